"""Position, speed and acceleration from noisy positions, whatever the vehicle does.

Each axis has an interacting multiple model (IMM) filter (Blom and Bar-Shalom, 1988). Every mode is
a Kalman filter on (position, speed, acceleration) with Singer's model,

    d acceleration = -acceleration / lasting dt + white jerk of the mode's density,

and the modes run from steady driving to abrupt manoeuvres. So a steady vehicle's noise is averaged
away, and a sudden braking or swerve shows within a few samples. The tracker knows nothing of a
driver's cost, desired speed or declared lane.
"""

from math import exp, log, sqrt

import numpy as np

from v2x_sim.compiling import compiled, kernel
from v2x_sim.drivers.situation import (
    ACCELERATION,
    COLUMNS,
    GOAL,
    LATERAL_SPEED,
    LENGTH,
    MEMORIES,
    RECENT_SPEED,
    ROUGHNESS,
    USUAL_SPEED,
    WOBBLE,
)
from v2x_sim.model.arrays import SPEED, Array, X, Y

# Each mode's `lasting` (s) and jerk density (m^2/s^5).
_ALONG = np.array([[30.0, 0.01], [10.0, 0.5], [3.0, 10.0]])
_ACROSS = np.array([[1.0, 0.003], [1.0, 0.3], [1.0, 5.0]])
LEAST_NOISE = 0.002  # m
STDS = slice(COLUMNS, COLUMNS + 4)
_HEADS_FOR = 2.0  # s of its lateral speed that make a vehicle's goal
_DWELL = 5.0  # s: the mean time until the mode is drawn anew
_ROUGHNESS_MEMORY = 5.0  # s
_SPEED_STD = 30.0  # m/s, before any sample
_LATERAL_SPEED_STD = 0.5  # m/s, before any sample
_JUMP = 1.0  # m beyond what noise and driving explain, from which a sample starts a new track

# An estimate is one axis at one sample: position, speed, acceleration, the speed averaged over each
# of `MEMORIES`, the means of jerk, acceleration and braking, the variances and covariance of
# position and speed, and the track's age.
_AVERAGES = 3
_ROUGHNESS = 5
_VARIANCES = 8
_AGE = 11
_WIDTH = 12


def track(gaps: Array, positions: Array, noise: float, length: float) -> Array:
    """Return a vehicle's motion after each sample, from that sample and the earlier ones alone.

    Args:
        gaps: The time from the sample before to each sample, in s, shape (n,).
        positions: Its x and y, in m, shape (n, 2).
        noise: The standard deviation of a position, in m.
        length: The vehicle's length, in m.

    Returns:
        An array of shape (n, COLUMNS + 4). The first columns are those of `drivers.situation`, and
            `STDS` are the standard deviations of x, y, speed and lateral speed.
    """
    noise = max(float(noise), LEAST_NOISE)
    return _track(gaps.astype(float), np.array(positions.T, order="C"), noise, float(length))


@compiled
def _track(gaps: Array, axes: Array, noise: float, length: float) -> Array:
    """Return the rows of `track` for the x and the y in `axes`, shape (2, n)."""
    along = _filter(gaps, axes[0], noise, _ALONG, _SPEED_STD)
    across = _filter(gaps, axes[1], noise, _ACROSS, _LATERAL_SPEED_STD)
    rows = np.empty((len(gaps), COLUMNS + 4))
    for k in range(len(gaps)):
        x = along[k]
        y = across[k]
        row = rows[k]
        row[X] = x[0]
        row[Y] = y[0]
        row[SPEED] = max(x[1], 0.0)
        row[LATERAL_SPEED] = y[1]
        row[ACCELERATION] = x[2]
        row[RECENT_SPEED] = max(x[_AVERAGES], 0.0)
        row[USUAL_SPEED] = max(x[_AVERAGES + 1], 0.0)
        row[ROUGHNESS] = x[_ROUGHNESS]
        row[WOBBLE] = min(x[_ROUGHNESS + 1], x[_ROUGHNESS + 2])
        row[GOAL] = y[0] + _HEADS_FOR * y[1]
        row[LENGTH] = length
        for i in range(2):
            row[COLUMNS + 2 * i] = sqrt(x[_VARIANCES + 2 * i])
            row[COLUMNS + 2 * i + 1] = sqrt(y[_VARIANCES + 2 * i])
    return rows


