"""One compiled step of the planner: forecast the others, choose a manoeuvre, and plan its speed."""

from math import isnan

import numpy as np

from v2x_sim.agents.cav.perception import Rows
from v2x_sim.agents.cav.planning.bounds import bound_by_prices
from v2x_sim.agents.cav.planning.forecast import forecast
from v2x_sim.agents.cav.planning.gaps import is_open
from v2x_sim.agents.cav.planning.manoeuvres import (
    FREE,
    PLAN,
    choose,
    set_lines,
    state_problem,
    take_solution,
)
from v2x_sim.agents.cav.planning.quotes import quote
from v2x_sim.agents.cav.planning.speed_problem import BEHIND, ENTRY, Problem, minimise, speed_at
from v2x_sim.agents.cav.planning.state import OWN, Ego, PlannedLane, ceiling_at
from v2x_sim.compiling import compiled, kernel
from v2x_sim.model.arrays import Array
from v2x_sim.model.following import CRAWLING
from v2x_sim.planning.courses import COURSE, STEP, STEPS, Course, Tuning, sample, step_at, travel

# What it may still do about its manoeuvre:
CHOOSES, HOLDS, TURNING, COMMITTED = range(4)

_TURNS_BACK_BELOW = 0.4  # of the time gaps that a lane change needed to begin
_NEAR = 1.0  # m
_PUT_OFF = 2 * STEP  # s by which a lane change is planned later while its gap is not open


@compiled
def plan_step(
    egos: np.ndarray,
    own: np.ndarray,
    lanes: np.ndarray,
    rows: Rows,
    slots: np.ndarray,
    heard: np.ndarray,
    endings: Array,
    tunings: np.ndarray,
    problems: np.ndarray,
    freedom: int,
    side: int,
    wait: float,
) -> tuple[float, float, int, float, bool]:
    """Plan anew from the present state.

    Args:
        egos: The CAV, shape (1,).
        own: Its four courses. The first is the last step's plan, and becomes the new one.
        lanes: Its own lane and those beside it.
        rows: Its perception.
        slots: For each row its place among `heard`, or -1.
        heard: The plans and predictions that have come by radio.
        endings: The lanes that end, shape (n, 5).
        tunings: The planner's parameters, shape (1,).
        problems: Its problem, with its weights set, shape (1,).
        freedom: Whether it `CHOOSES` a manoeuvre or `HOLDS` the one that it has, is `TURNING` into
            another lane and may still turn back, or is `COMMITTED`.
        side: The place among `lanes` of the lane that it makes for.
        wait: The time until it means to begin that change, s.

    Returns:
        The acceleration of the plan's first step (m/s^2) and the plan's cost, which is NaN if the
        solve has failed. The manoeuvre's side and wait. Whether it steers for that lane now.
    """
    ego = egos[0]
    tuning = tunings[0]
    problem = problems[0]
    me = own[PLAN]
    _move_on(ego, me)
    own[FREE] = me
    _drive_freely(ego, own[FREE], lanes[OWN], tuning, problem)
    me.free_x = own[FREE].free_x

    others = np.empty(2 * len(rows) + len(lanes), COURSE)
    others = others[: forecast(ego, me, rows, slots, heard, endings, lanes, tuning, others)]
    roles = np.zeros(len(others), np.int8)
    if freedom == CHOOSES:
        is_blocked = _is_blocked(ego, rows, others, tuning)
        for beside in lanes[1:]:
            beside.is_needed = beside.is_on_route or (is_blocked and beside.is_option)
        ego.slowness = 0.0
        for row in rows:
            wish = min(row.desired_speed, row.max_speed)
            ego.slowness = max(ego.slowness, min(wish, row.speed) - problem.wish[STEPS])
        side, wait = choose(ego, own, lanes, others, tuning, problem, roles, side, wait)

    lane = lanes[side]
    is_asking = lane.is_needed and lane.entry < ego.x and freedom != TURNING
    ego.hope = max(ego.hope - ego.dt / tuning.patience, 0.0) if is_asking else 1.0
    set_lines(ego, me, lane.y, max(wait, 0.0))
    steers = side == OWN or freedom == COMMITTED
    if freedom == TURNING:
        steers = is_open(ego, me, others, lane.is_needed, _TURNS_BACK_BELOW, tuning)
        if not steers:
            side = OWN
            set_lines(ego, me, lanes[OWN].y, 0.0)
    elif not steers and wait < _PUT_OFF:
        set_lines(ego, me, lane.y, 0.0)
        may_enter = lane.entry + me.length / 2 <= ego.x
        steers = may_enter and is_open(ego, me, others, lane.is_needed, 1.0, tuning)
        if not steers:
            set_lines(ego, me, lane.y, _PUT_OFF)

    state_problem(ego, me, lanes[OWN], lanes[side], others, tuning, problem, roles)
    _ask_no_more_than_is_near(ego, me, problem)
    bound_by_prices(ego, tuning, problem)
    cost = minimise(problem)
    if isnan(cost):
        return 0.0, cost, side, wait, steers
    take_solution(problem, me)
    if ego.regard:
        quote(ego, me, others, roles, tuning, problem)
    return (speed_at(problem, 1) - ego.speed) / STEP, cost, side, wait, steers


@kernel
def _ask_no_more_than_is_near(ego: Ego, me: Course, problem: Problem) -> None:
    """Keep a gap that has got out of reach from pulling hard at the plan, until the next choice."""
    k = min(step_at(me.enters), STEPS)
    s = me.x[k] - ego.x
    bounds = problem.bounds
    bounds[BEHIND, k] = min(bounds[BEHIND, k], s + _NEAR)
    bounds[ENTRY, k] = max(bounds[ENTRY, k], s + problem.time_gap * me.speed[k] - _NEAR)


@kernel
def _is_blocked(ego: Ego, rows: Rows, others: np.ndarray, tuning: Tuning) -> bool:
    """Return whether the furthest that stands ahead in its lane has room to go, and does not."""
    head = -1.0
    for i in range(len(rows)):
        row = rows[i]
        stands = max(row.speed, row.recent_speed / 2, others[i].speed[STEPS]) < CRAWLING / 3
        if stands and 2 * abs(row.left) < ego.lane_width:
            head = max(head, row.ahead)
    for row in rows:
        if 0.0 < row.ahead - head < 4 * tuning.pull_out_room and 2 * abs(row.left) < ego.lane_width:
            return False
    return head > 0.0


@kernel
def _move_on(ego: Ego, course: Course) -> None:
    """Make the last step's plan start from the present state."""
    course.x[0] = ego.x
    course.speed[0] = ego.speed
    for k in range(1, STEPS + 1):
        course.speed[k] = sample(course.speed, STEP * k + ego.dt)
    travel(course)


@kernel
def _drive_freely(
    ego: Ego, course: Course, lane: PlannedLane, tuning: Tuning, problem: Problem
) -> None:
    """Set the course of an empty road, and the speeds that it wishes for along its plan."""
    gain = STEP * min(course.max_acceleration, tuning.comfortable_braking)
    for k in range(1, STEPS + 1):
        problem.wish[k] = ceiling_at(lane, course.x[k] + course.length / 2)
        ceiling = ceiling_at(lane, course.x[k - 1] + course.length / 2)
        before = course.speed[k - 1]
        course.speed[k] = min(before + gain, max(ceiling, before - STEP * tuning.slowing))
        course.x[k] = course.x[k - 1] + STEP * (before + course.speed[k]) / 2
    course.free_x = course.x[STEPS] + tuning.beyond * course.speed[STEPS]
