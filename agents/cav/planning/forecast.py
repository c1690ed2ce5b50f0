"""The course that a CAV expects of everyone around it.

One whose plan it has heard drives that plan. Any other's acceleration fades, or follows an RSU's
prediction. It then regains its recent speed, and keeps its distance to whoever is ahead of it. It
goes on across the road as it is drifting. Where its lane ends or it indicates, a second, *presumed*
course takes it into the next lane. The ends of the CAV's own lanes stand there as obstacles.
"""

from math import ceil, exp, floor, inf

import numpy as np

from v2x_sim.agents.cav.cut_ins import DRIFTING, LATEST_CUT_IN
from v2x_sim.agents.cav.perception import OVERSHOOT, Row, Rows
from v2x_sim.agents.cav.planning.state import Ego
from v2x_sim.compiling import kernel
from v2x_sim.model.arrays import Array
from v2x_sim.model.following import USUAL_TIME_GAP
from v2x_sim.planning.courses import (
    HORIZON,
    STEP,
    STEPS,
    Course,
    Tuning,
    sample,
    spacing,
    travel,
    zone_between,
)

# The columns of the lanes that end, as the map has them: m, m, m, m and m/s.
ENDING_Y, ENDING_ENTRY, ENDING_END, ENDING_JOINS, ENDING_LIMIT = range(5)

_OFF_PLAN = 1.0  # m/s from a heard speed, from which that is not believed any more


@kernel
def forecast(
    ego: Ego,
    me: Course,
    rows: Rows,
    slots: np.ndarray,
    heard: np.ndarray,
    endings: Array,
    lanes: np.ndarray,
    tuning: Tuning,
    others: np.ndarray,
) -> int:
    """Fill in `others`, which has room for two courses a row and one a lane. Return how many.

    Args:
        ego: The CAV.
        me: Its own course.
        rows: Its perception.
        slots: For each row its place among `heard`, or -1.
        heard: The plans and predictions that have come by radio.
        endings: The lanes that end, shape (n, 5).
        lanes: The CAV's own lane and those beside it.
        tuning: The planner's parameters.
        others: Takes the courses, first one for each row.
    """
    count = len(rows)
    for i in range(len(rows)):
        _carry_on(ego, me, rows[i], endings, tuning, others[i])
        if slots[i] >= 0:
            _take_heard(ego, heard[slots[i]], tuning, others[i])
    _keep_distances(ego, others, count, tuning)
    for i in range(len(rows)):
        course = others[i]
        if not (course.obstacle or course.announced or course.target_y != course.y):
            others[count] = course
            count += _presume(ego, rows[i], endings, tuning, others[count])
    for lane in lanes:
        if lane.end < inf:
            _stand(lane.end, lane.y, me, others[count])
            count += 1
    return count


@kernel
def _carry_on(
    ego: Ego, me: Course, row: Row, endings: Array, tuning: Tuning, course: Course
) -> None:
    """Set a course by its sensed motion. On a ramp it gathers speed once its limit rises."""
    course.length = row.length
    course.width = row.width
    course.max_braking = row.max_braking
    course.time_gap = row.time_gap or USUAL_TIME_GAP
    course.obstacle = row.obstacle
    course.human = not row.automated
    course.presumed = course.announced = False
    course.yields = -1.0
    course.y = course.target_y = ego.y + row.left
    course.enters = 0.0
    course.leaves = inf
    x = course.x[0] = ego.x + row.ahead - tuning.merge_delay * row.oncoming

    rises_at = inf
    wish = min(row.desired_speed, row.max_speed)
    top = max(wish, row.speed)
    ending = _ending_of(ego, course, endings)
    if ending >= 0 and x < endings[ending, ENDING_ENTRY]:
        rises_at = endings[ending, ENDING_ENTRY]
        wish = min(endings[ending, ENDING_LIMIT], row.max_speed)
    lost = -row.acceleration * row.braked_for  # m/s: the more it has lost, the longer it goes on
    kept = exp(-STEP / (tuning.persistence + max(lost, row.braked_for)))
    acceleration = row.acceleration
    speed = course.speed[0] = row.speed
    for k in range(1, STEPS + 1):
        x += STEP * speed
        acceleration *= kept
        speed = min(max(speed + STEP * acceleration, 0.0), top)
        if STEP * k > tuning.merge_delay + row.braked_for and speed < row.recent_speed:
            speed = min(speed + STEP * tuning.recovery, row.recent_speed, top)
        if x > rises_at and speed < wish:
            top = wish
            speed = min(speed + STEP * row.max_acceleration / 2, wish)
        course.speed[k] = speed
    travel(course)
    free_speed = max(speed, min(wish, speed + tuning.merge_delay * tuning.asked_braking))
    course.free_x = course.x[0] + (HORIZON + tuning.beyond) * free_speed
    if abs(row.drift) > DRIFTING:
        _drift(ego, me, row, course)


