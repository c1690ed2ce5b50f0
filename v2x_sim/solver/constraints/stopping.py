"""A plan leaves the room to stop that the vehicle's own check asks for (docs/safety.md).

A follower at speed v that brakes at b, behind a leader at u that may brake at B >= b, needs

    D = room + reaction v + v^2 / (2 b) - u^2 / (2 B)        (m)

beyond the zone. So this is the zone once more, along the road and with p = (distance - D) / a, and
it lapses as the two get out of line. It holds at the last step too, so a plan never ends with no
room to stop. The room and the reaction are a little more than the check's, for the noise of its
sensing. The constraint is stiff but not hard: a plan that falls short of it is still better than
none, and the check has the last word.
"""

from math import cos, sin

import numpy as np

from v2x_sim.compiling import kernel
from v2x_sim.model.arrays import HEADING, SPEED, Array, X, Y
from v2x_sim.solver.constraints.rows import ON_STATES, Rows, open_family
from v2x_sim.solver.constraints.zone import in_line_within, norm
from v2x_sim.solver.problem import Problem

ROOM = 0.4  # m
_REACTION_STEPS, _REACTION = 1.25, 0.03  # steps, and s
_SOFTNESS = 1e-3  # m^2 for a unit of cost


@kernel
def linearise(problem: Problem, pair: np.record, z: Array, rows: Rows, f: int) -> int:
    """See `rows`."""
    i, j = pair.rear, pair.front
    me, leader = problem.players[i], problem.players[j]
    if not me.stops:
        return f
    b, leader_b = me.max_braking, max(me.max_braking, leader.max_braking)
    reaction = _REACTION_STEPS * problem.dt + _REACTION
    long, wide = max(pair.rear_long, pair.front_long), max(pair.rear_wide, pair.front_wide)
    in_line = in_line_within(problem, pair)
    open_family(rows, f, ON_STATES, 7, 1, _SOFTNESS)
    entry, gradient, curvature = rows.entry[f], rows.gradient[f], rows.curvature[f]
    entry[0], entry[1], entry[2] = 6 * j + X, 6 * j + SPEED, 6 * j + Y
    entry[3], entry[4], entry[5] = 6 * i + X, 6 * i + SPEED, 6 * i + Y
    entry[6] = 6 * j + HEADING
    for k in range(rows.value.shape[1]):
        v, speed, dy = z[i, SPEED, k + 1], z[j, SPEED, k + 1], z[j, Y, k + 1] - z[i, Y, k + 1]
        s, c = sin(z[j, HEADING, k + 1]), cos(z[j, HEADING, k + 1])
        u, w = speed * c, speed * s  # the leader's speed along the road, and across
        room = ROOM if pair.follows else ROOM + problem.margin[j, 0, k + 1]
        needed = room + reaction * v + v * v / (2 * b)
        p = (z[j, X, k + 1] - z[i, X, k + 1] + u * u / (2 * leader_b) - needed) / long
        q, on_y = abs(dy) / wide, (1.0 if dy > 0 else -1.0) / wide
        n, by_p, by_q, bend = norm(p, q, in_line)
        rows.value[f, k] = long * (n - 1.0)
        along = (1.0, u * c / leader_b, 0.0, -1.0, -reaction - v / b, 0.0, -u * w / leader_b)
        across = (0.0, 0.0, on_y, 0.0, 0.0, -on_y, 0.0)  # dq; `along` is long * dp
        for m in range(7):
            gradient[m, k] = by_p * along[m] + long * by_q * across[m]
            tangent = q * along[m] / long - p * across[m]
            for r in range(m + 1):
                curvature[m, r, k] = long * bend * tangent * (q * along[r] / long - p * across[r])
        curvature[1, 1, k] += by_p * c * c / leader_b
        curvature[6, 1, k] -= by_p * 2.0 * u * s / leader_b
        curvature[6, 6, k] += by_p * (w * w - u * u) / leader_b
        curvature[4, 4, k] -= by_p / b
    return f + 1
