"""Gap acceptance: whether a CAV may enter a lane, and how it gets to a gap that it may enter.

Entering must ask no more than gentle braking of the CAV or of its new follower. A human follower is
taken to want the gap of the Intelligent Driver Model, s* = s0 + v T + v dv / (2 sqrt(a b)), and to
brake at a (s* / s)^2 for a shorter one. That is stricter than the braking that avoids a crash.
A prompt human at speed v behind a CAV at u is taken to want Gipps's safe gap instead,
s0 + v T + (v^2 - u^2) / (2 b), and only as the change begins.

As the CAV's lane runs out, it asks up to twice as much of everyone: a forced merge.
"""

from math import inf, sqrt

import numpy as np

from v2x_sim.compiling import compiled, kernel
from v2x_sim.model.arrays import SPEED, Array, X, Y
from v2x_sim.model.following import (
    CRAWLING,
    DROPPING_BACK,
    ON_SPEED,
    STANDSTILL_GAP,
    acceleration_to_stay_safe,
)
from v2x_sim.rsu.coordination.road.scene import LANE_END_BRAKING, SIGHT, motion_at, zone_between
from v2x_sim.solver.problem import Records

FOLLOWER_BRAKING, _MOST_FOLLOWER_BRAKING = 2.3, 3.0  # m/s^2 to begin a change, and to go on with it
_LEAD_KEPT = 0.3  # the share of its lead in speed that a merging CAV is sure to keep
YIELDING = 1.8  # m/s^2 at which a CAV makes room for one who asks
YIELDS_UP_TO = 8.0  # m/s by which it may be the faster
_CAV_BRAKING, MERGE_TIME_GAP = 1.5, 0.45  # m/s^2, and s: what a merge may ask of a CAV
_OPENING = 1.5  # s for which a CAV may count on a gap that is opening
_JAM_GAP, _IDM_BRAKING = 2.0, 2.0  # m and m/s^2 of a human follower
_JUDGED_AT = (0.6, 1.8, 3.0)  # s into a lane change
_YIELDING_BELIEVED = 0.5  # m/s^2 of a human follower's predicted braking
_PROMPT_BRAKING, _PROMPT_LEAD_KEPT, _LEAST_TIME_GAP = 4.0, 0.6, 0.1  # m/s^2, a share, and s
_LEAST_GAP = 1.8  # m beyond the zone, however urgent it is
_URGENT_FROM, _MOST_URGENT_AT = 9.0, 5.0  # s before its lane ends
# From a standstill a CAV speeds up as it changes lane, and is in that lane later: m/s, m/s^2 and s.
_PULLS_OUT_BELOW, _PULLING_OUT, _PULLING_OUT_TAKES = 6.0, 1.2, 1.2
_SEEKING = (0.0, 0.4, -0.4, 0.9, -0.8, 1.6, -1.3)  # m/s^2, in order of preference
_SEEKS_FOR, _OVER_DESIRED = 16, 2.5  # s, and m/s above its desired speed
_CATCHING_UP = 0.2  # 1/s: below its desired speed, it likes to gain this share of the difference
_EFFORT, _CHANGE_OF_MIND = 2.0, 3.0  # s that 1 m/s^2 counts for, and reversing its acceleration


@kernel
def _may_follow(
    rear: np.record, front: np.record, gap: float, v: float, u: float, leniency: float
) -> bool:
    """Return whether `rear` at speed v can accept `front` at u, this far beyond their zone."""
    if rear.cav:
        b = rear.max_braking
        needed = acceleration_to_stay_safe(gap, v, u, 0.0, b, max(front.max_braking, b), 0.0, 0.0)
        least = 0.5 + MERGE_TIME_GAP * v + _OPENING * min(v - u, 0.0)
        return (
            gap * leniency >= max(least, STANDSTILL_GAP + 0.5)
            and needed >= -_CAV_BRAKING * leniency
        )
    if rear.prompt:
        longer = (v * v - u * u) / (2.0 * _PROMPT_BRAKING)
        longer = max(longer, _PROMPT_LEAD_KEPT * longer)
        return gap >= _JAM_GAP + max(v * rear.time_gap / leniency + longer, _LEAST_TIME_GAP * v)
    a = rear.max_acceleration
    closing = max(v - u, _LEAD_KEPT * (v - u))
    wanted = _JAM_GAP + max(v * (rear.time_gap + closing / sqrt(4.0 * a * _IDM_BRAKING)), 0.0)
    allowed = min(FOLLOWER_BRAKING * leniency, _MOST_FOLLOWER_BRAKING)
    return gap > 0.0 and a * (wanted / (gap + 0.5)) ** 2 <= allowed


