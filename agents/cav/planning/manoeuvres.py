"""A CAV's discrete choice: its lane, when it changes to it, and into which gap.

Each manoeuvre is a speed problem with another order at the conflict points. Its cost is

    that problem's cost + the same for the time beyond the horizon + the costs of its lanes
    + the cost of a lane change + regard * what it costs those behind it

The cheapest wins. The last term is zero for a CAV on its own. Each metre that its gap would lack
costs a second at a lane's end, and it brakes only gently for a change that it does not need.
"""

from math import inf, isnan

import numpy as np

from v2x_sim.agents.cav.planning.bounds import bound_by_others, bound_speed
from v2x_sim.agents.cav.planning.gaps import is_open
from v2x_sim.agents.cav.planning.quotes import cost_to_followers, final_speed
from v2x_sim.agents.cav.planning.speed_problem import (
    BEHIND,
    ENTRY,
    Problem,
    clear_bounds,
    minimise,
    position_at,
    speed_at,
    start_from,
)
from v2x_sim.agents.cav.planning.state import LEFT, OWN, RIGHT, Ego, PlannedLane
from v2x_sim.compiling import kernel
from v2x_sim.planning.courses import (
    HORIZON,
    STEP,
    STEPS,
    Course,
    Tuning,
    meeting,
    step_at,
    travel,
)

PLAN, FREE, TRIAL, BEST = range(4)  # the places among the CAV's own courses

_WAITS = (0.0, 1.8, 3.6, 5.4, 7.8, 10.8)  # s after it may enter a lane, at which a change is tried
_CLEAR_AT = 0.68  # of a lane's width from its centre, a vehicle is out of that lane's way
_PACE = 1.1  # m/s across, in a lane change
_STEEPEST = 0.18  # m across for each m along, at a crawl
_LOYALTY = 0.5  # of the cost of a lane change, by which the manoeuvre that it has is preferred
_SLOWEST = 10.0  # m/s: the time to a lane's end is reckoned at no less, so that queues do not idle


@kernel
def set_lines(ego: Ego, course: Course, target_y: float, wait: float) -> None:
    """Have a course begin to move to a line across the road after `wait` seconds."""
    course.y = ego.y
    course.target_y = target_y
    course.enters = wait
    to_go = abs(target_y - ego.y) - (1.0 - _CLEAR_AT) * ego.lane_width
    pace = min(max(_STEEPEST * course.speed[min(step_at(wait) + 1, STEPS)], _PACE / 2), _PACE)
    course.leaves = wait + STEP + to_go / max(pace, ego.least_pace) if to_go > 0 else inf
    if to_go <= 0:
        course.y = target_y


@kernel
def state_problem(
    ego: Ego,
    course: Course,
    own: PlannedLane,
    target: PlannedLane,
    others: np.ndarray,
    tuning: Tuning,
    problem: Problem,
    roles: np.ndarray,
) -> None:
    """State the problem of a course's lines and order, with that course as the first guess."""
    clear_bounds(problem)
    bound_speed(ego, course, own, target, tuning, problem)
    bound_by_others(ego, course, target, others, tuning, problem, roles)
    start_from(problem, course.speed, ego.acceleration)


@kernel
def take_solution(problem: Problem, course: Course) -> None:
    """Give a course the speeds of a solved problem."""
    for k in range(1, STEPS + 1):
        course.speed[k] = max(speed_at(problem, k), 0.0)
    travel(course)


@kernel
def choose(
    ego: Ego,
    own: np.ndarray,
    lanes: np.ndarray,
    others: np.ndarray,
    tuning: Tuning,
    problem: Problem,
    roles: np.ndarray,
    held: int,
    held_wait: float,
) -> tuple[int, float]:
    """Return the cheapest manoeuvre's lane and wait (s), and make its course the CAV's plan.

    Args:
        ego: The CAV.
        own: Its courses: the plan so far, the free one, and two to work in.
        lanes: Its own lane and those beside it.
        others: Everyone else's courses.
        tuning: The planner's parameters.
        problem: Its problem, whose weights and wish are set.
        roles: Room for one number for each other course.
        held: The lane of the manoeuvre that it has so far.
        held_wait: That manoeuvre's wait, s.
    """
    own[TRIAL] = own[PLAN]
    set_lines(ego, own[TRIAL], lanes[OWN].y, 0.0)
    least = _cost(ego, own[TRIAL], lanes, OWN, others, tuning, problem, roles)
    own[BEST] = own[TRIAL]
    best = OWN, 0.0
    gentle = max(_hardest_braking(own[TRIAL]), tuning.courtesy_braking)
    for side in (LEFT, RIGHT):
        lane = lanes[side]
        if not lane.is_option:
            continue
        earliest = _time_to(own[PLAN], lane.entry + own[PLAN].length / 2)
        for n in range(-1 if side == held else 0, len(_WAITS) if lane.is_needed else 3):
            wait = earliest + _WAITS[n] if n >= 0 else max(held_wait, earliest, STEP)
            bonus = _LOYALTY * tuning.lane_change_cost * (side == held) * (1.0 if n > 0 else 1.5)
            is_too_late = wait > HORIZON - 2 * STEP
            if is_too_late or _cost_of_lanes(ego, lanes, side, wait, tuning) - bonus > least:
                continue
            k = step_at(wait)
            x = own[PLAN].x[k] if n < 0 or not k else own[FREE].x[k]
            while x > -inf:
                own[TRIAL] = own[PLAN]
                set_lines(ego, own[TRIAL], lane.y, wait)
                x = _move_into_gap(ego, own[TRIAL], x, others, tuning) if n >= 0 and k else -inf
                if not (k or is_open(ego, own[TRIAL], others, lane.is_needed, 1.0, tuning)):
                    continue
                cost = _cost(ego, own[TRIAL], lanes, side, others, tuning, problem, roles) - bonus
                if cost < least and (lane.is_needed or _hardest_braking(own[TRIAL]) <= gentle):
                    least = cost
                    best = side, wait
                    own[BEST] = own[TRIAL]
    own[PLAN] = own[BEST]
    return best


