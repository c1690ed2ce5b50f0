"""CommonRoad scenes, formats 2018b and 2020a: obstacles in map coordinates, with a lane map."""

from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder

import numpy as np

from v2x_sim.errors import InputError
from v2x_sim.traffic.readers import lanelets, shapes
from v2x_sim.traffic.readers.markup import finite, local_name, parse_xml
from v2x_sim.traffic.readers.samples import Samples
from v2x_sim.traffic.readers.shapes import Points
from v2x_sim.traffic.readers.source import Source

MOST_BYTES = 100_000_000
MOST_PARKED_SAMPLES = 1_000_000
VERSIONS = ("2018b", "2020a")
_OBSTACLES = ("obstacle", "dynamicObstacle", "staticObstacle")
_NOT_VEHICLES = ("pedestrian", "roadBoundary", "building", "pillar", "median_strip")


def read_commonroad(source: Source) -> Samples:
    """Read the obstacles, the lanelets and the first planning problem's start."""
    path = source.path
    root = parse_xml(source, TreeBuilder(), MOST_BYTES)
    for element in root.iter():
        element.tag = local_name(element.tag)
    version = root.get("commonRoadVersion")
    if version not in VERSIONS:
        raise InputError(f"{path}: commonRoadVersion is {version!r}; 2018b and 2020a are read")
    step = finite(path, "timeStepSize", root.get("timeStepSize"))
    if step <= 0:
        raise InputError(f"{path}: timeStepSize must be positive")
    scene = Samples(path, f"CommonRoad {version}", [], {})
    scene.lane_centres = lanelets.lane_centres(path, root)
    _add_obstacles(scene, root, step)
    if (start := root.find("planningProblem/initialState")) is not None:
        here = _position(path, "planningProblem", start)
        speed, angle = (
            _value(path, "planningProblem", start, n) for n in ("velocity", "orientation")
        )
        there = here + speed * np.exp(1j * angle)
        scene.ego = np.array([[here.real, here.imag], [there.real, there.imag]])
    return scene


def _add_obstacles(scene: Samples, root: Element, step: float) -> None:
    """Add the obstacles' rows, with time steps of `step` s.

    A moving obstacle is its shape's bounding box. A static one stands for the whole scene.
    """
    path = scene.path
    rows: list[tuple[float, ...]] = []
    parked: list[tuple[float, ...]] = []
    for obstacle in (element for element in root if element.tag in _OBSTACLES):
        name = obstacle.get("id", "").strip()
        place = f"obstacle {name!r}"
        code = len(scene.ids)
        states = obstacle.findall("initialState") + obstacle.findall("trajectory/state")
        kind = obstacle.findtext("type", "").strip()
        if not states or kind in _NOT_VEHICLES or obstacle.find("occupancySet") is not None:
            scene.notes.append(f"left out {place}, which is not a vehicle with a trajectory")
            continue
        parts = [p for s in obstacle.iterfind("shape") for p in shapes.polygons(path, place, s)]
        if not parts:
            raise InputError(f"{path}: {place}: has no rectangle, circle, polygon or truck shape")
        middle, *size = shapes.bounding_box(np.concatenate(parts))
        positions = np.array([_position(path, place, state) for state in states])
        if obstacle.tag == "staticObstacle" or obstacle.findtext("role", "").strip() == "static":
            turn = _directions(path, place, states[:1], positions[:1])[0]
            outline = np.concatenate([shapes.along_edges(part) for part in parts])
            scene.outlines[code] = positions[0] + turn * outline
            centre = positions[0] + turn * middle
            parked.append((code, centre.real, centre.imag, *size))
        else:
            if middle:
                positions = positions + middle * _directions(path, place, states, positions)
            rows += [
                (code, step * _value(path, place, state, "time"), centre.real, centre.imag, *size)
                for state, centre in zip(states, positions, strict=True)
            ]
        scene.ids.append(name)
    times = sorted({0.0, step, *(row[1] for row in rows)})
    if len(times) * len(parked) > MOST_PARKED_SAMPLES:
        raise InputError(f"{path}: static obstacles times steps exceed {MOST_PARKED_SAMPLES:,}")
    rows += [(vehicle, time, *rest) for vehicle, *rest in parked for time in times]
    names = ("vehicle", "time", "x", "y", "length", "width")
    scene.columns = dict(zip(names, np.array(rows).reshape(-1, 6).T, strict=True))
    scene.columns["vehicle"] = scene.columns["vehicle"].astype(np.int64)


def _value(path: Path, place: str, state: Element, name: str) -> float:
    """Return a state's exact value of this name, or the middle of its interval."""
    texts = [part.text for part in state.iterfind(f"{name}/*")] or [None]
    return sum(finite(path, f"{place}, {name}", text) for text in texts) / len(texts)


def _position(path: Path, place: str, state: Element) -> complex:
    """Return a state's point, or the middle of its region."""
    elements = state.findall("position//point") or state.findall("position//center")
    if not elements:
        raise InputError(f"{path}: {place}: a state has no position")
    return complex(*lanelets.points(path, place, elements).mean(axis=0))


def _directions(path: Path, place: str, states: list[Element], positions: Points) -> Points:
    """Return unit vectors along the states' orientations, or else along the obstacle's way."""
    moves = np.gradient(positions) if len(positions) > 1 else np.zeros(1)
    angles = np.angle(np.where(np.abs(moves) > 0.05, moves, positions[-1] - positions[0]))
    for row, state in enumerate(states):
        if state.find("orientation") is not None:
            angles[row] = _value(path, place, state, "orientation")
    return np.exp(1j * angles)