@kernel
def _is_free(
    users: Records,
    paths: Array,
    i: int,
    lane: float,
    t: float,
    x: float,
    v: float,
    dt: float,
    bodies: bool,
    leniency: float,
) -> bool:
    """Return whether user i, at x and v at time t, could begin to enter the lane centred at y."""
    me = users[i]
    left = (me.lane_end - x) / max(v, _PULLS_OUT_BELOW)
    leniency *= 1.0 + min(max((_URGENT_FROM - left) / (_URGENT_FROM - _MOST_URGENT_AT), 0.0), 1.0)
    for j in range(len(users)):
        other = users[j]
        if j == i or abs(paths[j, 0, X] - paths[i, 0, X]) > SIGHT:
            continue
        long, wide = zone_between(me, other, bodies)
        low, high = min(paths[j, 0, Y], other.goal), max(paths[j, 0, Y], other.goal)
        behind = paths[j, 0, X] < paths[i, 0, X]
        if not low - wide < lane < high + wide or (
            behind and abs(paths[j, 0, Y] - paths[i, 0, Y]) < 0.5
        ):
            continue
        if (other.prompt or other.free) and not t and abs(paths[j, 0, X] - x) < long + _LEAST_GAP:
            return False
        yields = other.free and behind and paths[j, 0, SPEED] - paths[i, 0, SPEED] < YIELDS_UP_TO
        braking = min(t, 4.0) * 0.7 * YIELDING if yields else 0.0  # m/s that it will have given up
        side, slow = 0.0, max(1.0 - v / _PULLS_OUT_BELOW, 0.0)
        for moment in _JUDGED_AT:
            later = moment + slow * _PULLING_OUT_TAKES
            their_x, u = motion_at(paths[j], t + later, dt)
            if behind and not other.cav:  # it will not race a merger, and may not yield as foreseen
                now, ahead = paths[j, 0, SPEED], t + later
                least = 0.0 if other.prompt else max(now - _YIELDING_BELIEVED * ahead, 0.0)
                u = min(max(u, least), now)
                lowest = paths[j, 0, X] + (now + least) / 2.0 * ahead * (not other.prompt)
                their_x = min(max(their_x, lowest), paths[j, 0, X] + now * ahead)
            slower, gained = min(braking, u), behind * slow * _PULLING_OUT * later
            lead = their_x - slower * (t / 2.0 + later) - x - (v + gained / 2.0) * later
            if lead * side < 0.0:
                return False
            side, gap = lead, abs(lead) - long
            if lead > 0.0:
                accepted = _may_follow(me, other, gap, v, u - slower, leniency)
            else:
                accepted = _may_follow(other, me, gap, u - slower, v + gained, leniency)
            if not accepted:
                return False
            if (other.prompt or other.free) if lead < 0.0 else left < inf:
                break  # from here on, the rear one of the two minds the other
    return True


@compiled
def accepts(
    users: Records, paths: Array, i: int, lane: float, dt: float, bodies: bool, leniency: float
) -> bool:
    """Return whether user i may enter the lane now. A `leniency` of 2 allows twice the braking."""
    x, v = paths[i, 0, X], paths[i, 0, SPEED]
    return _is_free(users, paths, i, lane, 0.0, x, v, dt, bodies, leniency)


@compiled
def seek(users: Records, paths: Array, i: int, lane: float, dt: float, bodies: bool) -> float:
    """Return the constant acceleration that soonest brings it beside a gap, or NaN if none does."""
    me, best, soonest = users[i], np.nan, np.inf
    top = max(me.desired_speed + _OVER_DESIRED, paths[i, 0, SPEED])
    liked = min(max(_CATCHING_UP * (me.desired_speed - paths[i, 0, SPEED]), 0.0), 1.6)
    for a in _SEEKING:
        x, v = paths[i, 0, X], paths[i, 0, SPEED]
        effort = _EFFORT * abs(a - liked) + _CHANGE_OF_MIND * (a * me.acceleration < -0.08)
        for second in range(1, _SEEKS_FOR + 1):
            after = min(max(v + min(a, me.max_acceleration), 0.0), top)
            x, v, t = x + (v + after) / 2.0, after, float(second)
            if t + effort >= soonest or _is_held_up(users, paths, i, t, x, v, dt, bodies):
                break
            if _is_free(users, paths, i, lane, t, x, v, dt, bodies, 1.0):
                best, soonest = a, t + effort
    return best


@kernel
def _is_held_up(
    users: Records, paths: Array, i: int, t: float, x: float, v: float, dt: float, bodies: bool
) -> bool:
    """Return whether a leader in its own lane would keep it from being at x and v at time t."""
    me = users[i]
    for j in range(len(users)):
        if 0.0 < paths[j, 0, X] - paths[i, 0, X] < SIGHT:
            long, wide = zone_between(me, users[j], bodies)
            their_x, u = motion_at(paths[j], t, dt)
            wanted = long + 0.8 * me.time_gap * v + max(v - u, 0.0) ** 2 / (2.0 * _IDM_BRAKING)
            if u < CRAWLING:
                wanted = long + me.standstill + v * v / (2.0 * LANE_END_BRAKING)
            elif u - v > DROPPING_BACK / ON_SPEED:  # a short gap that opens like this is no bar
                wanted = long
            if abs(paths[j, 0, Y] - paths[i, 0, Y]) < wide and their_x - x < wanted:
                return True
    return False


@compiled
def room_to_pull_out(users: Records, paths: Array, i: int, dt: float, bodies: bool) -> float:
    """Return how far it can drive in its own lane and still stop behind everyone in it, m."""
    me, room, v = users[i], np.inf, paths[i, 0, SPEED]
    for j in range(len(users)):
        if 0.0 < paths[j, 0, X] - paths[i, 0, X] < SIGHT:
            long, wide = zone_between(me, users[j], bodies)
            their_x, u = motion_at(paths[j], 2.0, dt)
            if abs(paths[j, 0, Y] - paths[i, 0, Y]) < wide:
                stopping = (0.7 * v) ** 2 / (2.0 * me.max_braking)
                clear = their_x + u * u / (2.0 * max(users[j].max_braking, me.max_braking))
                room = min(room, clear - long - stopping - paths[i, 0, X])
    return room
