"""One trial: a run in this process, reduced to the numbers that experiments use."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

from v2x_sim.launch.coordinator.run import run_scenario
from v2x_sim.launch.coordinator.setups import beacon_settings
from v2x_sim.launch.coordinator.timing import channel_of
from v2x_sim.launch.scoring.cost import driven_cost
from v2x_sim.launch.studies.sweep.in_sumo import traffic_measures
from v2x_sim.metrics.braking import hard_brakings
from v2x_sim.metrics.time_lost import time_lost
from v2x_sim.metrics.trajectories import Trajectories
from v2x_sim.model.arrays import HEADING, SPEED, Array, X, Y
from v2x_sim.model.reference import reference_path
from v2x_sim.model.styles import tracking_cost
from v2x_sim.network.reports import phase_of
from v2x_sim.results.radio import radio_measures
from v2x_sim.results.schema import SAFETY_CHECK, Result
from v2x_sim.scenario.fleet import fleet_of
from v2x_sim.scenario.loading import parse_scenario
from v2x_sim.scenario.schema import Scenario

_ARRIVED = 0.5  # m from the centre of its target lane


def measure(
    scenario: dict[str, Any], plugins: Sequence[str], out: Path | None = None
) -> dict[str, Any]:
    """Run a scenario on the central back end, into the folder `out` if given, and measure it.

    Lists in the result are details, and the rest goes into CSV. A measure that the run does not
    have, such as the rounds of a method without games, is None.
    """
    loaded = parse_scenario(scenario)
    result = run_scenario(loaded, backend="central", plugins=plugins, out=out)
    if result.traffic:
        radio = {"fresh_share": result.fresh_share, **_radio(loaded, result)}
        return {**traffic_measures(loaded, result), **radio, "notes": result.notes}
    network = {**_network(result), "driven_cost": driven_cost(loaded, result)}
    driving = {**_learning(result), **_merging(loaded, result)}
    driving |= _progress(loaded, result) | _radio(loaded, result)
    return {**_outcome(result), **network, **driving, "notes": result.notes}


def _radio(scenario: Scenario, result: Result) -> dict[str, float | None]:
    """Return the radio's figures. The stages of a run in SUMO are read only if it has any."""
    has_any = beacon_settings(scenario).sends or channel_of(scenario).is_real
    return radio_measures(result.stages if has_any else ())


def _progress(scenario: Scenario, result: Result) -> dict[str, float | None]:
    """Return the time that a CAV lost, s, and its hard brakings, as means over the CAVs."""
    fleet = fleet_of(scenario)
    cavs = [vehicle for vehicle in result.vehicles if vehicle.kind == "cav"]
    if not cavs:
        return {"cav_time_lost": None, "cav_hard_braking": None}
    states = np.array([cav.states for cav in cavs])
    controls = np.array([cav.controls for cav in cavs])
    records = [fleet.vehicles[cav.id] for cav in cavs]
    present = np.ones(states.shape[:2], bool)
    driven = Trajectories(records, states, controls, present, ~present[:, 1:])
    return {
        "cav_time_lost": float(time_lost(driven).sum()) / len(cavs),
        "cav_hard_braking": float(hard_brakings(driven).sum()) / len(cavs),
    }


def _outcome(result: Result) -> dict[str, Any]:
    clearances = [s.least_clearance for s in result.stages if s.least_clearance is not None]
    names = ("cav_gain", "human_gain", "cognitive_threshold", "margin_cost")
    return {
        "safe": result.safe,
        "arrived": result.arrived,
        "converged": result.converged,
        "zone_entries": len(result.zone_entries),
        "contacts": len(result.contacts),
        "fallbacks": len(result.fallbacks),
        "least_clearance": min(clearances, default=None),
        **{name: getattr(result.certificate, name, None) for name in names},
    }


