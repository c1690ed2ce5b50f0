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
_BIAS, _PER_DISTANCE, _PER_SPEED, _PER_DRIFT, _DRIFT_SCALE = -1.3, -2.7, 2.0, 1.65, 0.5
_CHANGING_SPEED = 0.8  # m/s across, the least at which a lane change is expected to go on
_SETTLING = 0.7  # s in which a lane keeper's lateral speed dies away
_ON_ITS_WAY = 0.6  # m from the path of a declared lane change, within which that is believed
_DECLARED = 0.9  # the probability that it then has
_STEEPEST = 0.35  # m across for each metre along
_ARRIVED = 0.3  # m from a lane's centre


def probabilities(offset: Array, speed: Array, drift: Array, width: float, lanes: Mask) -> Array:
    """Return the probabilities of `INTENTS`, shape (..., 3).

    The `offset` from the centre of its lane (m), its lateral `speed` and its `drift` are to the
    left, and have one shape. `lanes`, shape (..., 2), says whether a lane lies left and right.
    """
    toward = (
        _PER_SPEED * speed + _PER_DRIFT * np.tanh(drift / _DRIFT_SCALE) - _PER_DISTANCE * offset
    )
    scores = _BIAS + _PER_DISTANCE * width / 2 + np.stack([toward, -toward], axis=-1)
    odds = np.exp(np.minimum(scores, 30.0)) * lanes
    odds = np.concatenate([np.ones_like(odds[..., :1]), odds], axis=-1)
    return odds / odds.sum(axis=-1, keepdims=True)


def on_course(vehicle: Vehicle, motion: Array) -> bool:
    """Return whether a vehicle is on the path that it has declared."""
    return bool(abs(motion[Y] - reference_path(vehicle, motion[[X]])[0][0]) < _ON_ITS_WAY)


def has_just_arrived(vehicle: Vehicle, motion: Array, drift: float) -> bool:
    """Return whether it is at a lane's centre, and its `drift`, m, brought it from another lane."""
    offset = motion[Y] - lane_centre(vehicle, motion[Y])
    return bool(abs(offset) < _ARRIVED and abs(drift) > vehicle.lane_width / 2)


def intents(
    vehicle: Vehicle, motion: Array, drift: float, x: Array, lanes: int
) -> tuple[dict[str, float], dict[str, Array]]:
    """Return each intent's probability, and its y at each of the predicted `x`, m.

    `lanes` is how many the road has, or 0 if that is not known. A lane change that the vehicle has
    declared is believed for as long as the vehicle keeps to its path.
    """
    y, speed, width = float(motion[Y]), float(motion[LATERAL_SPEED]), vehicle.lane_width
    centre, times = lane_centre(vehicle, y), vehicle.dt * np.arange(len(x))
    lane = round(centre / width)
    beside = np.array([lane + 1 < lanes, lane > 0] if lanes else [True, True])
    found = probabilities(np.array(y - centre), np.array(speed), np.array(drift), width, beside)
    reach = _STEEPEST * (x - x[0])

    def toward(goal: float, rate: float) -> Array:
        """At `rate` for most of the way, easing into the goal."""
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
    """Return the states, shape (steps + 1, 4), and controls of straight ones moved across to y."""
    moved = states.copy()
    along, across = states[:, SPEED], np.gradient(y, vehicle.dt)
    moved[:, Y], moved[:, HEADING] = y, np.arctan2(across, np.maximum(along, 1.0))
    acceleration, turn = np.diff(moved[:, [SPEED, HEADING]], axis=0).T / vehicle.dt
    steering = np.arctan(turn * vehicle.length / np.maximum(along[:-1], 1.0))
    return moved, np.column_stack([acceleration, steering])
