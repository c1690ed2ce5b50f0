"""The rows of a CAV's problem, from the courses of those whom its own course meets.

Its course so far settles the order: whoever is ahead of it at their conflict point is its leader.
"""

from math import inf

import numpy as np

from v2x_sim.agents.cav.planning.gaps import accepted_time_gap, needed_distance
from v2x_sim.agents.cav.planning.speed_problem import (
    BEHIND,
    CEILING,
    ENTRY,
    GAP,
    PRICE,
    ROOM,
    STOP,
    WAY_OUT,
    Problem,
)
from v2x_sim.agents.cav.planning.state import Ego, PlannedLane, ceiling_at
from v2x_sim.compiling import kernel
from v2x_sim.model.following import CRAWLING
from v2x_sim.planning.courses import (
    IN_HAND,
    STEP,
    STEPS,
    Course,
    Tuning,
    allowance,
    fading,
    least_distance,
    meeting,
    sample,
    spacing,
    step_at,
    zone_between,
)

# What another is to the CAV at the horizon, or until the CAV leaves its lane. 0 is neither.
FOLLOWS, LEADS, FOLLOWED, LED = 1, 2, 3, 4

_CREEPING = 0.5  # m/s^2 up to `CRAWLING`: a lane change needs at least this much motion


@kernel
def bound_speed(
    ego: Ego, me: Course, own: PlannedLane, target: PlannedLane, tuning: Tuning, problem: Problem
) -> None:
    """Set the ceiling of the lanes that it is in. Speed that it has too much now is eased off.

    The row lies lower by what the cost of delay presses into it, so that the two balance exactly.
    """
    excess = ego.speed - ceiling_at(own, ego.x + me.length / 2)
    problem.weights[CEILING] = ego.ceiling_weight
    for k in range(1, STEPS + 1):
        front = me.x[k] + me.length / 2
        ceiling = ceiling_at(own, front) if STEP * k <= me.leaves else inf
        if STEP * k >= me.enters:
            ceiling = min(ceiling, ceiling_at(target, front))
        if k == 1:  # it may not gather speed for a higher limit before that begins
            ceiling = min(ceiling, ceiling_at(own, ego.x + me.length / 2))
        ceiling += max(excess - tuning.easing * STEP * k, 0.0)
        problem.bounds[CEILING, k] = ceiling - problem.delay / ego.ceiling_weight


@kernel
def bound_by_prices(ego: Ego, tuning: Tuning, problem: Problem) -> None:
    """Add its followers' prices: rho / 2 max(0, its stated s + price / rho - s)^2 at each step."""
    age = ego.time - ego.pushed_at
    stated_for = ego.time - ego.stated_at
    if age > tuning.merge_delay:
        return
    position = 0.0
    for k in range(1, STEPS + 1):
        position += STEP * sample(ego.stated, stated_for + STEP * (k - 0.5))
        price = sample(ego.prices, age + STEP * k)
        if price > 0.0:
            problem.bounds[PRICE, k] = position + price / problem.weights[PRICE]


