"""The kinematic bicycle under forward Euler (equation 2), and its derivatives.

    x' = v cos(heading),  y' = v sin(heading),  v' = a,  heading' = v tan(steering) / L

Derivatives list every acceleration, then every steering angle.
"""

from functools import lru_cache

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
    states = np.empty((len(summed), 4))
    states[:, SPEED] = speed = start[SPEED] + summed @ controls[:, ACCELERATION]
    speed = speed[:-1]
    turn = speed * np.tan(controls[:, STEERING]) / vehicle.length
    states[:, HEADING] = heading = start[HEADING] + summed @ turn
    states[:, X] = start[X] + summed @ (speed * np.cos(heading[:-1]))
    states[:, Y] = start[Y] + summed @ (speed * np.sin(heading[:-1]))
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
def straight_jacobian(steps: int, dt: float) -> Array:
    """Return a lane keeper's d state / d acceleration, shape (4, steps + 1, steps)."""
    summed = integrator(steps, dt)
    result = np.zeros((4, steps + 1, steps))
    result[SPEED] = summed
    result[X] = summed @ summed[:-1]
    result.flags.writeable = False
    return result


def jacobian(vehicle: Vehicle, states: Array, controls: Array) -> Array:
    """Return d state / d control along a roll-out, shape (4, steps + 1, 2 * steps)."""
    steps = len(controls)
    summed = integrator(steps, vehicle.dt)
    speed, heading = states[:-1, SPEED], states[:-1, HEADING]
    cos, sin, tan = np.cos(heading), np.sin(heading), np.tan(controls[:, STEERING])
    result = np.zeros((4, steps + 1, 2 * steps))
    result[SPEED, :, :steps] = summed
    result[HEADING, :, :steps] = (summed * (tan / vehicle.length)) @ summed[:-1]
    result[HEADING, :, steps:] = summed * (speed * (1.0 + tan * tan) / vehicle.length)
    d_speed, d_heading = result[SPEED, :-1], result[HEADING, :-1]
    np.matmul(summed, cos[:, None] * d_speed - (speed * sin)[:, None] * d_heading, out=result[X])
    np.matmul(summed, sin[:, None] * d_speed + (speed * cos)[:, None] * d_heading, out=result[Y])
    return result


def curvature(
    vehicle: Vehicle, states: Array, controls: Array, derivative: Array, load: Array
) -> Array:
    """Return the Hessian of sum(load * states) by the controls, shape (2 * steps, 2 * steps).

    `derivative` is `jacobian`'s result and `load` has shape (4, steps + 1). A braking vehicle
    can lose distance by weaving, so this term is as large as the cost's own and may be negative.
    """
    steps = len(controls)
    summed = integrator(steps, vehicle.dt)
    speed, heading = states[:-1, SPEED], states[:-1, HEADING]
    cos, sin, tan = np.cos(heading), np.sin(heading), np.tan(controls[:, STEERING])
    on_x, on_y = load[X] @ summed, load[Y] @ summed
    across = on_y * cos - on_x * sin
    on_heading = load[HEADING] @ summed + (speed * across) @ summed[:-1]
    on_steering = on_heading * (1.0 + tan * tan) / vehicle.length
    d_speed, d_heading = derivative[SPEED, :-1], derivative[HEADING, :-1]
    along = -0.5 * speed * (on_x * cos + on_y * sin)
    half = d_heading.T @ (along[:, None] * d_heading + across[:, None] * d_speed)
    half[steps:] += on_steering[:, None] * d_speed
    half.flat[steps * (2 * steps + 1) :: 2 * steps + 1] += on_steering * speed * tan
    return half + half.T
