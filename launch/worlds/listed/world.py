"""The vehicles that a scenario lists, behind the run's `Traffic` interface."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from v2x_sim.agents.human.game_driver import Intention
from v2x_sim.launch.runtime.host import Spread
from v2x_sim.launch.scoring.driving import Driven
from v2x_sim.launch.scoring.incident_log import IncidentLog
from v2x_sim.launch.scoring.scorer import Scorer
from v2x_sim.launch.scoring.stage import StageFacts
from v2x_sim.launch.worlds.interface import Outcome, Snapshot
from v2x_sim.launch.worlds.listed.humans import Humans
from v2x_sim.launch.worlds.listed.motion import World
from v2x_sim.launch.worlds.listed.scoring import conclude, driven_in, locate
from v2x_sim.model.arrays import Array
from v2x_sim.model.full_space import strategy
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.reports import StageReport
from v2x_sim.network.steps import Actuation, Scene
from v2x_sim.results.schema import Placement, Result, StageResult, VehicleResult
from v2x_sim.results.spool import Spool
from v2x_sim.scenario.fleet import Fleet
from v2x_sim.scenario.schema import Scenario

MOST_IN_MEMORY = 100_000  # vehicles times steps, beyond which a result's lists are kept on disk


class ListedTraffic:
    """The vehicles that a scenario lists, on a straight road."""

    def __init__(self, scenario: Scenario, fleet: Fleet, plugins: Sequence[str]) -> None:
        self._scenario = scenario
        self._fleet = fleet
        self._humans = Humans(scenario, fleet, plugins)
        self._world = World(scenario, fleet, self._humans)
        self._scorer = Scorer(scenario, IncidentLog(scenario.dt), partial(locate, scenario.road))
        self._is_large = len(scenario.vehicles) * scenario.steps > MOST_IN_MEMORY
        self._stages: list[StageResult] | Spool[StageResult] = []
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

    def prepare(self) -> None:
        """Let the humans choose their controls for this step."""
        self._world.prepare()

    def advance(self, actuations: Mapping[str, Actuation]) -> None:
        """Move everyone on by one step."""
        self._world.advance(actuations)

    def close_stage(self) -> Callable[[Outcome], StageResult]:
        """End the stage that has been driven, and return the function that judges it."""
        fleet = self._fleet
        world = self._world
        stage_steps = self._scenario.stage_steps
        first = (world.step - 1) // stage_steps * stage_steps
        driven = driven_in(world, fleet, first, set(fleet.of_kind("cav")))
        judge = partial(self._score, driven, self._tracks, self._humans.intentions)
        self._tracks = {
            name: strategy(driven.states[name], driven.controls[name])
            for name, vehicle in fleet.vehicles.items()
            if vehicle.is_predicted and driven.present[name][0]
        }
        return judge

    def result(self, backend: str, startup: float, placement: dict[str, Placement]) -> Result:
        """Return the finished run's result."""
        whole = driven_in(self._world, self._fleet, 0, ()).recent
        vehicles: list[VehicleResult] | Spool[VehicleResult] = (
            Spool(VehicleResult) if self._is_large else []
        )
        for vehicle in conclude(self._scenario, whole, self._scorer.driving):
            vehicles.append(vehicle)
        return self._scorer.result(
            backend, startup, placement, None, vehicles=vehicles, stages=self._stages
        )

    def _score(
        self,
        driven: Driven,
        tracks: Mapping[str, Array],
        intentions: dict[str, Intention],
        outcome: Outcome,
    ) -> StageResult:
        """Judge a stage. `tracks` are those that its snapshot had."""
        facts = StageFacts(
            driven,
            self._fleet,
            outcome.report,
            outcome.ledger,
            outcome.plans,
            outcome.fallbacks,
            {name: (track, tracks[name]) for name, track in outcome.observed.items()},
            intentions,
        )
        stage = self._scorer.score(facts).stage
        outcome.complete(stage)
        self._scorer.close_stage()
        if self._is_large and not driven.first_step:
            self._stages = Spool(StageResult)
        self._stages.append(stage)
        return stage
