"""Learning and predicting a driver under the road terms, in a run or from a recording.

The driver's own traits are part of its `Belief`, and `posterior` learns them from each
stage's track. Between stages they relax toward the population's, so that a
driver who changes is followed. The state comes from the tracker, which trusts no model.

The band's half width at a time t ahead is

    band_factor (x's standard error + 0.42 process noise t
                 + (0.06 + 0.1 braking) t^2 min(t / 3, 1))

in m, s and m/s^2. The process noise is the size of this driver's recent errors, and `braking` its
mean predicted deceleration. The shape is the likeliest for recorded drivers' errors, and the
population's factor makes it hold 95% of them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import atan2, exp, expm1, hypot, sqrt

import numpy as np

from v2x_sim.compiling import compiled
from v2x_sim.drivers import traits
from v2x_sim.drivers.population import Population
from v2x_sim.drivers.situation import LATERAL_SPEED, Situations
from v2x_sim.drivers.speed_profile import speed_profile
from v2x_sim.drivers.traits import PERSONAL
from v2x_sim.model.arrays import SPEED, Array, X, Y
from v2x_sim.rsu.prediction.belief import (
    DESIRED_SPEED,
    LEAST_NOISE,
    STATE,
    TIME_GAP,
    TRAITS,
    Belief,
)
from v2x_sim.rsu.prediction.perceived import Forecast
from v2x_sim.rsu.prediction.posterior import posterior
from v2x_sim.rsu.prediction.tracker import STDS
from v2x_sim.rsu.prediction.update import drift_covariance, drift_std

BAND_SIGMAS = 1.959964  # standard deviations in a 95% band
_FIRST_PROCESS_NOISE = 0.6  # m/s^2
_LEAST_PROCESS_NOISE = 0.2  # m/s^2
_NOISE_MEMORY = 5.0  # s
_SHORTEST_LESSON = 1.2  # s: a shorter track says less of the process noise
_MODEL_ERROR = 0.3  # of the drift in a stage: the part of it that is no smooth acceleration
# The three coefficients of the band's half width:
_SPEED_DRIFT = 0.42
_STEADY_DRIFT = 0.06
_BRAKING_DRIFT = 0.1
_LATERAL_DRIFT = 0.12  # m/s at which the band widens across the road
_LATERAL_SHARE = 0.3  # of the lateral speed, which is added to that
_MOST_LATERAL = 0.5  # m: a move beyond that is another intent
_NUDGE = 0.01  # of a log-parameter
_NUDGES = _NUDGE * np.eye(PERSONAL + 1, PERSONAL, -1)  # none, and then one for each trait
_FIRST_STATE = STATE.start


@dataclass(frozen=True)
class DriverModel:
    """A law of accelerations with a population's fit. Each baseline brings its own law.

    Attributes:
        table: The law's P traits. The first `PERSONAL` are a driver's own.
        law: Has the arguments and the result of `speed_profile`, which is our law.
        parameters: The population's log-parameters, shape (P,).
        band_factor: The factor that makes the band hold 95% of that population's outcomes.
    """

    table: traits.Traits
    law: Callable[[Array, Situations], Array]
    parameters: Array
    band_factor: float = 1.0

    @classmethod
    def of(cls, population: Population) -> "DriverModel":
        """Return the road terms of a population."""
        return cls(traits.TRAITS, speed_profile, population.parameters, population.band_factor)

    @cached_property
    def personal(self) -> list[traits.Trait]:
        """The traits that are a driver's own."""
        return list(self.table.values())[:PERSONAL]

    def prior_std(self) -> Array:
        """Return how far a driver's own log-parameters lie from the population's."""
        return np.array([trait.personal for trait in self.personal])

    def first_belief(self, belief: Belief, learns: bool) -> Belief:
        """Return the belief with the population's traits in place of a time gap and a speed.

        Unless it `learns`, the traits have no variance, and so never change.
        """
        mean = belief.mean.copy()
        covariance = belief.covariance.copy()
        unused = [TIME_GAP, DESIRED_SPEED]
        covariance[unused] = 0.0
        covariance[:, unused] = 0.0
        mean[TRAITS] = self.parameters[:PERSONAL]
        covariance[TRAITS, TRAITS] = np.diag(self.prior_std() ** 2) if learns else 0.0
        return replace(belief, mean=mean, covariance=covariance, process_noise=_FIRST_PROCESS_NOISE)

    def speed_profiles(self, own: Array, situation: Situations) -> Array:
        """Return accelerations in m/s^2, shape (N, steps), for N guesses at one driver's traits.

        Args:
            own: The guesses, as log-parameters, shape (N, PERSONAL).
            situation: The driver's situation, as a batch of one.
        """
        parameters = np.empty((1, len(own), len(self.parameters)))
        parameters[0] = self.parameters
        parameters[0, :, :PERSONAL] = own
        return self.law(parameters, situation)[0]

    def forecast(self, point: Array, situation: Situations) -> Forecast:
        """Return the driver's course when no zone binds, which is its speed profile.

        Args:
            point: The belief's parameters, at which the course is linearised.
            situation: The driver's situation, as a batch of one.
        """
        profiles = np.ascontiguousarray(self.speed_profiles(point[TRAITS] + _NUDGES, situation))
        x, y, speed = situation.own[0, [X, Y, SPEED]].tolist()
        states, controls, derivative = _driven(profiles, x, y, speed, situation.dt, len(point))
        return Forecast(point, states, controls, derivative, None)

    def learn(self, belief: Belief, last: Forecast, positions: Array, noise: float) -> Belief:
        """Return the belief after a track, with its state still where the track begins.

        Args:
            belief: What was believed of the driver there.
            last: Its forecast from there.
            positions: Its x and y after each step since, in m, shape (n, 2).
            noise: The standard deviation of a position, in m.
        """
        steps = len(positions)
        dt = belief.assumed.dt
        drift = drift_std(max(steps, 2), dt)
        blurred = max(hypot(noise, _MODEL_ERROR * drift * belief.process_noise), LEAST_NOISE)
        errors = belief.process_noise**2 * drift_covariance(steps, dt)
        errors.flat[:: steps + 1] += blurred**2
        jacobian = last.derivative[1 : steps + 1, X].copy()
        missed = positions[:, X] - last.states[1 : steps + 1, X]
        misfit = missed - jacobian @ (belief.mean - last.point)
        mean, covariance = posterior(belief.mean, belief.covariance, jacobian, misfit, errors)

        share = -expm1(-steps * dt / _NOISE_MEMORY) * min(steps * dt / _SHORTEST_LESSON, 1) ** 4
        variance = (1.0 - share) * belief.process_noise**2 + share * (missed[-1] / drift) ** 2
        process_noise = max(sqrt(variance), _LEAST_PROCESS_NOISE)
        return replace(belief, mean=mean, covariance=covariance, process_noise=process_noise)

    def forget(self, belief: Belief, seconds: float) -> Belief:
        """Return the belief after the traits have relaxed toward the population's for `seconds`."""
        mean = belief.mean.copy()
        kept = np.ones(len(mean))
        kept[TRAITS] = [exp(-seconds / trait.lasts) for trait in self.personal]
        mean[TRAITS] += (1.0 - kept[TRAITS]) * (self.parameters[:PERSONAL] - mean[TRAITS])
        covariance = belief.covariance * (kept[:, None] * kept)
        for i, trait in enumerate(self.personal, -PERSONAL):
            if belief.covariance[i, i] > 0:
                covariance[i, i] += (1.0 - kept[i] ** 2) * trait.personal**2
        return replace(belief, mean=mean, covariance=covariance)

    def spread(self, belief: Belief, tracked: Array, accelerations: Array) -> Array:
        """Return the 95% band's half width over 1.96, in x and y, in m, shape (steps + 1, 2).

        Args:
            belief: Holds the driver's process noise.
            tracked: The tracker's latest row.
            accelerations: The predicted ones, in m/s^2, shape (steps,).
        """
        x_std, y_std, _, lateral_std = tracked[STDS].tolist()
        widening = _LATERAL_DRIFT + _LATERAL_SHARE * abs(tracked[LATERAL_SPEED])
        return _spread(
            accelerations.astype(float),
            float(belief.assumed.dt),
            (x_std, y_std),
            (_SPEED_DRIFT * belief.process_noise, hypot(widening, lateral_std)),
            float(self.band_factor),
        )

    def values(self, own: Array) -> dict[str, float]:
        """Return every trait's value, for a driver's `own` log-parameters of shape (PERSONAL,)."""
        decoded = traits.decode(self.table, np.concatenate([own, self.parameters[PERSONAL:]]))
        return dict(zip(self.table, decoded.tolist(), strict=True))


