"""The trajectory that a vehicle would like to drive."""

from typing import Any

import numpy as np

from v2x_sim.model.arrays import HEADING, SPEED, Array, X, Y
from v2x_sim.model.vehicle import Vehicle


def quintic(x: Any, start: float, length: float, across: float) -> tuple[Any, Any]:
    """Return how far across a lane change has come at x, in m, and its heading in rad.

    It follows across (10u^3 - 15u^4 + 6u^5), with u = (x - start) / length clipped to [0, 1].

    Args:
        x: A place along the road, in m, or an array of them.
        start: The x at which the lane change begins, in m.
        length: The distance along the road that it takes, in m.
        across: How far to the left it leads, in m.
    """
    u = np.minimum(np.maximum((x - start) / length, 0.0), 1.0)
    slope = (30.0 * across / length) * (u * (1.0 - u)) ** 2
    return across * u * u * u * (10.0 + u * (6.0 * u - 15.0)), np.arctan(slope)


def reference_path(vehicle: Vehicle, x: Array) -> tuple[Array, Array]:
    """Return the reference's y (m) and heading (rad) at each x."""
    across = vehicle.target_y - vehicle.lane_y
    y, heading = quintic(x, vehicle.change_start, vehicle.change_length, across)
    return vehicle.lane_y + y, heading


def reference_states(vehicle: Vehicle, start_x: float, steps: int) -> Array:
    """Return the reference from the point matched to `start_x`, shape (steps + 1, 4)."""
    states = np.zeros((steps + 1, 4))
    states[:, X] = start_x + (vehicle.desired_speed * vehicle.dt) * np.arange(steps + 1)
    states[:, SPEED] = vehicle.desired_speed
    if vehicle.changes_lane:
        states[:, Y], states[:, HEADING] = reference_path(vehicle, states[:, X])
    else:
        states[:, Y] = vehicle.lane_y
    return states
