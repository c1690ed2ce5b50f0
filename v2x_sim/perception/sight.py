"""Where a node knows the road to hold nothing but the vehicles that it has been given.

A *sight* is an array of rectangles, shape (n, 4), each with its least and greatest x and y, m.
"""

from math import inf

import numpy as np

from v2x_sim.model.arrays import Array
from v2x_sim.model.vehicle import Vehicle

FROM_X, TO_X, FROM_Y, TO_Y = range(4)
NO_SIGHT = np.zeros((0, 4))


def all_round(x: float, reach: float) -> Array:
    """Return the sight of sensors that see every lane within `reach` of x, m."""
    return np.array([[x - reach, x + reach, -inf, inf]])


def seen_along(sight: Array, x: float, y: float) -> tuple[float, float]:
    """Return how far the line through (x, y) is seen without a gap, as the x behind and ahead."""
    spans = [(start, end) for start, end, low, high in sight.tolist() if low <= y <= high]
    behind = ahead = x
    for start, end in sorted(spans):
        if start <= ahead < end:
            ahead = end
    for start, end in sorted(spans, key=lambda span: -span[1]):
        if start < behind <= end:
            behind = start
    return behind, ahead


def is_lane_end(vehicle: Vehicle) -> bool:
    """Return whether an obstacle stands for a lane's end. That is on the map, and has no body."""
    return vehicle.kind == "obstacle" and vehicle.id.startswith("end of lane ")
