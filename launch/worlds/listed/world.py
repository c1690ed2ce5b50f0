"""The vehicles that a scenario lists, behind the run's `Traffic` interface."""

from collections.abc import Mapping, Sequence

from v2x_sim.launch.runtime.host import Spread
from v2x_sim.launch.scoring.scorer import Scorer
from v2x_sim.launch.scoring.stage import StageFacts
from v2x_sim.launch.worlds.interface import Outcome, Snapshot
from v2x_sim.launch.worlds.listed.humans import Humans
from v2x_sim.launch.worlds.listed.motion import World
from v2x_sim.model.full_space import strategy
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.reports import StageReport
from v2x_sim.network.steps import Actuation, Scene
from v2x_sim.results.schema import Placement, Result, StageResult
from v2x_sim.scenario.fleet import Fleet
from v2x_sim.scenario.schema import Scenario


class ListedTraffic:
    """The vehicles that a scenario lists, on a straight road."""

    def __init__(self, scenario: Scenario, fleet: Fleet, plugins: Sequence[str]) -> None:
        self._fleet, self._humans = fleet, Humans(scenario, fleet, plugins)
        self._world, self._scorer = World(scenario, fleet, self._humans), Scorer(scenario, fleet)
        self._records = fleet.vehicles if scenario.cognition == "level0" else fleet.public
        recorded = scenario.mode == "offline" and scenario.cognition == "level2"
        self._driven = self._humans.rehearse(fleet.starts) if recorded else {}
        self._steps = scenario.steps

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

    def announce(self, records: Mapping[str, Vehicle]) -> None:
        """Do nothing: a listed CAV is judged by the lane change that its scenario gives it."""

    def scene(self) -> Scene:
        """Return what there is to sense at this step."""
        return self._world.scene()

    def begin(self, report: StageReport, spread: Spread) -> None:
        """Let the humans make up their minds for the stage."""
        self._humans.decide(self._world.now(), report, spread)

    def advance(self, actuations: Mapping[str, Actuation]) -> None:
        """Move everyone on by one step."""
        self._world.advance(actuations)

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
            for name, vehicle in self._fleet.vehicles.items()
            if vehicle.is_predicted and facts.present[name][0]
        }
        world.fallbacks += outcome.fallbacks
        return self._scorer.score(facts)

    def result(self, backend: str, startup: float, placement: dict[str, Placement]) -> Result:
        """Return the finished run's result."""
        return self._scorer.result(self._world, backend, startup, placement)
