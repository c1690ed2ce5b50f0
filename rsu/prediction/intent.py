"""Whether a human keeps its lane or moves left or right, and the path of each across the road.

The odds of crossing the line on one side within 2 s, against staying, are a logistic regression on
recorded lane changes (NGSIM US-101):

    log odds = -1.3 - 2.7 distance + 2.0 lateral speed + 1.65 tanh(drift / 0.5)

`distance` is from the vehicle's centre to that line (m). The lateral speed (m/s) and the drift over
the last 3 s (m) are toward it. The drift tells a lane change from a driver who rides near the line.
"""

from math import atan, atan2, expm1, sqrt
from typing import Any

import numpy as np

from v2x_sim.compiling import compiled, kernel
from v2x_sim.drivers.situation import LATERAL_SPEED
from v2x_sim.model.arrays import HEADING, SPEED, Array, Mask, X, Y
from v2x_sim.model.reference import reference_path
from v2x_sim.model.vehicle import Vehicle, lane_centre

SIDES = {"keep": 0, "left": 1, "right": -1}
INTENTS = tuple(SIDES)
DRIFT_SECONDS = 3.0
# The regression's coefficients:
_BIAS = -1.3
_PER_DISTANCE = -2.7
_PER_SPEED = 2.0
_PER_DRIFT = 1.65
_DRIFT_SCALE = 0.5
_CHANGING_SPEED = 0.8  # m/s across, the least at which a lane change is expected to go on
_SETTLING = 0.7  # s in which a lane keeper's lateral speed dies away
_ON_ITS_WAY = 0.6  # m from the path of a declared lane change, within which that is believed
_DECLARED = 0.9  # the probability that it then has
_STEEPEST = 0.35  # m across for each metre along
_ARRIVED = 0.3  # m from a lane's centre


def probabilities(offset: Array, speed: Array, drift: Array, width: float, lanes: Mask) -> Array:
    """Return the probabilities of `INTENTS`, shape (..., 3).

    Args:
        offset: How far the vehicle is to the left of its lane's centre, in m, of any shape.
        speed: Its speed to the left, in m/s, of the same shape.
        drift: How far it has moved to the left in the last 3 s, in m, of the same shape.
        width: The width of a lane, in m.
        lanes: Whether a lane lies to its left, and to its right, shape (..., 2).
    """
    left, right = _odds(offset, speed, drift, width)
    odds = np.stack([np.ones_like(left), left * lanes[..., 0], right * lanes[..., 1]], axis=-1)
    return odds / odds.sum(axis=-1, keepdims=True)


def _odds(offset: Any, speed: Any, drift: Any, width: float) -> tuple[Any, Any]:
    """Return the odds of going left and of going right. It takes numbers as well as arrays."""
    toward = (
        _PER_SPEED * speed + _PER_DRIFT * np.tanh(drift / _DRIFT_SCALE) - _PER_DISTANCE * offset
    )
    centred = _BIAS + _PER_DISTANCE * width / 2
    left, right = np.exp(np.minimum([centred + toward, centred - toward], 30.0))
    return left, right


def on_course(vehicle: Vehicle, motion: Array) -> bool:
    """Return whether a vehicle's tracked `motion` lies on the path that it has declared."""
    return bool(abs(motion[Y] - reference_path(vehicle, motion[[X]])[0][0]) < _ON_ITS_WAY)


def has_just_arrived(vehicle: Vehicle, motion: Array, drift: float) -> bool:
    """Return whether it is at a lane's centre, and its `drift`, m, brought it from another lane."""
    offset = motion[Y] - lane_centre(vehicle, motion[Y])
    return bool(abs(offset) < _ARRIVED and abs(drift) > vehicle.lane_width / 2)


