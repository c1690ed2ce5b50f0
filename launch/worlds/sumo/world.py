"""SUMO behind the run's `Traffic` interface, and the files that such a run adds to its folder."""

import gzip
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cached_property, partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from v2x_sim.errors import RunError
from v2x_sim.launch.runtime.host import Spread
from v2x_sim.launch.scoring.driving import Driven
from v2x_sim.launch.scoring.incident_log import IncidentLog
from v2x_sim.launch.scoring.scorer import Scorer
from v2x_sim.launch.scoring.stage import StageFacts
from v2x_sim.launch.worlds.interface import Outcome, Snapshot
from v2x_sim.launch.worlds.sumo.deadlocks import Deadlocks
from v2x_sim.launch.worlds.sumo.incidents import SumoIncidents
from v2x_sim.launch.worlds.sumo.motion import SumoWorld
from v2x_sim.launch.worlds.sumo.road_users import RoadUser
from v2x_sim.launch.worlds.sumo.scoring import driven_in, locate, track_of
from v2x_sim.launch.worlds.sumo.session import Session, Site, command_line, survey
from v2x_sim.model.arrays import Array
from v2x_sim.model.full_space import strategy
from v2x_sim.model.styles import typical_weights
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.reports import StageReport
from v2x_sim.network.steps import Actuation, Scene
from v2x_sim.results.schema import Placement, Result, StageResult
from v2x_sim.results.stages import STAGES_NAME, SUMO_LOG_NAME, TRIPS_NAME
from v2x_sim.results.stored import RunFiles
from v2x_sim.scenario.fleet import Fleet
from v2x_sim.scenario.schema import Scenario

_MOST_LISTED = 200  # entries in each of the result's lists


@contextmanager
def open_sumo(scenario: Scenario, out: Path | None) -> Iterator["SumoTraffic"]:
    """Check the files and start SUMO. Nothing is written to `out` before the first stage."""
    site = survey(scenario)
    with ExitStack() as stack:
        session = Session(command_line(site, scenario), site.configuration.path)
        stack.enter_context(closing(session))
        yield SumoTraffic(scenario, site, session, out, stack)


