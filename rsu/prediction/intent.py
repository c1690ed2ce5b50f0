"""Whether a human keeps its lane or moves left or right, and the path of each across the road.

The odds of crossing the line on one side within 2 s, against staying, are a logistic regression on
recorded lane changes (NGSIM US-101):

    log odds = -1.3 - 2.7 distance + 2.0 lateral speed + 1.65 tanh(drift / 0.5)

`distance` is from the vehicle's centre to that line (m). The lateral speed (m/s) and the drift over
the last 3 s (m) are toward it. The drift tells a lane change from a driver who rides near the line.
"""

import numpy as np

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
    toward = (
        _PER_SPEED * speed + _PER_DRIFT * np.tanh(drift / _DRIFT_SCALE) - _PER_DISTANCE * offset
    )
    scores = _BIAS + _PER_DISTANCE * width / 2 + np.stack([toward, -toward], axis=-1)
    odds = np.exp(np.minimum(scores, 30.0)) * lanes
    odds = np.concatenate([np.ones_like(odds[..., :1]), odds], axis=-1)
    return odds / odds.sum(axis=-1, keepdims=True)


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
    times = vehicle.dt * np.arange(len(x))
    lane = round(centre / width)
    beside = np.array([lane + 1 < lanes, lane > 0] if lanes else [True, True])
    found = probabilities(np.array(y - centre), np.array(speed), np.array(drift), width, beside)
    reach = _STEEPEST * (x - x[0])

    def toward(goal: float, rate: float) -> Array:
        """Return a path to the y `goal`, at `rate` m/s for most of the way and then easing in."""
        way = abs(goal - y) + 1e-9
        gone = np.minimum(rate * times, reach) / way
        return y + (goal - y) * gone / (1.0 + gone**4) ** 0.25

    settling = np.clip(speed * _SETTLING * -np.expm1(-times / _SETTLING), -reach, reach)
    inside = max(abs(y - centre), (width - vehicle.width) / 2)
    paths = {"keep": np.clip(y + settling, centre - inside, centre + inside)}
    if speed * (centre - y) > 0:
        paths["keep"] = toward(centre, abs(speed))
    for name in INTENTS[1:]:
        side = SIDES[name]
        paths[name] = toward(centre + side * width, max(side * speed, _CHANGING_SPEED))
    if vehicle.changes_lane and on_course(vehicle, motion):
        line = reference_path(vehicle, x)[0]
        side = int(np.sign(lane_centre(vehicle, line[-1]) - centre))
        paths[INTENTS[side]] = line + (y - line[0]) * np.exp(-times / 2.0)
        if side:
            found = (1.0 - _DECLARED) * found + _DECLARED * np.eye(3)[side]
    return dict(zip(INTENTS, found.tolist(), strict=True)), paths


def with_lateral(vehicle: Vehicle, states: Array, y: Array) -> tuple[Array, Array]:
    """Return the states and controls of a straight trajectory that is moved across the road.

    Args:
        vehicle: The vehicle that drives it.
        states: The straight trajectory, shape (steps + 1, 4).
        y: Where it is to lie across the road, in m, shape (steps + 1,).
    """
    moved = states.copy()
    along = states[:, SPEED]
    across = np.gradient(y, vehicle.dt)
    moved[:, Y] = y
    moved[:, HEADING] = np.arctan2(across, np.maximum(along, 1.0))
    acceleration, turn = np.diff(moved[:, [SPEED, HEADING]], axis=0).T / vehicle.dt
    steering = np.arctan(turn * vehicle.length / np.maximum(along[:-1], 1.0))
    return moved, np.column_stack([acceleration, steering])
