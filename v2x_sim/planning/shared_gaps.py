"""Measuring the gaps that CAVs' plans share, from which an RSU sets their prices.

The time gap is a soft constraint, whose shortfall h costs gap weight * max(0, h)^2 / 2 each second.
So a metre of it is worth gap weight * max(0, h) at the margin. Where each leader is paid just that
by its followers, no vehicle can lower the sum of all costs: the plans are the variational
equilibrium.
"""

import numpy as np

from v2x_sim.compiling import compiled
from v2x_sim.model.arrays import Array
from v2x_sim.planning.courses import (
    STEP,
    STEPS,
    allowance,
    fading,
    meeting,
    sample,
    spacing,
    step_at,
    travel,
    zone_between,
)

_SURELY_DRIVEN = 1.2  # s of a plan, in which a zone entry is a conflict and no passing state
_MOST_SHORT = 4.0  # m: a gap that is shorter still is not being kept, and its price rises no more
_FURTHEST = 400.0  # m apart, beyond which two share nothing


@compiled
def move_on(courses: np.ndarray, ages: Array) -> None:
    """Make courses, of which only the speeds and the first x are set, start `ages` s later."""
    for course, age in zip(courses, ages):  # noqa: B905, as compiled code has no `strict`
        course.x[0] += age * sample(course.speed, age / 2)
        for k in range(STEPS + 1):
            course.speed[k] = sample(course.speed, age + STEP * k)
        course.enters = max(course.enters - age, 0.0)
        course.leaves -= age
        travel(course)


@compiled
def marginal_costs(
    courses: np.ndarray, bodies: bool, min_gap: float, tunings: np.ndarray
) -> tuple[Array, Array, np.ndarray]:
    """Measure every pair of courses that meet, in the order that they have at their conflict point.

    Args:
        courses: Records of `COURSE`, in order of their first x.
        bodies: Whether safety zones follow the bodies.
        min_gap: As `Road.min_gap`, m.
        tunings: The planner's parameters, shape (1,).

    Returns:
        What a metre more of each course is worth to its followers at each step, shape
        (n, STEPS + 1). A follower pays only the leader that binds it most at that step. And for
        each course, how far it soon enters the zone of one in its line (m), and that one's place.
    """
    tuning = tunings[0]
    count = len(courses)
    worth = np.zeros((count, STEPS + 1))
    intrusions = np.zeros(count)
    intruded = np.full(count, -1)
    starts = np.array([course.x[0] for course in courses])
    for i, rear in enumerate(courses):
        shortest = np.zeros(STEPS + 1)
        binding = np.full(STEPS + 1, -1)
        near = np.searchsorted(starts, np.array([-_FURTHEST, _FURTHEST]) + rear.x[0])
        for j in range(near[0], near[1]):
            front = courses[j]
            first, last = meeting(rear, front, bodies)
            if first > last or front.x[first] <= rear.x[first]:
                continue
            along, across = zone_between(rear, front, bodies)
            is_in_line = abs(rear.y - front.y) < across
            distance = spacing(rear, front, bodies, min_gap, tuning)
            allowed = allowance(rear, front, first, last, distance, tuning)
            for k in range(max(first, 1), last + 1):
                ahead = front.x[k] - rear.x[k]
                wanted = distance + rear.time_gap * rear.speed[k]
                short = wanted - allowed * fading(k, first, tuning) - ahead
                if short > shortest[k]:
                    shortest[k] = short
                    binding[k] = j
                if is_in_line and k <= step_at(_SURELY_DRIVEN) and along - ahead > intrusions[i]:
                    intrusions[i] = along - ahead
                    intruded[i] = j
        for k in range(STEPS + 1):
            if binding[k] >= 0:
                worth[binding[k], k] += tuning.gap_weight * min(shortest[k], _MOST_SHORT)
    return worth, intrusions, intruded


@compiled
def later(prices: Array, seconds: float) -> Array:
    """Return prices, shape (n, STEPS + 1), as counted from some seconds later."""
    shifted = np.empty_like(prices)
    for i in range(len(prices)):
        for k in range(STEPS + 1):
            shifted[i, k] = sample(prices[i], seconds + STEP * k)
    return shifted
