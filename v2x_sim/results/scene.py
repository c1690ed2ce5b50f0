"""A run's road and vehicles as Foxglove's `SceneUpdate` messages."""

from collections.abc import Iterator
from math import cos, sin
from typing import Any

from v2x_sim.log.foxglove import Sample
from v2x_sim.results.schema import Result, VehicleResult
from v2x_sim.scenario.fleet import fleet_of
from v2x_sim.scenario.schema import Scenario

_PRIMITIVES = ("arrows", "spheres", "cylinders", "lines", "triangles", "texts", "models")
_COLOURS = {"cav": (0.0, 0.45, 0.7), "hv": (0.9, 0.6, 0.0), "line": (0.6, 0.6, 0.6)}
_HEIGHT = 1.5  # m, of every vehicle


def scene_samples(scenario: Scenario, result: Result) -> Iterator[Sample]:
    """Yield the lane lines, and at each step the vehicles and a frame that follows them."""
    fleet, road = fleet_of(scenario), scenario.road
    shapes, listed = fleet.vehicles, {vehicle.id for vehicle in result.vehicles}
    xs = [state[0] for vehicle in result.vehicles for state in vehicle.states]
    middle, size = (min(xs) + max(xs)) / 2, (max(xs) - min(xs) + 40.0, 0.15, 0.01)
    edges = [(lane - 0.5) * road.lane_width for lane in range(road.lanes + 1)]
    lines = [_cube(middle, y, 0.0, size, "line") for y in edges]
    for name in (name for name in shapes if name not in listed):
        x, y, _, _ = fleet.starts[name].tolist()
        lines.append(_cube(x, y, 0.0, (shapes[name].length, shapes[name].width, _HEIGHT), "line"))
    yield "/road", 0.0, {"deletions": [], "entities": [_entity("road", 0.0, lines)]}
    for step in range(scenario.steps + 1):
        time, entities = step * scenario.dt, []
        there = [v for v in result.vehicles if v.first_step <= step and not _has_left(v, step)]
        gone = [v.id for v in result.vehicles if v.last_step == step - 1]
        deletions = [{"timestamp": _stamp(time), "type": 0, "id": name} for name in gone]
        for vehicle in there:
            (x, y, speed, heading), shape = vehicle.states[step], shapes[vehicle.id]
            cube = _cube(x, y, heading, (shape.length, shape.width, _HEIGHT), vehicle.kind)
            entities.append(_entity(vehicle.id, time, [cube]))
            yield f"/vehicles/{vehicle.id}", time, {"x": x, "y": y, "v": speed, "heading": heading}
        yield "/scene", time, {"deletions": deletions, "entities": entities}
        centre = sum(vehicle.states[step][0] for vehicle in there) / max(len(there), 1)
        frames = {"timestamp": _stamp(time), "parent_frame_id": "road", "child_frame_id": "traffic"}
        yield "/tf", time, {**frames, "translation": _xyz(centre, 0.0, 0.0), "rotation": _turn(0.0)}


def _has_left(vehicle: VehicleResult, step: int) -> bool:
    return vehicle.last_step is not None and step > vehicle.last_step


def _entity(name: str, time: float, cubes: list[dict[str, Any]]) -> dict[str, Any]:
    return {
        "timestamp": _stamp(time),
        "frame_id": "road",
        "id": name,
        "lifetime": _stamp(0.0),
        "frame_locked": True,
        "metadata": [],
        "cubes": cubes,
        **{primitive: [] for primitive in _PRIMITIVES},
    }


def _cube(
    x: float, y: float, heading: float, size: tuple[float, float, float], kind: str
) -> dict[str, Any]:
    return {
        "pose": {"position": _xyz(x, y, size[2] / 2), "orientation": _turn(heading)},
        "size": _xyz(*size),
        "color": dict(zip("rgba", (*_COLOURS.get(kind, _COLOURS["line"]), 1.0), strict=True)),
    }


def _xyz(x: float, y: float, z: float) -> dict[str, float]:
    return {"x": x, "y": y, "z": z}


def _turn(heading: float) -> dict[str, float]:
    return {**_xyz(0.0, 0.0, sin(heading / 2)), "w": cos(heading / 2)}


def _stamp(time: float) -> dict[str, int]:
    return dict(zip(("sec", "nsec"), divmod(round(time * 1e9), 10**9), strict=True))
