"""The roadside unit's node: it carries a stage's requests over a channel that may lose them."""

from dataclasses import dataclass, field
from math import inf
from typing import Any

from rsu.stage import Hypergame
from rsu.tasks import Request, StageContext, Task
from v2x_sim.game.rules import Verdict
from v2x_sim.network.messages import (
    COORDINATOR,
    RSU,
    Header,
    Missing,
    Observation,
    Part,
    Poll,
    Timeout,
    decode,
)
from v2x_sim.network.node import Node
from v2x_sim.network.setups import RsuSetup

_REPLY_PER_REQUEST_BYTE = 12  # an answer is seldom more than this many times its question's size
_SHORT_REPLY_BYTES = 200


@dataclass
class _Waiting:
    """An open request. Once parts of its answer have come, its body asks for the others."""

    place: int
    header: Header
    body: Any
    parts: dict[int, bytes] = field(default_factory=dict)


class RoadsideUnit(Node):
    """A reply counts once, and only if it repeats the stage and serial of an open request."""

    def __init__(self, setup: RsuSetup) -> None:
        super().__init__()
        self._setup, self._hypergame = setup, Hypergame(setup)
        self._context = StageContext(setup, self._hypergame.roster, 0, self._announce, self.charge)
        self._task: Task[None] | None = None
        self._began, self._serial, self._resends = 0.0, 0, 0
        self._open: dict[tuple[str, int], _Waiting] = {}  # by receiver and serial
        self._replies: list[Any] = []

    def receive(self, header: Header, body: Any) -> None:
        """Act on one message."""
        if isinstance(body, Observation):
            self._context = StageContext(
                self._setup, self._hypergame.roster, header.stage, self._announce, self.charge
            )
            self._task = self._hypergame.negotiate(self._context, body)
            self._began, self._serial = self.now, 0
            self._resume(None)
        elif header.stage != self._context.stage or not self._open:
            return
        elif isinstance(body, Timeout):
            self._resends += 1
            if self._resends > self._setup.timeouts.resends or self.now >= self._deadline():
                self._resume(self._replies)
            else:
                self._transmit()
        elif (header.sender, header.serial) in self._open:
            self._collect((header.sender, header.serial), body)

    def _collect(self, key: tuple[str, int], body: Any) -> None:
        waiting = self._open[key]
        if isinstance(body, Part):
            waiting.parts[body.index] = body.data
            waiting.body = Missing([i for i in range(body.count) if i not in waiting.parts])
            if waiting.body.parts:
                return
            _, body = decode(b"".join(waiting.parts[index] for index in range(body.count)))
        self._replies[waiting.place] = body
        del self._open[key]
        if not self._open:
            self._resume(self._replies)

    def _resume(self, replies: Any) -> None:
        """Run the stage until it waits for the air, or ends."""
        assert self._task is not None
        self._open, self._resends, self.wake_at = {}, 0, None
        while not self._open:
            try:
                requests = self._task.send(replies)
            except StopIteration:
                self.send(Header(RSU, COORDINATOR, self._context.stage), self._context.report)
                return
            replies = self._replies = [None] * len(requests)
            if self.now < self._deadline():
                self._open = dict(self._number(*entry) for entry in enumerate(requests))
        self._transmit()

    def _number(self, place: int, request: Request) -> tuple[tuple[str, int], _Waiting]:
        # A CAV sends its status unasked, with serial 0, so a poll is only ever a resend.
        self._serial += not isinstance(request.body, Poll)
        header = Header(
            RSU, request.receiver, self._context.stage, request.game, request.round, self._serial
        )
        return (request.receiver, self._serial), _Waiting(place, header, request.body)

    def _transmit(self) -> None:
        size, timeouts = 0, self._setup.timeouts
        for waiting in self._open.values():
            unasked = isinstance(waiting.body, Poll) and not self._resends
            sent = 0 if unasked else len(self.send(waiting.header, waiting.body))
            if isinstance(waiting.body, Missing):
                size += sent + 2 * len(waiting.body.parts) * max(map(len, waiting.parts.values()))
            else:
                size += _SHORT_REPLY_BYTES + sent * (1 + _REPLY_PER_REQUEST_BYTE)
        wait = timeouts.timeout + timeouts.per_byte * size
        self.wake_at = min(self.now + wait, self._deadline())

    def _deadline(self) -> float:
        deadline = self._setup.timeouts.deadline
        return inf if deadline is None else self._began + self._context.deadline_share * deadline

    def _announce(self, game: str, round_number: int, verdict: Verdict) -> None:
        self.send(Header(RSU, COORDINATOR, self._context.stage, game, round_number), verdict)
