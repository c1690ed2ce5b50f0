"""A lane change that is due, which the paper lacks.

toward * (y - target_y) + ARRIVES_WITHIN >= 0        (m), at the step `arrive_by`
"""

from v2x_sim.compiling import kernel
from v2x_sim.model.arrays import Array, Y
from v2x_sim.solver.constraints.rows import HARD, ON_STATES, Rows, open_family
from v2x_sim.solver.problem import Problem

ARRIVES_WITHIN = 0.3  # m of the target lane's centre


@kernel
def linearise(problem: Problem, i: int, z: Array, rows: Rows, f: int) -> int:
    """See `rows`."""
    me = problem.players[i]
    if not me.arrive_by:
        return f
    toward, k = 1.0 if me.target_y > me.lane_y else -1.0, me.arrive_by - 1
    open_family(rows, f, ON_STATES, 1, 0, HARD)
    rows.entry[f, 0], rows.gradient[f, 0, k] = 6 * i + Y, toward
    rows.value[f, k] = toward * (z[i, Y, k + 1] - me.target_y) + ARRIVES_WITHIN
    return f + 1
