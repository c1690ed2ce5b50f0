"""Time to collision, as SUMO's surrogate safety measures define it."""

import numpy as np

from v2x_sim.metrics.trajectories import Trajectories, leader_gap_and_speed
from v2x_sim.model.arrays import SPEED, Array

_CLOSING = 0.01  # m/s: a smaller difference of speeds is none


def time_to_collision(driven: Trajectories) -> Array:
    """Return gap / (speed - leader's speed) at each state, s, shape (vehicles, steps + 1).

    It is NaN where a vehicle has no leader, or is not closing in on it.
    """
    gap, leader_speed = leader_gap_and_speed(driven)
    closing = driven.states[..., SPEED] - leader_speed
    return gap / np.where(closing > _CLOSING, closing, np.nan)
