"""Our own method as an RSU runs it: it carries a stage's requests over a channel with losses."""

from math import inf
from typing import Any

from v2x_sim.control import NodeView, Roadside
from v2x_sim.game.rules import Verdict
from v2x_sim.network.border import Handover, Outlook
from v2x_sim.network.messages import (
    COORDINATOR,
    EVERYONE,
    RSU,
    Envelope,
    Header,
    Missing,
    Poll,
    Question,
)
from v2x_sim.network.reports import phase_of
from v2x_sim.network.setups import RsuSetup
from v2x_sim.rsu.requests import OpenRequest, bundle, earliest
from v2x_sim.rsu.stage import Hypergame
from v2x_sim.rsu.tasks import Request, StageContext, Task

_REPLY_PER_REQUEST_BYTE = 2  # an answer is seldom more than this many times its question's size
_SHORT_REPLY_BYTES = 300
_LONGEST_WAIT = 100  # for a neighbour who is in service, in times that a request may take

_Key = tuple[str, str, int]  # the other party, the game, and the serial or a wired message's round


class GameRoadside(Roadside):
    """A reply counts once, and only if it repeats the stage, game and serial of an open request.

    Requests that are made together share a serial. On a channel with broadcasts, one packet goes
    out at each wake-up, so that no stale request queues behind congestion control.
    """

    hears_protocol = True
    _view: NodeView  # of the present call

    def setup(self, settings: RsuSetup) -> None:
        """Take the run's settings."""
        self._setup = settings
        self._hypergame = Hypergame(settings)
        self._name = RSU
        self._context = self._new_context(0)
        self._task: Task[None] | None = None
        self._began = 0.0  # s: when the stage opened
        self._serial = 0
        self._on_air: dict[_Key, OpenRequest] = {}
        self._on_wire: dict[_Key, OpenRequest] = {}
        self._early: dict[tuple[int, _Key], Any] = {}  # from neighbours, by stage, not yet awaited
        self._replies: list[Any] = []

    def open_stage(self, view: NodeView) -> None:
        """Begin a stage's negotiation from the sensor's observation."""
        self._view = view
        self._name = view.name
        self._began = view.observation.time
        self._serial = 0
        stage = view.step // self._setup.stage_steps + 1
        self._context = self._new_context(stage)
        self._early = {key: body for key, body in self._early.items() if key[0] >= stage}
        self._task = self._hypergame.negotiate(self._context, view.observation)
        self._resume(None)

    def receive(self, view: NodeView) -> None:
        """Act on a message, or on its timer."""
        self._view = view
        for message in view.inbox:
            if isinstance(message.payload, Envelope):
                self._take(*message.payload)
        if view.woken and (self._on_air or self._on_wire):
            self._give_up()
            if not self._resume_if_done():
                self._transmit()

    @property
    def now(self) -> float:
        """The simulated time, s."""
        return self._view.time

    def send(self, header: Header, body: Any) -> int:
        """Send a typed message, and return its bytes."""
        return self._view.send(Envelope(header, body))

    def _take(self, header: Header, body: Any) -> None:
        if isinstance(body, Handover | Outlook):
            key = header.sender, header.game, header.round
            if header.stage == self._context.stage and key in self._on_wire:
                self._replies[self._on_wire.pop(key).place] = body
                self._resume_if_done()
            else:
                self._early[header.stage, key] = body
        elif header.stage == self._context.stage:
            key = header.sender, header.game, header.serial
            if key in self._on_air:
                self._collect(key, body)

    def _collect(self, key: _Key, body: Any) -> None:
        request = self._on_air[key]
        is_answer = isinstance(request.body, Question | Missing)
        reply = request.take(body)
        if reply is None:
            return
        if is_answer and phase_of(key[1]) == "plan":
            self._context.votes[key[0]][key[2]] = reply.strategy(request.asked.terms)
        self._replies[request.place] = reply
        del self._on_air[key]
        self._resume_if_done()

    def _give_up(self) -> None:
        late, most = self.now >= self._deadline(), self._setup.timeouts.resends
        self._on_wire = {k: r for k, r in self._on_wire.items() if r.due > self.now and not late}
        self._on_air = {
            key: request
            for key, request in self._on_air.items()
            if not late and (request.sends <= most or request.due > self.now)
        }

    def _resume_if_done(self) -> bool:
        if self._on_air or self._on_wire:
            return False
        self._resume(self._replies)
        return True

    def _resume(self, replies: Any) -> None:
        """Run the stage until it waits for someone, or ends."""
        assert self._task is not None
        self._on_air = {}
        self._on_wire = {}
        self._view.alarm(None)
        while not (self._on_air or self._on_wire):
            try:
                requests = self._task.send(replies)
            except StopIteration:
                stage, report = self._context.stage, self._context.report
                self.send(Header(self._name, COORDINATOR, stage), report)
                return
            replies = self._replies = [None] * len(requests)
            # A CAV sends its status unasked, with serial 0, so a poll is only ever a resend.
            self._serial += any(request.game != "status" for request in requests)
            for place, request in enumerate(requests):
                (self._open_wire if request.wired else self._open_air)(place, request)
        self._transmit()

    def _open_air(self, place: int, request: Request) -> None:
        if self.now >= self._deadline():
            return
        context, (name, game, round_number, body, _) = self._context, request
        header = Header(self._name, name, context.stage, game, round_number, self._serial)
        waiting = self._on_air[name, game, self._serial] = OpenRequest(place, header, body, -inf)
        if isinstance(body, Poll):
            waiting.sends, waiting.due = 1, inf
        elif phase_of(game) in ("plan", "agree"):
            context.votes.setdefault(name, {})
            context.serial = self._serial

    def _open_wire(self, place: int, request: Request) -> None:
        name, game, round_number, body, _ = request
        stage, key, timeouts = self._context.stage, (name, game, round_number), self._setup.timeouts
        header = Header(self._name, name, stage, game, round_number)
        if body is not None:
            self.send(header, body)
        elif (stage, key) in self._early:
            self._replies[place] = self._early.pop((stage, key))
        elif self.now < self._deadline():
            longest = _LONGEST_WAIT * (timeouts.resends + 1) * (timeouts.timeout + timeouts.link)
            due = self.now + (timeouts.link if game == "status" else longest)
            self._on_wire[key] = OpenRequest(place, header, None, due)

    def _transmit(self) -> None:
        """Send what is due, and set the timer."""
        timeouts, waiting = self._setup.timeouts, list(self._on_air.values())
        due = [request for request in waiting if request.due <= self.now]
        unasked = [request for request in waiting if request.due == inf]
        size = _SHORT_REPLY_BYTES * len(unasked)
        if due and timeouts.bytes_per_second:
            due, broadcast = bundle(due, timeouts.packet_bytes)
            self.send(due[0].header._replace(receiver=EVERYONE), broadcast)
        else:
            size += sum(map(self._send_alone, due))
        for request in due:
            request.sends += 1
        for request in (*due, *unasked):
            request.due = self.now + timeouts.timeout + timeouts.per_byte * size
        deadline = self._deadline()
        self._view.alarm(min(earliest([*waiting, *self._on_wire.values()]), deadline), deadline)

    def _send_alone(self, request: OpenRequest) -> int:
        """Send a request, and return the bytes that it and its reply may put on the air."""
        sent = self.send(request.header, request.body)
        if isinstance(request.body, Missing):
            return sent + 2 * len(request.body.parts) * max(map(len, request.parts.values()))
        return _SHORT_REPLY_BYTES + sent * (1 + _REPLY_PER_REQUEST_BYTE)

    def _deadline(self) -> float:
        deadline = self._setup.timeouts.deadline
        return inf if deadline is None else self._began + self._context.deadline_share * deadline

    def _new_context(self, stage: int) -> StageContext:
        roster = self._hypergame.roster
        return StageContext(self._setup, roster, stage, self._announce, self._charge, self._name)

    def _charge(self, game: str) -> None:
        self._view.charge(game)

    def _announce(self, game: str, round_number: int, verdict: Verdict) -> None:
        self._view.charge(solves=1)
        self.send(Header(self._name, COORDINATOR, self._context.stage, game, round_number), verdict)
