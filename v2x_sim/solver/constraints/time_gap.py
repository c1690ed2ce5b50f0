"""The time gap that a follower likes to keep: a soft shared constraint, absent from the paper.

    c = distance - zone's length - time_gap v >= 0        (m)

A shortfall costs 1/2 gap_weight * overlap * c^2 a step. The overlap, from 0 to 1, is how far the
two references share a lane, so a merge counts gradually.
"""

import numpy as np

from v2x_sim.compiling import kernel
from v2x_sim.model.arrays import SPEED, Array, X, Y
from v2x_sim.solver.constraints.rows import HARD, ON_STATES, Rows, open_family
from v2x_sim.solver.problem import Problem


@kernel
def overlap(problem: Problem, pair: np.record, step: int) -> float:
    """Return how far the pair's references share a lane at a step."""
    apart = abs(problem.target[pair.front, Y, step] - problem.target[pair.rear, Y, step])
    share = min(1.5 - 2.0 * apart / problem.players[pair.rear].lane_width, 1.0)
    return share if share > 0.01 else 0.0


@kernel
def linearise(problem: Problem, pair: np.record, z: Array, rows: Rows, f: int) -> int:
    """See `rows`."""
    if not pair.minds_gap:
        return f
    i, j, me = pair.rear, pair.front, problem.players[pair.rear]
    open_family(rows, f, ON_STATES, 3, 0, HARD)
    rows.entry[f, 0], rows.entry[f, 1], rows.entry[f, 2] = 6 * j + X, 6 * i + X, 6 * i + SPEED
    for k in range(rows.value.shape[1]):
        share = overlap(problem, pair, k + 1)
        if share:
            wanted = pair.rear_long + me.time_gap * z[i, SPEED, k + 1]
            rows.value[f, k] = z[j, X, k + 1] - z[i, X, k + 1] - wanted
            rows.gradient[f, 0, k], rows.gradient[f, 1, k] = 1.0, -1.0
            rows.gradient[f, 2, k] = -me.time_gap
            rows.softness[f, k] = 1.0 / (me.gap_weight * share)
    return f + 1