@kernel
def _drift(ego: Ego, me: Course, row: Row, course: Course) -> None:
    """Take a course to the next lane's centre in the direction of its drift, if that is soon."""
    lanes = course.y / ego.lane_width
    is_arriving_beside = row.arriving and abs(row.left) < 1.25 * ego.lane_width
    past = OVERSHOOT / ego.lane_width if is_arriving_beside else 0.0
    target = ego.lane_width * (ceil(lanes - past) if row.drift > 0 else floor(lanes + past))
    within = zone_between(me, course, ego.bodies)[1]
    enters = (abs(target - course.y) - within) / abs(row.drift)
    if enters < LATEST_CUT_IN:
        course.target_y = target
        course.enters = max(enters, 0.0)
        behind_it = max(ego.lane_width - abs(target - course.y), 0.0)
        course.leaves = max(within - behind_it, 0.0) / abs(row.drift) + STEP


@kernel
def _take_heard(ego: Ego, heard: np.record, tuning: Tuning, course: Course) -> None:
    """Replace a course by one that was heard, unless the vehicle is seen to have left that."""
    age = ego.time - heard.time
    error = course.speed[0] - sample(heard.speeds, age)
    course.yields = heard.yields
    if abs(error) > _OFF_PLAN or age > tuning.merge_delay:
        return
    change = 0.0
    for k in range(1, STEPS + 1):
        if heard.is_plan or age + STEP * k <= heard.lasts:
            fading = max(1.0 - STEP * k / tuning.merge_delay, 0.0)
            change = sample(heard.speeds, age + STEP * k) + fading * error - course.speed[k]
        course.speed[k] = max(course.speed[k] + change, 0.0)
    travel(course)
    if not heard.is_plan:
        return
    course.announced = True
    course.free_x = course.x[0] + heard.free_distance
    for n in range(len(course.quotes)):
        course.quotes[n] = heard.quotes[n]
    if abs(heard.target_y - course.y) > OVERSHOOT:
        course.target_y = heard.target_y
        course.enters = max(heard.enters - age, 0.0)
        course.leaves = max(heard.leaves - age, 0.0)


@kernel
def _keep_distances(ego: Ego, others: np.ndarray, count: int, tuning: Tuning) -> None:
    """From the front backward, hold each course that is no plan behind that of its leader."""
    before = inf
    while True:
        i = -1
        for j in range(count):
            if others[j].x[0] < before and (i < 0 or others[j].x[0] > others[i].x[0]):
                i = j
        if i < 0:
            return
        course = others[i]
        before = course.x[0]
        leader = -1
        for j in range(0 if course.announced or course.obstacle else count):
            other = others[j]
            in_line = 2 * abs(other.target_y - course.target_y) < other.width + course.width
            is_ahead = in_line and other.x[0] > before and not (other.obstacle or other.enters)
            if is_ahead and (leader < 0 or other.x[0] < others[leader].x[0]):
                leader = j
        if leader >= 0:
            _follow(
                course, others[leader], spacing(course, others[leader], ego.bodies, 0.0, tuning)
            )


@kernel
def _follow(course: Course, leader: Course, distance: float) -> None:
    """It comes no nearer than its time gap allows, or than it is now if that is nearer."""
    now = leader.x[0] - course.x[0]
    for k in range(1, STEPS + 1):
        furthest = leader.x[k] - min(now, distance + course.time_gap * leader.speed[k])
        if course.x[k] > furthest:
            course.x[k] = max(furthest, course.x[k - 1])
            course.speed[k] = min(course.speed[k], leader.speed[k])


@kernel
def _presume(ego: Ego, row: Row, endings: Array, tuning: Tuning, course: Course) -> int:
    """Make a copy of a course into its presumed one. Return 1, or 0 if there is none."""
    ending = _ending_of(ego, course, endings)
    across = row.target_y - course.y
    if row.target_y != row.lane_y and 2 * abs(across) > ego.lane_width:
        start = row.change_start
        course.target_y = course.y + min(max(across, -ego.lane_width), ego.lane_width)
    elif ending >= 0:
        start = max(
            endings[ending, ENDING_ENTRY], endings[ending, ENDING_END] - tuning.merge_notice
        )
        course.target_y = endings[ending, ENDING_JOINS]
    else:
        return 0
    course.presumed = True
    course.leaves = -1.0
    for k in range(STEPS + 1):
        if course.x[k] >= start:
            course.enters = STEP * k + tuning.merge_delay
            return 1
    return 0


@kernel
def _ending_of(ego: Ego, course: Course, endings: Array) -> int:
    """Return the row of the next end of the lane that a vehicle is in, or -1."""
    found = -1
    for n in range(len(endings)):
        is_in_it = 2 * abs(endings[n, ENDING_Y] - course.y) < ego.lane_width
        is_ahead = is_in_it and course.x[0] < endings[n, ENDING_END]
        if is_ahead and (found < 0 or endings[n, ENDING_END] < endings[found, ENDING_END]):
            found = n
    return found


@kernel
def _stand(x: float, y: float, me: Course, course: Course) -> None:
    """Set the course of a wall across a lane."""
    course.length = 0.0
    course.width = me.width
    course.max_braking = me.max_braking
    course.obstacle = True
    course.human = course.presumed = course.announced = False
    course.y = course.target_y = y
    course.enters = 0.0
    course.leaves = inf
    for k in range(STEPS + 1):
        course.x[k] = x
        course.speed[k] = 0.0
