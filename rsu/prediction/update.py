"""One Gauss-Newton step: a belief and a linearised forecast, conditioned on what was observed.

    minimise |u|^2 + |(observed - forecast(mean + L u)) / noise|^2,   L L^T = the prior covariance

The unknowns include where the human saw the others, and its unexplained acceleration.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.linalg import solve_triangular

from v2x_sim.model.arrays import HEADING, SPEED, Array, X, Y
from v2x_sim.model.dynamics import straight_jacobian
from v2x_sim.rsu.prediction.belief import LEAST_NOISE, STATE, Belief
from v2x_sim.rsu.prediction.perceived import Forecast, Scene

_CORRELATION_TIME = 1.5  # s for which an unexplained acceleration lasts
_ACROSS = 0.5  # unexplained acceleration across the road, as a share of that along it
_STATE_FLOOR = 0.02  # of the noise: variance that a state keeps, for what linearising leaves out


@dataclass(frozen=True)
class Track:
    """The sensor's samples of one human after steps 1 to n.

    Attributes:
        samples: Either noisy x and y, shape (n, 2), or states and controls in which only x is
            noisy, shape (n, 6).
        noise: Each state column's standard deviation, shape (4,). It is infinite if the column is
            not used.
    """

    samples: Array
    noise: Array

    @classmethod
    def of(cls, samples: Array, noise_std: float, changes_lane: bool) -> "Track":
        """Return the track of positions with `noise_std` m. Only a lane changer's y is used."""
        of_a_position = max(noise_std, LEAST_NOISE)
        if samples.shape[1] > 2:
            noise = np.array([of_a_position, LEAST_NOISE, LEAST_NOISE, LEAST_NOISE])
        else:
            noise = np.array([of_a_position, of_a_position, np.inf, np.inf])
        if not changes_lane:
            noise[[Y, HEADING]] = np.inf
        return cls(samples, noise)

    def scaled(self, values: Array) -> Array:
        """Return the observed part of `values`, shape (steps + 1, 4, ...), over the noise."""
        used = np.flatnonzero(np.isfinite(self.noise))
        part = values[1 : len(self.samples) + 1, used]
        part = part / self.noise[used].reshape(-1, *[1] * (values.ndim - 2))
        return part.reshape(len(self.samples) * len(used), *values.shape[2:])

    def misfit(self, states: Array) -> Array:
        """Return the samples less these `states`, shape (steps + 1, 4), over the noise and flat."""
        error = np.zeros((len(self.samples) + 1, 4))
        width = min(self.samples.shape[1], 4)
        error[1:, :width] = self.samples[:, :width] - states[1 : len(error), :width]
        return self.scaled(error)


@dataclass(frozen=True)
class Update:
    """The posterior after a track, and how well it explains that track."""

    point: Array  # its mean
    at_start: Belief  # with the state at step 0
    at_end: Belief  # with the state at the last observed step
    cost: float  # the minimum, which is chi-squared with `count` degrees of freedom
    count: int
    negative_log_evidence: float  # twice that, up to a constant
    cost_here: float  # at the forecast's own point


