"""The Newton step, by a Riccati recursion: time linear in the steps, and cubic in the players.

Going backward, the cost-to-go 1/2 dx^T P dx + p^T dx gives each stage the quadratic

    Q = hessian + F^T P F,      q = gradient + F^T (P defect + p)

Eliminating its controls one by one (an LDL^T factorisation) leaves the next P and p. The pivots are
all positive exactly if the problem is convex in the controls.

Indices are unsigned. The compiler then leaves out its test for a negative one, which in these short
loops takes as long as the arithmetic.
"""

from typing import Any

import numpy as np

from v2x_sim.compiling import kernel
from v2x_sim.solver.workspace import Stages

_LEAST_PIVOT = 1e-9
_ONE: Any = np.uintp(1)
_unsigned: Any = np.uintp


@kernel
def solve(stages: Stages) -> bool:
    """Write the step. Return False if the problem is not convex, or not finite."""
    nx = _unsigned(stages.defect.shape[0])
    steps = _unsigned(stages.defect.shape[1])
    nz = _unsigned(len(stages.gradient))
    entries = _unsigned(len(stages.nonzero))
    nonzero, slope, step = stages.nonzero, stages.slope, stages.step
    # Column nz of each matrix holds the linear term.
    to_go, product, quadratic = stages.scratch[0], stages.scratch[1], stages.scratch[2]
    for i in range(nx):
        for j in range(i + _ONE):
            to_go[i, j] = to_go[j, i] = stages.hessian[i, j, steps]
        to_go[i, nz] = stages.gradient[i, steps]
    for done in range(steps):
        k = steps - _ONE - done
        for i in range(nx):
            total = to_go[i, nz]
            for j in range(nx):
                total += to_go[i, j] * stages.defect[j, k]
            for j in range(nz):
                product[i, j] = 0.0
            product[i, nz] = total
        for e in range(entries):
            row, column, value = _unsigned(nonzero[e, 0]), _unsigned(nonzero[e, 1]), slope[e, k]
            for i in range(nx):
                product[i, column] += to_go[row, i] * value
        for i in range(nz):
            for j in range(i + _ONE):
                quadratic[i, j] = stages.hessian[i, j, k]
            quadratic[i, nz] = stages.gradient[i, k]
        for e in range(entries):
            row, i, value = _unsigned(nonzero[e, 0]), _unsigned(nonzero[e, 1]), slope[e, k]
            for j in range(i + _ONE):
                quadratic[i, j] += value * product[row, j]
            quadratic[i, nz] += value * product[row, nz]
        for eliminated in range(nz - nx):
            u = nz - _ONE - eliminated
            if not quadratic[u, u] > _LEAST_PIVOT:
                return False
            gain, inverse = stages.gain[k, u - nx], -1.0 / quadratic[u, u]
            gain[nz] = inverse * quadratic[u, nz]
            for i in range(u):
                coupling = quadratic[u, i]
                gain[i] = inverse * coupling
                for j in range(i + _ONE):
                    quadratic[i, j] += coupling * gain[j]
                quadratic[i, nz] += coupling * gain[nz]
        for i in range(nx):
            for j in range(i + _ONE):
                to_go[i, j] = to_go[j, i] = quadratic[i, j]
            to_go[i, nz] = quadratic[i, nz]
    for k in range(steps):
        for u in range(nx, nz):
            total = stages.gain[k, u - nx, nz]
            for j in range(u):
                total += stages.gain[k, u - nx, j] * step[j, k]
            step[u, k] = total
        for i in range(nx):
            step[i, k + _ONE] = stages.defect[i, k]
        for e in range(entries):
            row, column = _unsigned(nonzero[e, 0]), _unsigned(nonzero[e, 1])
            step[row, k + _ONE] += slope[e, k] * step[column, k]
    return True
