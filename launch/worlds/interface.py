"""What a run needs of the road: the `Traffic` interface."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Protocol

from v2x_sim.launch.runtime.host import Spread
from v2x_sim.launch.scoring.ledger import Ledger
from v2x_sim.model.arrays import Array
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.reports import StageReport
from v2x_sim.network.steps import Actuation, Scene
from v2x_sim.results.schema import Fallback, Placement, Result, StageResult


@dataclass(frozen=True)
class Snapshot:
    """The truth as a stage opens. Whoever is not in it has left, and any record may have changed.

    It names everyone present: CAVs, humans and obstacles.
    """

    vehicles: Mapping[str, Vehicle]  # their records, as RSUs may know them
    states: Mapping[str, Array]  # (4,)
    tracks: Mapping[str, Array]  # (steps, 6): the last stage of each vehicle that is predicted
    displaced: Collection[str] = ()  # whose x does not run on from the last stage's, as on a ring


@dataclass(frozen=True)
class Outcome:
    """What a stage's negotiation led to, for the scoring."""

    report: StageReport  # of all RSUs together
    ledger: Ledger
    plans: dict[str, Array]  # the controls that each CAV held, from `first_step` on
    observed: dict[str, Array]  # the sensor's samples of the snapshot's tracks
    fallbacks: list[Fallback]
    complete: Callable[[StageResult], None]  # adds what only the run knows, such as its radio


class Traffic(Protocol):
    """Everything on the road.

    Each stage calls `snapshot`, `announce` and `begin`, then `scene`, `prepare` and `advance` for
    each of its steps, and at last `close_stage`.
    """

    @property
    def step(self) -> int:
        """The steps driven so far."""

    @property
    def finished(self) -> bool:
        """Whether the run is over."""

    def snapshot(self) -> Snapshot:
        """Return who is on the road now."""

    def announce(self, records: Mapping[str, Vehicle]) -> None:
        """Take the lane and the speed that these CAVs say that they want in this stage."""

    def scene(self) -> Scene:
        """Return what there is to sense at this step."""

    def begin(self, report: StageReport, spread: Spread) -> None:
        """Let the humans make up their minds for the stage."""

    def prepare(self) -> None:
        """Do the part of this step that needs no CAV's command. Else `advance` does it."""

    def advance(self, actuations: Mapping[str, Actuation]) -> None:
        """Move everyone on by one step. There is an actuation for each CAV of the scene."""

    def close_stage(self) -> Callable[[Outcome], StageResult]:
        """End the stage that has been driven, and return the function that judges it.

        The next stage may open before that is called, but nobody may move.
        """

    def result(self, backend: str, startup: float, placement: dict[str, Placement]) -> Result:
        """Return the finished run's result. `startup` is in seconds."""
