"""One case, three ways: driven by the CAVs, by the baseline driver, and by full braking alone."""

from collections.abc import Mapping, Sequence
from functools import partial
from time import process_time
from typing import Any

import numpy as np

from v2x_sim.launch.coordinator.run import run_scenario
from v2x_sim.launch.scoring.contacts import braking_fully
from v2x_sim.launch.scoring.driving import DrivingRecord
from v2x_sim.launch.scoring.incident_log import IncidentLog
from v2x_sim.launch.studies.safety.oscillation import amplifications
from v2x_sim.launch.studies.sweep.trials import Row
from v2x_sim.launch.worlds.listed.humans import Humans
from v2x_sim.launch.worlds.listed.motion import World
from v2x_sim.launch.worlds.listed.scoring import driven_in, locate
from v2x_sim.model.arrays import SPEED, X
from v2x_sim.model.safety_zone import bodies_touch
from v2x_sim.results.schema import SAFETY_CHECK, Incident, Measures
from v2x_sim.scenario.fleet import fleet_of
from v2x_sim.scenario.loading import parse_scenario
from v2x_sim.scenario.schema import Scenario

BASELINE = "baseline_"  # before the names of the baseline's figures


def run_case(case: dict[str, Any], plugins: Sequence[str]) -> Row:
    """Return the figures of a case: a `scenario`, its `cue` and its `baseline` driver."""
    began, scenario = process_time(), parse_scenario(case["scenario"])
    tested = [entry.id for entry in scenario.vehicles if entry.kind == "cav"]
    result = run_scenario(scenario, backend="central", plugins=plugins)
    beside = _without_radio(parse_scenario(with_baseline(case)), tested, plugins, case)
    each = [v.measures or Measures() for v in result.vehicles if v.id in tested]
    changers = [e.id for e in scenario.vehicles if e.id in tested and e.lane_change]
    checks = sum(fallback.action == SAFETY_CHECK for fallback in result.fallbacks)
    return {
        **_figures(result.contacts, each, tested),
        **_swings(case, {each.id: each.states for each in result.vehicles}, scenario.dt),
        "lane_changes": len(changers),
        "lane_changes_done": sum(v.arrived for v in result.vehicles if v.id in changers),
        "safety_checks": checks,
        "other_fallbacks": len(result.fallbacks) - checks,
        "converged": result.converged,
        "limits_passed": sum(found.vehicles[0] in tested for found in result.limit_violations),
        "filtered_steps": sum(stage.filtered_steps for stage in result.stages),
        "cav_steps": scenario.steps * len(tested),
        **_hopeless(scenario, case["cue"]),
        **{BASELINE + key: value for key, value in beside.items()},
        "cpu_s": round(process_time() - began, 3),
    }


def with_baseline(case: dict[str, Any]) -> dict[str, Any]:
    """Return the case's scenario with the baseline driver in every CAV, and no radio.

    A baseline keeps its lane. Humans who play a game need the RSU's stages, and drive by IDM here.
    """
    vehicles = []
    for entry in case["scenario"]["vehicles"]:
        if entry.get("driver", "game") == "game":
            driver = case["baseline"] if entry["kind"] == "cav" else "idm"
            kept = {k: v for k, v in entry.items() if k not in ("lane_change", "weights")}
            entry = {**kept, "kind": "hv", "driver": driver}
        vehicles.append(entry)
    shared = ("mode", "steps", "dt", "seed", "road", "safety")
    return {**{k: v for k, v in case["scenario"].items() if k in shared}, "vehicles": vehicles}


def _hopeless(scenario: Scenario, cue: float | None) -> Row:
    """Return whether no braking avoids a contact, and whether only the brakes' lag makes it so."""
    if cue is None:
        return {"unavoidable": None, "by_lag": None}
    hopeless = unavoidable(scenario, cue, scenario.lags[0])
    return {"unavoidable": hopeless, "by_lag": hopeless and not unavoidable(scenario, cue)}


def unavoidable(scenario: Scenario, cue: float, lag: float = 0.0) -> bool:
    """Return whether the first CAV hits a scripted vehicle however soon or late it brakes fully.

    It keeps its speed until `cue` (s). Every later step is tried as the one at which it starts to
    brake, and so is never braking, since passing first can be the only way out of a cut-in. Its
    brakes follow with a first-order `lag` (s).
    """
    fleet, steps = fleet_of(scenario), scenario.steps
    name = fleet.of_kind("cav")[0]
    cav, start = fleet.vehicles[name], fleet.starts[name]
    path = np.tile(start, (steps + 1, 1))
    for waits in range(round(cue / scenario.dt), steps + 1):
        path[:, X] = braking_fully(
            start[X], start[SPEED], cav.max_braking, waits, steps, cav.dt, lag
        )
        if not any(
            (
                bodies_touch(cav, path, fleet.vehicles[other], replay.states)[
                    replay.first_step : replay.last_step + 1
                ]
            ).any()
            for other, replay in fleet.replays.items()
        ):
            return False
    return True


def _without_radio(scenario: Scenario, tested: list[str], plugins: Sequence[str], case: Row) -> Row:
    """Drive a scenario in which nobody plays a game, and return the tested vehicles' figures."""
    fleet = fleet_of(scenario)
    world = World(scenario, fleet, Humans(scenario, fleet, plugins))
    world.drive(scenario.steps)
    driven = driven_in(world, fleet, 0, tested)
    record = DrivingRecord(scenario, IncidentLog(scenario.dt), partial(locate, scenario.road))
    record.add(driven)
    figures = _figures(record.log.lists["contacts"], list(map(record.measures.of, tested)), tested)
    return figures | _swings(case, dict(zip(world.names, world.states, strict=True)), scenario.dt)


def _swings(case: Row, states: Mapping[str, Any], dt: float) -> Row:
    """Return the first follower's amplification and the largest, if the case's leader swings."""
    if "period" not in case:
        return {}
    column = sorted(map(np.array, states.values()), key=lambda path: -path[0, X])
    ratios = amplifications(np.array(column)[..., SPEED], case["period"], dt)
    return {"first_amplification": ratios[0], "amplification": max(ratios)}


def _figures(contacts: list[Incident], each: list[Measures], tested: list[str]) -> Row:
    contacts = [found for found in contacts if set(found.vehicles) & set(tested)]
    figures: Row = {
        "crash": bool(contacts),
        "caused": any(found.caused_by in tested for found in contacts),
        "manner": contacts[0].manner if contacts else None,
        "closing_speed": contacts[0].closing_speed if contacts else None,
        "first_braking": each[0].hardest_braking if each else None,
        "last_braking": each[-1].hardest_braking if each else None,
    }
    for key in Measures.model_fields:
        known = [value for one in each if (value := getattr(one, key)) is not None]
        over: Any = min if "least" in key else np.median if "median" in key else max
        figures[key] = float(over(known)) if known else None
    return figures
