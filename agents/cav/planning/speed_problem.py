"""A CAV's own problem along its path, and its solver.

With the position s (m, from where it is now), the speed v, the acceleration a and the jerk j at
each of the steps k = 1, ..., 24, it minimises

    sum over k of STEP * [ delay (wish - v) + speed (v - wish)^2 / 2
                           + acceleration a^2 / 2 + jerk j^2 / 2
                           + sum over the rows of weight max(0, h)^2 / 2 ]

    GAP      h = s + time gap v - bound               the time gap to its leaders
    ENTRY    h = s + time gap v - bound               the same, as it enters a gap
    ROOM     h = s - bound                            the standstill gap to them
    STOP     h = s + reaction v + v^2 / 2b - bound    the safety filter's invariant
    WAY_OUT  h = s + v^2 / 2b' - bound                a stop in comfort, should its gap not open
    BEHIND   h = bound - s                            the room that it leaves a new follower
    PRICE    h = bound - s                            its followers' prices, as price / rho
    CEILING  h = v - bound                            limits and curves

and in the same way -b <= a <= its most, v >= 0, and less firmly a >= -comfort.
The problem is convex. In the coordinates
z of a quadratic B-spline, step k depends on z[k - 1], ..., z[k + 2] alone:

    s = (z[k + 1] + z[k + 2]) / 2,   and v, a and j are the differences over STEP, STEP^2, STEP^3

So Newton's method solves a banded system in each iteration, in time linear in the steps.
"""

from math import inf, sqrt

import numpy as np

from v2x_sim.compiling import compiled, kernel
from v2x_sim.model.arrays import Array
from v2x_sim.planning.courses import STEP, STEPS

GAP, ENTRY, ROOM, STOP, WAY_OUT, BEHIND, PRICE, CEILING = range(8)
FIRM = 40.0  # the weight of a row that is to hold: the largest forces move it by centimetres

_DISCOMFORT = 10.0  # the weight of braking beyond comfort, per (m/s^2)^2 s
_ROWS = 8
_KNOWN = 3  # coordinates, which its present acceleration, speed and position fix
_SIZE = STEPS + _KNOWN
_MOST_ITERATIONS = 80
_MOST_TRIES = 12  # of a line search
_SETTLED = 1e-7  # the cost that a Newton step may still promise

PROBLEM = np.dtype(
    [
        *((name, np.float64) for name in ("delay", "speed", "acceleration", "jerk")),
        *((name, np.float64) for name in ("time_gap", "reaction", "braking", "most")),
        ("comfort", np.float64),  # m/s^2
        ("way_out_braking", np.float64),  # m/s^2: b'
        ("weights", np.float64, _ROWS),
        ("wish", np.float64, STEPS + 1),  # m/s
        ("bounds", np.float64, (_ROWS, STEPS + 1)),  # infinite where a row has none
        ("z", np.float64, _SIZE),  # the solution, and the next solve's first guess
        ("_trial", np.float64, _SIZE),
        ("_gradient", np.float64, _SIZE),
        ("_direction", np.float64, _SIZE),
        ("_band", np.float64, (_SIZE, 4)),  # [i, d] is the Hessian's entry (i, i - d)
    ],
    align=True,
)

Problem = np.record  # one of `PROBLEM`


@kernel
def clear_bounds(problem: Problem) -> None:
    """Leave every row without a bound."""
    for row in range(_ROWS):
        for k in range(STEPS + 1):
            problem.bounds[row, k] = -inf if row in (BEHIND, PRICE) else inf


@kernel
def start_from(problem: Problem, speeds: Array, acceleration: float) -> None:
    """Set the present acceleration (m/s^2) and speed, and guess the other `speeds` (m/s)."""
    z = problem.z
    z[1] = -STEP * speeds[0] / 2
    z[0] = z[1] - STEP * (speeds[0] - STEP * acceleration)
    for k in range(STEPS + 1):
        z[k + 2] = z[k + 1] + STEP * speeds[k]


