"""Each CAV's pace: the accelerations of car following behind the predicted traffic.

CAVs are rolled out from the front backward, so each one follows the pace of the CAV ahead of it.
At every step a CAV takes the least of these, within its limit of jerk:

- toward its desired speed, or toward the gap that it is seeking;
- its time gap behind whoever is in the lane that it will be in, and the braking that keeps it safe;
- the same, gently, behind whoever is coming into that lane;
- the room for a merge, behind whoever in the next lane is to go first (`zipping`);
- while it waits to leave a blocked lane, late braking, so that it keeps the stream's speed;
- while it leaves a lane, a speed from which it could still stop in that lane.
"""

from math import isfinite, isnan, sqrt

import numpy as np

from v2x_sim.compiling import compiled, kernel
from v2x_sim.model.arrays import SPEED, Array, X, Y
from v2x_sim.model.following import (
    CRAWLING,
    DROPPING_BACK,
    EMERGENCY,
    MAX_JERK,
    STANDSTILL_GAP,
    acceleration_to_stay_safe,
    following_acceleration,
    within_jerk,
)
from v2x_sim.model.reference import quintic
from v2x_sim.rsu.coordination.road.gaps import YIELDING
from v2x_sim.rsu.coordination.road.scene import (
    CLEAR_AT,
    LANE_END_BRAKING,
    SIGHT,
    motion_at,
    zone_between,
)
from v2x_sim.rsu.coordination.road.zipping import lets_go_first, making_room
from v2x_sim.solver.problem import Records

_SPEED_GAIN = 0.5  # 1/s
_SPEEDING, _SLOWING, _COMFORTABLE = 2.3, 1.0, 2.5  # m/s^2, on a free road and in following
_HEEDED_FROM = 0.8  # m/s^2: less braking to stay safe can wait
_OVER_DESIRED = 2.5  # m/s, while it seeks a gap
_JERK_USED = 0.8  # of the limit
_MERGING_IN = 1.5  # s until it is in line with the lane that it enters
_CRAWLS_IN = 8.0  # m/s, below which a lane change is slow
_CREEPING, _EASING = 2.0, 0.6  # m/s, and s by which braking for a lane's end begins early
_LASTS = 1.5  # s for which a leader's predicted braking is taken to go on

_quintic = kernel(quintic)


@compiled
def set_paces(users: Records, paths: Array, dt: float, bodies: bool) -> Array:
    """Return everyone's accelerations, shape (users, steps). The free ones' paths follow them."""
    steps = paths.shape[1] - 1
    paces = np.zeros((len(users), steps))
    order = np.argsort(-paths[:, 0, X], kind="mergesort")
    for place in range(len(order)):
        i, first = order[place], place
        me, path, before = users[i], paths[i], users[i].acceleration
        while first and paths[order[first - 1], 0, X] - path[0, X] < SIGHT:
            first -= 1
        if not me.free:
            continue
        near = [j for j in order[first:] if j != i and path[0, X] - paths[j, 0, X] < SIGHT]
        firsts = [j for j in near if lets_go_first(me, users[j], path, paths[j], dt, bodies)]
        for k in range(steps):
            v = path[k, SPEED]
            wish = _SPEED_GAIN * (me.desired_speed - v)
            slowing = max(2.0 * wish, min(wish + _SLOWING / 2.0, -_SLOWING), -_COMFORTABLE)
            a = min(wish, _SPEEDING) if wish > 0.0 else slowing
            if isfinite(me.seeking):
                a = min(me.seeking, max(_SPEED_GAIN * (me.desired_speed + _OVER_DESIRED - v), 0.0))
            for j in order[first:place]:
                a = min(a, _behind(me, users[j], path, paths[j], k, dt, bodies))
            for j in firsts:
                a = min(a, making_room(me, users[j], path, paths[j], k, dt, bodies))
            if not isnan(before):
                a = within_jerk(a, before, _JERK_USED * MAX_JERK * dt)
            paces[i, k] = before = max(min(a, me.max_acceleration), -me.max_braking, -v / dt)
            path[k + 1, X], path[k + 1, SPEED] = path[k, X] + dt * v, v + dt * before
            across = _quintic(
                path[k + 1, X], me.change_start, me.change_length, me.goal - me.lane_y
            )
            path[k + 1, Y] = me.lane_y + across[0]
    return paces


@kernel
def _behind(
    me: np.record, other: np.record, path: Array, theirs: Array, k: int, dt: float, bodies: bool
) -> float:
    """Return the highest acceleration at step k that one vehicle allows, m/s^2."""
    long, wide = zone_between(me, other, bodies)
    x, y, v, u = path[k, X], path[k, Y], path[k, SPEED], theirs[k, SPEED]
    gap, b = theirs[k, X] - x - long, me.max_braking
    leader_a, leader_b = (theirs[k + 1, SPEED] - u) / dt, max(other.max_braking, b)
    in_line, start = abs(theirs[k, Y] - y) < wide, 0.0
    if u < CRAWLING and in_line and isfinite(me.signal) and v > u + _CREEPING:
        room = gap - STANDSTILL_GAP - me.standstill
        stopping = v * v / (2.0 * max(room, 1e-3))
        if stopping < EMERGENCY + 1.0:  # it eases in, as the jerk is limited
            return -stopping if v * v > 2.0 * LANE_END_BRAKING * (room - _EASING * v) else np.inf
    if abs(theirs[k, Y] - me.goal) < wide:
        start = 0.0 if in_line else _MERGING_IN
    elif abs(other.goal - me.goal) < wide:
        arrives = k
        while arrives < len(theirs) - 1 and abs(theirs[arrives, Y] - me.goal) >= wide:
            arrives += 1
        # A CAV that crawls in takes many seconds, and needs its gap for all of them.
        crawls_in = other.free and u < _CRAWLS_IN and gap > 0.0
        start = 0.0 if in_line or crawls_in else dt * (arrives - k)
    elif in_line:
        clear = me.change_start + CLEAR_AT * me.change_length - x
        their_x, later = motion_at(theirs, dt * k + min(clear / max(v, 2.0), 3.0), dt)
        room = their_x + later * later / (2.0 * leader_b) - long - 0.6 - x - clear
        if clear <= 0.0:
            return np.inf
        if room > 0.0:
            top = b * (sqrt(0.09 + 2.0 * room / b) - 0.3)
            return (top * top - v * v) / (2.0 * max(clear, 1.0))
    else:
        return np.inf
    if start and theirs[k, X] + (u - v) * min(start, 3.0) < x - long:
        return np.inf  # it will have passed
    needed = acceleration_to_stay_safe(gap, v, u, leader_a, b, leader_b, start, _LASTS)
    surplus = gap - STANDSTILL_GAP - max(me.standstill, me.time_gap * v)
    following = following_acceleration(surplus, v, u, leader_a, DROPPING_BACK)
    if not in_line and start != _MERGING_IN:  # should it really come, the CAV's own check will see
        needed = max(needed, -_COMFORTABLE)
    following = max(following, -YIELDING if start else -_COMFORTABLE)
    return min(following, needed) if needed < -_HEEDED_FROM else following
