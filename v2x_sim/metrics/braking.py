"""How hard, and how often, a vehicle brakes."""

import numpy as np

from v2x_sim.metrics.trajectories import Trajectories
from v2x_sim.model.arrays import ACCELERATION, SPEED, Array, Mask

HARD_BRAKING = 3.0  # m/s lost within one second


def braking(driven: Trajectories) -> Array:
    """Return the deceleration in each step, m/s^2, shape (vehicles, steps), or NaN if absent."""
    return np.where(driven.driving, -driven.controls[..., ACCELERATION], np.nan)


def hard_brakings(driven: Trajectories) -> Mask:
    """Return the steps in which a hard braking begins, shape (vehicles, steps)."""
    steps_a_second = max(round(1 / driven.vehicles[0].dt), 1)
    speed = driven.states[..., SPEED]
    a_second_ago = np.maximum(np.arange(driven.steps + 1) - steps_a_second, 0)
    hard = (speed[:, a_second_ago] - speed > HARD_BRAKING) & driven.present
    return hard[:, 1:] & ~hard[:, :-1]
