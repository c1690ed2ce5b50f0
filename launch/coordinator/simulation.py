"""The run's one event loop, on the simulated clock.

At each step the world is sensed, the RSUs observe, the CAVs give their commands, and those move
the world. Messages and timers wake nodes in between. The steps are grouped into stages: nodes come
and go as one opens. Its scoring, and whatever else no node waits for, is put off until the nodes
next compute, so that on Ray the two run side by side.

In a waiting world, the clock of the steps stands still until a stage's negotiation is over.
"""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from time import perf_counter

from v2x_sim.launch.coordinator import timing
from v2x_sim.launch.coordinator.dispatcher import Dispatcher
from v2x_sim.launch.coordinator.exchange import Exchange
from v2x_sim.launch.coordinator.fallbacks import Fallbacks
from v2x_sim.launch.coordinator.profile import EXCHANGE, LOG, SCORING, WORLD, Profile
from v2x_sim.launch.coordinator.referee import Referee
from v2x_sim.launch.coordinator.sensor import Sensor
from v2x_sim.launch.coordinator.setups import Casting
from v2x_sim.launch.runtime.base import Backend
from v2x_sim.launch.runtime.host import nothing
from v2x_sim.launch.scoring.identities import identified
from v2x_sim.launch.scoring.ledger import Ledger
from v2x_sim.launch.scoring.radio import radio_result
from v2x_sim.launch.worlds.interface import Outcome, Snapshot, Traffic
from v2x_sim.log.record import Record
from v2x_sim.log.writer import LogWriter
from v2x_sim.model.arrays import SPEED, Array, X
from v2x_sim.model.vehicle import Vehicle, as_predicted
from v2x_sim.network.codec import builder, unpack
from v2x_sim.network.medium import Place
from v2x_sim.network.messages import COORDINATOR, Drive, Header, Observation
from v2x_sim.network.radio import Radio
from v2x_sim.network.steps import CONTROL, OBSERVE, OPEN_STAGE, Actuation
from v2x_sim.perception.sight import is_lane_end
from v2x_sim.results.schema import RadioResult, StageResult

_ROUNDING = 1e-9  # s


