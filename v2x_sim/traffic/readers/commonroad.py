"""CommonRoad scenes, formats 2018b and 2020a: centres, in map coordinates, with a lane map."""

from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder

import numpy as np

from v2x_sim.errors import InputError
from v2x_sim.traffic.readers.markup import finite, local_name, parse_xml
from v2x_sim.traffic.readers.samples import Samples, intersection_error
from v2x_sim.traffic.tracks import Array

MOST_BYTES = 100_000_000
MOST_PARKED_SAMPLES = 1_000_000
VERSIONS = ("2018b", "2020a")
_OBSTACLES = ("obstacle", "dynamicObstacle", "staticObstacle")
_NOT_VEHICLES = ("pedestrian", "roadBoundary", "building", "pillar", "median_strip")


def read_commonroad(path: Path, head: bytes) -> Samples:
    """Read the obstacles, the lanelets and the first planning problem's start."""
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"{path}: larger than the limit of {MOST_BYTES / 1e6:g} MB for a scene")
    root = parse_xml(path, head, TreeBuilder())
    for element in root.iter():
        element.tag = local_name(element.tag)
    version = root.get("commonRoadVersion")
    if version not in VERSIONS:
        raise InputError(f"{path}: commonRoadVersion is {version!r}; 2018b and 2020a are read")
    if root.find("intersection") is not None:
        raise intersection_error(path, "its map has an <intersection>")
    step = finite(path, "timeStepSize", root.get("timeStepSize"))
    if step <= 0:
        raise InputError(f"{path}: timeStepSize must be positive")
    ids: list[str] = []
    rows: list[tuple[float, ...]] = []
    parked: list[tuple[float, ...]] = []
    notes = []
    for obstacle in (element for element in root if element.tag in _OBSTACLES):
        name = obstacle.get("id", "").strip()
        place = f"obstacle {name!r}"
        size = _size(path, place, obstacle)
        kind = obstacle.findtext("type", "").strip()
        if size is None or kind in _NOT_VEHICLES or obstacle.find("occupancySet") is not None:
            notes.append(f"left out {place}, which is not a vehicle with a trajectory")
            continue
        states = [
            (step * _value(path, place, state, "time"), *_position(path, place, state))
            for state in obstacle.findall("initialState") + obstacle.findall("trajectory/state")
        ]
        if obstacle.tag == "staticObstacle" or obstacle.findtext("role", "").strip() == "static":
            parked += [(len(ids), *state[1:], *size) for state in states[:1]]
        else:
            rows += [(len(ids), *state, *size) for state in states]
        ids.append(name)
    times = sorted({0.0, step, *(row[1] for row in rows)})
    if len(times) * len(parked) > MOST_PARKED_SAMPLES:
        raise InputError(f"{path}: static obstacles times steps exceed {MOST_PARKED_SAMPLES:,}")
    rows += [(vehicle, time, *rest) for vehicle, *rest in parked for time in times]
    names = ("vehicle", "time", "x", "y", "length", "width")
    columns = dict(zip(names, np.array(rows).reshape(-1, 6).T, strict=True))
    columns["vehicle"] = columns["vehicle"].astype(np.int64)
    scene = Samples(path, f"CommonRoad {version}", ids, columns, notes=notes)
    scene.lane_centres = _lane_centres(path, root)
    if (start := root.find("planningProblem/initialState")) is not None:
        here = np.array(_position(path, "planningProblem", start))
        speed, angle = (
            _value(path, "planningProblem", start, n) for n in ("velocity", "orientation")
        )
        scene.ego = np.array([here, here + speed * np.array([np.cos(angle), np.sin(angle)])])
    return scene


def _size(path: Path, place: str, obstacle: Element) -> tuple[float, float] | None:
    if (box := obstacle.find("shape/rectangle")) is not None:
        length, width = (
            finite(path, f"{place}, {n}", box.findtext(n)) for n in ("length", "width")
        )
        return length, width
    if (radius := obstacle.findtext("shape/circle/radius")) is not None:
        diameter = 2 * finite(path, f"{place}, radius", radius)
        return diameter, diameter
    return None


def _value(path: Path, place: str, state: Element, name: str) -> float:
    """An exact value, or the middle of an interval."""
    texts = [part.text for part in state.iterfind(f"{name}/*")] or [None]
    return sum(finite(path, f"{place}, {name}", text) for text in texts) / len(texts)


def _points(path: Path, place: str, elements: list[Element]) -> Array:
    return np.array(
        [[finite(path, f"{place}, {n}", point.findtext(n)) for n in "xy"] for point in elements]
    )


def _position(path: Path, place: str, state: Element) -> tuple[float, float]:
    """A point, or the middle of a region."""
    elements = state.findall("position//point") or state.findall("position//center")
    if not elements:
        raise InputError(f"{path}: {place}: a state has no position")
    x, y = _points(path, place, elements).mean(axis=0)
    return x, y


def _lane_centres(path: Path, root: Element) -> list[Array]:
    """Return the chain of lanelets that reaches farthest, followed by every lanelet."""
    centres, successors = {}, {}
    for lanelet in root.iterfind("lanelet"):
        name = lanelet.get("id")
        left, right = (
            _points(path, f"lanelet {name!r}", lanelet.findall(f"{side}Bound/point"))
            for side in ("left", "right")
        )
        if len(left) != len(right) or len(left) < 2:
            raise InputError(f"{path}: lanelet {name!r}: its bounds need equally many points, 2 up")
        centres[name] = (left + right) / 2
        successors[name] = [link.get("ref") for link in lanelet.iterfind("successor")]

    def direction(line: Array) -> Array:
        return (line[-1] - line[0]) / max(float(np.linalg.norm(line[-1] - line[0])), 1e-9)

    chains = []
    for first in centres:
        chain = [first]
        while onward := [n for n in successors[chain[-1]] if n in centres and n not in chain]:
            ahead = direction(centres[chain[-1]][-2:])
            chain.append(onward[int(np.argmax([direction(centres[n]) @ ahead for n in onward]))])
        chains.append(np.vstack([centres[name] for name in chain]))
    if not chains:
        return []
    return [max(chains, key=lambda line: np.hypot(*(line[-1] - line[0]))), *centres.values()]
