"""A scenario's traffic: the vehicles that it lists, or SUMO's."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

from v2x_sim.launch.runtime.host import Spread
from v2x_sim.launch.scoring.scorer import Scorer
from v2x_sim.launch.scoring.stage import StageFacts
from v2x_sim.launch.worlds.interface import Outcome, Snapshot, Traffic
from v2x_sim.launch.worlds.listed.humans import Humans
from v2x_sim.launch.worlds.listed.motion import World
from v2x_sim.model.arrays import Array
from v2x_sim.model.full_space import strategy
from v2x_sim.network.reports import StageReport
from v2x_sim.results.schema import Placement, Result, StageResult
from v2x_sim.scenario.fleet import Fleet
from v2x_sim.scenario.schema import Scenario


@contextmanager
def open_traffic(
    scenario: Scenario, fleet: Fleet, plugins: Sequence[str], out: Path | None = None
) -> Iterator[Traffic]:
    """Put the scenario's traffic on the road, and clear it away afterwards.

    `out` is the run's folder, to which the traffic may write from its first snapshot on.
    """
    if scenario.sumo:
        from v2x_sim.launch.worlds.sumo.world import open_sumo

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
