"""Merging in turn: who goes first between one who asks for a lane and those in it, and the gap.

Two vehicles take the order in which they would be a few seconds from now. The second then follows
the first as if they were in one lane. That slows the second, so the order confirms itself from
stage to stage, and nothing need be remembered.

A CAV in the lane always makes room like this. A CAV that asks does so if it `zips`: its lane ends,
and whoever is to be behind it will make room too. Otherwise it seeks a gap that is already there.
"""

from math import isfinite

import numpy as np

from v2x_sim.compiling import compiled, kernel
from v2x_sim.model.arrays import SPEED, Array, X, Y
from v2x_sim.model.following import CRAWLING, ON_SPEED, STANDSTILL_GAP, following_acceleration
from v2x_sim.rsu.coordination.road.gaps import MERGE_TIME_GAP, YIELDING, YIELDS_UP_TO
from v2x_sim.rsu.coordination.road.scene import LANE_END_BRAKING, SIGHT, motion_at, zone_between
from v2x_sim.solver.problem import Records

_ORDER_IN = 3.0  # s from now, or when the lane change may begin if that is later
_GAIN_COUNTED, _OUTRUNS_BY = 0.7, 3.0  # a share of the speed that an asker can gain, and m/s
_UNHEEDING = 1.0  # s longer for which a faster human is taken to keep its speed
_HUMAN_BRAKING = 4.5  # m/s^2 that a merging human expects of its follower, at most
_OVERSHOOT = 2.0  # m more than is needed, so that the gap is there in finite time
_STIFFER = 1.75  # than following, on the gap that is missing
_SLOWER_BY = (4.0, 7.0)  # m/s, the least and the most at which a missing gap is regained
_READY = 1.0  # s before the asker must brake for its lane's end, at which the gap should be there
_OWN_SAKE, _HARDEST = 0.5, 2.9  # m/s^2: what an asker brakes beyond one who yields, and the most
_ABREAST = 0.5  # m beyond the zone: at a crawl, one who is nearer drives on


@kernel
def _time_left(asker: np.record, state: Array) -> float:
    """Return the time until it must brake for its lane's end, s."""
    speed = max(state[SPEED], CRAWLING)
    return float((asker.lane_end - state[X]) / speed - speed / (2.0 * LANE_END_BRAKING))


@kernel
def _lead(asker: np.record, other: np.record, path: Array, theirs: Array, dt: float) -> float:
    """Return how far ahead of the other the asker will be when the order is settled, m.

    The other keeps its speed. A human asker speeds up as predicted, and a CAV while it has room,
    to little more than that speed. A human makes room only for someone who is clearly ahead, so
    against one less counts. A CAV whose top speed is too low to pull away from a prompt human
    counts only its lead beyond the gap that it must merge into.
    """
    x, v, u = path[0, X], path[0, SPEED], theirs[0, SPEED]
    seconds, gained = _ORDER_IN, motion_at(path, _ORDER_IN, dt)[0] - x - v * _ORDER_IN
    if asker.free:
        seconds = max(seconds, (asker.change_start - x) / max(v, CRAWLING))
        speeding = min(max(_time_left(asker, path[0]), 0.0), _ORDER_IN)
        gain = min(asker.max_acceleration * speeding, asker.desired_speed - v, u + _OUTRUNS_BY - v)
        gained = _GAIN_COUNTED * gain * speeding / 2.0
    half = (asker.length + other.length) / 4.0  # of the distance at which they would touch
    doubt = 0.0 if other.cav else half + _UNHEEDING * max(u - v, 0.0)
    if other.prompt:
        outpaced = min(max(1.0 - (asker.max_speed - u) / _OUTRUNS_BY, 0.0), 1.0)
        doubt += outpaced * (half + other.time_gap * u)
    return float(x - theirs[0, X] + (v - u) * seconds + max(gained, 0.0) - doubt)


@kernel
def _is_asked(asker: np.record, other: np.record, bodies: bool) -> bool:
    """Return whether the other is in the lane that the asker wants, or on its way there."""
    return abs(asker.signal - other.goal) < zone_between(asker, other, bodies)[1]


@compiled
def zips(users: Records, paths: Array, i: int, dt: float, bodies: bool) -> bool:
    """Return whether user i's lane ends, and its follower-to-be is a CAV or a prompt human."""
    me, nearest, helpful = users[i], SIGHT, True
    for j in range(len(users)):
        if j != i and _is_asked(me, users[j], bodies):
            lead = _lead(me, users[j], paths[i], paths[j], dt)
            if 0.0 < lead < nearest:
                nearest, helpful = lead, users[j].free or users[j].prompt
    return helpful and isfinite(me.lane_end)


@kernel
def lets_go_first(
    me: np.record, other: np.record, path: Array, theirs: Array, dt: float, bodies: bool
) -> bool:
    """Return whether a CAV is to fall in behind another of the next lane."""
    if me.zips and _is_asked(me, other, bodies):
        return _lead(me, other, path, theirs, dt) <= 0.0
    (long, wide), v, u = zone_between(me, other, bodies), path[0, SPEED], theirs[0, SPEED]
    if abs(theirs[0, Y] - path[0, Y]) < wide or not _is_asked(other, me, bodies):
        return False
    stuck = u < CRAWLING and theirs[0, X] - path[0, X] - long < _ABREAST
    too_fast = v - u >= max(YIELDS_UP_TO, v / 2.0)
    return _lead(other, me, theirs, path, dt) > 0.0 and not (stuck or too_fast)


@kernel
def making_room(
    me: np.record, other: np.record, path: Array, theirs: Array, k: int, dt: float, bodies: bool
) -> float:
    """Return the highest acceleration at step k that opens the gap to one who goes first, m/s^2.

    A CAV merges into a short gap. A human waits for its follower's whole time gap, and for the
    distance by which that follower would take longer to stop. The law is that of following, with
    the second slower by as much as brings the gap about before the asker's lane ends.
    """
    v, u = path[k, SPEED], theirs[k, SPEED]
    wanted = MERGE_TIME_GAP * v
    if not (me.zips or other.cav):
        wanted = me.time_gap * v + max(v * v - u * u, 0.0) / (2.0 * _HUMAN_BRAKING) + _OVERSHOOT
    gap = theirs[k, X] - path[k, X] - zone_between(me, other, bodies)[0]
    surplus, their_a = gap - STANDSTILL_GAP - wanted, (theirs[k + 1, SPEED] - u) / dt
    left = (_time_left(me, path[k]) if me.zips else _time_left(other, theirs[k])) - _READY
    pull = ON_SPEED * min(max(-surplus / max(left, 1.0), _SLOWER_BY[0]), _SLOWER_BY[1])
    most = min(YIELDING - min(their_a, 0.0) + _OWN_SAKE * me.zips, _HARDEST)
    return max(following_acceleration(_STIFFER * surplus, v, u, their_a, pull), -most)