@kernel
def speed_at(problem: Problem, k: int) -> float:
    """Return the solution's speed at step k, m/s."""
    return (problem.z[k + 2] - problem.z[k + 1]) / STEP


@kernel
def position_at(problem: Problem, k: int) -> float:
    """Return how far the solution has come at step k, m."""
    return (problem.z[k + 2] + problem.z[k + 1]) / 2


@kernel
def minimise(problem: Problem) -> float:
    """Solve from the guess in z, and return the least cost. It is NaN if the solve has failed."""
    z = problem.z
    direction = problem._direction
    for _ in range(_MOST_ITERATIONS):
        cost = _evaluate(problem, z, True)
        _solve_banded(problem._band, problem._gradient, direction)
        slope = _slope(problem)
        if -slope < _SETTLED * (1.0 + abs(cost)):
            return cost
        length = _line_search(problem, slope)
        for i in range(_KNOWN, _SIZE):
            z[i] += length * direction[i]
    return np.nan


@compiled
def solve(problems: np.ndarray, speeds: Array, acceleration: float) -> float:
    """Solve the one problem given, from a guess as `start_from` takes it, and return its cost.

    The `speeds`, shape (STEPS + 1,), become the solution's.
    """
    problem = problems[0]
    start_from(problem, speeds, acceleration)
    cost = minimise(problem)
    for k in range(STEPS + 1):
        speeds[k] = speed_at(problem, k)
    return cost


@kernel
def _line_search(problem: Problem, first_slope: float) -> float:
    """Return a step length at which the slope along the direction has all but vanished.

    The slope rises with the length, so false position, with Illinois' halving, finds it.
    """
    short, short_slope = 0.0, first_slope
    long, long_slope = 1.0, 0.0
    length = 1.0
    for attempt in range(_MOST_TRIES):
        for i in range(_SIZE):
            problem._trial[i] = problem.z[i] + length * problem._direction[i]
        _evaluate(problem, problem._trial, False)
        slope = _slope(problem)
        if abs(slope) < -0.1 * first_slope or (attempt == 0 and slope < 0.0):
            return length
        if slope < 0.0:
            short, short_slope = length, slope
            long_slope /= 2
        else:
            long, long_slope = length, slope
            short_slope /= 1.0 if attempt == 0 else 2.0
        length = short + (long - short) * short_slope / (short_slope - long_slope)
    return length


@kernel
def _slope(problem: Problem) -> float:
    total = 0.0
    for i in range(_KNOWN, _SIZE):
        total += problem._gradient[i] * problem._direction[i]
    return total


@kernel
def _evaluate(problem: Problem, z: Array, with_hessian: bool) -> float:
    """Return the cost at z. Set its gradient, and its Hessian if that is asked for."""
    gradient = problem._gradient
    band = problem._band
    for i in range(_SIZE):
        gradient[i] = 0.0
        for d in range(4 if with_hessian else 0):
            band[i, d] = 0.0
    of_s = (0.0, 0.0, 0.5, 0.5)
    of_v = (0.0, 0.0, -1.0 / STEP, 1.0 / STEP)
    of_a = (0.0, 1.0 / STEP**2, -2.0 / STEP**2, 1.0 / STEP**2)
    of_j = (-1.0 / STEP**3, 3.0 / STEP**3, -3.0 / STEP**3, 1.0 / STEP**3)
    total = 0.0
    for k in range(1, STEPS + 1):
        s = v = a = j = 0.0
        for i in range(4):
            s += of_s[i] * z[k - 1 + i]
            v += of_v[i] * z[k - 1 + i]
            a += of_a[i] * z[k - 1 + i]
            j += of_j[i] * z[k - 1 + i]
        cost, by_s, by_v, by_ss, by_sv, by_vv = _of_position_and_speed(problem, k, s, v)
        excess = max(a - problem.most, 0.0) + min(a + problem.braking, 0.0)
        harsh = min(a + problem.comfort, 0.0)
        squares = problem.acceleration * a * a + FIRM * excess**2 + _DISCOMFORT * harsh**2
        total += cost + (squares + problem.jerk * j * j) / 2
        by_a = problem.acceleration * a + FIRM * excess + _DISCOMFORT * harsh
        by_aa = problem.acceleration + (FIRM if excess else 0.0) + (_DISCOMFORT if harsh else 0.0)
        for i in range(4):
            change = by_s * of_s[i] + by_v * of_v[i] + by_a * of_a[i] + problem.jerk * j * of_j[i]
            gradient[k - 1 + i] += STEP * change
            for m in range(i + 1 if with_hessian else 0):
                entry = by_ss * of_s[i] * of_s[m] + by_vv * of_v[i] * of_v[m]
                entry += by_sv * (of_s[i] * of_v[m] + of_v[i] * of_s[m])
                entry += by_aa * of_a[i] * of_a[m] + problem.jerk * of_j[i] * of_j[m]
                band[k - 1 + i, i - m] += STEP * entry
    return STEP * total


