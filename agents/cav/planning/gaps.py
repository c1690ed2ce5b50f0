"""The gap that a lane change needs. It is the planner's one test of a gap.

A follower at the speed v behind a leader at u, who accepts the time gap g for a moment, needs

    d + max( g max(v + k (v - u), v / 3) + max(v - u, 0)^2 / (2 comfortable braking),
             delay v + v^2 / (2 b) - u^2 / (2 max(b, B)) )

between their centres. d is the least distance that the safety filter keeps, and a little more.
The first term lets the follower settle in comfort, and the second is the filter's invariant.
"""

import numpy as np

from v2x_sim.agents.cav.cut_ins import LATEST_CUT_IN
from v2x_sim.agents.cav.planning.state import Ego
from v2x_sim.compiling import kernel
from v2x_sim.planning.courses import (
    Course,
    Tuning,
    least_distance,
    meeting,
    step_at,
    zone_between,
)

_IMPATIENT = 0.1  # of a time gap, by which one who has waited in vain accepts less
_CLOSING = 1.5  # k = this + 2 g. At 30 m/s and 1.5 s, the Intelligent Driver Model has about 5.


@kernel
def needed_distance(
    ego: Ego, follower: Course, leader: Course, v: float, u: float, g: float, tuning: Tuning
) -> float:
    """Return the distance of the formula above, m."""
    least = least_distance(follower, leader, ego.bodies, ego.min_gap) + tuning.standstill_gap / 4
    closing = v - u
    settling = g * max(v + (_CLOSING + 2 * g) * closing, v / 3)
    settling += max(closing, 0.0) ** 2 / (2 * tuning.comfortable_braking)
    hardest = max(follower.max_braking, leader.max_braking)
    stopping = ego.delay * v + v * v / (2 * follower.max_braking) - u * u / (2 * hardest)
    return least + max(settling, stopping)


@kernel
def accepted_time_gap(ego: Ego, follower: Course, is_needed: bool, tuning: Tuning) -> float:
    """Return g for one whom the CAV gets ahead of, s. `is_needed`: its route needs that lane."""
    if follower.announced:
        return tuning.merge_share * follower.time_gap
    if is_needed and ego.merge_time_gap:
        return ego.merge_time_gap
    boldness = _IMPATIENT * (1.0 - ego.hope) if is_needed else 0.0
    return (tuning.polite_share - boldness) * follower.time_gap


@kernel
def is_open(
    ego: Ego, me: Course, others: np.ndarray, is_needed: bool, share: float, tuning: Tuning
) -> bool:
    """Return whether a CAV whose course enters another lane now has its gap there.

    One who is moving into the same lane from its far side must be clear both now and as it arrives.

    Args:
        ego: The CAV.
        me: Its course.
        others: Everyone else's.
        is_needed: Whether its route needs that lane.
        share: The share of each time gap that is enough.
        tuning: The planner's parameters.
    """
    for other in others:
        first, last = meeting(me, other, ego.bodies)
        is_in_line = abs(other.y - me.y) < zone_between(me, other, ego.bodies)[1]
        latest = 1 if other.announced else step_at(LATEST_CUT_IN)
        if first > min(last, latest) or other.presumed or is_in_line:
            continue
        is_ahead = other.x[0] > me.x[0]
        follower, leader = (me, other) if is_ahead else (other, me)
        g = tuning.merge_share * me.time_gap
        if not is_ahead:
            g = accepted_time_gap(ego, other, is_needed, tuning)
        for k in (0, first):
            v = follower.speed[k]
            needed = needed_distance(ego, follower, leader, v, leader.speed[k], share * g, tuning)
            if leader.x[k] - follower.x[k] < needed:
                return False
    return True
