"""The paper's box constraints (section II-B, 2).

-max_braking <= a <= max_acceleration,   0 <= v <= max_speed,   |steering| <= max_steering
"""

from v2x_sim.compiling import kernel
from v2x_sim.model.arrays import SPEED, Array
from v2x_sim.solver.constraints.rows import Rows, bound
from v2x_sim.solver.problem import STEER, A, Problem


@kernel
def linearise(problem: Problem, i: int, z: Array, rows: Rows, f: int) -> int:
    """See `rows`. The top speed is left out where it cannot be reached."""
    me, seconds = problem.players[i], problem.dt * rows.value.shape[1]
    f = bound(z, rows, f, 6 * i + A, 1.0, me.max_acceleration)
    f = bound(z, rows, f, 6 * i + A, -1.0, -me.max_braking)
    f = bound(z, rows, f, 6 * i + SPEED, -1.0, 0.0)
    if z[i, SPEED, 0] + seconds * me.max_acceleration > me.max_speed:
        f = bound(z, rows, f, 6 * i + SPEED, 1.0, me.max_speed)
    if me.steers:
        f = bound(z, rows, f, 6 * i + STEER, 1.0, me.max_steering)
        f = bound(z, rows, f, 6 * i + STEER, -1.0, -me.max_steering)
    return f
