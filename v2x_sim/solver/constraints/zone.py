"""The paper's collision avoidance (section II-B, 4): no centre within another's super-ellipse.

With the other's position in the owner's frame, less the margins and over the semi-axes (a, b),

    p = (order * ahead - margin along) / a,      q = max(|left| - margin across, 0) / b
    c = a (n - 1) >= 0        (m),      n = (max(p, 0)^6 + q^6)^(1/6)

The paper's h is 1 - n^6. The root has the same feasible set, and a gradient that does not vanish
inside. `order` is the pair's passing order. On the wrong side the corner is as round, but p levels
off before it clears the zone, so that only q can. Inside the zone and in line, n would show the way
out across, where there is seldom room. There c is the tangent plane at the point of the edge that
is reached by moving along the road in the pair's order.

Deep inside, the two forms do not join smoothly. So a `firm` pair that starts in line is simply kept
apart along the road, by a zone's length and a little more for its turning.
"""

from math import cos, sin, sqrt

import numpy as np

from v2x_sim.compiling import kernel
from v2x_sim.model.arrays import HEADING, Array, X, Y
from v2x_sim.solver.constraints.rows import HARD, ON_STATES, Rows, open_family
from v2x_sim.solver.problem import Problem

IN_LINE = 0.8  # of b
_CORNER = 0.85  # of a: on the wrong side, p levels off from here
# Uncertainty along the road is partly across a turned zone: the sine of a large heading, and m.
_TURNED, _MOST_TURNED = 0.1, 0.3


@kernel
def linearise(problem: Problem, pair: np.record, z: Array, rows: Rows, f: int) -> int:
    """See `rows`. One family for each one's zone, unless the two are the same."""
    _one_zone(problem, pair, 1.0, z, rows, f)
    same = pair.rear_long == pair.front_long and pair.rear_wide == pair.front_wide
    if same and not (problem.players[pair.rear].steers or problem.players[pair.front].steers):
        return f + 1
    _one_zone(problem, pair, -1.0, z, rows, f + 1)
    return f + 2


@kernel
def _one_zone(
    problem: Problem, pair: np.record, order: float, z: Array, rows: Rows, f: int
) -> None:
    """`order` is 1 for the rear one's zone, and -1 for the front one's."""
    i, j = (pair.rear, pair.front) if order > 0 else (pair.front, pair.rear)
    a, b = (pair.rear_long, pair.rear_wide) if order > 0 else (pair.front_long, pair.front_wide)
    owner, margin, in_line = problem.players[i], problem.margin, in_line_within(problem, pair)
    open_family(rows, f, ON_STATES, 5, 1, HARD)
    entry, gradient, curvature = rows.entry[f], rows.gradient[f], rows.curvature[f]
    entry[0], entry[1], entry[2], entry[3] = 6 * j + X, 6 * j + Y, 6 * i + X, 6 * i + Y
    entry[4] = 6 * i + HEADING
    for k in range(rows.value.shape[1]):
        along = margin[i, 0, k + 1] + margin[j, 0, k + 1]
        along = min(along, 0.0) if pair.follows else along
        across = margin[i, 1, k + 1] + margin[j, 1, k + 1] + pair.room_across
        if pair.firm and pair.in_line:
            needed = a + _TURNED * b + along + pair.room_along
            rows.value[f, k] = order * (z[j, X, k + 1] - z[i, X, k + 1]) - needed
            gradient[0, k], gradient[2, k] = order, -order
            continue
        if owner.steers:
            across += min(_TURNED * max(along, 0.0), _MOST_TURNED)
        dx, dy = z[j, X, k + 1] - z[i, X, k + 1], z[j, Y, k + 1] - z[i, Y, k + 1]
        s, c = sin(z[i, HEADING, k + 1]), cos(z[i, HEADING, k + 1])
        ahead, left = c * dx + s * dy, c * dy - s * dx
        p = (order * ahead - along - pair.room_along) / a
        q = max(abs(left) - across, 0.0) / b
        on_ahead, on_left = order / a, (1.0 if left > 0 else -1.0) / b
        passed = (-order * ahead - along - pair.room_along) / a
        if passed > 0.0 and q >= in_line:
            beyond = min(max(passed - _CORNER, 0.0), 1.0 - _CORNER) / (1.0 - _CORNER)
            p = min(passed, 1.0) - (1.0 - _CORNER) * beyond * beyond / 2
            on_ahead *= beyond - 1.0
        n, by_p, by_q, bend = norm(p, q, in_line)
        u, w = a * by_p * on_ahead, a * by_q * on_left  # dc / d ahead, and dc / d left
        by_dx, by_dy = u * c - w * s, u * s + w * c
        rows.value[f, k] = a * (n - 1.0)
        gradient[0, k], gradient[1, k], gradient[2, k] = by_dx, by_dy, -by_dx
        gradient[3, k], gradient[4, k] = -by_dy, u * left - w * ahead
        # A norm's Hessian in (p, q) has rank one, along the tangent (q, -p).
        t_ahead, t_left = q * on_ahead, -p * on_left
        t_dx, t_dy = t_ahead * c - t_left * s, t_ahead * s + t_left * c
        tangent = (t_dx, t_dy, -t_dx, -t_dy, t_ahead * left - t_left * ahead)
        turning = (-by_dy, by_dx, by_dy, -by_dx, -u * ahead - w * left)
        for m in range(5):
            for r in range(m + 1):
                curvature[m, r, k] = a * bend * tangent[m] * tangent[r]
        for r in range(5):
            curvature[4, r, k] += turning[r]


@kernel
def in_line_within(problem: Problem, pair: np.record) -> float:
    """Return the q below which the way out is along the road. It is 1 if there is no other."""
    one, two = problem.players[pair.rear], problem.players[pair.front]
    can_steer = (one.steers and not one.fixed) or (two.steers and not two.fixed)
    return IN_LINE if can_steer and not pair.firm else 1.0


@kernel
def norm(p: float, q: float, in_line: float) -> tuple[float, float, float, float]:
    """Return n, dn/dp, dn/dq, and the factor on (q, -p)(q, -p)^T that is its Hessian."""
    ahead, q6 = max(p, 0.0), q**6
    power = ahead**6 + q6
    if power < 1.0 and q < in_line:
        edge = np.cbrt(sqrt(1.0 - q6))
        return 1.0 + edge**5 * (p - edge), edge**5, q**5, 5.0 * (ahead * q) ** 4
    n = np.cbrt(sqrt(power))
    scale = n / power
    return n, ahead**5 * scale, q**5 * scale, 5.0 * (ahead * q) ** 4 * scale / power
