"""A node is a plain class: timed frames in, timed frames out. It meters its own CPU time."""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable
from time import thread_time
from typing import Any, NamedTuple

from v2x_sim.network.messages import Header, decode, encode
from v2x_sim.network.steps import Call

Timed = tuple[float, bytes]  # simulated time in s, and a frame
_CALLS = "status"  # the game to which a call is booked, unless the method names another


class Output(NamedTuple):
    """What one call to a node gave. The times are measurements, and reach no other node."""

    frames: list[Timed]
    wake_at: float | None  # when it wants a timeout, s
    cpu: dict[str, float]  # s by game, coding included
    coding: float  # s spent on msgpack
    solves: int = 0  # a CAV's answers, or the rounds of an RSU's games
    wake_by: float | None = None  # s: computing puts the timeout off, but not beyond this
    answer: bytes = b""  # a CAV's packed `Actuation` for this step, or the record that it announces


class Node(ABC):
    """Its outputs depend on the order of its inputs, and not on how they were batched."""

    def __init__(self) -> None:
        self.now = 0.0
        self.wake_at: float | None = None
        self.wake_by: float | None = None
        self.solves = 0
        self.answer = b""
        self._frames: list[Timed] = []
        self._cpu: dict[str, float] = defaultdict(float)
        self._game, self._since, self._coding = "", 0.0, 0.0

    @abstractmethod
    def receive(self, header: Header, body: Any) -> None:
        """Act on one message at the time `now`."""

    @abstractmethod
    def obey(self, call: Call) -> None:
        """Act on one of the coordinator's calls at the time `now`."""

    def handle(self, frames: Iterable[tuple[float, bytes | Call]]) -> Output:
        """Receive these frames and calls in order."""
        self._frames, self._cpu, self._coding = [], defaultdict(float), 0.0
        self._since = thread_time()
        self.solves = 0
        self.answer = b""
        for time, frame in frames:
            if time > self.now:
                self.now = time
            if isinstance(frame, Call):
                self._game = _CALLS
                self.obey(frame)
            else:
                header, body = decode(frame)
                self._coding += thread_time() - self._since
                self._game = header.game
                self.receive(header, body)
            self.charge(self._game)
        measured = dict(self._cpu), self._coding, self.solves
        return Output(self._frames, self.wake_at, *measured, self.wake_by, self.answer)

    def charge(self, game: str) -> None:
        """Count the CPU time from here on toward this game."""
        now = thread_time()
        self._cpu[self._game] += now - self._since
        self._game, self._since = game, now

    def send(self, header: Header, body: Any) -> bytes:
        """Send a message now, and return its frame."""
        began = thread_time()
        frame = encode(header, body)
        self._coding += thread_time() - began
        self._frames.append((self.now, frame))
        return frame
