"""Driving by a vehicle's own sensing alone: take the nearer free lane, and follow in it."""

from math import sin

import numpy as np

from v2x_sim.agents.cav.perception import Neighbour
from v2x_sim.agents.cav.safety_check import in_line_within
from v2x_sim.model.arrays import Array
from v2x_sim.model.following import (
    DROPPING_BACK,
    following_acceleration,
)
from v2x_sim.model.steering import steer_toward
from v2x_sim.model.vehicle import Vehicle

_SPEED_GAIN, _GENTLE = 0.5, 1.0  # 1/s toward the desired speed, and m/s^2 at most
_COMFORTABLE = 2.5  # m/s^2: following brakes no harder; the safety check may
_CARRIES_ON = 1.0  # s for which its motion across counts toward the nearer lane
_LOOKS_AHEAD = 2.5  # s for which a lane must be free
_TIGHT_GAP = 0.6  # m beyond the zone


def drive_alone(me: Vehicle, state: Array, neighbours: list[Neighbour]) -> tuple[float, float]:
    """Return the acceleration and steering that it would like. The safety check comes after."""
    _, y, speed, heading = state.tolist()
    offset = _free_lane(me, y, speed, heading, neighbours) - y
    acceleration = min(max(_SPEED_GAIN * (me.desired_speed - speed), -_GENTLE), _GENTLE)
    wanted = _TIGHT_GAP + me.time_gap * speed
    for other in neighbours:
        if other.ahead > 0 and min(abs(other.left), abs(other.left - offset)) < other.wide:
            surplus = other.ahead - other.long - wanted
            motion = speed, other.speed, other.acceleration
            following = following_acceleration(surplus, *motion, DROPPING_BACK)
            acceleration = min(acceleration, max(following, -_COMFORTABLE))
    steers = offset or heading
    return acceleration, float(steer_toward(me, offset, speed, heading)) if steers else 0.0


def _free_lane(
    me: Vehicle, y: float, speed: float, heading: float, neighbours: list[Neighbour]
) -> float:
    """Return the y to make for: the nearer of its lanes that is free, or else where it is."""
    if not me.changes_lane:
        return me.lane_y if heading else y
    count = round(abs(me.target_y - me.lane_y) / me.lane_width) + 1
    soon = y + _CARRIES_ON * speed * sin(heading)
    lanes = sorted(np.linspace(me.lane_y, me.target_y, count).tolist(), key=lambda c: abs(c - soon))
    for lane in lanes[:2]:
        if abs(lane - y) < me.lane_width and not any(
            _blocks(me, lane - y, speed, other) for other in neighbours
        ):
            return float(lane)
    return y


def _blocks(me: Vehicle, offset: float, speed: float, other: Neighbour) -> bool:
    """Return whether moving across by `offset` would bring it into line with one too near."""
    if abs(other.left) < in_line_within(me, other) or abs(other.left - offset) >= other.wide:
        return False
    later = other.ahead + (other.speed - speed) * _LOOKS_AHEAD
    return other.ahead * later <= 0 or min(abs(other.ahead), abs(later)) < other.long + _TIGHT_GAP
