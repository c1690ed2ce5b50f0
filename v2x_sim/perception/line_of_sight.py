"""What a sensor with a range and a field of view sees, if vehicles hide each other. Compiled.

The geometry is flat and in Frenet coordinates. The sensor is at the origin and looks along x. A
*box* is a body's least and greatest x and y, m, as in `sight`.
"""

from math import atan2, cos, hypot, inf, sin, sqrt, tan
from typing import Any

import numpy as np

from v2x_sim.compiling import compiled, kernel
from v2x_sim.model.arrays import Array

_LANES_ASIDE = 2  # to each side, for which the sight is given
_SHORTEST_CAR = 3.0  # m: a shorter shadow hides nothing


@compiled
def look(
    bodies: Array,
    lane_offset: float,
    lane_width: float,
    reach: float,
    near: float,
    half_angle: float,
    occlusion: bool,
) -> tuple[Any, Array]:
    """Return which bodies are seen, shape (n,), and the sight along five lanes, shape (5, 4).

    A body is seen if its centre or a corner is.

    Args:
        bodies: Each one's x, y, heading, length and width, shape (n, 5).
        lane_offset: The y of the centre of the sensor's own lane, m.
        lane_width: m.
        reach: The range within the field of view, m.
        near: The range in all other directions, m.
        half_angle: Half of the field of view, rad.
        occlusion: Whether bodies hide what is behind them.
    """
    count = len(bodies)
    boxes = np.empty((count, 4))
    for i in range(count):
        x, y, heading, length, width = bodies[i]
        along = (length * abs(cos(heading)) + width * abs(sin(heading))) / 2
        across = (length * abs(sin(heading)) + width * abs(cos(heading))) / 2
        boxes[i, 0] = x - along
        boxes[i, 1] = x + along
        boxes[i, 2] = y - across
        boxes[i, 3] = y + across
    hiding = boxes if occlusion else boxes[:0]

    seen = np.zeros(count, np.bool_)
    for i in range(count):
        for point in range(5):
            x = boxes[i, point % 2] if point < 4 else bodies[i, 0]
            y = boxes[i, 2 + point // 2] if point < 4 else bodies[i, 1]
            covered = hypot(x, y) <= (reach if abs(atan2(y, x)) <= half_angle else near)
            if covered and not _is_hidden(hiding, i, x, y):
                seen[i] = True
                break

    sight = np.empty((2 * _LANES_ASIDE + 1, 4))
    shadows = np.empty((count, 2))
    for lane in range(len(sight)):
        y = lane_offset + (lane - _LANES_ASIDE) * lane_width
        for side in range(2):
            sign = 2.0 * side - 1.0
            covered_to = _covered(y, sign, reach, near, half_angle)
            sight[lane, side] = sign * min(covered_to, _unhidden(hiding, seen, y, sign, shadows))
        sight[lane, 2] = y - lane_width / 2
        sight[lane, 3] = y + lane_width / 2
    return seen, sight


@kernel
def _crossing(low: float, high: float, end: float) -> tuple[float, float]:
    """Return the first and last t in [0, 1] with t * end in [low, high]. They cross if none is."""
    if end == 0.0:
        return (0.0, 1.0) if low <= 0.0 <= high else (1.0, 0.0)
    return max(min(low / end, high / end), 0.0), min(max(low / end, high / end), 1.0)


@kernel
def _is_hidden(boxes: Array, own: int, x: float, y: float) -> bool:
    """Return whether the ray to a point of the body `own` passes through another's box."""
    for i in range(len(boxes)):
        first_x, last_x = _crossing(boxes[i, 0], boxes[i, 1], x)
        first_y, last_y = _crossing(boxes[i, 2], boxes[i, 3], y)
        if i != own and 0.0 < max(first_x, first_y) < min(last_x, last_y):
            return True
    return False


@kernel
def _covered(y: float, sign: float, reach: float, near: float, half_angle: float) -> float:
    """Return how far the sensor covers the line at y without a gap, ahead (`sign` 1) or behind."""
    by_near = sqrt(max(near * near - y * y, 0.0))
    by_far = sqrt(max(reach * reach - y * y, 0.0))
    if half_angle >= np.pi:
        return by_far
    enters = abs(y) / tan(half_angle)  # the x from which the line is in the field of view
    if sign > 0:
        return by_far if enters <= by_near else by_near
    return max(by_near, min(-enters, by_far))


@kernel
def _unhidden(boxes: Array, seen: Any, y: float, sign: float, shadows: Array) -> float:
    """Return how far away the first shadow on the line at y begins that could hide a car.

    A seen body that stands on the line is known, so its shadow begins at its far end.
    """
    count = 0
    for i in range(len(boxes)):
        near_end = min(sign * boxes[i, 0], sign * boxes[i, 1])
        far_end = max(sign * boxes[i, 0], sign * boxes[i, 1])
        first, last = _crossing(boxes[i, 2], boxes[i, 3], y)
        if far_end <= 0.0 or first >= last or (near_end <= 0.0 and first == 0.0 and last == 1.0):
            continue
        shadows[count, 0] = far_end if last == 1.0 and seen[i] else max(near_end / last, 0.0)
        shadows[count, 1] = far_end / first if first else inf
        count += 1
    nearest = inf
    for i in range(count):
        end = shadows[i, 1]
        grown = shadows[i, 0] < nearest
        while grown and end - shadows[i, 0] < _SHORTEST_CAR:
            grown = False
            for other in range(count):
                if shadows[other, 0] <= end < shadows[other, 1]:
                    end = shadows[other, 1]
                    grown = True
        if end - shadows[i, 0] >= _SHORTEST_CAR:
            nearest = min(nearest, shadows[i, 0])
    return nearest
