"""The vehicles that a scenario lists, behind the run's `Traffic` interface."""

from collections.abc import Mapping, Sequence
from functools import partial

from v2x_sim.launch.runtime.host import Spread
from v2x_sim.launch.scoring.incident_log import IncidentLog
from v2x_sim.launch.scoring.scorer import Scorer
from v2x_sim.launch.scoring.stage import StageFacts
from v2x_sim.launch.worlds.interface import Outcome, Snapshot
from v2x_sim.launch.worlds.listed.humans import Humans
from v2x_sim.launch.worlds.listed.motion import World
from v2x_sim.launch.worlds.listed.scoring import conclude, driven_in, locate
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
        self._scenario = scenario
        self._fleet = fleet
        self._humans = Humans(scenario, fleet, plugins)
        self._world = World(scenario, fleet, self._humans)
        self._scorer = Scorer(scenario, IncidentLog(scenario.dt), partial(locate, scenario.road))
        self._stages: list[StageResult] = []
        self._records = fleet.vehicles if scenario.cognition == "level0" else fleet.public
        rehearsed = scenario.mode == "offline" and scenario.cognition == "level2"
        self._tracks = self._humans.rehearse(fleet.starts) if rehearsed else {}

    @property
    def step(self) -> int:
        """The steps driven so far."""
        return self._world.step

    @property
    def finished(self) -> bool:
        """Whether the scenario's steps are driven."""
        return self.step >= self._scenario.steps

    def snapshot(self) -> Snapshot:
        """Return who is on the road now. Offline, the tracks are a rehearsal of the run."""
        now = self._world.now()
        return Snapshot({name: self._records[name] for name in now}, now, self._tracks)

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
        self._scorer.close_stage()
        fleet = self._fleet
        driven = driven_in(self._world, fleet, outcome.first_step, fleet.of_kind("cav"))
        facts = StageFacts(
            driven,
            fleet,
            outcome.report,
            outcome.ledger,
            outcome.plans,
            outcome.fallbacks,
            {name: (track, self._tracks[name]) for name, track in outcome.observed.items()},
            self._humans.intentions,
        )
        self._tracks = {
            name: strategy(driven.states[name], driven.controls[name])
            for name, vehicle in fleet.vehicles.items()
            if vehicle.is_predicted and driven.present[name][0]
        }
        self._stages.append(self._scorer.score(facts).stage)
        return self._stages[-1]

    def result(self, backend: str, startup: float, placement: dict[str, Placement]) -> Result:
        """Return the finished run's result."""
        self._scorer.close_stage()
        whole = driven_in(self._world, self._fleet, 0, ()).recent
        vehicles = conclude(self._scenario, whole, self._scorer.driving)
        return self._scorer.result(
            backend, startup, placement, None, vehicles=vehicles, stages=self._stages
        )