def at_present(belief: Belief, tracked: Array) -> Belief:
    """Return the belief with its state taken from one row of the tracker."""
    mean = belief.mean.copy()
    covariance = belief.covariance.copy()
    x, y, speed, lateral_speed = tracked[: LATERAL_SPEED + 1].tolist()
    x_std, _, speed_std, _ = tracked[STDS].tolist()
    mean[STATE] = x, y, speed, atan2(lateral_speed, max(speed, 1.0))
    covariance[STATE] = 0.0
    covariance[:, STATE] = 0.0
    covariance[_FIRST_STATE + X, _FIRST_STATE + X] = x_std**2
    covariance[_FIRST_STATE + SPEED, _FIRST_STATE + SPEED] = speed_std**2
    return replace(belief, mean=mean, covariance=covariance)


@compiled
def _driven(
    profiles: Array, x: float, y: float, speed: float, dt: float, size: int
) -> tuple[Array, Array, Array]:
    """Return the states, controls and derivative of a `Forecast`, by forward Euler.

    Args:
        profiles: The accelerations under each row of `_NUDGES`, shape (PERSONAL + 1, steps).
        x: Where the driver is along the road, in m.
        y: Where it is across, in m.
        speed: Its speed, in m/s.
        dt: The length of a step, in s.
        size: The number of the belief's parameters.
    """
    steps = profiles.shape[1]
    states = np.zeros((steps + 1, 4))
    controls = np.zeros((steps, 2))
    derivative = np.zeros((steps + 1, 4, size))
    distance = 0.0
    for k in range(steps + 1):
        states[k, X] = x + distance
        states[k, Y] = y
        states[k, SPEED] = speed
        for i in range(4):
            derivative[k, i, _FIRST_STATE + i] = 1.0
        derivative[k, X, _FIRST_STATE + SPEED] = dt * k
        if k == steps:
            break
        controls[k, 0] = profiles[0, k]
        distance += dt * speed
        speed += dt * profiles[0, k]
        for trait in range(PERSONAL):
            i = size - PERSONAL + trait
            change = (profiles[trait + 1, k] - profiles[0, k]) / _NUDGE
            derivative[k + 1, X, i] = derivative[k, X, i] + dt * derivative[k, SPEED, i]
            derivative[k + 1, SPEED, i] = derivative[k, SPEED, i] + dt * change
    return states, controls, derivative


@compiled
def _spread(
    accelerations: Array,
    dt: float,
    stds: tuple[float, float],
    rates: tuple[float, float],
    band_factor: float,
) -> Array:
    """Return the result of `DriverModel.spread`.

    `stds` are the standard errors of x and y now, in m, and `rates` how fast each grows, in m/s.
    """
    counted = min(round(3.0 / dt), len(accelerations))
    braking = 0.0
    for k in range(counted):
        braking += max(-accelerations[k], 0.0) / counted
    spread = np.empty((len(accelerations) + 1, 2))
    for k in range(len(spread)):
        time = dt * k
        along = stds[0] + rates[0] * time
        along += (_STEADY_DRIFT + _BRAKING_DRIFT * braking) * time**2 * min(time / 3, 1.0)
        spread[k, X] = band_factor * along / BAND_SIGMAS
        spread[k, Y] = hypot(stds[1], min(rates[1] * time, _MOST_LATERAL))
    return spread
