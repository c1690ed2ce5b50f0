"""How far a vehicle goes beyond its own limits, and beyond the edges of its road."""

import numpy as np

from v2x_sim.metrics.lateral_acceleration import lateral_acceleration
from v2x_sim.metrics.trajectories import Trajectories
from v2x_sim.model.arrays import ACCELERATION, HEADING, SPEED, STEERING, Array, Y
from v2x_sim.model.vehicle import BODY_PADDING


def limit_excess(driven: Trajectories) -> Array:
    """Return the excess over the worst limit after each step, SI units, shape (vehicles, steps).

    The limits are those of speed, acceleration, braking, steering and lateral acceleration. Within
    all of them the value is negative or zero, and a state that is NaN gives NaN.
    """
    acceleration = driven.controls[..., ACCELERATION]
    speed = driven.states[:, 1:, SPEED]
    excesses = [
        acceleration - driven.column("max_acceleration"),
        -acceleration - driven.column("max_braking"),
        speed - driven.column("max_speed"),
        -speed,
        np.abs(driven.controls[..., STEERING]) - driven.column("max_steering"),
        lateral_acceleration(driven) - driven.column("max_lateral_acceleration"),
    ]
    return np.where(driven.driving, np.max(excesses, axis=0), 0.0)


def beyond_edges(driven: Trajectories, edges: Array) -> Array:
    """Return how far a corner lies beyond an edge at each state, m, shape (vehicles, steps + 1).

    A CAV of our game has the paper's extended size.

    Args:
        driven: The trajectories.
        edges: The lowest and the highest y that each may reach, m, shape (vehicles, 2).
    """
    padding = np.where(driven.column("is_predicted"), 0.0, BODY_PADDING)
    length = driven.column("length") + padding
    width = driven.column("width") + padding
    y = driven.states[..., Y]
    heading = driven.states[..., HEADING]
    reach = (length * np.abs(np.sin(heading)) + width * np.cos(heading)) / 2
    return np.maximum(y + reach - edges[:, 1:], edges[:, :1] - y + reach)
