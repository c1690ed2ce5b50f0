"""How abruptly a vehicle changes its acceleration."""

import numpy as np

from v2x_sim.metrics.braking import braking
from v2x_sim.metrics.trajectories import Trajectories
from v2x_sim.model.arrays import Array


def jerk(driven: Trajectories) -> Array:
    """Return |a(k) - a(k - 1)| / dt of each step k, m/s^3, shape (vehicles, steps).

    It is NaN unless the vehicle drove both steps.
    """
    return np.abs(np.diff(braking(driven), prepend=np.nan)) / driven.column("dt")
