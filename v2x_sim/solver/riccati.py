"""The Newton step, by a Riccati recursion: time linear in the steps, and cubic in the players.

Going backward, the cost-to-go 1/2 dx^T P dx + p^T dx gives each stage the quadratic

    Q = hessian + F^T P F,      q = gradient + F^T (P defect + p)

Eliminating its controls one by one (an LDL^T factorisation) leaves the next P and p. The pivots are
all positive exactly if the problem is convex in the controls.
"""

from v2x_sim.compiling import kernel
from v2x_sim.solver.workspace import Stages

_LEAST_PIVOT = 1e-9


@kernel
def solve(stages: Stages) -> bool:
    """Write the step. Return False if the problem is not convex, or not finite."""
    nx, steps = stages.defect.shape
    nz, nonzero, slope, step = len(stages.gradient), stages.nonzero, stages.slope, stages.step
    # Column nz of each matrix holds the linear term.
    to_go, product, quadratic = stages.scratch[0], stages.scratch[1], stages.scratch[2]
    for i in range(nx):
        for j in range(i + 1):
            to_go[i, j] = to_go[j, i] = stages.hessian[i, j, steps]
        to_go[i, nz] = stages.gradient[i, steps]
    for k in range(steps - 1, -1, -1):
        for i in range(nx):
            total = to_go[i, nz]
            for j in range(nx):
                total += to_go[i, j] * stages.defect[j, k]
            for j in range(nz):
                product[i, j] = 0.0
            for e in range(len(nonzero)):
                product[i, nonzero[e, 1]] += to_go[i, nonzero[e, 0]] * slope[e, k]
            product[i, nz] = total
        for i in range(nz):
            for j in range(i + 1):
                quadratic[i, j] = stages.hessian[i, j, k]
            quadratic[i, nz] = stages.gradient[i, k]
        for e in range(len(nonzero)):
            row, i, value = nonzero[e, 0], nonzero[e, 1], slope[e, k]
            for j in range(i + 1):
                quadratic[i, j] += value * product[row, j]
            quadratic[i, nz] += value * product[row, nz]
        for u in range(nz - 1, nx - 1, -1):
            if not quadratic[u, u] > _LEAST_PIVOT:
                return False
            gain, inverse = stages.gain[k, u - nx], -1.0 / quadratic[u, u]
            gain[nz] = inverse * quadratic[u, nz]
            for i in range(u):
                coupling = quadratic[u, i]
                gain[i] = inverse * coupling
                for j in range(i + 1):
                    quadratic[i, j] += coupling * gain[j]
                quadratic[i, nz] += coupling * gain[nz]
        for i in range(nx):
            for j in range(i + 1):
                to_go[i, j] = to_go[j, i] = quadratic[i, j]
            to_go[i, nz] = quadratic[i, nz]
    for k in range(steps):
        for u in range(nx, nz):
            total = stages.gain[k, u - nx, nz]
            for j in range(u):
                total += stages.gain[k, u - nx, j] * step[j, k]
            step[u, k] = total
        for i in range(nx):
            step[i, k + 1] = stages.defect[i, k]
        for e in range(len(nonzero)):
            step[nonzero[e, 0], k + 1] += slope[e, k] * step[nonzero[e, 1], k]
    return True