def condition(belief: Belief, scene: Scene, forecast: Forecast, track: Track) -> Update:
    """Solve the module's least squares problem.

    Args:
        belief: The prior, where the track begins.
        scene: Who was in the human's game there.
        forecast: Its trajectory from there, linearised at any point.
        track: What it then did.
    """
    size = len(belief.mean)
    centre = scene.centre(belief)
    variances = np.diag(np.r_[np.zeros(size), np.square(list(scene.offset_std.values()))])
    variances[:size, :size] = belief.covariance
    root = _root(variances)
    moves = np.concatenate(
        [forecast.derivative @ root, process_noise_moves(belief, forecast)], axis=2
    )
    states = forecast.states + forecast.derivative @ (centre - forecast.point)
    rows = track.scaled(moves)
    misfit = track.misfit(states)
    orthogonal, factor = np.linalg.qr(np.vstack([rows, np.eye(rows.shape[1])]))
    spread = solve_triangular(factor, np.eye(len(factor)), check_finite=False)
    u = spread @ (misfit @ orthogonal[: len(rows)])

    def cost(at: Array) -> float:
        return float(at @ at + np.sum((rows @ at - misfit) ** 2))

    # The u of the forecast's own point, with the process noise that suits it best.
    free = root.shape[1]
    last = len(track.samples)
    here = np.linalg.lstsq(root, forecast.point - centre)[0]
    noise = rows[:, free:]
    normal = noise.T @ noise + np.eye(noise.shape[1])
    here = np.r_[here, np.linalg.solve(normal, (misfit - rows[:, :free] @ here) @ noise)]

    # The posterior's mean and the root of its covariance, at the track's start and at its end.
    point = centre + root @ u[:free]
    early = root[:size] @ spread[:free]
    mean = point[:size].copy()
    late = early.copy()
    mean[STATE] = states[last] + moves[last] @ u
    late[STATE] = moves[last] @ spread
    floor = np.zeros(size)
    moving = [1, belief.assumed.changes_lane] * 2
    floor[STATE] = _STATE_FLOOR * np.minimum(track.noise, track.noise[X]) * moving * [1, 1, 1, 0.1]
    return Update(
        point=point,
        at_start=replace(belief, mean=point[:size], covariance=early @ early.T),
        at_end=replace(belief, mean=mean, covariance=late @ late.T + np.diag(floor**2)),
        cost=cost(u),
        count=len(rows),
        negative_log_evidence=cost(u) + 2.0 * float(np.log(np.abs(factor.diagonal())).sum()),
        cost_here=cost(here),
    )


def position_std(belief: Belief, scene: Scene, forecast: Forecast) -> Array:
    """Return the standard deviation of the forecast's x and y, in m, shape (steps + 1, 2)."""
    size = len(belief.mean)
    derivative = forecast.derivative[:, :2]
    own = derivative[..., :size]
    offsets = derivative[..., size:]
    variance = ((own @ belief.total_covariance()) * own).sum(axis=2)
    variance += offsets**2 @ np.square(list(scene.offset_std.values()))
    variance += (process_noise_moves(belief, forecast)[:, :2] ** 2).sum(axis=2)
    return np.sqrt(np.maximum(variance, 0.0))


def process_noise_moves(belief: Belief, forecast: Forecast) -> Array:
    """Return how unit normal unknowns move the states, shape (steps + 1, 4, unknowns)."""
    steps = len(forecast.controls)
    if not belief.process_noise:
        return np.zeros((steps + 1, 4, 0))
    along = belief.process_noise * _unit_process_noise(steps, belief.assumed.dt)
    if not belief.assumed.changes_lane:
        return along
    across = np.zeros_like(along)
    across[:, Y] = _ACROSS * along[:, X]
    across[:, HEADING] = _ACROSS * along[:, SPEED] / np.maximum(forecast.states[:, [SPEED]], 2.0)
    return np.concatenate([along, across], axis=2)


@lru_cache(maxsize=64)
def drift_std(steps: int, dt: float) -> float:
    """Return how far a process noise of 1 m/s^2 moves x in `steps` steps of `dt` s, in m rms."""
    return float(np.linalg.norm(_unit_process_noise(steps, dt)[-1, X]))


@lru_cache(maxsize=64)
def drift_covariance(steps: int, dt: float) -> Array:
    """Return the covariance that it gives the x after steps 1 to n, in m^2, shape (n, n)."""
    moves = _unit_process_noise(steps, dt)[1:, X]
    return moves @ moves.T


@lru_cache(maxsize=64)
def _unit_process_noise(steps: int, dt: float) -> Array:
    lag = dt * np.abs(np.subtract.outer(np.arange(steps), np.arange(steps)))
    moves = straight_jacobian(steps, dt) @ np.linalg.cholesky(np.exp(-lag / _CORRELATION_TIME))
    return moves.transpose(1, 0, 2)


def _root(covariance: Array) -> Array:
    """Return L, with a column for each direction that has variance. Known parameters get zeros."""
    free = np.flatnonzero(covariance.diagonal() > 0)
    scale = np.sqrt(covariance.diagonal()[free])
    values, vectors = np.linalg.eigh(covariance[np.ix_(free, free)] / np.outer(scale, scale))
    kept = values > 1e-12
    root = np.zeros((len(covariance), kept.sum()))
    root[free] = scale[:, None] * vectors[:, kept] * np.sqrt(values[kept])
    return root
