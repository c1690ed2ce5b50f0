"""What the RSU believes of one human: a Gaussian, under the likeliest of three styles' priors.

The parameters are the log weights less their mean, then x, y, v, heading, time gap and desired
speed, and last the driver's own traits in the road terms. One that is known, or that its model does
not use, has no variance. The styles' priors differ only in their centres, so each other style's
posterior and evidence follow from this one's in closed form.
"""

from dataclasses import dataclass, replace

import numpy as np

from v2x_sim.drivers.traits import PERSONAL
from v2x_sim.model.arrays import SPEED, Array, X
from v2x_sim.model.styles import STYLES, style_ratios, unit
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.setups import Assumption

# Where each part lies among the parameters:
TRAITS = slice(-PERSONAL, None)
DESIRED_SPEED = -PERSONAL - 1
TIME_GAP = -PERSONAL - 2
LOGS = slice(0, TIME_GAP - 4)
STATE = slice(TIME_GAP - 4, TIME_GAP)
LEAST_NOISE = 1e-4  # m, m/s or rad: what an exact signal is trusted to
_SHOWN_STYLE = 0.8  # prior probability that a human's weights are near its visible style's
TIME_GAP_STD = 0.5  # s, of the prior
DESIRED_SPEED_STD = 2.0  # m/s, of the prior
_LEAST_TIME_GAP = 0.02  # s
_WIDEST_LOG = 6.0


def centred_logs(weights: Array | list[float]) -> Array:
    """Return the log weights less their mean."""
    logs = np.log(weights)
    return logs - logs.mean()


@dataclass(frozen=True)
class Belief:
    """A Gaussian over one human's P parameters.

    Attributes:
        assumed: The human's public record, which holds whatever is not learned.
        mean: The parameters' mean, shape (P,).
        covariance: Their covariance, shape (P, P).
        centres: The mean log weights of each style's prior.
        prior_std: The prior's standard deviation of a log weight. It is 0 if weights are not
            fitted.
        style: The style whose prior `mean` and `covariance` rest on.
        process_noise: The acceleration that the model fails to explain, in m/s^2 rms.
    """

    assumed: Vehicle
    mean: Array
    covariance: Array
    centres: dict[str, Array]
    prior_std: float
    style: str
    process_noise: float = 0.0

    def human(self, point: Array | None = None) -> tuple[Vehicle, Array, Array]:
        """Return the vehicle, its weights and its state at a `point` (P,), or at the mean."""
        point = self.mean if point is None else point
        weights = unit(np.exp(np.clip(point[LOGS], -_WIDEST_LOG, _WIDEST_LOG)))
        return self.vehicle(point), weights, self.state(point)

    def vehicle(self, point: Array | None = None) -> Vehicle:
        """Return the first part of `human`."""
        point = self.mean if point is None else point
        vehicle = self.assumed
        if self.covariance[TIME_GAP, TIME_GAP] > 0:
            vehicle = replace(vehicle, time_gap=max(float(point[TIME_GAP]), _LEAST_TIME_GAP))
        if self.covariance[DESIRED_SPEED, DESIRED_SPEED] > 0:
            vehicle = replace(vehicle, desired_speed=max(float(point[DESIRED_SPEED]), 0.0))
        return vehicle

    def state(self, point: Array | None = None) -> Array:
        """Return the last part of `human`."""
        state = (self.mean if point is None else point)[STATE].copy()
        state[SPEED] = min(max(state[SPEED], 0.0), self.assumed.max_speed)
        return state

    def with_weights(self, weights: Array) -> "Belief":
        """Return the belief with weights that another estimator found."""
        return replace(self, mean=np.r_[centred_logs(weights), self.mean[LOGS.stop :]])

    def under(self, style: str) -> "Belief":
        """Return what the same data would have led to from another style's prior."""
        gradient = (self.centres[style] - self.centres[self.style]) / self.prior_std**2
        return replace(self, mean=self.mean + self.covariance[:, LOGS] @ gradient, style=style)

    def styles(self) -> dict[str, float]:
        """Return each style's probability."""
        if not self.prior_std:
            return {}
        centre = self.centres[self.style]
        evidence = []
        for style, other in self.centres.items():
            gradient = (other - centre) / self.prior_std**2
            fit = gradient @ (self.mean[LOGS] - (centre + other) / 2)
            prior = _SHOWN_STYLE if style == self.assumed.style else (1 - _SHOWN_STYLE) / 2
            evidence.append(
                np.log(prior) + fit + gradient @ self.covariance[LOGS, LOGS] @ gradient / 2
            )
        odds = np.exp(np.array(evidence) - max(evidence))
        return dict(zip(self.centres, (odds / odds.sum()).tolist(), strict=True))

    def total_covariance(self) -> Array:
        """Return the expected squared error about the mean over all three styles, shape (P, P)."""
        total = self.covariance.copy()
        for style, probability in self.styles().items():
            shift = self.under(style).mean - self.mean
            total += probability * np.outer(shift, shift)
        return total

    def undetermined(self) -> list[Array]:
        """Return the directions in log weights that keep more than half of the prior's variance."""
        variances, directions = np.linalg.eigh(self.covariance[LOGS, LOGS])
        kept = directions.T[variances > 0.5 * self.prior_std**2]
        return [d * np.sign(d[np.argmax(np.abs(d).round(9))]) for d in kept]


def first_belief(
    vehicle: Vehicle, assumption: Assumption, history: Array, noise_std: float, prior_std: float
) -> Belief:
    """Return the prior, with the state of a steady approach fitted to the samples so far.

    Args:
        vehicle: The human's public record.
        assumption: Its assumed weights, and whether its time gap and desired speed are private.
        history: Its samples up to now, shape (n, 2) or (n, 6), as in `Track.samples`.
        noise_std: The standard deviation of a sensed position, in m.
        prior_std: The standard deviation of a log weight. With 0 only the state is uncertain.
    """
    count = len(assumption.weights)
    mean = np.r_[centred_logs(assumption.weights), 0, vehicle.lane_y, np.zeros(4 + PERSONAL)]
    mean[TIME_GAP] = vehicle.time_gap
    mean[DESIRED_SPEED] = vehicle.desired_speed
    covariance = np.zeros((len(mean), len(mean)))
    covariance[LOGS, LOGS] = prior_std**2 * (np.eye(count) - 1.0 / count)
    if prior_std and assumption.learns_time_gap:
        covariance[TIME_GAP, TIME_GAP] = TIME_GAP_STD**2
    if prior_std and assumption.learns_desired_speed:
        covariance[DESIRED_SPEED, DESIRED_SPEED] = DESIRED_SPEED_STD**2

    # Least squares for x and speed now: x(t) = x + speed t, and the sensed speed if there is one.
    times = vehicle.dt * np.arange(1 - len(history), 1)
    noise = max(noise_std, LEAST_NOISE)
    rows = np.column_stack([np.ones(len(times)), times])
    values = history[:, X] - history[-1, X]
    if history.shape[1] > 2:
        trust = noise / LEAST_NOISE
        rows = np.vstack([rows, [0.0, trust]])
        values = np.r_[values, trust * history[-1, SPEED]]
    spread = np.linalg.inv(rows.T @ rows)
    along = [count + X, count + SPEED]
    mean[along] = spread @ (values @ rows) + [history[-1, X], 0.0]
    covariance[np.ix_(along, along)] = noise**2 * spread
    centres = {style: centred_logs(style_ratios(style, vehicle.changes_lane)) for style in STYLES}
    centres[vehicle.style] = mean[LOGS].copy()
    return Belief(vehicle, mean, covariance, centres, prior_std, vehicle.style)
