"""A vehicle's course along its path, and the gap that two courses share.

A course gives a vehicle's x and speed at the times 0, `STEP`, ..., `HORIZON` from now, and the line
across the road that it holds at each. Two courses *meet* over the steps in which they hold the same
line. The first of those is their conflict point, and whoever is ahead there leads from then on:

    follower's x + spacing + time gap * its speed - allowance <= leader's x

The spacing is their distance at a standstill. The allowance lets a merge begin with a shorter gap.
"""

from math import ceil, inf

import numpy as np

from v2x_sim.compiling import kernel
from v2x_sim.model.arrays import Array
from v2x_sim.model.following import USUAL_TIME_GAP
from v2x_sim.model.safety_zone import in_line_within, zone_axes
from v2x_sim.model.vehicle import Vehicle

STEP = 0.6  # s
STEPS = 24
HORIZON = STEP * STEPS  # s: long enough to open a whole gap at under 1 m/s^2
IN_HAND = 1.3  # times the time gap that a lane change needs to begin, is what plans aim at
QUOTED_LAGS = (0.0, 15.0, 30.0, 60.0, 120.0)  # m behind its free course, at which a CAV quotes

FACTS = ("length", "width", "max_braking", "max_acceleration", "max_speed", "time_gap")
COURSE = np.dtype(
    [
        *((name, np.float64) for name in FACTS),
        ("x", np.float64, STEPS + 1),  # m, of its centre
        ("speed", np.float64, STEPS + 1),  # m/s
        ("y", np.float64),  # m: the line that it holds now
        ("leaves", np.float64),  # s: until then
        ("target_y", np.float64),  # m: the line that it holds in the end
        ("enters", np.float64),  # s: from then on
        ("free_x", np.float64),  # m: where it would be at the horizon on an empty road
        ("quotes", np.float64, len(QUOTED_LAGS)),  # what lags cost it and all behind it
        ("yields", np.float64),  # the chance that it lets a merging CAV in; negative: not known
        ("obstacle", np.bool_),
        ("human", np.bool_),
        ("presumed", np.bool_),  # nothing but the road or its indicator suggests its lane change
        ("announced", np.bool_),  # the course is a plan that it has broadcast
    ],
    align=True,
)

Course = np.record  # one of `COURSE`
Tuning = np.record  # the one of `Parameters.record`

_MIN_GAP_SPARE = 0.4  # m that a standstill gap exceeds the gap which SUMO counts as a collision

_zone_axes = kernel(zone_axes)
_in_line_within = kernel(in_line_within)


def facts_of(vehicle: Vehicle) -> tuple[float, ...]:
    """Return a vehicle's values of `FACTS`."""
    size = vehicle.length, vehicle.width
    limits = vehicle.max_braking, vehicle.max_acceleration, vehicle.max_speed
    return *size, *limits, vehicle.time_gap or USUAL_TIME_GAP


@kernel
def zone_between(one: Course, two: Course, bodies: bool) -> tuple[float, float]:
    """Return the distances along and across, m, within which two are in a zone and in line."""
    mine = _zone_axes(one.length, one.width, two.length, two.width, bodies)
    theirs = _zone_axes(two.length, two.width, one.length, one.width, bodies)
    across = _in_line_within(max(mine[1], theirs[1]), one.width, two.width)
    return max(mine[0], theirs[0]), across


@kernel
def least_distance(one: Course, two: Course, bodies: bool, min_gap: float) -> float:
    """Return the distance between centres that the safety filter keeps, m."""
    along = zone_between(one, two, bodies)[0]
    if one.obstacle or two.obstacle:
        return along
    return max(along, (one.length + two.length) / 2 + min_gap)


@kernel
def spacing(one: Course, two: Course, bodies: bool, min_gap: float, tuning: Tuning) -> float:
    """Return the distance between centres that a follower wants at a standstill, m."""
    beyond_zone = zone_between(one, two, bodies)[0] + tuning.standstill_gap
    return max(beyond_zone, least_distance(one, two, bodies, min_gap) + _MIN_GAP_SPARE)


@kernel
def step_at(time: float) -> int:
    """Return the first step that is not before a time, s. Beyond the horizon it is STEPS + 1."""
    return max(ceil(min(time, HORIZON + STEP) / STEP - 1e-6), 0)


@kernel
def meeting(one: Course, two: Course, bodies: bool) -> tuple[int, int]:
    """Return the first and the last step in which two hold the same line. Else first > last."""
    within = zone_between(one, two, bodies)[1]
    start = inf
    end = -inf
    for y, since, until in ((one.y, 0.0, one.leaves), (one.target_y, one.enters, inf)):
        for line, begins, ends in ((two.y, 0.0, two.leaves), (two.target_y, two.enters, inf)):
            if abs(y - line) < within and max(since, begins) <= min(until, ends):
                start = min(start, max(since, begins))
                end = max(end, min(until, ends))
    return step_at(start), min(step_at(end), STEPS)


@kernel
def allowance(
    follower: Course, leader: Course, first: int, last: int, distance: float, tuning: Tuning
) -> float:
    """Return by how much the follower's gap may be short as the two meet, m.

    Where they merge, or are about to part, that is all of the time gap but what a merge aims at.
    Where they are in line already, it is as much of that as the gap is short now.

    Args:
        follower: The course behind.
        leader: The course ahead.
        first: The first step of their meeting.
        last: Its last.
        distance: Their spacing, m.
        tuning: The planner's parameters.
    """
    most = (1.0 - IN_HAND * tuning.merge_share) * follower.time_gap * leader.speed[first]
    if first > 0 or last < STEPS:
        return max(most, 0.0)
    short = follower.x[0] + distance + follower.time_gap * follower.speed[0] - leader.x[0]
    return max(min(short, most), 0.0)


@kernel
def fading(k: int, first: int, tuning: Tuning) -> float:
    """Return the share of an allowance that is left at step k. None is left at the horizon."""
    lasts = min(tuning.relaxation_time, max(STEP * (STEPS - first), STEP))
    return max(1.0 - STEP * (k - first) / lasts, 0.0)


@kernel
def sample(values: Array, time: float) -> float:
    """Return a value that is given at each step, at any time from 0 on, s. The last one lasts."""
    place = min(max(time, 0.0) / STEP, len(values) - 1.0)
    k = min(int(place), len(values) - 2)
    return values[k] + (place - k) * (values[k + 1] - values[k])


@kernel
def travel(course: Course) -> None:
    """Set a course's x from its first, and its speeds, between which it accelerates evenly."""
    for k in range(1, STEPS + 1):
        course.x[k] = course.x[k - 1] + STEP * (course.speed[k - 1] + course.speed[k]) / 2
