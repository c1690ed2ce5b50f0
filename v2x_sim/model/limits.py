"""A vehicle's own constraints: the paper's box, lane and driving behaviour families.

Each is linear in (a, steering, v, y, sin heading, cos heading), so one small table holds them all.
"""

from functools import lru_cache

import numpy as np

from v2x_sim.model.arrays import HEADING, SPEED, Array, Indices, Y
from v2x_sim.model.dynamics import straighten_up
from v2x_sim.model.vehicle import BODY_PADDING, Vehicle

# Rows of `excess`, each a value for every step: acceleration, braking, most and least speed, and
# for a lane changer also steering left and right, the wrong side of its lane, and four corners.
WRONG_SIDE, FIRST_CORNER = 6, 7
# How close each family must be for one round's change of prices to reach it.
NEAR = np.array([1.0, 1.0, 0.3, 0.3, 0.3, 0.3, 1e-3, 0.2, 0.2, 0.2, 0.2])
ARRIVES_WITHIN = 0.3  # m of its target lane's centre, for a vehicle that must
_GRACE = 1.0  # s in which a start beyond a lateral limit must come back
_SWING, _MOST_SWING = 0.5, 0.2  # of how far it is beyond, and m


@lru_cache(maxsize=1024)
def _table(vehicle: Vehicle) -> tuple[Array, Array]:
    """Return the coefficients, shape (families, 6), and the bounds, shape (families, 1)."""
    rows: list[list[float]] = [
        [1, 0, 0, 0, 0, 0, vehicle.max_acceleration],
        [-1, 0, 0, 0, 0, 0, vehicle.max_braking],
        [0, 0, 1, 0, 0, 0, vehicle.max_speed],
        [0, 0, -1, 0, 0, 0, 0],
    ]
    if vehicle.changes_lane:
        back = -1.0 if vehicle.target_y > vehicle.lane_y else 1.0
        low, high = vehicle.road_edges
        swing, flank = (vehicle.length + BODY_PADDING) / 2, (vehicle.width + BODY_PADDING) / 2
        rows += [
            [0, 1, 0, 0, 0, 0, vehicle.max_steering],
            [0, -1, 0, 0, 0, 0, vehicle.max_steering],
            [0, 0, 0, back, 0, 0, back * vehicle.lane_y],
            [0, 0, 0, 1, swing, flank, high],
            [0, 0, 0, 1, -swing, flank, high],
            [0, 0, 0, -1, -swing, flank, -low],
            [0, 0, 0, -1, swing, flank, -low],
        ]
    table = np.array(rows, dtype=float)
    return table[:, :6].copy(), table[:, 6:].copy()


def excess(vehicle: Vehicle, states: Array, controls: Array) -> Array:
    """Return g <= 0 for each control and the state after it: shape (4 or 11, steps), SI units."""
    table, bounds = _table(vehicle)
    heading = states[1:, HEADING]
    after = [states[1:, SPEED], states[1:, Y], np.sin(heading), np.cos(heading)]
    return table.dot(np.array([controls[:, 0], controls[:, 1], *after])) - bounds


def allowance(vehicle: Vehicle, start: Array, steps: int) -> Array:
    """Return by how much `excess` may be positive from this start, in its shape.

    No control moves y at the first step, so the wrong side is not judged there. A start from which
    it passes a lateral limit even by straightening up (an estimate can be one) gets `_GRACE` to
    come back.
    """
    result = np.zeros((len(_table(vehicle)[0]), steps))
    if vehicle.changes_lane:
        path = straighten_up(vehicle, start, steps)
        turning = len(path) - 1
        worst = excess(vehicle, path, np.zeros((turning, 2)))[WRONG_SIDE:].max(axis=1)
        if worst.max() > 0:
            late = np.maximum(np.arange(1 - turning, steps + 1 - turning), 0)
            fading = np.maximum(1.0 - (vehicle.dt / _GRACE * late) ** 2, 0.0)
            # Turning back swings the tail out, so either corner of that side needs some more.
            worst[1:] = np.maximum(worst[1:].reshape(2, 2).max(axis=1), 0.0).repeat(2)
            worst = np.maximum(worst, 0.0)
            result[WRONG_SIDE:] = (worst + np.minimum(_SWING * worst, _MOST_SWING))[
                :, None
            ] * fading
        result[WRONG_SIDE, 0] += 1.0
        if vehicle.arrive_by:
            across = abs(vehicle.target_y - vehicle.lane_y)
            result[WRONG_SIDE, vehicle.arrive_by - 1] = ARRIVES_WITHIN - across
    return result


def excess_gradient(vehicle: Vehicle, states: Array, derivative: Array, rows: Indices) -> Array:
    """Return the gradient by the controls of some flat entries of `excess`: (rows, controls)."""
    steps = len(states) - 1
    family, step = np.divmod(rows, steps)
    table, after, each = _table(vehicle)[0][family], step + 1, np.arange(len(rows))
    heading = states[after, HEADING]
    on_states = np.zeros((len(rows), 1, 4))
    on_states[:, 0, SPEED], on_states[:, 0, Y] = table[:, 2], table[:, 3]
    on_states[:, 0, HEADING] = table[:, 4] * np.cos(heading) - table[:, 5] * np.sin(heading)
    gradient = (on_states @ derivative.transpose(1, 0, 2)[after])[:, 0]
    gradient[each, step] += table[:, 0]
    if vehicle.changes_lane:
        gradient[each, step + steps] += table[:, 1]
    return gradient


def excess_load(vehicle: Vehicle, states: Array, multipliers: Array) -> tuple[Array, Array]:
    """Return the gradient of sum(multipliers * excess) by the states and by the controls.

    `multipliers` is flat. The results have shapes (4, steps + 1) and (2, steps).
    """
    table, heading = _table(vehicle)[0], states[1:, HEADING]
    summed = table.T.dot(multipliers.reshape(len(table), -1))
    load = np.zeros((4, len(states)))
    load[SPEED, 1:], load[Y, 1:] = summed[2], summed[3]
    load[HEADING, 1:] = summed[4] * np.cos(heading) - summed[5] * np.sin(heading)
    return load, summed[:2]
