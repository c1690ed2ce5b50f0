"""One stage after another, on one clock.

A stage opens with what the sensors see. Its plans are for `lead` steps later, and until then every
CAV drives its old plan. Nothing in those steps reaches the negotiation, so the negotiation can be
simulated first and the driving after it, and each word to an autopilot counts only if it was said
in time. In a waiting world the lead is none, and any time is in time.
"""

from collections.abc import Mapping, Sequence
from math import inf
from typing import Any

import numpy as np

from v2x_sim.launch.coordinator import timing
from v2x_sim.launch.coordinator.exchange import Exchange
from v2x_sim.launch.coordinator.referee import Referee
from v2x_sim.launch.coordinator.sensor import Sensor
from v2x_sim.launch.coordinator.setups import cav_setup, rsu_setup
from v2x_sim.launch.coordinator.stretches import Stretches
from v2x_sim.launch.runtime.base import Backend
from v2x_sim.launch.scoring.ledger import Ledger
from v2x_sim.launch.scoring.radio import radio_result
from v2x_sim.launch.worlds.interface import Outcome, Snapshot, Traffic
from v2x_sim.log.writer import LogWriter
from v2x_sim.model.arrays import SPEED, Array, X
from v2x_sim.model.dynamics import shifted
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.ieee80211p import Place
from v2x_sim.network.messages import COORDINATOR, SENSOR, Ego, Header, Observation, Status
from v2x_sim.network.radio import Radio
from v2x_sim.results.schema import RadioResult, StageResult
from v2x_sim.scenario.fleet import Fleet
from v2x_sim.scenario.schema import Scenario

_ROUNDING = 1e-9  # s


