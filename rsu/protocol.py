"""Our own method as an RSU runs it: it carries a stage's requests over a channel with losses."""

from collections import defaultdict
from dataclasses import replace
from math import inf
from typing import Any

from v2x_sim.control import NodeView, Roadside
from v2x_sim.game.rules import Verdict
from v2x_sim.game.strategies import Course, Strategy, Turn
from v2x_sim.network.border import Handover, Outlook
from v2x_sim.network.messages import (
    COORDINATOR,
    EVERYONE,
    RSU,
    Envelope,
    Header,
    Lacking,
    Poll,
)
from v2x_sim.network.reports import phase_of
from v2x_sim.network.setups import RsuSetup
from v2x_sim.rsu.requests import Item, OpenRequest, bundle, items_of
from v2x_sim.rsu.stage import Hypergame
from v2x_sim.rsu.tasks import Request, StageContext, Task

_STRATEGY_BYTES, _SHORT_REPLY_BYTES = 800, 300  # that a reply may put on the air
_LONGEST_WAIT = 100  # for a neighbour who is in service, in times that a request may take
_MOTIONS = Strategy, Course

_Key = tuple[str, str, int]  # the other party, the game, and the serial or a wired message's round


class GameRoadside(Roadside):
    """A reply counts once, and only if it repeats the stage, game and serial of an open request.

    Requests that are made together share a serial. A turn goes with the strategies and courses that
    its CAV has had no chance to hear, and when it is repeated, with those that it may have missed.
    Under congestion control one packet goes out at each wake-up, so that nothing stale queues.
    """

    hears_protocol = True
    _view: NodeView  # of the present call

    def setup(self, settings: RsuSetup) -> None:
        """Take the run's settings."""
        self._setup = settings
        self._hypergame = Hypergame(settings)
        self._name = RSU
        self._context = self._new_context(0, 0.0)
        self._task: Task[None] | None = None
        self._told: dict[int, set[str]] = defaultdict(set)  # to whom each ticket has been sent
        self._serial = 0
        self._on_air: dict[_Key, OpenRequest] = {}
        self._on_wire: dict[_Key, OpenRequest] = {}
        self._early: dict[tuple[int, _Key], Any] = {}  # from neighbours, by stage, not yet awaited
        self._replies: list[Any] = []

    def open_stage(self, view: NodeView) -> None:
        """Begin a stage's negotiation from the sensor's observation."""
        self._view = view
        self._name = view.name
        self._told = defaultdict(set)
        self._serial = 0
        stage = view.step // self._setup.stage_steps + 1
        self._context = self._new_context(stage, view.observation.time)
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
        if isinstance(body, (Handover, Outlook)):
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
        if isinstance(body, Lacking):
            self._relay(request, body.tickets)
            return
        self._replies[request.place] = body
        del self._on_air[key]
        if isinstance(body, Strategy):
            request.motions[body.ticket] = body
            self._told[body.ticket] = {key[0], *body.listeners}
            if phase_of(key[1]) == "plan":
                self._context.votes[key[0]][key[2]] = body.controls
            self._unblock(body.ticket)
        self._resume_if_done()

    def _relay(self, request: OpenRequest, tickets: list[int]) -> None:
        """Send a CAV what it says that it lacks, as soon as the air allows."""
        known = [ticket for ticket in tickets if ticket in request.motions]
        if known and request.sends <= self._setup.timeouts.resends:
            request.enclosures = known
            request.due = self.now
            self._set_alarm()

    def _unblock(self, ticket: int) -> None:
        """Start the time-out of each turn that this strategy has made answerable."""
        timeouts = self._setup.timeouts
        air_time = timeouts.per_byte * _STRATEGY_BYTES * len(self._on_air)
        is_changed = False
        for request in self._on_air.values():
            request.awaited.discard(ticket)
            if request.due == inf and not request.awaited:
                request.due = self.now + timeouts.timeout + air_time
                is_changed = True
        if is_changed:
            self._set_alarm()

    def _give_up(self) -> None:
        """Drop the requests that are overdue, and the turns that wait for their answers."""
        if self.now >= self._context.deadline:
            self._on_wire = {}
            self._on_air = {}
        most = self._setup.timeouts.resends
        self._on_wire = {key: r for key, r in self._on_wire.items() if r.due > self.now}
        coming: set[int] = set()
        for key, request in list(self._on_air.items()):
            is_overdue = request.sends > most and request.due <= self.now
            if is_overdue or not coming.issuperset(request.awaited):
                del self._on_air[key]
            elif isinstance(request.body, Turn):
                coming.add(request.body.ticket)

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
        while not (self._on_air or self._on_wire):
            try:
                requests = self._task.send(replies)
            except StopIteration:
                self._view.alarm(None)
                self._report()
                return
            replies = self._replies = [None] * len(requests)
            # A CAV sends its status unasked, with serial 0, so a poll is only ever a resend.
            self._serial += any(request.game != "status" for request in requests)
            is_in_time = self.now < self._context.deadline
            for place, request in enumerate(requests):
                if request.wired:
                    self._open_wire(place, request)
                elif is_in_time:
                    self._open_air(place, request)
        self._transmit()

    def _report(self) -> None:
        """Tell the coordinator that the stage's task has ended, and how."""
        self.send(Header(self._name, COORDINATOR, self._context.stage), self._context.report)

    def _open_air(self, place: int, request: Request) -> None:
        context = self._context
        name, game, round_number, body, motions, _ = request
        header = Header(self._name, name, context.stage, game, round_number, self._serial)
        waiting = self._on_air[name, game, self._serial] = OpenRequest(place, header, body, -inf)
        if motions is not None:
            waiting.motions = motions
            for ticket in body.needs:
                if ticket not in motions:
                    waiting.awaited.add(ticket)
                elif name not in self._told[ticket]:
                    waiting.enclosures.append(ticket)
        if isinstance(body, Poll):
            waiting.sends, waiting.due = 1, inf
        elif phase_of(game) in ("plan", "agree"):
            context.votes.setdefault(name, {})
            context.serial = self._serial

    def _open_wire(self, place: int, request: Request) -> None:
        name, game, round_number, body, _, _ = request
        stage, key, timeouts = self._context.stage, (name, game, round_number), self._setup.timeouts
        header = Header(self._name, name, stage, game, round_number)
        if body is not None:
            self.send(header, body)
        elif (stage, key) in self._early:
            self._replies[place] = self._early.pop((stage, key))
        elif self.now < self._context.deadline:
            longest = _LONGEST_WAIT * (timeouts.resends + 1) * (timeouts.timeout + timeouts.link)
            due = self.now + (timeouts.link if game == "status" else longest)
            self._on_wire[key] = OpenRequest(place, header, None, due)

    def _transmit(self) -> None:
        """Send what is due, and set the timer."""
        timeouts = self._setup.timeouts
        now = self.now
        due = []
        unasked = []
        for request in self._on_air.values():
            if request.due <= now:
                due.append(request)
            elif request.due == inf and isinstance(request.body, Poll):
                unasked.append(request)
        size = _SHORT_REPLY_BYTES * len(unasked)
        if due and timeouts.bytes_per_second:
            due = self._send_one_packet(due)
        else:
            size += self._send_all(due)
        for request in due:
            request.sends += 1
            request.enclosures = []
        wait = timeouts.timeout + timeouts.per_byte * size
        for request in due + unasked:
            request.due = inf if request.awaited else now + wait
        self._set_alarm()

    def _set_alarm(self) -> None:
        deadline = first = self._context.deadline
        for requests in (self._on_air, self._on_wire):
            for request in requests.values():
                first = min(first, request.due)
        self._view.alarm(first, deadline)

    def _send_one_packet(self, due: list[OpenRequest]) -> list[OpenRequest]:
        """Broadcast what fits a packet, the least often sent first. Return the requests in it."""
        due = sorted(due, key=lambda request: (request.sends, request.place))
        sent, _ = self._send_bundle(items_of(due))
        tickets = {item.body.ticket for item in sent if isinstance(item.body, _MOTIONS)}
        for request in due:
            request.enclosures = [ticket for ticket in request.enclosures if ticket not in tickets]
        asked = [item for item in sent if not isinstance(item.body, _MOTIONS)]
        headers = {item.header for item in asked}
        return [request for request in due if request.header in headers]

    def _send_all(self, due: list[OpenRequest]) -> int:
        """Send these requests, and return the bytes that they and their replies may put on the air.

        A turn that is repeated shares its packets with all that it needs, so that one try in so
        many gets it through, and not one in so many for each strategy.
        """
        size = 0
        repeated: list[OpenRequest] = []
        singly: list[OpenRequest] = []
        for request in due:
            is_turn = isinstance(request.body, Turn)
            size += _STRATEGY_BYTES if is_turn else _SHORT_REPLY_BYTES
            (repeated if is_turn and request.sends else singly).append(request)
        for receivers, header, body in items_of(singly):
            if isinstance(body, _MOTIONS):
                self._told[body.ticket].update(receivers)
                enclosure = replace(body, listeners=receivers)
                size += self.send(header._replace(receiver=EVERYONE), enclosure)
            else:
                size += self.send(header, body)
        for request in repeated:
            request.enclosures = request.enclosures or request.body.needs
            items = items_of([request])
            while items:
                sent, packet = self._send_bundle(items)
                items = items[len(sent) :]
                size += packet
        return size

    def _send_bundle(self, items: list[Item]) -> tuple[list[Item], int]:
        """Broadcast those of the items that fit a packet. Return them, and the packet's bytes."""
        sent, broadcast = bundle(items, self._setup.timeouts.packet_bytes)
        for item in sent:
            if isinstance(item.body, _MOTIONS):
                self._told[item.body.ticket].update(item.receivers)
        return sent, self.send(sent[0].header._replace(receiver=EVERYONE), broadcast)

    def _new_context(self, stage: int, opened: float) -> StageContext:
        roster = self._hypergame.roster
        context = StageContext(self._setup, roster, stage, self._announce, self._charge, self._name)
        context.now = lambda: self.now
        context.opened = opened
        return context

    def _charge(self, game: str) -> None:
        self._view.charge(game)

    def _announce(self, game: str, round_number: int, verdict: Verdict) -> None:
        self._view.charge(solves=1)
        self.send(Header(self._name, COORDINATOR, self._context.stage, game, round_number), verdict)
