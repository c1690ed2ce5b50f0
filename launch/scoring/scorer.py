"""Building a run's result, stage by stage."""

from typing import Protocol

import numpy as np

from v2x_sim._version import VERSION
from v2x_sim.game.rules import Player
from v2x_sim.launch.scoring.certificate import certify, cost_of_margin, worst_of
from v2x_sim.launch.scoring.contacts import attribute
from v2x_sim.launch.scoring.deadlocks import final_deadlocks
from v2x_sim.launch.scoring.ledger import PHASES, in_milliseconds
from v2x_sim.launch.scoring.measures import Trajectories, measure
from v2x_sim.launch.scoring.safety import SafetyRecord
from v2x_sim.launch.scoring.stage import StageFacts, positions, score_game, score_human
from v2x_sim.model.arrays import Array, Mask, X, Y
from v2x_sim.model.dynamics import roll_out
from v2x_sim.results.schema import (
    Certificate,
    Fallback,
    Incident,
    Placement,
    Result,
    StageResult,
    Timing,
    VehicleResult,
)
from v2x_sim.results.verdict import judged
from v2x_sim.scenario.fleet import Fleet
from v2x_sim.scenario.schema import Scenario

_ARRIVED_WITHIN = 0.5  # m of the target lane's centre
_SCRIPTED = ("recorded", "erratic")  # the drivers who have no aim of their own


class Driven(Protocol):
    """A finished run. Each array has a row for each of the `names`."""

    names: list[str]
    index: dict[str, int]
    states: Array
    controls: Array
    present: Mask
    unprompted: Mask
    fallbacks: list[Fallback]


def score_stage(
    scenario: Scenario, fleet: Fleet, facts: StageFacts, steps: int, clearance: float | None
) -> StageResult:
    """Return a stage's result, without a certificate."""
    report, ledger, level1 = facts.report, facts.ledger, scenario.cognition == "level1"
    plans = {n: roll_out(fleet.vehicles[n], facts.states[n][0], c) for n, c in facts.plans.items()}
    return StageResult(
        first_step=facts.first_step,
        steps=steps,
        games=[score_game(game, facts, fleet, level1) for game in report.games],
        humans={name: score_human(name, facts, fleet) for name in report.humans},
        phases={phase: Timing(**in_milliseconds(ledger.phases[phase])) for phase in PHASES},
        total=Timing(**in_milliseconds(ledger.total())),
        exchanges=ledger.exchanges,
        least_clearance=clearance,
        plans=positions(plans),
        reduced_margin=report.reduced_margin,
        certificate=None,
    )