@kernel
def bound_by_others(
    ego: Ego,
    me: Course,
    target: PlannedLane,
    others: np.ndarray,
    tuning: Tuning,
    problem: Problem,
    roles: np.ndarray,
) -> None:
    """Add the rows of everyone whom its course meets, and enter what each is in `roles`.

    `target` is the lane that its course ends in.
    """
    for i in range(len(others)):
        other = others[i]
        roles[i] = 0
        first, last = meeting(me, other, ego.bodies)
        if first > last:
            continue
        within = zone_between(me, other, ego.bodies)[1]
        is_in_line = abs(other.y - me.y) < within and not other.presumed
        was_there = abs(other.y - me.target_y) < within and not other.presumed
        is_left_behind = is_in_line and other.leaves == inf
        is_entering = not is_in_line and (was_there or other.enters < me.enters)
        if other.x[first] <= me.x[first]:
            if is_entering and first and not other.presumed:
                _leave_room(ego, me, other, first, target.is_needed, tuning, problem)
            if not (other.presumed or other.obstacle):
                roles[i] = FOLLOWS if last == STEPS else FOLLOWED * is_left_behind
            continue
        if (other.presumed or (other.announced and first)) and not (is_in_line or was_there):
            first = _lets_in_at(ego, me, other, first, tuning)
            if first > last:
                continue
        roles[i] = LEADS if last == STEPS else LED * is_left_behind
        if not (other.obstacle and last < STEPS):
            _follow(ego, me, other, first, last, tuning, problem)
        if is_in_line or (is_entering and not first):
            _stay_able_to_stop(ego, me, other, last, tuning, problem)
            if other.obstacle and (target.changes or last < STEPS):
                _keep_a_way_out(ego, me, other, tuning, problem)
        elif first and (other.announced or other.presumed or is_entering):
            _enter_behind(ego, me, other, first, tuning, problem)
    if me.leaves < inf and not me.enters and ego.speed < CRAWLING:
        _keep_moving(ego, me, problem)


@kernel
def _lets_in_at(ego: Ego, me: Course, other: Course, first: int, tuning: Tuning) -> int:
    """Return the first step by which gentle braking would open a gap for one who wants its lane.

    If there is none, that is STEPS + 1. It drops back only a little slower than the other, and
    presumes nothing of one who is behind it. A whole platoon would otherwise pass it as it slows.
    """
    if other.presumed and other.x[0] < ego.x:
        return STEPS + 1
    braking = tuning.comfortable_braking if other.announced else tuning.courtesy_braking
    slower = tuning.dropping_back * braking / tuning.courtesy_braking
    g = _time_gap_behind(me, other, tuning)
    for k in range(first, min(first + step_at(tuning.patience), STEPS) + 1):
        time = min(STEP * k, max(ego.speed - max(other.speed[k] - slower, 0.0), 0.0) / braking)
        speed = ego.speed - braking * time
        x = ego.x + STEP * k * speed + braking * time * time / 2
        ahead = other.x[k]
        if other.announced:  # beyond that step, its plan counts on having been let in
            ahead = min(ahead, other.x[first] + STEP * (k - first) * other.speed[0])
        if x + needed_distance(ego, me, other, speed, other.speed[k], g, tuning) <= ahead:
            return k
    return STEPS + 1


@kernel
def _time_gap_behind(me: Course, leader: Course, tuning: Tuning) -> float:
    """Return the time gap that a lane change needs ahead of the CAV, s. A human wants more."""
    share = tuning.human_share if leader.presumed and leader.human else tuning.merge_share
    return share * me.time_gap


@kernel
def _keep_moving(ego: Ego, me: Course, problem: Problem) -> None:
    """Have it creep on, as far as it has room. It would otherwise wait to take a run at its gap."""
    for k in range(1, min(step_at(me.leaves), STEPS) + 1):
        time = min(STEP * k, (CRAWLING - ego.speed) / _CREEPING)
        creeping = ego.speed * STEP * k + _CREEPING * time * (STEP * k - time / 2)
        room = min(problem.bounds[STOP, k], problem.bounds[GAP, k]) - CRAWLING
        problem.bounds[BEHIND, k] = max(problem.bounds[BEHIND, k], min(creeping, room))


@kernel
def _follow(
    ego: Ego, me: Course, leader: Course, first: int, last: int, tuning: Tuning, problem: Problem
) -> None:
    """Add the time gap of `courses`, which is the constraint that the two share."""
    distance = spacing(me, leader, ego.bodies, ego.min_gap, tuning)
    short = allowance(me, leader, first, last, distance, tuning)
    for k in range(max(first, 1), last + 1):
        bound = leader.x[k] - ego.x - distance + short * fading(k, first, tuning)
        problem.bounds[GAP, k] = min(problem.bounds[GAP, k], bound)


