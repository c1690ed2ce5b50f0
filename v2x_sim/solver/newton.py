"""Newton's method on the perturbed KKT conditions, with slacks s and multipliers m:

    grad J - grad c^T m + (the dynamics' part) = 0,      c + e m - s = 0,      m s = mu

Eliminating s and m leaves a linear-quadratic problem in the stage vectors, with

    hessian  = weight + grad c^T D grad c - m . hess c + (the dynamics' curvature)
    gradient = grad J - grad c^T m_hat
    D = m / (e m + s),      m_hat = m + (mu - m (c + e m)) / (e m + s)

and the new multipliers are m_hat - D grad c . dw. No row is stiffer than the barrier: e >= mu. So
every step's problem is feasible, and a guess deep inside a zone is led out and does not jam.
"""

from typing import NamedTuple

import numpy as np

from v2x_sim.compiling import kernel
from v2x_sim.model.arrays import Array, Indices
from v2x_sim.solver import shooting
from v2x_sim.solver.constraints import assembly, pricing
from v2x_sim.solver.constraints.rows import FIRST, Rows
from v2x_sim.solver.problem import Problem, Records
from v2x_sim.solver.workspace import Stages


class Duals(NamedTuple):
    """Each has shape (F, T), as the rows' values."""

    slack: Array
    multiplier: Array
    stiffness: Array  # D, and later the slack's step
    estimate: Array  # m_hat, and later the multiplier's step


def empty_duals(families: int, steps: int) -> Duals:
    """Return room for this many families."""
    arrays = np.zeros((4, families, steps))
    return Duals(arrays[0], arrays[1], arrays[2], arrays[3])  # quicker than unpacking


@kernel
def evaluate(problem: Problem, members: Indices, pairs: Records, z: Array, rows: Rows) -> float:
    """Linearise the section's constraints, with their allowance. Return the least value."""
    f, least = FIRST, 0.0
    for i in members:
        f = assembly.own(problem, i, z, rows, f)
    for n in range(len(pairs)):
        end = assembly.shared(problem, pairs[n], z, rows, f)
        pricing.apply(problem, pairs[n], rows, f, end)
        f = end
    for g in range(f):
        for k in range(rows.value.shape[1]):
            rows.value[g, k] += rows.allowance[g, k]
            least = min(least, rows.value[g, k])
    return least


@kernel
def build(
    problem: Problem,
    members: Indices,
    z: Array,
    rows: Rows,
    duals: Duals,
    stages: Stages,
    families: int,
    barrier: float,
    exact: bool,
) -> float:
    """State the step's problem with the first `families` rows, and return the stationarity.

    Unless it is `exact`, all curvature that could be negative is left out (Gauss-Newton).
    """
    hessian, place, steps = stages.hessian, stages.place, rows.value.shape[1]
    for a in range(len(hessian)):
        for b in range(a + 1):
            for k in range(steps + 1):
                hessian[a, b, k] = 0.0
    for i in members:
        for column in range(6):
            a = place[6 * i + column]
            for k in range(steps + 1 if a >= 0 else 0):
                hessian[a, a, k] = weight = problem.weight[i, column, k]
                error = z[i, column, k] - problem.target[i, column, k]
                stages.gradient[a, k] = stages.adjoint[a, k] = weight * error
    for f in range(families):
        m, stiffness, estimate = duals.multiplier[f], duals.stiffness[f], duals.estimate[f]
        shift = rows.shift[f]
        for k in range(steps):
            rows.softness[f, k] = max(rows.softness[f, k], barrier)
            relaxed = rows.softness[f, k] * m[k]
            inverse = 1.0 / (relaxed + duals.slack[f, k])
            stiffness[k] = m[k] * inverse
            estimate[k] = m[k] + (barrier - m[k] * (rows.value[f, k] + relaxed)) * inverse
        for j in range(rows.width[f]):
            a, slope = place[rows.entry[f, j]], rows.gradient[f, j]
            if a < 0:
                continue
            gradient, adjoint = stages.gradient[a, shift:], stages.adjoint[a, shift:]
            for k in range(steps):
                gradient[k] -= estimate[k] * slope[k]
                adjoint[k] -= m[k] * slope[k]
            for r in range(j + 1):
                b = place[rows.entry[f, r]]
                if b < 0:
                    continue
                entry, other = hessian[max(a, b), min(a, b), shift:], rows.gradient[f, r]
                for k in range(steps):
                    entry[k] += stiffness[k] * slope[k] * other[k]
                for k in range(steps * rows.curved[f] * exact):
                    entry[k] -= m[k] * rows.curvature[f, j, r, k]
    stationarity = shooting.pull_back(stages, stages.adjoint)
    shooting.add_curvature(problem, members, z, stages, exact)
    return stationarity


@kernel
def dual_steps(
    rows: Rows, duals: Duals, stages: Stages, families: int, barrier: float
) -> tuple[float, float]:
    """Write the slacks' and multipliers' steps, and return the largest share that each takes."""
    steps, of_slack, of_multiplier = rows.value.shape[1], 0.0, 0.0
    for f in range(families):
        s, m, ds, dm = duals.slack[f], duals.multiplier[f], duals.stiffness[f], duals.estimate[f]
        for j in range(rows.width[f]):
            a = stages.place[rows.entry[f, j]]
            if a >= 0:
                step, slope = stages.step[a, rows.shift[f] :], rows.gradient[f, j]
                for k in range(steps):
                    dm[k] -= ds[k] * slope[k] * step[k]
        for k in range(steps):
            inverse = 1.0 / m[k]
            ds[k] = (barrier - s[k] * dm[k]) * inverse
            dm[k] -= m[k]
            of_slack, of_multiplier = (
                max(of_slack, -ds[k] / s[k]),
                max(of_multiplier, -dm[k] * inverse),
            )
    return of_slack, of_multiplier
