"""The time that a vehicle loses by driving slower than it would like, as SUMO counts it."""

import numpy as np

from v2x_sim.metrics.trajectories import Trajectories
from v2x_sim.model.arrays import SPEED, Array


def time_lost(driven: Trajectories) -> Array:
    """Return dt (1 - speed / desired speed) of each step, s, shape (vehicles, steps).

    A vehicle that is absent, is faster than it would like, or wants to stand, loses nothing.
    """
    desired = driven.column("desired_speed")
    shortfall = np.maximum(desired - driven.states[:, 1:, SPEED], 0.0)
    share = shortfall / np.where(desired > 0, desired, np.inf)
    return np.where(driven.driving, driven.column("dt") * share, 0.0)