@kernel
def _stay_able_to_stop(
    ego: Ego,
    me: Course,
    leader: Course,
    last: int,
    tuning: Tuning,
    problem: Problem,
) -> None:
    """Add the safety filter's invariant, with some room to spare.

    Spare room that is lacking now, as after a cut-in, is regained over `merge_delay`.
    """
    least = least_distance(me, leader, ego.bodies, ego.min_gap) + tuning.standstill_gap / 4
    beyond = max(spacing(me, leader, ego.bodies, ego.min_gap, tuning) - least, 0.0)
    beyond = 0.0 if last < STEPS else beyond  # of the standstill gap, unless they part
    hardest = max(me.max_braking, leader.max_braking)
    own_way = problem.reaction * ego.speed + ego.speed**2 / (2 * me.max_braking)
    room = leader.x[0] - ego.x - least
    spare = room + leader.speed[0] ** 2 / (2 * hardest) - own_way
    lacking = min(max(-spare, 0.0), tuning.standstill_gap / 4 + tuning.stopping_spare * ego.speed)
    for k in range(1, last + 1):
        left = max(1.0 - STEP * k / tuning.merge_delay, 0.0)
        bound = leader.x[k] - ego.x - least
        stop = bound + leader.speed[k] ** 2 / (2 * hardest) + left * lacking
        standing = bound - beyond + left * max(beyond - room, 0.0)
        problem.bounds[ROOM, k] = min(problem.bounds[ROOM, k], standing)
        problem.bounds[STOP, k] = min(problem.bounds[STOP, k], stop)


@kernel
def _keep_a_way_out(
    ego: Ego, me: Course, obstacle: Course, tuning: Tuning, problem: Problem
) -> None:
    """Until it steers, keep it able to stop in comfort, and with room to pull out from there.

    One that is already too near for that keeps what it has.
    """
    room = obstacle.x[0] - ego.x - least_distance(me, obstacle, ego.bodies, 0.0)
    shortest = ego.speed**2 / (2 * problem.way_out_braking)
    bound = max(room - tuning.pull_out_room - me.length, shortest)
    for k in range(1, min(step_at(me.enters), STEPS) + 1 if me.leaves < inf else STEPS + 1):
        problem.bounds[WAY_OUT, k] = min(problem.bounds[WAY_OUT, k], bound)


@kernel
def _enter_behind(
    ego: Ego, me: Course, leader: Course, first: int, tuning: Tuning, problem: Problem
) -> None:
    """Add the gap that a lane change will need, its own or that of its new leader."""
    u = leader.speed[first]
    g = IN_HAND * _time_gap_behind(me, leader, tuning)
    needed = needed_distance(ego, me, leader, u, u, g, tuning) + tuning.standstill_gap / 2
    bound = leader.x[first] - ego.x - needed + me.time_gap * u
    problem.bounds[ENTRY, first] = min(problem.bounds[ENTRY, first], bound)


@kernel
def _leave_room(
    ego: Ego,
    me: Course,
    follower: Course,
    first: int,
    is_needed: bool,
    tuning: Tuning,
    problem: Problem,
) -> None:
    """Add the gap that its lane change will need to its new follower.

    One who yields is expected to open that gap by braking gently, but not to drop behind the CAV.
    Of a stranger the CAV hopes for some of that, if its route needs the lane, that
    one is behind it, and `safety.merge_time_gap` says that drivers react to a merging CAV.
    """
    g = IN_HAND * accepted_time_gap(ego, follower, is_needed, tuning)
    speed = follower.speed[first]
    is_asked = is_needed and ego.merge_time_gap > 0.0 and follower.x[0] < ego.x
    hope = ego.hope if is_asked else 0.0
    braking = tuning.asked_braking * (hope if follower.yields < 0.0 else follower.yields)
    time = min(STEP * first, speed / braking) if braking else 0.0
    slowed = speed - braking * time
    needed = needed_distance(ego, follower, me, slowed, me.speed[first], g, tuning)
    needed -= braking * time * (STEP * first - time / 2)
    bound = follower.x[first] - ego.x + max(needed, tuning.standstill_gap)
    problem.bounds[BEHIND, first] = max(problem.bounds[BEHIND, first], bound)