@kernel
def _cost(
    ego: Ego,
    course: Course,
    lanes: np.ndarray,
    side: int,
    others: np.ndarray,
    tuning: Tuning,
    problem: Problem,
    roles: np.ndarray,
) -> float:
    """Solve for a course's lines and order, and return the cost of the formula above."""
    cost = inf
    for _ in range(2):  # the second time in the order and at the speeds that the first has led to
        state_problem(ego, course, lanes[OWN], lanes[side], others, tuning, problem, roles)
        cost = minimise(problem)
        if isnan(cost):
            return inf
        take_solution(problem, course)
    cost += tuning.route_cost * _shortfall(problem, step_at(course.enters))
    lack = max(problem.wish[STEPS] - final_speed(course), 0.0)
    cost += tuning.beyond * (problem.delay * lack + problem.speed * lack * lack / 2)
    if ego.regard:
        must_change = lanes[LEFT].is_on_route or lanes[RIGHT].is_on_route
        regard = ego.regard * (tuning.merge_regard if must_change else 1.0)
        cost += regard * cost_to_followers(ego, course, others, roles, tuning)
    return cost + _cost_of_lanes(ego, lanes, side, course.enters, tuning)


@kernel
def _shortfall(problem: Problem, k: int) -> float:
    """Return by how much a solution misses the gap that it is to enter at step k, m."""
    s = position_at(problem, k)
    too_far = s + problem.time_gap * speed_at(problem, k) - problem.bounds[ENTRY, k]
    return max(too_far, 0.0) + max(problem.bounds[BEHIND, k] - s, 0.0)


@kernel
def _hardest_braking(course: Course) -> float:
    hardest = 0.0
    for k in range(STEPS):
        hardest = max(hardest, (course.speed[k] - course.speed[k + 1]) / STEP)
    return hardest


@kernel
def _cost_of_lanes(ego: Ego, lanes: np.ndarray, side: int, wait: float, tuning: Tuning) -> float:
    """Return the cost of a lane change after `wait` seconds, and of the time in each lane."""
    cost = wait * _rate(ego, lanes[OWN], tuning)
    cost += (HORIZON + tuning.beyond - wait) * _rate(ego, lanes[side], tuning)
    return cost + (tuning.lane_change_cost if side != OWN else 0.0)


@kernel
def _rate(ego: Ego, lane: PlannedLane, tuning: Tuning) -> float:
    """Return the cost of a second in a lane: for keeping right, for a merge, and for its route.

    The last is route cost * changes * urgency^2.
    The urgency rises from 0 to 1 as the time to the lane's end falls from the notice to nothing.
    Where a change is wished for and the lane does not end, it is a half.
    """
    cost = lane.cost + tuning.keep_right * lane.leftness * (1.0 + ego.slowness)
    if not lane.changes:
        return cost
    seconds = (lane.end - ego.x) / max(ego.speed, _SLOWEST)
    urgency = 1.0 - seconds / (tuning.route_notice * lane.changes) if seconds < inf else 0.5
    return cost + tuning.route_cost * lane.changes * min(max(urgency, 0.0), 1.0) ** 2


@kernel
def _time_to(course: Course, x: float) -> float:
    """Return the time of the first step at which a course has reached x, s."""
    for k in range(STEPS + 1):
        if course.x[k] >= x:
            return STEP * k
    return inf


@kernel
def _move_into_gap(ego: Ego, course: Course, x: float, others: np.ndarray, tuning: Tuning) -> float:
    """Bend a course to the middle of the gap that is at x as it enters its lane.

    That settles its order, and is only a first guess of its speeds. Return an x in the next gap
    behind, or minus infinity if comfortable braking would not take it there.
    """
    k = step_at(course.enters)
    ahead = inf
    behind = -inf
    for other in others:
        first, last = meeting(course, other, ego.bodies)
        if first == k <= last and not other.presumed:
            if other.x[k] > x:
                ahead = min(ahead, other.x[k])
            else:
                behind = max(behind, other.x[k])
    room = min((ahead - behind) / 2, course.time_gap * ego.speed + 2 * course.length)
    shift = min(max(course.x[k], behind + room), ahead - room) - course.x[k]
    for later in range(1, STEPS + 1):
        course.x[later] += shift * min(later / k, 1.0) ** 2

    time = min(course.enters, ego.speed / tuning.comfortable_braking)
    furthest_back = ego.x + time * (ego.speed - tuning.comfortable_braking * time / 2)
    return behind - 1e-6 if behind - course.length > furthest_back else -inf
