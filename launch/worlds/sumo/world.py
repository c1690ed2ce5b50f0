"""SUMO behind the run's `Traffic` interface, and the files that such a run adds to its folder."""

import gzip
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from time import perf_counter
from typing import Any

from v2x_sim._version import VERSION
from v2x_sim.errors import RunError
from v2x_sim.launch.runtime.host import Spread
from v2x_sim.launch.worlds.interface import Outcome, Snapshot
from v2x_sim.launch.worlds.sumo.deadlocks import Deadlocks
from v2x_sim.launch.worlds.sumo.incident_log import IncidentLog
from v2x_sim.launch.worlds.sumo.incidents import SumoIncidents
from v2x_sim.launch.worlds.sumo.motion import SumoWorld
from v2x_sim.launch.worlds.sumo.scoring import SumoScorer
from v2x_sim.launch.worlds.sumo.session import Session, Site, command_line, survey
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.reports import StageReport
from v2x_sim.network.steps import Actuation, Scene
from v2x_sim.results.schema import Placement, Result, StageResult
from v2x_sim.results.stages import STAGES_NAME, SUMO_LOG_NAME, TRIPS_NAME, StageRecord
from v2x_sim.results.verdict import judged
from v2x_sim.scenario.schema import Scenario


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
        self._scenario, self._settings, self._session = scenario, site.settings, session
        self._out, self._stack = out, stack
        self._world = SumoWorld(scenario, site, session)
        api = session.api
        dt = scenario.dt
        self._log = IncidentLog(site.stretch, api.simulation.getTime(), dt)
        self._incidents = SumoIncidents(api, site.stretch, site.settings, scenario.seed, dt)
        self._deadlocks = Deadlocks(api, dt)
        self._scorer = SumoScorer(scenario, self._world, self._log)
        self._stages: Any = None
        self._last: StageRecord | None = None  # the run still adds to it after `score`
        self._began, self._cav_stages, self._planned = 0.0, 0, 0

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
            self._open_files()
            self._began = perf_counter()
        self._close_stage()
        world, settings = self._world, self._settings
        world.open_stage()
        if settings.controller != "game" or not (settings.cav_share or settings.cav_types):
            return Snapshot({}, {}, {})
        humans = {name for name, vehicle in world.records.items() if vehicle.is_predicted}
        tracks = {name: track for name, track in self._scorer.tracks.items() if name in humans}
        return Snapshot(world.records, world.states(), tracks, world.displaced)

    def announce(self, records: Mapping[str, Vehicle]) -> None:
        """Let the scoring judge these CAVs by what they want in this stage."""
        self._world.records = self._world.records | dict(records)

    def scene(self) -> Scene:
        """Return what there is to sense at this step."""
        return self._world.scene()

    def begin(self, report: StageReport, spread: Spread) -> None:
        """Do nothing: SUMO's drivers decide step by step."""

    def advance(self, actuations: Mapping[str, Actuation]) -> None:
        """Move everyone on by one step."""
        with self._writing():
            self._world.advance(actuations)
            self._watch(set(actuations))

    def score(self, outcome: Outcome) -> StageResult:
        """Judge the stage that has been driven."""
        self._last = self._scorer.score(outcome, detailed=self._out is not None)
        return self._last.stage

    def result(self, backend: str, startup: float, placement: dict[str, Placement]) -> Result:
        """End the simulation, and return the run's result."""
        self._close_stage()
        scorer = self._scorer
        world = self._world
        log = self._log
        log.add("deadlocks", *self._deadlocks.finish(self.step))
        totals = {
            "games": scorer.games,
            "failed_games": scorer.failed_games,
            **log.totals,
            "cav_stages": self._cav_stages,
            "planned": self._planned,
        }
        with self._writing():
            traffic = world.figures.result(
                takeovers=world.takeovers,
                stranded=world.stranded,
                cav_collisions=log.totals["collisions"],
                caused_collisions=log.ours["collisions"],
                caused_contacts=log.ours["contacts"],
                cav_teleports=log.totals["teleports"],
                driven_teleports=log.ours["teleports"],
                totals=totals,
                real_time_factor=self.step * self._scenario.dt / (perf_counter() - self._began),
            )
            self._session.finish()
            self._stack.close()
        return judged(
            self._scenario.dt,
            empty=not world.figures.anyone_came,
            version=VERSION,
            name=self._scenario.name,
            backend=backend,
            converged=scorer.all_planned and not scorer.failed_games,
            notes=[*world.notes(), *world.figures.notes()],
            measures=scorer.measures(),
            certificate=None,
            startup_ms=round(1e3 * startup, 1),
            placement=placement,
            vehicles=[],
            stages=[],
            traffic=traffic,
            **log.lists,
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
        if self._out:
            out, enter = self._out, self._stack.enter_context
            with self._writing():
                self._stages = enter(gzip.open(out / STAGES_NAME, "wb", compresslevel=3))  # noqa: SIM115
                trips = enter((out / TRIPS_NAME).open("w", encoding="utf-8"))
                self._world.figures.trips.write_to(trips)
                self._stack.callback(self._save_messages, out / SUMO_LOG_NAME)

    def _save_messages(self, path: Path) -> None:
        self._session.printed.seek(0)
        with path.open("wb") as stream:
            shutil.copyfileobj(self._session.printed, stream)

    def _close_stage(self) -> None:
        record, self._last = self._last, None
        if record:
            cavs = len(record.stage.plan_ages)
            self._cav_stages += cavs
            self._planned += round(cavs * (record.stage.fresh_share or 0.0))
            if self._stages:
                with self._writing():
                    self._stages.write(record.model_dump_json().encode() + b"\n")

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(f"{self._out}: cannot be written to: {error.strerror}") from None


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