def intents(
    vehicle: Vehicle, motion: Array, drift: float, x: Array, lanes: int
) -> tuple[dict[str, float], dict[str, Array]]:
    """Return each intent's probability, and its y in m at each of the predicted `x`.

    A lane change that the vehicle has declared is believed for as long as it keeps to its path.

    Args:
        vehicle: Its public record.
        motion: The tracker's latest row.
        drift: How far it has moved to the left in the last 3 s, in m.
        x: Its predicted x from now on, in m, shape (steps + 1,).
        lanes: How many lanes the road has, or 0 if that is not known.
    """
    y = float(motion[Y])
    speed = float(motion[LATERAL_SPEED])
    width = vehicle.lane_width
    centre = lane_centre(vehicle, y)
    lane = round(centre / width)
    left, right = map(float, _odds(y - centre, speed, drift, width))
    has_left = lane + 1 < lanes or not lanes
    has_right = lane > 0 or not lanes
    odds = [1.0, left if has_left else 0.0, right if has_right else 0.0]
    found = [each / sum(odds) for each in odds]
    sizes = float(centre), float(width), float(vehicle.width), float(vehicle.dt)
    paths = dict(zip(INTENTS, _paths(x.astype(float), y, speed, *sizes), strict=True))
    if vehicle.changes_lane and on_course(vehicle, motion):
        line = reference_path(vehicle, x)[0]
        side = int(np.sign(lane_centre(vehicle, line[-1]) - centre))
        times = vehicle.dt * np.arange(len(x))
        paths[INTENTS[side]] = line + (y - line[0]) * np.exp(-times / 2.0)
        if side:
            found = [(1.0 - _DECLARED) * each for each in found]
            found[side] += _DECLARED
    return dict(zip(INTENTS, found, strict=True)), paths


@compiled
def _paths(
    x: Array, y: float, speed: float, centre: float, lane_width: float, width: float, dt: float
) -> Array:
    """Return the y of each of `INTENTS` at each x, in m, shape (3, len(x)).

    The vehicle is now at `y` in the lane with this `centre`, and moves to the left at `speed`.
    """
    paths = np.empty((3, len(x)))
    inside = max(abs(y - centre), (lane_width - width) / 2)
    for k in range(len(x)):
        time = dt * k
        reach = _STEEPEST * (x[k] - x[0])
        if speed * (centre - y) > 0:
            paths[0, k] = _toward(y, centre, min(abs(speed) * time, reach))
        else:
            settling = min(max(speed * _SETTLING * -expm1(-time / _SETTLING), -reach), reach)
            paths[0, k] = min(max(y + settling, centre - inside), centre + inside)
        for row, side in ((1, 1.0), (2, -1.0)):
            rate = max(side * speed, _CHANGING_SPEED)
            paths[row, k] = _toward(y, centre + side * lane_width, min(rate * time, reach))
    return paths


@kernel
def _toward(y: float, goal: float, moved: float) -> float:
    """Return where a vehicle is that has `moved` so far from y toward its goal, easing in."""
    gone = moved / (abs(goal - y) + 1e-9)
    return y + (goal - y) * gone / sqrt(sqrt(1.0 + gone**4))


def with_lateral(vehicle: Vehicle, states: Array, y: Array) -> tuple[Array, Array]:
    """Return the states and controls of a straight trajectory that is moved across the road.

    Args:
        vehicle: The vehicle that drives it.
        states: The straight trajectory, shape (steps + 1, 4).
        y: Where it is to lie across the road, in m, shape (steps + 1,).
    """
    return _moved(states.copy(), y.copy(), float(vehicle.length), float(vehicle.dt))


@compiled
def _moved(states: Array, y: Array, length: float, dt: float) -> tuple[Array, Array]:
    """Move the `states` across in place, and return them with their controls."""
    last = len(states) - 1
    for k in range(last + 1):
        before = max(k - 1, 0)
        after = min(k + 1, last)
        across = (y[after] - y[before]) / ((after - before) * dt)
        states[k, Y] = y[k]
        states[k, HEADING] = atan2(across, max(states[k, SPEED], 1.0))
    controls = np.empty((last, 2))
    for k in range(last):
        turn = (states[k + 1, HEADING] - states[k, HEADING]) / dt
        controls[k, 0] = (states[k + 1, SPEED] - states[k, SPEED]) / dt
        controls[k, 1] = atan(turn * length / max(states[k, SPEED], 1.0))
    return states, controls