class SumoTraffic:
    """Each method is that of `Traffic`."""

    def __init__(
        self, scenario: Scenario, site: Site, session: Session, out: Path | None, stack: ExitStack
    ) -> None:
        self._scenario = scenario
        self._settings = site.settings
        self._session = session
        self._stack = stack
        self._out = out
        self._world = SumoWorld(scenario, site, session)
        api = session.api
        dt = scenario.dt
        # SUMO's clock shows the time of its next step, which leads to our step 1.
        self._log = IncidentLog(dt, api.simulation.getTime() - dt, _MOST_LISTED)
        self._incidents = SumoIncidents(api, site.stretch, site.settings, scenario.seed, dt)
        self._deadlocks = Deadlocks(api, dt)
        self._scorer = Scorer(scenario, self._log, partial(locate, site.stretch))
        self._stages: Any = None  # the stage file, once it is open
        self._tracks: dict[str, Array] = {}  # each human's last stage, for the sensor
        self._began = 0.0

    @cached_property
    def _files(self) -> RunFiles:
        """Made by the first `begin`, so that a learning environment writes nothing."""
        return RunFiles(self._out)

    @property
    def step(self) -> int:
        """The steps driven so far."""
        return self._world.step

    @property
    def finished(self) -> bool:
        """Whether the steps are driven, or SUMO has no vehicle left and expects none."""
        if self.step >= self._scenario.steps:
            return True
        api = self._session.api
        return bool(self.step) and not (api.simulation.getMinExpectedNumber() or _calibrates(api))

    def snapshot(self) -> Snapshot:
        """Return who is on the road now. RSUs are told of nobody where no CAV can come."""
        if not self.step:
            self._began = perf_counter()
        world = self._world
        settings = self._settings
        world.open_stage()
        if settings.controller != "game" or not (settings.cav_share or settings.cav_types):
            return Snapshot({}, {}, {})
        humans = {name for name, vehicle in world.records.items() if vehicle.is_predicted}
        tracks = {name: track for name, track in self._tracks.items() if name in humans}
        return Snapshot(world.records, world.states(), tracks, world.displaced)

    def announce(self, records: Mapping[str, Vehicle]) -> None:
        """Let the scoring judge these CAVs by what they want in this stage."""
        self._world.records = self._world.records | dict(records)

    def scene(self) -> Scene:
        """Return what there is to sense at this step."""
        return self._world.scene()

    def begin(self, report: StageReport, spread: Spread) -> None:
        """Open the run's files before its first step. SUMO's drivers decide step by step."""
        if not self._stages:
            self._open_files()

    def prepare(self) -> None:
        """Do nothing: SUMO's drivers decide within its step."""

    def advance(self, actuations: Mapping[str, Actuation]) -> None:
        """Move everyone on by one step."""
        with self._writing():
            self._world.advance(actuations)
            self._watch(set(actuations))

    def close_stage(self) -> Callable[[Outcome], StageResult]:
        """End the stage that has been driven, and return the function that judges it."""
        world = self._world
        users: dict[str, RoadUser] = {}
        for frame in world.frames:
            users |= frame.users
        records = {name: user.vehicle for name, user in users.items()} | world.records
        stage_steps = self._scenario.stage_steps
        first = (self.step - 1) // stage_steps * stage_steps
        driven = driven_in(world.frames, records, first, self.step - first)
        weights = {n: typical_weights(v) for n, v in world.records.items() if v.kind == "cav"}
        fleet = Fleet(records, records, {}, weights)
        judge = partial(self._score, driven, fleet, users, self._tracks)
        self._tracks = {
            name: strategy(driven.states[name], driven.controls[name])
            for name, vehicle in world.records.items()
            if vehicle.is_predicted and driven.present[name].all()
        }
        return judge

    def _score(
        self,
        driven: Driven,
        fleet: Fleet,
        users: Mapping[str, RoadUser],
        tracks: Mapping[str, Array],
        outcome: Outcome,
    ) -> StageResult:
        """Judge a stage, and write it. `tracks` are those that its snapshot had."""
        facts = StageFacts(
            driven,
            fleet,
            outcome.report,
            outcome.ledger,
            outcome.plans,
            outcome.fallbacks,
            {name: (track, tracks[name]) for name, track in outcome.observed.items()},
        )
        record = self._scorer.score(facts)

        driving = self._scorer.driving
        for name, vehicle in fleet.vehicles.items():
            user = users.get(name)  # the end of a lane has none
            if user and user.image:  # the RSU predicts it too, but it is nobody of its own
                record.stage.humans.pop(name, None)
            elif driven.present[name].any():
                measures = driving.measures.of(name) if user else None
                equipped = user is not None and user.equipped
                record.vehicles.append(track_of(vehicle, equipped, driven, measures))
        if real := {name: user for name, user in users.items() if not user.image}:
            times = np.array([driving.times_to_collision[name] for name in real])
            self._world.figures.note_times_to_collision(list(real.values()), times)
        outcome.complete(record.stage)
        self._scorer.close_stage()
        with self._writing():
            self._stages.write(record.model_dump_json().encode() + b"\n")
        return record.stage

    def result(self, backend: str, startup: float, placement: dict[str, Placement]) -> Result:
        """End the simulation, and return the run's result."""
        world = self._world
        log = self._log
        log.add("deadlocks", *self._deadlocks.finish(self.step))
        with self._writing():
            traffic = world.figures.result(
                takeovers=world.takeovers,
                stranded=world.stranded,
                cav_collisions=log.totals["collisions"],
                caused_collisions=log.ours["collisions"],
                caused_contacts=log.ours["contacts"],
                cav_teleports=log.totals["teleports"],
                driven_teleports=log.ours["teleports"],
                totals=self._scorer.totals | log.totals,
                real_time_factor=self.step * self._scenario.dt / (perf_counter() - self._began),
            )
            self._session.finish()
            self._stack.close()
        return self._scorer.result(
            backend,
            startup,
            placement,
            self._files,
            empty=not world.figures.anyone_came,
            notes=[*world.notes(), *world.figures.notes()],
            vehicles=[],
            stages=[],
            traffic=traffic,
        )

    def _watch(self, driven: set[str]) -> None:
        """Log what SUMO found in its last step, in which our nodes drove the CAVs named."""
        incidents = self._incidents
        incidents.update(self.step, self._world.frames, driven)
        self._log.add("collisions", *incidents.collisions)
        self._log.add("teleports", *incidents.teleports)
        journeys = self._world.figures.trips.using_stretch
        broken_up = self._deadlocks.update(self.step, journeys, incidents.taken_away, driven)
        self._log.add("deadlocks", *broken_up)

    def _open_files(self) -> None:
        folder = self._files.folder
        enter = self._stack.enter_context
        with self._writing():
            self._stages = enter(gzip.open(folder / STAGES_NAME, "wb", compresslevel=3))  # noqa: SIM115
            trips = enter((folder / TRIPS_NAME).open("w", encoding="utf-8"))
            self._world.figures.trips.write_to(trips)
            self._stack.callback(self._save_messages, folder / SUMO_LOG_NAME)

    def _save_messages(self, path: Path) -> None:
        self._session.printed.seek(0)
        with path.open("wb") as stream:
            shutil.copyfileobj(self._session.printed, stream)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            folder = self._files.folder
            raise RunError(f"{folder}: cannot be written to: {error.strerror}") from None


def _calibrates(api: Any) -> bool:
    """Return whether a calibrator may still insert vehicles into an empty network.

    It may only if the configuration has an end, since otherwise SUMO itself would stop.
    """
    if api.simulation.getEndTime() < 0:
        return False
    for name in api.calibrator.getIDList():
        with suppress(api.TraCIException):  # it has no interval left
            api.calibrator.getEnd(name)
            return True
    return False
