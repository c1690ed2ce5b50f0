"""Learning and predicting a driver under the road terms, in a run or from a recording.

The driver's own traits are part of its `Belief`, and `update.condition` learns them from each
stage's track as it learns weights. Between stages they relax toward the population's, so that a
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

import numpy as np

from v2x_sim.drivers import traits
from v2x_sim.drivers.population import Population
from v2x_sim.drivers.situation import LATERAL_SPEED, Situations
from v2x_sim.drivers.speed_profile import speed_profile, travel
from v2x_sim.drivers.traits import PERSONAL
from v2x_sim.model.arrays import SPEED, Array, X, Y
from v2x_sim.rsu.prediction.belief import DESIRED_SPEED, STATE, TIME_GAP, TRAITS, Belief
from v2x_sim.rsu.prediction.perceived import Forecast, Scene
from v2x_sim.rsu.prediction.tracker import STDS
from v2x_sim.rsu.prediction.update import Track, condition, drift_std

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

    @property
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
        parameters = np.tile(self.parameters, (1, len(own), 1))
        parameters[0, :, :PERSONAL] = own
        return self.law(parameters, situation)[0]

    def forecast(self, point: Array, situation: Situations) -> Forecast:
        """Return the driver's course when no zone binds, which is its speed profile.

        Args:
            point: The belief's parameters, at which the course is linearised.
            situation: The driver's situation, as a batch of one.
        """
        nudges = _NUDGE * np.eye(PERSONAL + 1, PERSONAL, -1)
        profiles = self.speed_profiles(point[TRAITS] + nudges, situation)
        own = situation.own[0]
        steps = situation.steps
        dt = situation.dt
        distance, speed = travel(profiles, own[SPEED], dt)
        states = np.zeros((steps + 1, 4))
        controls = np.zeros((steps, 2))
        states[:, X] = own[X] + distance[0]
        states[:, Y] = own[Y]
        states[:, SPEED] = speed[0]
        controls[:, 0] = profiles[0]
        derivative = np.zeros((steps + 1, 4, len(point)))
        derivative[:, :, STATE] = np.eye(4)
        derivative[:, X, STATE.start + SPEED] = dt * np.arange(steps + 1)
        derivative[:, X, TRAITS] = (distance[1:] - distance[0]).T / _NUDGE
        derivative[:, SPEED, TRAITS] = (speed[1:] - speed[0]).T / _NUDGE
        return Forecast(point, states, controls, derivative, None)

    def learn(
        self, belief: Belief, scene: Scene, last: Forecast, positions: Array, noise: float
    ) -> Belief:
        """Return the belief after a track, with its state still where the track begins.

        Args:
            belief: What was believed of the driver there.
            scene: Who was in its game there.
            last: Its forecast from there.
            positions: Its x and y after each step since, in m, shape (n, 2).
            noise: The standard deviation of a position, in m.
        """
        steps = len(positions)
        dt = belief.assumed.dt
        drift = drift_std(max(steps, 2), dt)
        blurred = float(np.hypot(noise, _MODEL_ERROR * drift * belief.process_noise))
        end = steps + 1  # what lies beyond the track would only add unknowns
        seen = Forecast(
            last.point, last.states[:end], last.controls[:steps], last.derivative[:end], None
        )
        update = condition(belief, scene, seen, Track.of(positions[:, :2], blurred, False))
        error = positions[-1, X] - last.states[steps, X]
        share = -np.expm1(-steps * dt / _NOISE_MEMORY) * min(steps * dt / _SHORTEST_LESSON, 1) ** 4
        variance = (1.0 - share) * belief.process_noise**2 + share * (error / drift) ** 2
        process_noise = max(float(np.sqrt(variance)), _LEAST_PROCESS_NOISE)
        return replace(update.at_start, process_noise=process_noise)

    def forget(self, belief: Belief, seconds: float) -> Belief:
        """Return the belief after the traits have relaxed toward the population's for `seconds`."""
        mean = belief.mean.copy()
        kept = np.ones(len(belief.mean))
        centre = self.parameters
        kept[TRAITS] = np.exp([-seconds / trait.lasts for trait in self.personal])
        mean[TRAITS] += (1.0 - kept[TRAITS]) * (centre[:PERSONAL] - mean[TRAITS])
        covariance = belief.covariance * np.outer(kept, kept)
        learned = belief.covariance.diagonal()[TRAITS] > 0
        covariance[TRAITS, TRAITS] += np.diag(
            learned * (1.0 - kept[TRAITS] ** 2) * self.prior_std() ** 2
        )
        return replace(belief, mean=mean, covariance=covariance)

    def spread(self, belief: Belief, tracked: Array, accelerations: Array) -> Array:
        """Return the 95% band's half width over 1.96, in x and y, in m, shape (steps + 1, 2).

        Args:
            belief: Holds the driver's process noise.
            tracked: The tracker's latest row.
            accelerations: The predicted ones, in m/s^2, shape (steps,).
        """
        dt = belief.assumed.dt
        times = dt * np.arange(len(accelerations) + 1)
        braking = np.maximum(-accelerations[: round(3.0 / dt)], 0.0).mean()
        x_std, y_std, _, lateral_std = tracked[STDS]
        along = x_std + _SPEED_DRIFT * belief.process_noise * times
        along += (_STEADY_DRIFT + _BRAKING_DRIFT * braking) * times**2 * np.minimum(times / 3, 1)
        across = np.hypot(
            _LATERAL_DRIFT + _LATERAL_SHARE * abs(tracked[LATERAL_SPEED]), lateral_std
        )
        return np.column_stack(
            [
                self.band_factor * along / BAND_SIGMAS,
                np.hypot(y_std, np.minimum(across * times, _MOST_LATERAL)),
            ]
        )

    def values(self, own: Array) -> dict[str, float]:
        """Return every trait's value, for a driver's `own` log-parameters of shape (PERSONAL,)."""
        decoded = traits.decode(self.table, np.r_[own, self.parameters[PERSONAL:]])
        return dict(zip(self.table, decoded.tolist(), strict=True))


def at_present(belief: Belief, tracked: Array) -> Belief:
    """Return the belief with its state taken from one row of the tracker."""
    mean = belief.mean.copy()
    covariance = belief.covariance.copy()
    heading = np.arctan2(tracked[LATERAL_SPEED], max(tracked[SPEED], 1.0))
    mean[STATE] = tracked[X], tracked[Y], tracked[SPEED], heading
    covariance[STATE] = 0.0
    covariance[:, STATE] = 0.0
    covariance[STATE, STATE] = np.diag(tracked[STDS] ** 2 * [1, 0, 1, 0])
    return replace(belief, mean=mean, covariance=covariance)
