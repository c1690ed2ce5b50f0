"""A run as the page reads it. Vehicles are referred to by their place, never by name."""

from collections.abc import Mapping
from typing import Any

from v2x_sim.model.arrays import HEADING, SPEED, Array, Indices, X, Y
from v2x_sim.report import outcome
from v2x_sim.report.human_data import human_data
from v2x_sim.report.network_data import delivery, stage_network
from v2x_sim.report.packing import pack_path, pack_series, significant
from v2x_sim.report.replay import Replay, StagePaths
from v2x_sim.report.traffic_data import traffic_data


def run_data(replay: Replay) -> dict[str, Any]:
    """Return everything but the paths ahead and the messages, which may need thinning."""
    scenario, result, place = replay.scenario, replay.result, _places(replay)
    return {
        "label": replay.label,
        "version": result.version,
        "description": outcome.description(replay),
        "verdicts": outcome.verdicts(replay),
        "remarks": outcome.remarks(replay),
        "figures": outcome.figures(replay),
        "events": [event._asdict() for event in outcome.events(replay)],
        "traffic": traffic_data(replay),
        "dt": scenario.dt,
        "steps": scenario.steps,
        "lanes": scenario.road.lanes,
        "laneWidth": scenario.road.lane_width,
        "span": replay.span,
        "extent": replay.extent(),
        "protagonist": place[replay.protagonist()],
        "stepTolerance": scenario.solver.step_tolerance,
        "violationTolerance": scenario.solver.violation_tolerance,
        "entries": [
            [[place[name] for name in entry.vehicles], entry.first_step, entry.steps]
            for entry in result.zone_entries + result.contacts
        ],
        "delivery": delivery(result),
        "vehicles": [_vehicle(replay, name) for name in replay.vehicles],
        "stages": [_stage(replay, index, place) for index in range(len(result.stages))],
    }


def path_data(replay: Replay, stride: int) -> dict[str, Any]:
    """Return each stage's plans, predictions and beliefs, at every `stride`-th step."""
    place = _places(replay)

    def packed(paths: Mapping[str, Array]) -> list[Any]:
        return [[place[name], pack_path(path, stride)] for name, path in paths.items()]

    def stage(paths: StagePaths) -> dict[str, Any]:
        humans = paths.humans.items()
        return {
            "plans": packed(paths.plans),
            "predicted": packed({name: human.predicted for name, human in humans}),
            "bands": packed({name: human.band for name, human in humans}),
            "believed": [[place[name], packed(human.believed)] for name, human in humans],
            "modelled": [[place[name], packed(human.modelled)] for name, human in humans],
        }

    return {"stride": stride, "stages": [stage(paths) for paths in replay.paths]}


def _places(replay: Replay) -> dict[str, int]:
    return {name: place for place, name in enumerate(replay.vehicles)}


def _vehicle(replay: Replay, name: str) -> dict[str, Any]:
    vehicle, states, room = replay.vehicles[name], replay.states[name], replay.clearances[name]
    series: dict[str, Array | Indices] = {
        "x": states[:, X],
        "y": states[:, Y],
        "speed": states[:, SPEED],
        "heading": states[:, HEADING],
        "acceleration": replay.controls[name][:, 0],
        "clearance": room.metres,
        "nearest": room.nearest,
        "along": room.zone[:, 0],
        "across": room.zone[:, 1],
    }
    return {
        "id": name,
        "kind": vehicle.kind,
        "length": vehicle.length,
        "width": vehicle.width,
        "endsLane": name in replay.lane_ends,
        "onRoad": replay.present[name].nonzero()[0][[0, -1]].tolist(),
        "series": {key: pack_series(values) for key, values in series.items()},
    }


def _stage(replay: Replay, index: int, place: Mapping[str, int]) -> dict[str, Any]:
    stage = replay.result.stages[index]
    return {
        **stage_network(stage),
        "first": stage.first_step,
        "steps": stage.steps,
        "wall": stage.total.wall_ms,
        "criticalPath": stage.total.critical_path_ms,
        "phases": {phase: timing.wall_ms for phase, timing in stage.phases.items()},
        "fallbacks": [
            [place[fallback.vehicle], fallback.step, fallback.action]
            for fallback in replay.result.fallbacks
            if 0 <= fallback.step - stage.first_step < stage.steps
        ],
        "games": [
            {
                "name": game.name,
                "players": [place[name] for name in game.players if name in place],
                "converged": game.converged,
                "failure": game.failure,
                "history": significant(game.history),
            }
            for game in stage.games
        ],
        "humans": [[place[name], human_data(replay, index, name)] for name in stage.humans],
    }