@kernel
def _of_position_and_speed(
    problem: Problem, k: int, s: float, v: float
) -> tuple[float, float, float, float, float, float]:
    """Return step k's cost in s and v, and its derivatives by s, v, ss, sv and vv."""
    lack = problem.wish[k] - v
    reversing = min(v, 0.0)
    cost = problem.delay * lack + (problem.speed * lack**2 + FIRM * reversing**2) / 2
    by_v = FIRM * reversing - problem.delay - problem.speed * lack
    by_vv = problem.speed + (FIRM if reversing else 0.0)
    by_s = by_ss = by_sv = 0.0
    for row in range(_ROWS):
        bound = problem.bounds[row, k]
        on_s, on_v, bend = 1.0, 0.0, 0.0
        if row in (GAP, ENTRY):
            on_v = problem.time_gap
            h = s + on_v * v - bound
        elif row == ROOM:
            h = s - bound
        elif row in (STOP, WAY_OUT):
            reaction = problem.reaction if row == STOP else 0.0
            braking = problem.braking if row == STOP else problem.way_out_braking
            bend = 1.0 / braking if v > 0.0 else 0.0
            on_v = reaction + bend * v
            h = s + reaction * v + bend * v * v / 2 - bound
        elif row == CEILING:
            on_s, on_v = 0.0, 1.0
            h = v - bound
        else:
            on_s = -1.0
            h = bound - s
        if h > 0.0:
            weight = problem.weights[row]
            cost += weight * h * h / 2
            by_s += weight * h * on_s
            by_v += weight * h * on_v
            by_ss += weight * on_s * on_s
            by_sv += weight * on_s * on_v
            by_vv += weight * (on_v * on_v + h * bend)
    return cost, by_s, by_v, by_ss, by_sv, by_vv


@kernel
def _solve_banded(band: Array, gradient: Array, direction: Array) -> None:
    """Set the direction to -Hessian^-1 gradient, by a Cholesky factor that replaces the band."""
    for i in range(_KNOWN):
        direction[i] = 0.0
    for i in range(_KNOWN, _SIZE):
        first = max(i - 3, _KNOWN)
        forward = -gradient[i]
        for m in range(first, i + 1):
            entry = band[i, i - m]
            for n in range(first, m):
                entry -= band[i, i - n] * band[m, m - n]
            if m < i:
                band[i, i - m] = entry / band[m, 0]
                forward -= band[i, i - m] * direction[m]
            else:
                band[i, 0] = sqrt(entry)
        direction[i] = forward / band[i, 0]
    for i in range(_SIZE - 1, _KNOWN - 1, -1):
        for m in range(i + 1, min(i + 4, _SIZE)):
            direction[i] -= band[m, m - i] * direction[m]
        direction[i] /= band[i, 0]
