"""The kinematic bicycle under forward Euler (equation 2), and its derivatives.

    x' = v cos(heading),  y' = v sin(heading),  v' = a,  heading' = v tan(steering) / L

Derivatives list every acceleration, then every steering angle.
"""

from functools import lru_cache
from math import cos, sin, tan

import numpy as np

from v2x_sim.model.arrays import ACCELERATION, HEADING, SPEED, STEERING, Array, X, Y
from v2x_sim.model.vehicle import Vehicle


@lru_cache(maxsize=32)
def integrator(steps: int, dt: float) -> Array:
    """Return the matrix, shape (steps + 1, steps), that sums rates into changes since step 0."""
    matrix = dt * np.tri(steps + 1, steps, -1)
    matrix.flags.writeable = False
    return matrix


def roll_out(vehicle: Vehicle, start: Array, controls: Array) -> Array:
    """Return the states, shape (steps + 1, 4), that controls of shape (steps, 2) lead to."""
    summed = integrator(len(controls), vehicle.dt)
    states = np.zeros((len(summed), 4))
    states[:, SPEED] = gained = summed.dot(controls[:, ACCELERATION])
    speed, steering = gained[:-1] + start[SPEED], controls[:, STEERING]
    if start[HEADING] or np.count_nonzero(steering):
        states[:, HEADING] = turned = summed.dot(speed * np.tan(steering)) / vehicle.length
        heading = turned[:-1] + start[HEADING]
        states[:, X] = summed.dot(speed * np.cos(heading))
        states[:, Y] = summed.dot(speed * np.sin(heading))
    else:
        states[:, X] = summed.dot(speed)
    states += start
    return states


def coast(vehicle: Vehicle, start: Array, steps: int) -> Array:
    """Return the states at constant speed and heading, shape (steps + 1, 4)."""
    return roll_out(vehicle, start, np.zeros((steps, 2)))


def straighten_up(vehicle: Vehicle, start: Array, most_steps: int) -> Array:
    """Return the states of steering fully until the heading is zero, which takes a step or more."""
    x, y, speed, heading = start.tolist()
    travel, states = vehicle.dt * speed, [start.tolist()]
    turn = travel * tan(vehicle.max_steering) / vehicle.length
    while len(states) == 1 or (heading and len(states) <= most_steps):
        x, y = x + travel * cos(heading), y + travel * sin(heading)
        heading -= min(max(heading, -turn), turn)
        states.append([x, y, speed, heading])
    return np.array(states)


def shifted(controls: Array, driven: int, steps: int) -> Array:
    """Return what is left of a plan after `driven` steps, padded with zeros to (steps, 2)."""
    rest = np.zeros((steps, 2))
    left = controls[driven : driven + steps]
    rest[: len(left)] = left
    return rest


@lru_cache(maxsize=32)
def straight_jacobian(steps: int, dt: float) -> Array:
    """Return a lane keeper's d state / d acceleration, shape (4, steps + 1, steps)."""
    summed = integrator(steps, dt)
    result = np.zeros((4, steps + 1, steps))
    result[SPEED] = summed
    result[X] = summed @ summed[:-1]
    result.flags.writeable = False
    return result


class Derivatives:
    """The first and second derivatives of one roll-out by its controls.

    A *load* has shape (4, steps + 1), and stands for the function sum(load * states.T).
    """

    def __init__(self, vehicle: Vehicle, states: Array, controls: Array) -> None:
        self._steps, self._wheelbase = len(controls), vehicle.length
        self._summed = integrator(self._steps, vehicle.dt)
        self._speed, heading = states[:-1, SPEED], states[:-1, HEADING]
        self._cos, self._sin = np.cos(heading), np.sin(heading)
        self._tan = np.tan(controls[:, STEERING])
        self._secant = (1.0 + self._tan * self._tan) / vehicle.length

    def jacobian(self) -> Array:
        """Return d state / d control, shape (4, steps + 1, 2 * steps)."""
        steps, summed, speed = self._steps, self._summed, self._speed
        result = np.zeros((4, steps + 1, 2 * steps))
        result[SPEED, :, :steps] = summed
        result[HEADING, :, :steps] = (summed * (self._tan / self._wheelbase)).dot(summed[:-1])
        result[HEADING, :, steps:] = summed * (speed * self._secant)
        cos, sin = self._cos, self._sin
        rates = np.array([[cos, -speed * sin], [sin, speed * cos]]).transpose(2, 0, 1)
        by_step = rates @ result[SPEED:, :-1].transpose(1, 0, 2)
        np.matmul(summed, by_step.transpose(1, 0, 2), out=result[:SPEED])
        return result

    def pull_back(self, load: Array) -> tuple[Array, Array, Array]:
        """Return what a load comes to on each step's rates: forward, sideways and turning."""
        later = load.dot(self._summed)
        on_x, on_y = later[X], later[Y]
        along, across = on_x * self._cos + on_y * self._sin, on_y * self._cos - on_x * self._sin
        return along, across, later[HEADING] + (self._speed * across).dot(self._summed[:-1])

    def gradient(self, load: Array, pulled: tuple[Array, Array, Array]) -> Array:
        """Return the load's gradient by the controls. `pulled` is `pull_back`'s result."""
        along, _, turning = pulled
        on_speed = load[SPEED].copy()
        on_speed[:-1] += along + turning * self._tan / self._wheelbase
        return np.concatenate([on_speed.dot(self._summed), turning * self._speed * self._secant])

    def hessian(self, jacobian: Array, weights: Array, pulled: tuple[Array, Array, Array]) -> Array:
        """Return the lower triangle of J^T diag(weights) J plus the load's Hessian.

        `weights` has shape (4, steps + 1). A braking vehicle can lose distance by weaving, so
        the load's term is as large as the first and may be negative.
        """
        steps, (along, across, turning) = self._steps, pulled
        mixing = np.zeros((steps + 1, 16))
        mixing[:, ::5] = weights.T
        mixing[:-1, 5 * HEADING] -= self._speed * along
        mixing[:-1, 4 * SPEED + HEADING] = mixing[:-1, 4 * HEADING + SPEED] = across
        mixed = np.empty_like(jacobian)
        np.matmul(mixing.reshape(-1, 4, 4), jacobian.transpose(1, 0, 2), mixed.transpose(1, 0, 2))
        on_steering, size = turning * self._secant, 2 * steps
        mixed[SPEED].ravel()[steps :: size + 1][:steps] += on_steering
        result = mixed.reshape(-1, size).T.dot(jacobian.reshape(-1, size))
        result.ravel()[steps * (size + 1) :: size + 1] += (
            2.0 * on_steering * self._speed * self._tan
        )
        return result
