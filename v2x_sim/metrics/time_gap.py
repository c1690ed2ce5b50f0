"""The time gap to the leader, as SUMO's surrogate safety measures define it."""

import numpy as np

from v2x_sim.metrics.trajectories import Trajectories, leader_gap_and_speed
from v2x_sim.model.arrays import SPEED, Array

_MOVING = 1.0  # m/s: below this a time gap says nothing


def time_gap(driven: Trajectories) -> Array:
    """Return the bumper gap over the own speed at each state, s, shape (vehicles, steps + 1).

    It is NaN where a vehicle has no leader, or hardly moves.
    """
    gap, _ = leader_gap_and_speed(driven)
    speed = driven.states[..., SPEED]
    return gap / np.where(speed > _MOVING, speed, np.nan)