class Simulation:
    """Joins the traffic, the sensors, the nodes and the radio."""

    def __init__(
        self,
        casting: Casting,
        traffic: Traffic,
        backend: Backend,
        radio: Radio,
        log: LogWriter | None,
        profile: Profile,
    ) -> None:
        scenario = self._scenario = casting.scenario
        self._casting = casting
        self._traffic = traffic
        self._backend = backend
        self._radio = radio
        self._log = log
        self._lead = timing.lead_steps(scenario, casting.fleet)
        self._running = timing.is_running(scenario)
        self._sensor = casting.stretches and Sensor(scenario, casting.stretches, self._lead)
        note = self._note_step if log and scenario.log.bodies else None
        self._nodes = Dispatcher(backend, casting, note)
        self._nodes.profile = self._profile = profile
        self._chores: deque[Callable[[], None]] = deque()  # to be done before anyone moves
        self.exchange = Exchange(
            self._nodes, radio, log, scenario.clock, timing.link_delay(scenario)
        )
        self._fallbacks = Fallbacks(scenario.dt)
        self._hazards: list[str] = []  # who showed hazard lights in the last step
        self._driven: list[str] = []  # the CAVs of the present scene
        self._now = 0.0  # s: the time of the present step
        self._fresh = 0
        self._cav_stages = 0

    @property
    def fresh_share(self) -> float | None:
        """The share of the stages of our game's CAVs so far that got a fresh plan."""
        return self._fresh / self._cav_stages if self._cav_stages else None

    def run(self, on_stage: Callable[[StageResult], None]) -> None:
        """Drive to the end. `on_stage` gets each stage once it is scored and in the log."""
        with self._profile.part(EXCHANGE):
            while not self._traffic.finished:
                self._stage(on_stage)
            self._do_chores()
            self.exchange.close()

    def _stage(self, on_stage: Callable[[StageResult], None]) -> None:
        """Open and drive the next stage, and leave the rest of it as chores."""
        scenario = self._scenario
        traffic = self._traffic
        steps = min(scenario.stage_steps, scenario.steps - traffic.step)
        with self._profile.part(WORLD):
            truth = traffic.snapshot()
        referee, observed = self._open_stage(truth)
        opened = self._now
        if not self._running:
            self.exchange.finish_negotiation()
        with self._profile.part(WORLD):
            traffic.begin(referee.report(), self._backend.spread)
        for step in range(steps):
            if step:
                self._sense()
            self._drive()
        if self._lead == steps and not traffic.finished:  # its plans start as the stage ends
            self._sense()
            self.exchange.run_until(self._now + _ROUNDING)
        self.exchange.finish_negotiation()

        radio = None
        end = max(opened + scenario.stage_steps * scenario.dt, self.exchange.time)
        if load := self._radio.close(end):
            self.exchange.note(Header(COORDINATOR, COORDINATOR, referee.stage), load)
        if load or self._casting.beacons.sends:
            counts = self.exchange.delivery, self.exchange.beacons.record
            radio = radio_result(load, self._nodes.rsus, *counts)
        with self._profile.part(SCORING):
            judge = traffic.close_stage()
        scored: list[StageResult] = []

        def score() -> None:
            with self._profile.part(SCORING):
                scored.append(judge(self._outcome(referee, truth, observed, radio)))

        def write() -> None:
            with self._profile.part(LOG):
                if self._log:
                    self._log.flush()
                on_stage(scored[0])

        self._chores += score, write

    def _outcome(
        self,
        referee: Referee,
        truth: Snapshot,
        observed: dict[str, Array],
        radio: RadioResult | None,
    ) -> Outcome:
        report = referee.report()
        if self._casting.beacons.rsus_track:
            error = self._scenario.sensors.position_error_m
            report = identified(report, truth.vehicles, truth.states, error)
        drives = referee.drives
        plans = {name: held.controls for name, held in drives.items() if held.controls is not None}
        fallbacks = self._fallbacks.close_stage(referee.stage, drives, report.unplanned)
        filtered = self._fallbacks.filtered_steps
        self._fallbacks.filtered_steps = 0

        def complete(stage: StageResult) -> None:
            stage.lead_steps = self._lead
            stage.cpu_ms = referee.ledger.cpu_ms()
            stage.air_bytes = sum(game["bytes"] for game in referee.ledger.traffic.values())
            stage.radio = radio
            stage.filtered_steps = filtered
            self._note_ages(stage, referee.stage, drives)

        return Outcome(report, referee.ledger, plans, observed, fallbacks, complete)

    def _do_chores(self) -> None:
        while self._chores:
            self._chores.popleft()()

    def _do_a_chore(self, ledger: Ledger) -> None:
        """Do the first chore, in time that does not count toward the stage of this ledger."""
        if self._chores:
            began = perf_counter()
            self._chores.popleft()()
            ledger.leave_out(perf_counter() - began)

    def _prepare_step(self) -> None:
        """Do all that must be done before the world moves, and needs no command."""
        self._do_chores()
        with self._profile.part(WORLD):
            self._traffic.prepare()

    @contextmanager
    def _meanwhile(self, work: Callable[[], None]) -> Iterator[None]:
        """Have the calls to the nodes that are made inside do this work while they wait."""
        self._nodes.meanwhile = work
        try:
            yield
        finally:
            self._nodes.meanwhile = nothing

    def _open_stage(self, truth: Snapshot) -> tuple[Referee, dict[str, Array]]:
        """Start the nodes of those who are on the road, and let each open the stage.

        Return the stage's referee, and the samples of the tracks that the RSUs' sensors took.
        """
        scenario = self._scenario
        casting = self._casting
        nodes = self._nodes
        cavs = {name: each for name, each in truth.vehicles.items() if each.kind == "cav"}
        numbers = self._sensor.in_service(truth) if self._sensor else []
        places = casting.places(numbers)
        nodes.stage = self._traffic.step // scenario.stage_steps + 1
        nodes.assign(cavs, list(places))
        self._now = max(self._traffic.step * scenario.dt, self.exchange.time)
        for name in cavs:
            state = truth.states[name]
            speed = float(state[SPEED]) if self._running else 0.0
            places[name] = Place(float(state[X]), speed, is_cav=True)
        self._radio.open(self._now, places)
        self._sense()

        ledger = Ledger(nodes.process_of, timing.charges_computing(scenario))
        referee = Referee(nodes.stage, ledger, scenario.solver.max_rounds)
        self.exchange.open_stage(referee, self._now, nodes.rsus if casting.has_game else [])
        opening = [name for name in cavs if casting.has_hook(OPEN_STAGE, cavs[name].method)]
        answers = self.exchange.call(OPEN_STAGE, self._now, opening)
        wishes = {name: builder(Vehicle)(unpack(data)) for name, data in answers.items() if data}
        self._traffic.announce(wishes)

        with self._profile.part(WORLD):
            seen = self._observe(truth, wishes, numbers)
        if casting.has_hook(OPEN_STAGE, None):
            with self._meanwhile(partial(self._do_a_chore, ledger)):
                self.exchange.open_rsus(self._now, dict(zip(nodes.rsus, seen, strict=True)))
        return referee, {name: track for own in seen for name, track in own.tracks.items()}

    def _observe(
        self, truth: Snapshot, wishes: Mapping[str, Vehicle], numbers: list[int]
    ) -> list[Observation]:
        """Return what each RSU's sensor has to tell as the stage opens."""
        if not self._sensor:
            return []
        records = {name: as_predicted(wishes.get(name, v)) for name, v in truth.vehicles.items()}
        is_blind = self._casting.beacons.rsus_track
        if is_blind:  # it is only told who plays, and what is on the map
            records = {n: v for n, v in records.items() if v.kind == "cav" or is_lane_end(v)}
        seen = self._sensor.observe(replace(truth, vehicles=records), self._hazards, numbers)
        for observation in seen:
            observation.sighted = {} if is_blind else observation.sighted
            observation.time = self._now
            observation.step = self._traffic.step
        return seen

    def _sense(self) -> None:
        """Go on to the time of the world's present step, and show the nodes its scene."""
        self._now = max(self._traffic.step * self._scenario.dt, self.exchange.time)
        with self._profile.part(WORLD):
            scene = self._traffic.scene()
        scene.hazards = self._hazards
        self._driven = scene.cavs
        self.exchange.beacons.land(self._now, scene, self._scenario.dt)
        self._nodes.show(scene)

    def _drive(self) -> None:
        """Make one step, and carry the messages that arrive before the next."""
        exchange = self.exchange
        step = self._traffic.step
        now = self._now = max(self._now, exchange.time)
        if self._casting.rsus_observe:
            exchange.call(OBSERVE, now, self._nodes.rsus)
        exchange.run_until(now + _ROUNDING)
        with self._meanwhile(self._prepare_step):
            answers = exchange.call(CONTROL, now, self._driven)
        self._do_chores()  # if there was no CAV to wait for
        actuations = {name: Actuation(*unpack(data)) for name, data in answers.items()}
        for name, actuation in actuations.items():
            self._fallbacks.filtered_steps += actuation.filtered
            if actuation.fallback:
                self._fallbacks.add(name, step, *actuation.fallback)
        self._hazards = [name for name, actuation in actuations.items() if actuation.hazard]
        with self._profile.part(WORLD):
            self._traffic.advance(actuations)
        exchange.run_until(max((step + 1) * self._scenario.dt - _ROUNDING, now + _ROUNDING))

    def _note_step(self, frame: bytes, is_call: bool) -> None:
        assert self._log is not None
        time = self.exchange.called_at if is_call else self._now
        self._log.add("step", Record(time, time, 0, "", frame))

    def _note_ages(self, stage: StageResult, number: int, drives: Mapping[str, Drive]) -> None:
        scenario = self._scenario
        for name, drive in drives.items():
            steps = (number - drive.agreed) * scenario.stage_steps + self._lead
            stage.plan_ages[name] = round(steps * scenario.dt, 6) if drive.agreed > 0 else None
        fresh = sum(drive.agreed == number for drive in drives.values())
        stage.fresh_share = fresh / len(drives) if drives else None
        self._fresh += fresh
        self._cav_stages += len(drives)
