"""What a simulated human does when its game has no solution: keep to the nearer lane, and brake."""

from math import cos, inf

from v2x_sim.model.arrays import Array
from v2x_sim.model.following import (
    DROPPING_BACK,
    acceleration_to_stay_safe,
    following_acceleration,
    safe_speed,
)
from v2x_sim.model.safety_zone import semi_axes
from v2x_sim.model.steering import steer_toward, within_limits
from v2x_sim.model.vehicle import Vehicle, lane_centre

_SPEED_GAIN = 0.5  # 1/s toward the desired speed
_GENTLE = 1.0  # m/s^2 for that, at most
_COMFORTABLE = 2.5  # m/s^2: following brakes no harder
_TIGHT_GAP = 0.6  # m beyond the zone
_IN_LINE = 0.85  # of the zone's width
_LOOKS_AHEAD = 2.5  # s for which a lane must be free


def evade(me: Vehicle, state: Array, others: list[tuple[Vehicle, Array]], zone: str) -> Array:
    """Return a control, shape (2,), among the `others` that it sees. `zone` is `safety.zone`."""
    x, y, speed, heading = state.tolist()
    offset = lane_centre(me, y) - y if me.changes_lane or heading else 0.0
    acceleration = min(max(_SPEED_GAIN * (me.desired_speed - speed), -_GENTLE), _GENTLE)
    blocked = False
    for other, theirs in others:
        long, wide = map(max, semi_axes(me, other, zone), semi_axes(other, me, zone))
        ahead = float(theirs[0]) - x
        left = float(theirs[1]) - y
        their_speed = max(float(theirs[2]) * cos(theirs[3]), 0.0)
        in_line = abs(left) < _IN_LINE * wide
        if not in_line and abs(left - offset) < wide:
            later = ahead + (their_speed - speed) * _LOOKS_AHEAD
            blocked |= ahead * later <= 0 or min(abs(ahead), abs(later)) < long + _TIGHT_GAP
        if ahead > 0 and min(abs(left), abs(left - offset)) < wide:
            behind = _behind(me, other, ahead - long, speed, their_speed, in_line)
            acceleration = min(acceleration, behind)
    steering = float(steer_toward(me, 0.0 if blocked else offset, speed, heading))
    return within_limits(me, state, acceleration, steering)


def _behind(
    me: Vehicle, leader: Vehicle, gap: float, speed: float, their_speed: float, in_line: bool
) -> float:
    """Return the highest acceleration behind a leader, `gap` metres beyond their zone, m/s^2."""
    surplus = gap - _TIGHT_GAP - me.time_gap * speed
    following = following_acceleration(surplus, speed, their_speed, 0.0, DROPPING_BACK)
    able_to_stop = inf
    if in_line:
        braking = float(me.max_braking), float(max(me.max_braking, leader.max_braking))
        able_to_stop = min(
            (safe_speed(gap, speed, their_speed, *braking, me.dt) - speed) / me.dt,
            acceleration_to_stay_safe(gap, speed, their_speed, 0.0, *braking, 0.0, 1.0),
        )
    return min(max(following, -_COMFORTABLE), able_to_stop)
