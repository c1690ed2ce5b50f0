"""The limit of the tyres' grip, which the paper lacks.

max_lateral_acceleration -+ v^2 tan(steering) / length >= 0        (m/s^2)
"""

from math import tan

from v2x_sim.compiling import kernel
from v2x_sim.model.arrays import SPEED, Array
from v2x_sim.solver.constraints.rows import HARD, ON_CONTROLS, Rows, open_family
from v2x_sim.solver.problem import STEER, Problem


@kernel
def linearise(problem: Problem, i: int, z: Array, rows: Rows, f: int) -> int:
    """See `rows`. One family for each side."""
    me = problem.players[i]
    if not me.steers:
        return f
    for g in range(f, f + 2):
        open_family(rows, g, ON_CONTROLS, 2, 1, HARD)
        rows.entry[g, 0], rows.entry[g, 1] = 6 * i + SPEED, 6 * i + STEER
    for k in range(rows.value.shape[1]):
        v, t = z[i, SPEED, k], tan(z[i, STEER, k])
        for side in range(2):
            g, scale = f + side, (2.0 * side - 1.0) / me.length
            secant = scale * (1.0 + t * t)
            rows.value[g, k] = me.max_lateral_acceleration + scale * v * v * t
            rows.gradient[g, 0, k], rows.gradient[g, 1, k] = 2.0 * scale * v * t, v * v * secant
            rows.curvature[g, 0, 0, k] = 2.0 * scale * t
            rows.curvature[g, 1, 0, k] = 2.0 * v * secant
            rows.curvature[g, 1, 1, k] = 2.0 * v * v * secant * t
    return f + 2