def _merging(scenario: Scenario, result: Result) -> dict[str, Any]:
    """Of the CAVs that change lane. A change is timed from where it is due, until it arrives or
    the run ends. The cost is the tracking cost of speed, lane and controls, as driven, a second."""
    fleet, times, done, costs = fleet_of(scenario), [], [], []
    for driven in result.vehicles:
        vehicle, states = fleet.vehicles.get(driven.id), np.array(driven.states)
        if vehicle and vehicle.kind == "cav" and vehicle.changes_lane:
            due = states[:, X] >= vehicle.change_start
            away = np.abs(states[:, Y] - vehicle.target_y) > _ARRIVED
            times.append(scenario.dt * float((due & away).sum()))
            done.append(driven.arrived)
            controls = np.array(driven.controls)
            if scenario.rules == "road":
                cost = sum(stage.costs[driven.id] for stage in result.stages)
            else:
                reference = states.copy()
                reference[:, Y], reference[:, HEADING] = reference_path(vehicle, states[:, X])
                reference[:, SPEED] = vehicle.desired_speed
                cost = tracking_cost(fleet.weights[driven.id], states, controls, reference)
            costs.append(cost / (scenario.dt * len(controls)))
    return {
        "time_to_merge": fmean(times) if times else None,
        "merges_done": fmean(done) if done else None,
        "cav_cost": fmean(costs) if costs else None,
        "forced_braking": result.measures.forced_braking if result.measures else None,
        "interventions": sum(fallback.action == SAFETY_CHECK for fallback in result.fallbacks),
    }


def _network(result: Result) -> dict[str, Any]:
    games = [game for stage in result.stages for game in stage.games]
    plans = [game.cost for game in games if phase_of(game.name) == "plan"]
    allowances = [stage.radio.used_allowance for stage in result.stages if stage.radio]
    return {
        "plan_cost": sum(cost or 0.0 for cost in plans) if plans and None not in plans else None,
        "fresh_share": result.fresh_share,
        "used_allowance": max(allowances, default=None),
        "air_bytes_per_stage": fmean(stage.air_bytes for stage in result.stages),
        "rounds_per_game": fmean(game.rounds for game in games) if games else None,
        **_negotiation(result),
        **{
            f"{name}_per_game": fmean(getattr(game, name) for game in games) if games else None
            for name in ("bytes", "packets")
        },
        "game_costs": [
            [number, game.name, game.cost]
            for number, stage in enumerate(result.stages, 1)
            for game in stage.games
        ],
    }


def _negotiation(result: Result) -> dict[str, float | None]:
    """Return the means a stage of our game's protocol. They are None if no CAV ran it."""
    stages = result.stages
    means = {
        "exchanges_per_stage": fmean(stage.exchanges for stage in stages),
        "air_ms_per_stage": fmean(stage.total.air_ms for stage in stages),
        "critical_path_ms_per_stage": fmean(stage.total.critical_path_ms for stage in stages),
    }
    return {name: mean if means["exchanges_per_stage"] else None for name, mean in means.items()}


def _learning(result: Result) -> dict[str, Any]:
    """Return the errors of learning and prediction, as means over the humans who have them.

    A stage in which nobody has an error counts as None. The weights' and the observations' errors
    are those of the last stage that has one.
    """
    if not any(stage.humans for stage in result.stages):
        return {}

    def by_stage(field: str) -> list[float | None]:
        return [_mean(getattr(h, field) for h in s.humans.values()) for s in result.stages]

    errors, bands = _position_errors(result)
    return {
        "weight_error": _last(by_stage("weight_error")),
        "prediction_error": _mean(by_stage("prediction_error")),
        "observation_error": _last(by_stage("observation_error")),
        "x_rms": float(np.sqrt(np.mean(errors**2))) if errors.size else None,
        "band_coverage": float(np.mean(np.abs(errors) <= bands)) if errors.size else None,
        "weight_errors": by_stage("weight_error"),
        "prediction_errors": by_stage("prediction_error"),
    }


def _position_errors(result: Result) -> tuple[Array, Array]:
    """Return the error of each predicted x and its band's half width, m, both of shape (samples,).

    A human gives one sample for each step that it drove, until it left the road.
    """
    vehicles = {vehicle.id: vehicle for vehicle in result.vehicles}
    errors, bands = [], []
    for stage in result.stages:
        for name, human in stage.humans.items():
            vehicle = vehicles[name]
            steps = stage.steps
            if vehicle.last_step is not None:
                steps = min(steps, vehicle.last_step - stage.first_step)
            for step in range(1, steps + 1):
                truth = vehicle.states[stage.first_step + step][X]
                errors.append(human.predicted_states[step][X] - truth)
                bands.append(human.band[step][X])
    return np.array(errors), np.array(bands)


def _mean(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


def _last(values: Sequence[float | None]) -> float | None:
    return next((value for value in reversed(values) if value is not None), None)
