"""The paper's driving behaviour (section II-B, 5): a lane changer never moves the wrong way.

    toward * (y - lane_y) >= 0        (m), where `toward` is 1 for a change to the left

A lane keeper's part, to hold its line, needs no row: its y and heading are not unknowns.
"""

from v2x_sim.compiling import kernel
from v2x_sim.model.arrays import Array, Y
from v2x_sim.solver.constraints.rows import Rows, bound
from v2x_sim.solver.problem import Problem


@kernel
def linearise(problem: Problem, i: int, z: Array, rows: Rows, f: int) -> int:
    """See `rows`."""
    me = problem.players[i]
    if me.target_y == me.lane_y or me.paced:
        return f
    return bound(z, rows, f, 6 * i + Y, -1.0 if me.target_y > me.lane_y else 1.0, me.lane_y)
