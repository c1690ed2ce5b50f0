"""A run's road and vehicles as Foxglove's `SceneUpdate` messages."""

from collections.abc import Iterator
from math import cos, inf, sin
from statistics import fmean
from typing import Any

from v2x_sim.log.foxglove import Sample
from v2x_sim.model.arrays import X
from v2x_sim.results.reading import lane_spans, moments
from v2x_sim.results.schema import Result
from v2x_sim.scenario.fleet import fleet_of, standing_names
from v2x_sim.scenario.schema import Scenario

_PRIMITIVES = ("arrows", "spheres", "cylinders", "lines", "triangles", "texts", "models")
_COLOURS = {"cav": (0.0, 0.45, 0.7), "hv": (0.9, 0.6, 0.0), "line": (0.6, 0.6, 0.6)}
_HEIGHT = 1.5  # m, of every vehicle
_ROAD_BEYOND = 20.0  # m of an endless road that are drawn before and after the vehicles


def scene_samples(scenario: Scenario, result: Result) -> Iterator[Sample]:
    """Yield the lane lines, and at each step the vehicles and a frame that follows them."""
    road = _entity("road", 0.0, list(_road_cubes(scenario, result)))
    yield "/road", 0.0, {"deletions": [], "entities": [road]}
    before: set[str] = set()
    for step, moment in enumerate(moments(scenario, result)):
        time = step * scenario.dt
        entities = []
        for track, (x, y, speed, heading) in moment:
            size = (track.length, track.width, _HEIGHT)
            cube = _cube(x, y, heading, size, "cav" if track.equipped else "hv")
            entities.append(_entity(track.id, time, [cube]))
            yield f"/vehicles/{track.id}", time, {"x": x, "y": y, "v": speed, "heading": heading}
        present = {track.id for track, _ in moment}
        gone = sorted(before - present)
        before = present
        deletions = [{"timestamp": _stamp(time), "type": 0, "id": name} for name in gone]
        yield "/scene", time, {"deletions": deletions, "entities": entities}
        centre = fmean(state[X] for _, state in moment) if moment else 0.0
        frames = {"timestamp": _stamp(time), "parent_frame_id": "road", "child_frame_id": "traffic"}
        yield "/tf", time, {**frames, "translation": _xyz(centre, 0.0, 0.0), "rotation": _turn(0.0)}


def _road_cubes(scenario: Scenario, result: Result) -> Iterator[dict[str, Any]]:
    """Yield a flat cube for each edge of a lane, and one for each obstacle."""
    first = -inf
    last = inf
    if result.traffic is None:
        along = [state[X] for vehicle in result.vehicles for state in vehicle.states]
        first = min(along) - _ROAD_BEYOND
        last = max(along) + _ROAD_BEYOND
    spans, lane_width = lane_spans(scenario, result)
    edges = {
        (max(span.start, first), min(span.end, last), (span.number + side) * lane_width)
        for span in spans
        for side in (-0.5, 0.5)
    }
    for start, end, y in sorted(edges):
        yield _cube((start + end) / 2, y, 0.0, (max(end - start, 0.0), 0.15, 0.01), "line")
    fleet = fleet_of(scenario)
    for name in standing_names(scenario):
        x, y, _, _ = fleet.starts[name].tolist()
        obstacle = fleet.vehicles[name]
        yield _cube(x, y, 0.0, (obstacle.length, obstacle.width, _HEIGHT), "line")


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
