"""CommonRoad's shapes as outlines. Points are complex: ahead + i left of the state's position."""

from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from v2x_sim.errors import InputError
from v2x_sim.traffic.readers.markup import finite

Points = NDArray[np.complex128]
_CORNERS = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / 2


def polygons(path: Path, place: str, shape: Element) -> list[Points]:
    """Return the corners of each member of a <shape>. A circle gives the square around it."""

    def number(element: Element, name: str, default: str | None = None) -> float:
        return finite(path, f"{place}, {name}", element.findtext(name, default))

    def box(element: Element, centre: complex, turn: float = 0.0) -> Points:
        length = number(element, "length")
        width = number(element, "width")
        if min(length, width) <= 0:
            raise InputError(f"{path}: {place}: its length and width must be positive")
        return centre + (length * _CORNERS.real + 1j * width * _CORNERS.imag) * np.exp(1j * turn)

    def child(element: Element, name: str) -> Element:
        if (found := element.find(name)) is None:
            raise InputError(f"{path}: {place}, {name} is missing")
        return found

    found = []
    for part in (element for element in shape.iter() if element is not shape):
        centre = complex(number(part, "center/x", "0"), number(part, "center/y", "0"))
        # originXShift leads from the middle of the body to the state's position.
        shift = number(part, "originXShift", "0")
        if part.tag == "rectangle":
            turn = number(part, "orientation", "0")
            found.append(box(part, centre - shift * np.exp(1j * turn), turn))
        elif part.tag == "circle":
            found.append(centre + 2 * number(part, "radius") * _CORNERS)
        elif part.tag == "polygon":
            corners = [complex(number(p, "x"), number(p, "y")) for p in part.iterfind("point")]
            if len(corners) < 3:
                raise InputError(f"{path}: {place}: a polygon needs three points")
            found.append(np.array(corners))
        elif part.tag == "truckShape":
            found.append(box(child(part, "truckDims"), -shift))
        elif part.tag == "semiTrailerTruckShape":  # Its truckShape comes up in this loop too.
            truck = child(part, "truckShape/truckDims")
            trailer = child(part, "trailerDims")
            rear = -number(part, "truckShape/originXShift", "0") - number(truck, "length") / 2
            axle = rear + number(truck, "distFromRearToRearAxle")
            hitch = axle + number(truck, "distFromRearAxleToHitch")
            front = hitch + number(trailer, "distFromFrontToHitch")
            found.append(box(trailer, front - number(trailer, "length") / 2))
    return found


def bounding_box(points: Points) -> tuple[complex, float, float]:
    """Return the middle, the length and the width of the upright rectangle around the points."""
    low = complex(points.real.min(), points.imag.min())
    high = complex(points.real.max(), points.imag.max())
    return (low + high) / 2, (high - low).real, (high - low).imag


def along_edges(corners: Points) -> Points:
    """Return points all around a polygon, so that its extent can be found on a road that bends."""
    shares = np.linspace(0, 1, 8, endpoint=False)
    return (corners[:, None] + shares * (np.roll(corners, -1) - corners)[:, None]).ravel()
