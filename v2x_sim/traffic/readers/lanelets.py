"""The lanes of a CommonRoad map in which cars drive."""

from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from v2x_sim.errors import InputError
from v2x_sim.traffic.readers.markup import finite
from v2x_sim.traffic.readers.samples import intersection_error
from v2x_sim.traffic.tracks import Array

NARROWEST = 2.0  # m at its widest point. Format 2018b has no types, so its paths are told by this.
_NOT_FOR_DRIVING = {
    *("sidewalk", "crosswalk", "bicycleLane", "shoulder", "border", "parking", "busStop"),
    *("restricted", "restricted_area"),
}
_NOT_CARS = {"pedestrian", "bicycle", "train"}


def lane_centres(path: Path, root: Element) -> list[Array]:
    """Return the chain of lanelets that reaches farthest, followed by every lanelet.

    Each is a centre line of shape (points, 2). Pavements, shoulders and the like are left out.
    """
    for junction in root.iterfind("intersection"):
        ways = {element.tag for element in junction.iter() if element.tag.startswith("successors")}
        if ways != {"successorsStraight"}:  # which is how some maps mark a ramp's merge
            raise intersection_error(path, "its map has an <intersection>")
    centres = {}
    successors = {}
    for lanelet in root.iterfind("lanelet"):
        name = lanelet.get("id")
        left, right = (
            points(path, f"lanelet {name!r}", lanelet.findall(f"{side}Bound/point"))
            for side in ("left", "right")
        )
        if len(left) != len(right) or len(left) < 2:
            raise InputError(f"{path}: lanelet {name!r}: its bounds need equally many points, 2 up")
        if _is_for_cars(lanelet) and np.hypot(*(left - right).T).max() > NARROWEST:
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


def points(path: Path, place: str, elements: list[Element]) -> Array:
    """Return the x and y of each element, shape (elements, 2)."""
    return np.array(
        [[finite(path, f"{place}, {n}", point.findtext(n)) for n in "xy"] for point in elements]
    )


def _is_for_cars(lanelet: Element) -> bool:
    def words(*tags: str) -> set[str]:
        return {(part.text or "").strip() for part in lanelet if part.tag in tags}

    users = words("userOneWay", "userBidirectional")
    return not words("laneletType") & _NOT_FOR_DRIVING and not (users and users <= _NOT_CARS)