@compiled
def _filter(gaps: Array, samples: Array, noise: float, modes: Array, speed_std: float) -> Array:
    """Return one axis's estimate after each sample, shape (n, _WIDTH)."""
    means = np.zeros((len(modes), 3))
    covariances = np.zeros((len(modes), 3, 3))
    chances = np.zeros(len(modes))
    weights = np.zeros(len(modes))
    last = np.zeros(_WIDTH)
    estimates = np.empty((len(samples), _WIDTH))
    mixed = np.empty_like(means)
    spreads = np.empty_like(covariances)
    scores = np.empty(len(modes))
    columns = np.empty_like(means)  # the last column of each mode's F
    noises = np.empty_like(covariances)  # each mode's Q
    fading = np.empty(2)  # of the two averages, in a step
    dt = redrawn = np.nan
    for k in range(len(samples)):
        if gaps[k] != dt:
            dt = gaps[k]
            redrawn = 1.0 - exp(-dt / _DWELL)
            for m in range(len(modes)):
                _discretise(modes[m, 0], modes[m, 1], dt, columns[m], noises[m])
            for i in range(2):
                fading[i] = 1.0 - exp(-dt / MEMORIES[i])
        before = last[0]
        acceleration = last[2]
        spread = (last[_VARIANCES] + dt * dt * last[_VARIANCES + 2] + noise**2) ** 0.5
        jumped = abs(samples[k] - before - dt * last[1]) > _JUMP + 6.0 * spread + 5.0 * dt * dt
        if chances[0] == 0.0 or jumped:
            speed = last[1]
            means.fill(0.0)
            covariances.fill(0.0)
            chances.fill(1.0 / len(modes))
            last.fill(0.0)
            for m in range(len(modes)):
                means[m, 0] = samples[k]
                means[m, 1] = speed
                covariances[m, 0, 0] = noise**2
                covariances[m, 1, 1] = speed_std**2
                covariances[m, 2, 2] = min(modes[m, 0] * modes[m, 1] / 2.0, 1.0)
        else:
            for m in range(len(modes)):
                chance = _mix(
                    means, covariances, chances, weights, m, redrawn, mixed[m], spreads[m]
                )
                _predict(mixed[m], spreads[m], columns[m], noises[m], dt)
                scores[m] = log(chance) + _correct(mixed[m], spreads[m], samples[k], noise)
            best = max(scores[0], scores[1], scores[2])
            total = 0.0
            for m in range(len(modes)):
                chances[m] = max(exp(scores[m] - best), 1e-300)
                total += chances[m]
            for m in range(len(modes)):
                chances[m] /= total
                for i in range(3):
                    means[m, i] = mixed[m, i]
                    for j in range(3):
                        covariances[m, i, j] = spreads[m, i, j]
            last[_AGE] += dt
        _mix(means, covariances, chances, weights, -1, redrawn, mixed[0], spreads[0])
        for i in range(3):
            last[i] = mixed[0, i]
            last[_VARIANCES + i] = spreads[0, i // 2, (i + 1) // 2]
        # While a track is young, an average is the plain mean of all that there is.
        young = dt / last[_AGE] if last[_AGE] else 1.0
        speed = (last[0] - before) / dt if last[_AGE] else last[1]
        for i in range(2):
            share = max(fading[i], young)
            last[_AVERAGES + i] += share * (speed - last[_AVERAGES + i])
        share = max(dt / (dt + _ROUGHNESS_MEMORY), young)
        jerk = abs(last[2] - acceleration) / dt if last[_AGE] else 0.0
        for i, size in enumerate((jerk, max(last[2], 0.0), max(-last[2], 0.0))):
            last[_ROUGHNESS + i] += share * (size - last[_ROUGHNESS + i])
        for i in range(_WIDTH):
            estimates[k, i] = last[i]
    return estimates


@kernel
def _mix(
    means: Array,
    covariances: Array,
    chances: Array,
    weights: Array,
    mode: int,
    redrawn: float,
    mean: Array,
    out: Array,
) -> float:
    """Merge the modes that lead to `mode` in a step, or all of them for -1, and return its chance.

    The merged mean and covariance are written to `mean` and `out`. `weights` is scratch space.
    `redrawn` is the chance that the mode is drawn anew in the step.
    """
    total = 0.0
    for m in range(len(chances)):
        leads = 1.0 if mode < 0 else redrawn / len(chances) + (1.0 - redrawn) * (m == mode)
        weights[m] = leads * chances[m]
        total += weights[m]
    for m in range(len(chances)):
        weights[m] /= total
    for i in range(3):
        merged = 0.0
        for m in range(len(chances)):
            merged += weights[m] * means[m, i]
        mean[i] = merged
    for i in range(3):
        for j in range(i + 1):
            merged = 0.0
            for m in range(len(chances)):
                apart = (means[m, i] - mean[i]) * (means[m, j] - mean[j])
                merged += weights[m] * (covariances[m, i, j] + apart)
            out[i, j] = merged
            out[j, i] = merged
    return total


@kernel
def _discretise(lasting: float, density: float, dt: float, column: Array, noise: Array) -> None:
    """Write the last `column` of a mode's transition F over `dt`, and its process `noise` Q."""
    column[2] = exp(-dt / lasting)
    column[1] = lasting * (1.0 - column[2])
    column[0] = lasting * (dt - column[1])
    for i in range(3):
        for j in range(3):
            power = 5 - i - j
            noise[i, j] = density * dt**power / (power * (1 + (i == 0)) * (1 + (j == 0)))


@kernel
def _predict(mean: Array, covariance: Array, column: Array, noise: Array, dt: float) -> None:
    """Advance one mode by `dt` in place, with the results of `_discretise`.

    mean <- F mean,  covariance <- F covariance F^T + Q
    """
    for i in range(3):
        _transition(covariance[i], dt, column)
    for i in range(3):
        _transition(covariance[:, i], dt, column)
    _transition(mean, dt, column)
    for i in range(3):
        for j in range(3):
            covariance[i, j] += noise[i, j]


@kernel
def _transition(vector: Array, dt: float, column: Array) -> None:
    """Multiply a vector in place by the F with this last `column`."""
    vector[0] += dt * vector[1] + column[0] * vector[2]
    vector[1] += column[1] * vector[2]
    vector[2] *= column[2]


@kernel
def _correct(mean: Array, covariance: Array, sample: float, noise: float) -> float:
    """Condition on a position, and return its log likelihood up to a constant."""
    variance = covariance[0, 0] + noise**2
    error = sample - mean[0]
    shared = (covariance[0, 0], covariance[1, 0], covariance[2, 0])
    for i in range(3):
        gain = shared[i] / variance
        mean[i] += gain * error
        for j in range(3):
            covariance[i, j] -= gain * shared[j]
    return -0.5 * (error * error / variance + log(variance))
