"""Where a run's CPU time goes: the parts of the coordinator, and the nodes by kind and phase."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from time import thread_time
from typing import NamedTuple

from v2x_sim.launch.runtime.host import Usage
from v2x_sim.network.node import Output
from v2x_sim.network.reports import phase_of

EXCHANGE = "exchange"  # the radio and the calls: whatever the coordinator does in no other part
WORLD = "world"
SCORING = "scoring"
LOG = "log"


class Round(NamedTuple):
    """One call to the nodes that were due. Times are in s."""

    nodes: int
    work: float  # the CPU time of all their processes
    busiest: float  # that of the busiest process
    longest: float  # that of the slowest node
    beside: float  # the CPU time of what the coordinator did meanwhile
    wall: float


class Profile:
    """One run's measurements, in s. Without `detailed`, it keeps nothing that grows.

    Attributes:
        coordinator: Its CPU time in each part, from the first stage on.
        nodes: Their CPU time by kind, "cav" or "rsu", and phase.
        rounds: Every call to the nodes.
        usage: What the back end has counted.
        wall: The wall clock from the first stage until the result is saved, but for ending Ray.
    """

    def __init__(self, detailed: bool = True) -> None:
        self.detailed = detailed
        self.coordinator: dict[str, float] = defaultdict(float)
        self.nodes: dict[tuple[str, str], float] = defaultdict(float)
        self.rounds: list[Round] = []
        self.usage = Usage()
        self.wall = 0.0
        self._part = ""
        self._since = 0.0

    @contextmanager
    def part(self, name: str) -> Iterator[None]:
        """Book the coordinator's CPU time to a part, but for that of any part inside."""
        outer = self._part
        self._switch(name)
        try:
            yield
        finally:
            self._switch(outer)

    def book_nodes(self, outputs: Mapping[str, Output], rsus: Collection[str]) -> float:
        """Book what these nodes computed, and return the CPU time of the slowest."""
        longest = 0.0
        for name, output in outputs.items():
            kind = "rsu" if name in rsus else "cav"
            for game, seconds in output.cpu.items():
                self.nodes[kind, phase_of(game)] += seconds
            longest = max(longest, sum(output.cpu.values()))
        return longest

    def _switch(self, name: str) -> None:
        now = thread_time()
        if self._part:
            self.coordinator[self._part] += now - self._since
        self._part = name
        self._since = now
