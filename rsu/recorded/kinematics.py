"""A vehicle's present speed and acceleration, from its past positions alone.

Speed columns are not used: publishers smooth them with later samples.
"""

from typing import NamedTuple

import numpy as np

from v2x_sim.traffic.tracks import Array

WINDOW = 3.0  # s of positions that the estimate uses
NOISE_WINDOW = 10.0  # s of positions from which their noise is judged
JERK_DENSITY = 10.0  # m^2/s^5: acceleration drifts by 1 m/s^2 in 0.1 s
ACCELERATION_STD = 1.5  # m/s^2, before any sample is seen
LEAST_NOISE = 0.001  # m
_MOST_SAMPLES = 100


class Motion(NamedTuple):
    """A state along the road: m, m/s, m/s^2, and the speed's standard error."""

    x: float
    speed: float
    acceleration: float
    speed_std: float


def position_noise(time: Array, x: Array) -> float:
    """Estimate white noise, m, from third divided differences, which a parabola leaves at zero."""
    recent = time >= time[-1] - NOISE_WINDOW
    if recent.sum() < 6:
        return LEAST_NOISE
    rows = np.flatnonzero(recent)[:-3, None] + np.arange(4)
    apart = time[rows][:, :, None] - time[rows][:, None, :]
    stencil = 1 / (apart + np.eye(4)).prod(axis=2)
    sizes = np.abs((stencil * (x[rows] - x[-1])).sum(axis=1)) / np.linalg.norm(stencil, axis=1)
    return max(float(sizes.mean()) * np.sqrt(np.pi / 2), LEAST_NOISE)


def present_motion(time: Array, x: Array) -> Motion:
    """Return the state at the last of two or more samples.

    With s the age of a sample, x(s) = x - v s + a s^2 / 2 + (white jerk, integrated three times)
    + white noise. Generalised least squares gives what a Kalman filter would, with no start-up.
    """
    noise = position_noise(time, x)
    count = int(np.clip(np.sum(time >= time[-1] - WINDOW), 2, _MOST_SAMPLES))
    age, seen = time[-1] - time[-count:], x[-count:] - x[-1]
    low, high = np.minimum.outer(age, age), np.maximum.outer(age, age)
    covariance = JERK_DENSITY * low**3 * (10 * high**2 - 5 * high * low + low**2) / 120
    design = np.column_stack([np.ones(count), -age, age**2 / 2])
    weighted = np.linalg.solve(covariance + noise**2 * np.eye(count), design)
    spread = np.linalg.inv(design.T @ weighted + np.diag([0, 0, ACCELERATION_STD**-2]))
    offset, speed, acceleration = spread @ weighted.T @ seen
    return Motion(x[-1] + offset, max(speed, 0.0), acceleration, float(np.sqrt(spread[1, 1])))
