"""A vehicle's own constraints: the paper's box, lane and driving behaviour families."""

import numpy as np

from v2x_sim.model.arrays import HEADING, SPEED, Array, Indices, Y
from v2x_sim.model.vehicle import BODY_PADDING, Vehicle

# Rows of `excess`, each a value for every step. A lane keeper has the first four alone.
_MOST_ACCELERATION, _MOST_BRAKING, _MOST_SPEED, _LEAST_SPEED = range(4)
_MOST_LEFT, _MOST_RIGHT, WRONG_SIDE, FIRST_CORNER = range(4, 8)
_SIDE = np.array([1.0, 1.0, -1.0, -1.0])  # left, left, right, right
_END = np.array([1.0, -1.0, 1.0, -1.0])  # front, rear, front, rear
# How close each family must be for one round's change of prices to reach it.
NEAR = np.array([1.0, 1.0, 0.3, 0.3, 0.3, 0.3, 1e-6, 0.2, 0.2, 0.2, 0.2])


def excess(vehicle: Vehicle, states: Array, controls: Array) -> Array:
    """Return g <= 0 for each control and the state after it: shape (4 or 11, steps), SI units."""
    result = np.empty((11 if vehicle.changes_lane else 4, len(controls)))
    acceleration, steering = controls.T
    result[_MOST_ACCELERATION] = acceleration - vehicle.max_acceleration
    result[_MOST_BRAKING] = -vehicle.max_braking - acceleration
    result[_MOST_SPEED] = states[1:, SPEED] - vehicle.max_speed
    result[_LEAST_SPEED] = -states[1:, SPEED]
    if vehicle.changes_lane:
        y, heading = states[1:, Y], states[1:, HEADING]
        result[_MOST_LEFT] = steering - vehicle.max_steering
        result[_MOST_RIGHT] = -steering - vehicle.max_steering
        result[WRONG_SIDE] = _direction(vehicle) * (vehicle.lane_y - y)
        low, high = vehicle.road_edges
        swing = (vehicle.length + BODY_PADDING) / 2 * np.sin(heading)
        flank = (vehicle.width + BODY_PADDING) / 2 * np.cos(heading)
        left, right = y + flank - high, low - y + flank
        result[FIRST_CORNER:] = left + swing, left - swing, right - swing, right + swing
    return result


def excess_gradient(vehicle: Vehicle, states: Array, derivative: Array, rows: Indices) -> Array:
    """Return the gradient by the controls of some flat entries of `excess`: (rows, controls)."""
    steps = len(states) - 1
    family, step = np.divmod(rows, steps)
    on_states = np.zeros((11, 4))
    on_states[_MOST_SPEED, SPEED], on_states[_LEAST_SPEED, SPEED] = 1.0, -1.0
    on_states[WRONG_SIDE, Y], on_states[FIRST_CORNER:, Y] = -_direction(vehicle), _SIDE
    weights = on_states[family]
    corner = family >= FIRST_CORNER
    if corner.any():
        which, heading = family[corner] - FIRST_CORNER, states[step[corner] + 1, HEADING]
        swing = (vehicle.length + BODY_PADDING) / 2 * np.cos(heading)
        flank = (vehicle.width + BODY_PADDING) / 2 * np.sin(heading)
        weights[corner, HEADING] = _SIDE[which] * _END[which] * swing - flank
    gradient = np.einsum("rd,drc->rc", weights, derivative[:, step + 1])
    boxed = np.flatnonzero((family < WRONG_SIDE) & (family // 2 != 1))
    gradient[boxed, step[boxed] + steps * (family[boxed] // 4)] = 1.0 - 2.0 * (family[boxed] % 2)
    return gradient


def _direction(vehicle: Vehicle) -> float:
    return 1.0 if vehicle.target_y > vehicle.lane_y else -1.0
