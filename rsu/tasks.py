"""The RSU's work is written as generators that yield requests and are sent the replies.

So an algorithm reads as straight code, and knows nothing of time-outs, resends or the back end.
"""

from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import count
from math import inf
from typing import Any, NamedTuple, TypeVar

from v2x_sim.game.rules import Verdict
from v2x_sim.game.strategies import Motion
from v2x_sim.model.arrays import Array
from v2x_sim.network.messages import RSU
from v2x_sim.network.reports import GameReport, StageReport
from v2x_sim.network.setups import RsuSetup
from v2x_sim.rsu.roster import Roster

T = TypeVar("T")


class Request(NamedTuple):
    """Something to ask a CAV. Its reply is the CAV's message, or None if none came in time.

    A `wired` request goes to a neighbouring RSU. With a body it is only sent, and without one it
    waits for that neighbour's message of the same game and round.
    """

    receiver: str
    game: str
    round: int
    body: Any
    motions: dict[int, Motion] | None = None  # with a turn: those of its game, which replies join
    wired: bool = False


Task = Generator[list[Request], list[Any], T]


@dataclass
class StageContext:
    """What the tasks of one stage share."""

    setup: RsuSetup
    roster: Roster
    stage: int
    announce: Callable[[str, int, Verdict], None]  # tell the coordinator a game's verdict
    charge: Callable[[str], None]  # count CPU time toward a game
    name: str = RSU
    report: StageReport = field(default_factory=StageReport)
    silent: set[str] = field(default_factory=set)  # CAVs that are not asked any more
    deadline_share: float = 1.0  # of the stage's deadline, that the present phase may use
    votes: dict[str, dict[int, Array]] = field(default_factory=dict)  # answers in planning
    serial: int = 0  # of the last requests for votes, which are kept by CAV and serial
    tickets: Iterator[int] = field(default_factory=lambda: count(1))  # for the games' strategies
    now: Callable[[], float] = float  # the simulated time, s
    opened: float = 0.0  # s: when the stage did

    @property
    def deadline(self) -> float:
        """The time by which the present phase must end, s."""
        whole = self.setup.timeouts.deadline
        return inf if whole is None else self.opened + self.deadline_share * whole

    def time_left(self) -> float:
        """Return the time until the deadline, s."""
        return self.deadline - self.now()

    @property
    def start(self) -> int:
        """The step at which this stage's plans start."""
        return (self.stage - 1) * self.setup.stage_steps + self.setup.lead_steps

    def named(self, phase: str, vehicle: str, among: int) -> str:
        """Return the name of a vehicle's game, one `among` so many of its phase at this RSU."""
        return f"{phase}:{vehicle}" if among > 1 or self.setup.has_neighbours else phase

    def open_game(self, name: str) -> GameReport:
        """Start a game's report."""
        self.charge(name)
        self.report.games.append(GameReport(name))
        return self.report.games[-1]


def side_by_side(tasks: Iterable[Task[T]]) -> Task[list[T]]:
    """Run tasks in lockstep, so that their requests share each round, and return their results."""
    running = dict(enumerate(tasks))
    if len(running) == 1:
        return [(yield from running[0])]
    results: dict[int, T] = {}
    replies: dict[int, Any] = dict.fromkeys(running)
    while True:
        asked = {}
        for number, task in list(running.items()):
            try:
                asked[number] = task.send(replies[number])
            except StopIteration as finished:
                results[number] = finished.value
                del running[number]
        if not running:
            return [results[number] for number in sorted(results)]
        answers = iter((yield [request for requests in asked.values() for request in requests]))
        replies = {number: [next(answers) for _ in requests] for number, requests in asked.items()}
