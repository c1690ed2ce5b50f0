"""The acceleration across the direction of travel, by the kinematic bicycle model."""

import numpy as np

from v2x_sim.metrics.trajectories import Trajectories
from v2x_sim.model.arrays import SPEED, STEERING, Array


def lateral_acceleration(driven: Trajectories) -> Array:
    """Return |v^2 tan(steering) / length| of each step, m/s^2, shape (vehicles, steps).

    It is NaN where the vehicle is absent.
    """
    curvature = np.tan(driven.controls[..., STEERING]) / driven.column("length")
    across = driven.states[:, :-1, SPEED] ** 2 * curvature
    return np.where(driven.driving, np.abs(across), np.nan)
