"""What a CAV's place in a lane costs those behind it.

Look a little beyond the horizon. A follower is then at its free position, or its gap behind its
leader if that is less far. A lag d behind that position costs it

    delay d + speed d^2 / (2 time)

and passes on to its own followers. A CAV *quotes* this sum for itself and all behind it, at a few
lags and by its own weights. A quote's slope is the price of a metre there. So a CAV that thinks of
entering or leaving a lane needs the quote of the next CAV behind, and typical weights for the
humans before that one.
"""

from math import inf

import numpy as np

from v2x_sim.agents.cav.planning.bounds import FOLLOWED, FOLLOWS, LEADS, LED
from v2x_sim.agents.cav.planning.speed_problem import Problem
from v2x_sim.agents.cav.planning.state import Ego
from v2x_sim.compiling import kernel
from v2x_sim.planning.courses import (
    HORIZON,
    QUOTED_LAGS,
    STEP,
    STEPS,
    Course,
    Tuning,
    spacing,
    step_at,
)


@kernel
def final_speed(course: Course) -> float:
    """Return the speed that a course is taken to keep beyond the horizon, m/s."""
    return (course.speed[STEPS - 4] + course.speed[STEPS - 2] + course.speed[STEPS]) / 3


@kernel
def reach(course: Course, tuning: Tuning) -> float:
    """Return a course's x at the time `beyond` after the horizon, m."""
    return course.x[STEPS] + tuning.beyond * final_speed(course)


@kernel
def cost_to_followers(
    ego: Ego, me: Course, others: np.ndarray, roles: np.ndarray, tuning: Tuning
) -> float:
    """Return what its followers' lags cost behind the CAV, less what they would without it.

    Those in a lane that it leaves lag by as much as it has held them up until then.
    """
    cost = _added(ego, me, reach(me, tuning), others, roles, FOLLOWS, LEADS, tuning)
    if me.leaves < HORIZON:
        k = step_at(me.leaves)
        free_speed = (me.free_x - ego.x) / (HORIZON + tuning.beyond)
        x = me.x[k] + max(free_speed, ego.speed + ego.slowness) * (
            HORIZON + tuning.beyond - STEP * k
        )
        cost += _added(ego, me, x, others, roles, FOLLOWED, LED, tuning)
    return cost


@kernel
def _added(
    ego: Ego,
    me: Course,
    x: float,
    others: np.ndarray,
    roles: np.ndarray,
    follows: int,
    leads: int,
    tuning: Tuning,
) -> float:
    """Return what it adds to the cost of one lane's followers, if it reaches x, m."""
    furthest = inf
    leader = me
    for i in range(len(others)):
        if roles[i] == leads and reach(others[i], tuning) < furthest:
            leader = others[i]
            furthest = reach(leader, tuning)
    without = _behind(ego, leader, furthest, others, roles, follows, tuning)
    return max(_behind(ego, me, x, others, roles, follows, tuning) - without, 0.0)


@kernel
def quote(
    ego: Ego, me: Course, others: np.ndarray, roles: np.ndarray, tuning: Tuning, problem: Problem
) -> None:
    """Set the CAV's own quotes, which count from that for no lag."""
    unhindered = _behind(ego, me, me.free_x, others, roles, FOLLOWS, tuning)
    for n, lag in enumerate(QUOTED_LAGS):
        passed_on = _behind(ego, me, me.free_x - lag, others, roles, FOLLOWS, tuning) - unhindered
        me.quotes[n] = _cost_of_lag(lag, problem.delay, problem.speed, tuning) + passed_on


@kernel
def _behind(
    ego: Ego,
    leader: Course,
    x: float,
    others: np.ndarray,
    roles: np.ndarray,
    role: int,
    tuning: Tuning,
) -> float:
    """Return what the lags of the followers with this role cost, if a leader reaches x, m."""
    total = 0.0
    speed = final_speed(leader)
    before = inf
    while True:
        i = -1
        for j in range(len(others)):
            is_next = roles[j] == role and others[j].x[0] < before
            if is_next and (i < 0 or others[j].x[0] > others[i].x[0]):
                i = j
        if i < 0:
            return total
        follower = others[i]
        before = follower.x[0]
        speed = min(speed, final_speed(follower)) if x < inf else final_speed(follower)
        gap = spacing(follower, leader, ego.bodies, ego.min_gap, tuning) + follower.time_gap * speed
        lag = max(follower.free_x - (x - gap), 0.0)
        if follower.announced:
            return total + _quoted(follower, lag)
        total += _cost_of_lag(lag, tuning.delay_weight, tuning.speed_weight, tuning)
        leader = follower
        x = follower.free_x - lag


@kernel
def _cost_of_lag(lag: float, delay: float, speed: float, tuning: Tuning) -> float:
    return delay * lag + speed * lag * lag / (2 * (HORIZON + tuning.beyond))


@kernel
def _quoted(course: Course, lag: float) -> float:
    """Return a quote at any lag, m: linear between those given, and beyond the last."""
    n = 1
    while n < len(QUOTED_LAGS) - 1 and QUOTED_LAGS[n] < lag:
        n += 1
    share = (lag - QUOTED_LAGS[n - 1]) / (QUOTED_LAGS[n] - QUOTED_LAGS[n - 1])
    return course.quotes[n - 1] + share * (course.quotes[n] - course.quotes[n - 1])
