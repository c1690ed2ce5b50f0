"""Multiple shooting: the dynamics' defects, slopes, costates and curvature.

The states are unknowns beside the controls, so a guess need not obey the dynamics.
"""

from math import cos, isfinite, sin, tan

from v2x_sim.compiling import kernel
from v2x_sim.model import bicycle
from v2x_sim.model.arrays import HEADING, SPEED, Array, Indices, X, Y
from v2x_sim.solver.problem import STEER, A, Problem
from v2x_sim.solver.workspace import MOST_SLOPES, Stages

_step = kernel(bicycle.bicycle_step)
# The entries of d next state / d (state, control). A lane keeper has the first four.
_ROWS = (X, X, SPEED, SPEED, X, Y, Y, Y, HEADING, HEADING, HEADING)
_COLUMNS = (X, SPEED, SPEED, A, HEADING, Y, SPEED, HEADING, HEADING, SPEED, STEER)


@kernel
def linearise(problem: Problem, members: Indices, z: Array, stages: Stages) -> float:
    """Write F and the defects, and return the largest defect."""
    dt, slope, e, worst = problem.dt, stages.slope, 0, 0.0
    for i in members:
        me, w, place = problem.players[i], z[i], stages.place[6 * i : 6 * i + 6]
        count = MOST_SLOPES if me.steers else 4
        for n in range(count):
            stages.nonzero[e + n, 0], stages.nonzero[e + n, 1] = place[_ROWS[n]], place[_COLUMNS[n]]
        for k in range(slope.shape[1]):
            v, heading, steering = w[SPEED, k], w[HEADING, k], w[STEER, k]
            after = _step(w[X, k], w[Y, k], v, heading, w[A, k], steering, me.length, dt)
            for column in range(4):
                if place[column] >= 0:
                    stages.defect[place[column], k] = defect = after[column] - w[column, k + 1]
                    worst = max(worst, abs(defect))
            slope[e, k], slope[e + 1, k], slope[e + 2, k], slope[e + 3, k] = 1.0, dt, 1.0, dt
            if me.steers:
                s, c, t = dt * sin(heading), dt * cos(heading), tan(steering)
                slope[e + 1, k], slope[e + 4, k] = c, -v * s
                slope[e + 5, k], slope[e + 6, k], slope[e + 7, k] = 1.0, s, v * c
                slope[e + 8, k], slope[e + 9, k] = 1.0, dt * t / me.length
                slope[e + 10, k] = dt * v * (1.0 + t * t) / me.length
        e += count
    return worst


@kernel
def pull_back(stages: Stages, adjoint: Array) -> float:
    """Turn a gradient by the stage vectors, in `adjoint`, into costates and a reduced gradient.

    Returns the largest entry of the gradient by the controls, with the states following them.
    """
    nonzero, worst, total = stages.nonzero, 0.0, 0.0
    for k in range(stages.slope.shape[1] - 1, -1, -1):
        for e in range(len(nonzero)):
            adjoint[nonzero[e, 1], k] += stages.slope[e, k] * adjoint[nonzero[e, 0], k + 1]
        for u in range(len(stages.defect), len(adjoint)):
            worst, total = max(worst, abs(adjoint[u, k])), total + adjoint[u, k]
    return worst if isfinite(total) else total


@kernel
def add_curvature(
    problem: Problem, members: Indices, z: Array, stages: Stages, exact: bool
) -> None:
    """Add the costates times the dynamics' second derivatives to the Hessian.

    A braking vehicle can lose distance by weaving, so this term is large and may be negative.
    Unless it is to be `exact`, only the positive curvature in the heading is added.
    """
    hessian, adjoint, slope, e = stages.hessian, stages.adjoint, stages.slope, 0
    for i in members:
        me, place = problem.players[i], stages.place[6 * i : 6 * i + 6]
        speed, heading, steering = place[SPEED], place[HEADING], place[STEER]
        for k in range(slope.shape[1] if me.steers else 0):
            on_x, on_y = adjoint[place[X], k + 1], adjoint[place[Y], k + 1]
            v, c, s = z[i, SPEED, k], slope[e + 1, k], slope[e + 6, k]
            t = slope[e + 9, k] * me.length / problem.dt
            turning = adjoint[heading, k + 1] * problem.dt * (1.0 + t * t) / me.length
            weaving = -v * (on_x * c + on_y * s)
            hessian[heading, heading, k] += weaving if exact else max(weaving, 0.0)
            if not exact:
                continue
            hessian[heading, speed, k] += on_y * c - on_x * s
            hessian[steering, speed, k] += turning
            hessian[steering, steering, k] += 2.0 * turning * v * t
        e += MOST_SLOPES if me.steers else 4
