"""Trajectories of the kinematic bicycle (equation 2). `bicycle` has its single step."""

from functools import lru_cache

import numpy as np

from v2x_sim.compiling import compiled, kernel
from v2x_sim.model.arrays import SPEED, Array, X
from v2x_sim.model.bicycle import bicycle_step
from v2x_sim.model.vehicle import Vehicle

_step = kernel(bicycle_step)


@compiled
def _roll_out(states: Array, controls: Array, length: float, dt: float) -> None:
    for k in range(len(controls)):
        x = states[k, 0]
        y = states[k, 1]
        speed = states[k, 2]
        heading = states[k, 3]
        after = _step(x, y, speed, heading, controls[k, 0], controls[k, 1], length, dt)
        for column in range(4):
            states[k + 1, column] = after[column]


def roll_out(vehicle: Vehicle, start: Array, controls: Array) -> Array:
    """Return the states from `start` on, shape (steps + 1, 4), under controls (steps, 2)."""
    states = np.empty((len(controls) + 1, 4))
    states[0] = start
    _roll_out(
        states, np.array(controls, float, order="C"), float(vehicle.length), float(vehicle.dt)
    )
    return states


def coast(vehicle: Vehicle, start: Array, steps: int) -> Array:
    """Return the states at constant speed and heading, shape (steps + 1, 4)."""
    return roll_out(vehicle, start, np.zeros((steps, 2)))


def shifted(controls: Array, driven: int, steps: int) -> Array:
    """Return what is left of a plan after `driven` steps, padded with zeros to (steps, 2)."""
    rest = np.zeros((steps, 2))
    left = controls[driven : driven + steps]
    rest[: len(left)] = left
    return rest


@lru_cache(maxsize=32)
def integrator(steps: int, dt: float) -> Array:
    """Return the matrix, shape (steps + 1, steps), that sums rates into changes since step 0.

    Each rate lasts `dt` seconds. The matrix is shared, and cannot be written to.
    """
    matrix = dt * np.tri(steps + 1, steps, -1)
    matrix.flags.writeable = False
    return matrix


@lru_cache(maxsize=32)
def straight_jacobian(steps: int, dt: float) -> Array:
    """Return a lane keeper's d state / d acceleration, shape (4, steps + 1, steps)."""
    summed = integrator(steps, dt)
    result = np.zeros((4, steps + 1, steps))
    result[SPEED] = summed
    result[X] = summed @ summed[:-1]
    result.flags.writeable = False
    return result
