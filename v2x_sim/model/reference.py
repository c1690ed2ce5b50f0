"""The trajectory that a vehicle would like to drive."""

import numpy as np

from v2x_sim.model.arrays import HEADING, SPEED, Array, X, Y
from v2x_sim.model.vehicle import Vehicle


def reference_path(vehicle: Vehicle, x: Array) -> tuple[Array, Array]:
    """Return y (m) and heading (rad) at each x.

    y follows 10u^3 - 15u^4 + 6u^5, with u = (x - start) / length clipped to [0, 1].
    """
    u = np.minimum(np.maximum((x - vehicle.change_start) / vehicle.change_length, 0.0), 1.0)
    across = vehicle.target_y - vehicle.lane_y
    y = vehicle.lane_y + across * u * u * u * (10.0 + u * (6.0 * u - 15.0))
    slope = (30.0 * across / vehicle.change_length) * (u * (1.0 - u)) ** 2
    return y, np.arctan(slope)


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