class Simulation:
    """Joins the traffic, the sensors, the nodes and the radio."""

    def __init__(
        self,
        scenario: Scenario,
        fleet: Fleet,
        plugins: Sequence[str],
        traffic: Traffic,
        nodes: Backend,
        radio: Radio,
        log: LogWriter | None,
    ) -> None:
        self._scenario, self._fleet, self._traffic = scenario, fleet, traffic
        self._nodes, self._radio = nodes, radio
        self._rsu_setup = rsu_setup(scenario, fleet, plugins)
        self._lead, self._running = timing.lead_steps(scenario, fleet), timing.is_running(scenario)
        self._stretches = Stretches.of(scenario, fleet)
        self._sensor = Sensor(scenario, self._stretches, self._lead)
        self.exchange = Exchange(nodes, radio, log, scenario.clock, timing.link_delay(scenario))
        self._cavs: dict[str, Vehicle] = {}  # the records that their nodes have
        self._fresh = self._cav_stages = 0

    @property
    def fresh_share(self) -> float | None:
        """The share of CAV stages so far that got a fresh plan."""
        return self._fresh / self._cav_stages if self._cav_stages else None

    def stage(self) -> StageResult:
        """Negotiate, drive and score the next stage."""
        scenario, traffic, pilots = self._scenario, self._traffic, self._traffic.pilots
        truth, first = traffic.snapshot(), traffic.step
        number = first // scenario.stage_steps + 1
        steps = min(scenario.stage_steps, scenario.steps - first)
        seen = self._sensor.observe(truth, pilots.hazards)
        expected = pilots.expect(first, self._lead, truth.states)
        referee, radio = self._negotiate(number, first, truth, seen, expected)
        report, plans, agreed = referee.report(), pilots.held(first), dict[str, int]()
        traffic.begin(report, self._nodes.spread)
        lead = min(self._lead, steps)
        traffic.drive(lead)
        starts = self._lead == lead and first + lead < scenario.steps
        if starts:
            agreed = pilots.change_over(
                first + lead, traffic.states(), referee.drives, report.unplanned
            )
            plans = self._spliced(plans, pilots.held(first + lead))
        traffic.drive(steps - lead)
        observed = {name: track for own in seen.values() for name, track in own.tracks.items()}
        stage = traffic.score(Outcome(first, report, referee.ledger, plans, observed))
        stage.lead_steps, stage.radio = self._lead, radio
        stage.air_bytes = sum(game["bytes"] for game in referee.ledger.traffic.values())
        if starts:
            self._note_ages(stage, number, list(expected), agreed)
        return stage

    def _negotiate(
        self,
        number: int,
        first: int,
        truth: Snapshot,
        seen: Mapping[int, Observation],
        expected: Mapping[str, Array],
    ) -> tuple[Referee, RadioResult | None]:
        scenario, stretches, dt = self._scenario, self._stretches, self._scenario.dt
        time = first * dt if self._running else max(first * dt, self.exchange.time)
        openings: list[tuple[Header, Any]] = []
        places = {stretches.name(rsu): Place(stretches.x(rsu)) for rsu in seen}
        rsus = list(places)
        for rsu, observation in zip(rsus, seen.values(), strict=True):
            observation.time = time
            openings.append((Header(SENSOR, rsu, number, "status"), observation))
        known, self._cavs = self._cavs, {name: truth.vehicles[name] for name in expected}
        for name, vehicle in self._cavs.items():
            state = truth.states[name]
            places[name] = Place(float(state[X]), float(state[SPEED]) * self._running, is_cav=True)
            ego = Ego(
                Status(state, expected[name] if self._lead else None),
                first + self._lead,
                stretches.name(self._sensor.stretch_of[name]),
                None if known.get(name) == vehicle else vehicle,
                name not in known,
            )
            openings.append((Header(SENSOR, name, number, "status"), ego))
        self._staff(rsus)
        self._radio.open(time, places)
        ledger = Ledger(self._nodes.process_of, timing.charges_computing(scenario))
        start = (first + self._lead) * dt + _ROUNDING if self._running else inf
        referee = Referee(number, ledger, scenario.solver.max_rounds, start)
        self.exchange.negotiate(referee, time, rsus, openings)
        load = self._radio.close(max(time + scenario.stage_steps * dt, self.exchange.time))
        if load is None:
            return referee, None
        self.exchange.note(Header(COORDINATOR, COORDINATOR, number), load)
        return referee, radio_result(load, rsus, self.exchange.delivery)

    def _staff(self, rsus: list[str]) -> None:
        """End the nodes of those who have gone, and start one for each newcomer."""
        running, wanted = self._nodes.process_of, {*rsus, *self._cavs}
        setups = {name: self._rsu_setup for name in rsus if name not in running}
        for name, vehicle in self._cavs.items():
            if name not in running:
                setups[name] = cav_setup(self._scenario, self._fleet, vehicle)
        gone = [name for name in running if name not in wanted]
        if setups or gone:
            self._nodes.restaff(setups, gone)

    def _spliced(self, old: Mapping[str, Array], new: dict[str, Array]) -> dict[str, Array]:
        """Return what each CAV meant to drive from the stage's opening, over at most a horizon."""
        lead, horizon = self._lead, self._scenario.horizon
        if not lead:
            return new
        return {
            name: np.vstack([shifted(old[name], 0, lead), plan])[:horizon]
            for name, plan in new.items()
            if name in old
        }

    def _note_ages(
        self, stage: StageResult, number: int, cavs: list[str], agreed: Mapping[str, int]
    ) -> None:
        scenario = self._scenario
        cavs = [name for name in cavs if name in self._traffic.pilots.autopilots]
        steps = {n: (number - own) * scenario.stage_steps + self._lead for n, own in agreed.items()}
        stage.plan_ages = {
            n: round(steps[n] * scenario.dt, 6) if n in steps else None for n in cavs
        }
        fresh = sum(agreed.get(name) == number for name in cavs)
        stage.fresh_share = fresh / len(cavs) if cavs else None
        self._fresh, self._cav_stages = self._fresh + fresh, self._cav_stages + len(cavs)
