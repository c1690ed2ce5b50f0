"""The paper's lane constraints (section II-B, 3): every corner within the first and target lanes.

    side * (edge - y -+ L/2 sin(heading)) - W/2 cos(heading) >= 0        (m)

L and W are the body's length and width plus `BODY_PADDING`. `side` is 1 at the left edge.
"""

from math import cos, sin

from v2x_sim.compiling import kernel
from v2x_sim.model.arrays import HEADING, Array, Y
from v2x_sim.model.vehicle import BODY_PADDING
from v2x_sim.solver.constraints.rows import HARD, ON_STATES, Rows, open_family
from v2x_sim.solver.problem import Problem


@kernel
def linearise(problem: Problem, i: int, z: Array, rows: Rows, f: int) -> int:
    """See `rows`. One family for each corner."""
    me = problem.players[i]
    if not me.steers:
        return f
    middle = (me.lane_y + me.target_y) / 2
    reach = (abs(me.target_y - me.lane_y) + me.lane_width) / 2
    half_length, half_width = (me.length + BODY_PADDING) / 2, (me.width + BODY_PADDING) / 2
    for g in range(f, f + 4):
        open_family(rows, g, ON_STATES, 2, 1, HARD)
        rows.entry[g, 0], rows.entry[g, 1] = 6 * i + Y, 6 * i + HEADING
    for k in range(rows.value.shape[1]):
        off, heading = z[i, Y, k + 1] - middle, z[i, HEADING, k + 1]
        s, c = sin(heading), cos(heading)
        for corner in range(4):
            side, arm = 1.0 - 2.0 * (corner // 2), half_length * (1.0 - 2.0 * (corner % 2))
            g, beyond = f + corner, arm * s + half_width * c
            rows.value[g, k] = reach - side * off - beyond
            rows.gradient[g, 0, k], rows.gradient[g, 1, k] = -side, half_width * s - arm * c
            rows.curvature[g, 1, 1, k] = beyond
    return f + 4