class Scorer:
    """The only part of a run that sees both the truth and the estimates."""

    def __init__(self, scenario: Scenario, fleet: Fleet) -> None:
        self._scenario, self._fleet = scenario, fleet
        lanes, width = scenario.road.lanes, scenario.road.lane_width
        edges = -width / 2, (lanes - 0.5) * width
        self._safety = SafetyRecord(fleet.vehicles, scenario.safety.zone, edges, fleet.replays)
        self._certifies = scenario.certificate.enabled and all(
            entry.driver == "game" == fleet.vehicles[entry.id].method for entry in scenario.vehicles
        )
        self._stages: list[StageResult] = []
        self._all_planned = True

    def score(self, facts: StageFacts) -> StageResult:
        """Score a stage that has been driven."""
        self._all_planned &= not facts.report.unplanned
        clearance = self._safety.add(facts.first_step, facts.states, facts.controls, facts.present)
        steps = len(next(iter(facts.controls.values())))
        stage = score_stage(self._scenario, self._fleet, facts, steps, clearance)
        stage.certificate = self._certify(facts) if self._certifies else None
        self._stages.append(stage)
        return stage

    def result(
        self, world: Driven, backend: str, startup: float, placement: dict[str, Placement]
    ) -> Result:
        """Return the finished run's result. `startup` is in seconds."""
        fleet, vehicles = self._fleet, []
        unforced = world.unprompted | np.array([[name in fleet.replays] for name in world.names])
        everyone = [fleet.vehicles[name] for name in world.names]
        driven = Trajectories(everyone, world.states, world.controls, world.present, unforced)
        cavs = [world.index[name] for name in fleet.of_kind("cav")]
        each = [[world.index[entry.id]] for entry in self._scenario.vehicles]
        overall, *measured = measure(driven, [cavs, *each])
        entries = self._scenario.vehicles
        scripted = [entry.id for entry in entries if entry.driver in _SCRIPTED]
        deadlocks = final_deadlocks(driven, scripted, self._scenario.road.lanes)
        deadlocked = {name for incident in deadlocks for name in incident.vehicles}
        for entry, measures in zip(self._scenario.vehicles, measured, strict=True):
            states, controls = (
                part[world.index[entry.id]] for part in (world.states, world.controls)
            )
            off = abs(states[-1, Y] - fleet.vehicles[entry.id].target_y)
            aims = entry.lane_change is not None and entry.driver not in _SCRIPTED
            first, last = np.flatnonzero(world.present[world.index[entry.id]])[[0, -1]].tolist()
            vehicles.append(
                VehicleResult(
                    id=entry.id,
                    kind=entry.kind,
                    states=states.tolist(),
                    controls=controls.tolist(),
                    arrived=bool(off <= _ARRIVED_WITHIN or not aims) and entry.id not in deadlocked,
                    first_step=first,
                    last_step=last if last < self._scenario.steps else None,
                    measures=measures,
                )
            )
        zones, contacts, beyond = map(self._safety.incidents, ("zone", "contact", "limit"))
        solved = [game.converged for stage in self._stages for game in stage.games]
        solved += [human.converged for stage in self._stages for human in stage.humans.values()]
        certificates = [stage.certificate for stage in self._stages if stage.certificate]
        return judged(
            self._scenario.dt,
            version=VERSION,
            name=self._scenario.name,
            backend=backend,
            converged=self._all_planned and all(solved),
            zone_entries=[self._placed(attribute(entry, driven), world) for entry in zones],
            contacts=[self._placed(attribute(contact, driven), world) for contact in contacts],
            limit_violations=[self._placed(violation, world) for violation in beyond],
            deadlocks=[self._placed(deadlock, world) for deadlock in deadlocks],
            fallbacks=world.fallbacks,
            measures=overall if cavs else None,
            certificate=worst_of(certificates) if certificates else None,
            startup_ms=round(1e3 * startup, 1),
            placement=placement,
            vehicles=vehicles,
            stages=self._stages,
        )

    def _placed(self, incident: Incident, world: Driven) -> Incident:
        """Return the incident with its time, and the place of whoever caused it."""
        road = self._scenario.road
        state = world.states[world.index[str(incident.caused_by)], incident.first_step]
        state = np.nan_to_num(state)
        lane = min(max(round(state[Y] / road.lane_width), 0), road.lanes - 1)
        place = {
            "time": round(incident.first_step * self._scenario.dt, 6),
            "lane": str(lane),
            "position": round(float(state[X]), 2),
        }
        return incident.model_copy(update=place)

    def _certify(self, facts: StageFacts) -> Certificate:
        """Judge the plans over the horizon if everyone has one, and else what was driven."""
        scenario, fleet = self._scenario, self._fleet
        starts = {name: states[0] for name, states in facts.states.items()}
        fresh = {  # a CAV that missed the decision holds what is left of an old plan
            name: plan
            for name, plan in facts.plans.items()
            if name not in facts.report.unplanned and len(plan) == scenario.horizon
        }
        margin_cost = None
        if len(fresh) == len(fleet.of_kind("cav")):
            players = {n: Player(fleet.vehicles[n], starts[n], plan) for n, plan in fresh.items()}
            margin_cost = cost_of_margin(scenario, fleet, facts.report, players)
        planned = {name: np.zeros((scenario.horizon, 2)) for name in fleet.of_kind("obstacle")}
        planned |= fresh | {n: i.controls for n, i in facts.intentions.items() if not i.failure}
        whole = len(planned) == len(fleet.vehicles)
        return certify(scenario, fleet, starts, planned if whole else facts.controls, margin_cost)
