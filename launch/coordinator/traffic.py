"""What a run needs of the road: the `Traffic` interface, and a scenario's own fleet behind it."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from launch.backends.host import Spread
from launch.coordinator.humans import Humans
from launch.coordinator.pilots import Pilots
from launch.coordinator.world import World
from launch.scoring.ledger import Ledger
from launch.scoring.scorer import Scorer
from launch.scoring.stage import StageFacts
from v2x_sim.model.arrays import Array
from v2x_sim.model.full_space import strategy
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.reports import StageReport
from v2x_sim.results.schema import Placement, Result, StageResult
from v2x_sim.scenario.fleet import Fleet
from v2x_sim.scenario.schema import Scenario


@dataclass(frozen=True)
class Snapshot:
    """The truth as a stage opens. Whoever is not in it has left, and any record may have changed.

    It names everyone present: CAVs, humans and obstacles.
    """

    vehicles: Mapping[str, Vehicle]  # their records, as RSUs may know them
    states: Mapping[str, Array]  # (4,)
    tracks: Mapping[str, Array]  # (steps, 6): each human's states and controls over the last stage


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


@contextmanager
def open_traffic(
    scenario: Scenario, fleet: Fleet, plugins: Sequence[str], out: Path | None = None
) -> Iterator[Traffic]:
    """Put the scenario's traffic on the road, and clear it away afterwards.

    `out` is the run's folder, to which the traffic may write from its first snapshot on.
    """
    if scenario.sumo:
        from launch.sumo.traffic import open_sumo  # which builds on this module

        with open_sumo(scenario, out) as traffic:
            yield traffic
    else:
        yield ListedTraffic(scenario, fleet, plugins)


class ListedTraffic:
    """The vehicles that a scenario lists, on a straight road."""

    def __init__(self, scenario: Scenario, fleet: Fleet, plugins: Sequence[str]) -> None:
        self._fleet, self._humans = fleet, Humans(scenario, fleet, plugins)
        self._world, self._scorer = World(scenario, fleet, self._humans), Scorer(scenario, fleet)
        self._records = fleet.vehicles if scenario.cognition == "level0" else fleet.public
        recorded = scenario.mode == "offline" and scenario.cognition == "level2"
        self._driven = self._humans.rehearse(fleet.starts) if recorded else {}
        self.pilots, self._steps = self._world.pilots, scenario.steps

    @property
    def step(self) -> int:
        """The steps driven so far."""
        return self._world.step

    @property
    def finished(self) -> bool:
        """Whether the scenario's steps are driven."""
        return self.step >= self._steps

    def snapshot(self) -> Snapshot:
        """Return who is on the road now. Offline, the tracks are a rehearsal of the run."""
        now = self._world.now()
        return Snapshot({name: self._records[name] for name in now}, now, self._driven)

    def states(self) -> Mapping[str, Array]:
        """Return everyone's present state."""
        return self._world.now()

    def begin(self, report: StageReport, spread: Spread) -> None:
        """Let the humans make up their minds for the stage."""
        self._humans.decide(self._world.now(), report, spread)

    def drive(self, steps: int) -> None:
        """Move everyone on by these steps."""
        self._world.drive(steps)

    def score(self, outcome: Outcome) -> StageResult:
        """Judge the stage that has been driven."""
        world, first = self._world, outcome.first_step
        facts = StageFacts(
            first,
            dict(zip(world.names, world.states[:, first : world.step + 1], strict=True)),
            dict(zip(world.names, world.controls[:, first : world.step], strict=True)),
            outcome.report,
            outcome.ledger,
            outcome.plans,
            self._humans.intentions,
            {name: (track, self._driven[name]) for name, track in outcome.observed.items()},
            dict(zip(world.names, world.present[:, first : world.step + 1], strict=True)),
        )
        self._driven = {
            name: strategy(facts.states[name], facts.controls[name])
            for name in self._fleet.of_kind("hv")
            if facts.present[name][0]
        }
        return self._scorer.score(facts)

    def result(self, backend: str, startup: float, placement: dict[str, Placement]) -> Result:
        """Return the finished run's result."""
        return self._scorer.result(self._world, backend, startup, placement)
