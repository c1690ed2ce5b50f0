"""What a run needs of the road: the `Traffic` interface."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Protocol

from v2x_sim.launch.runtime.host import Spread
from v2x_sim.launch.scoring.ledger import Ledger
from v2x_sim.launch.worlds.pilots import Pilots
from v2x_sim.model.arrays import Array
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.reports import StageReport
from v2x_sim.results.schema import Placement, Result, StageResult


@dataclass(frozen=True)
class Snapshot:
    """The truth as a stage opens. Whoever is not in it has left, and any record may have changed.

    It names everyone present: CAVs, humans and obstacles.
    """

    vehicles: Mapping[str, Vehicle]  # their records, as RSUs may know them
    states: Mapping[str, Array]  # (4,)
    tracks: Mapping[str, Array]  # (steps, 6): each human's states and controls over the last stage
    displaced: Collection[str] = ()  # whose x does not run on from the last stage's, as on a ring


@dataclass(frozen=True)
class Outcome:
    """What a stage's negotiation led to, for the scoring."""

    first_step: int
    report: StageReport  # of all RSUs together
    ledger: Ledger
    plans: dict[str, Array]  # the controls that each CAV held, from `first_step` on
    observed: dict[str, Array]  # the sensor's samples of the snapshot's tracks


class Traffic(Protocol):
    """Everything on the road. Each stage calls `snapshot`, `begin`, `drive` twice, and `score`."""

    @property
    def step(self) -> int:
        """The steps driven so far."""

    @property
    def finished(self) -> bool:
        """Whether the run is over."""

    @property
    def pilots(self) -> Pilots:
        """They drive every CAV of the snapshot."""

    def snapshot(self) -> Snapshot:
        """Return who is on the road now."""

    def states(self) -> Mapping[str, Array]:
        """Return the present state of at least every CAV, at any step."""

    def begin(self, report: StageReport, spread: Spread) -> None:
        """Let the humans make up their minds for the stage."""

    def drive(self, steps: int) -> None:
        """Move everyone on by these steps, which may be none."""

    def score(self, outcome: Outcome) -> StageResult:
        """Judge the stage that has been driven. The run adds its plans' ages and its radio."""

    def result(self, backend: str, startup: float, placement: dict[str, Placement]) -> Result:
        """Return the finished run's result. `startup` is in seconds."""
