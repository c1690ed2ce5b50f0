"""One vehicle's problem by sequential quadratic programming with OSQP (`solver.qp = "osqp"`).

It shares the constraints and the dynamics with the interior point method, and nothing of its
algebra. Each step solves, in the steps dw of all stage vectors and the shortfalls t of soft rows,

    minimise    1/2 dw^T hessian dw + gradient^T dw + sum t^2 / (2 e)
    subject to  dx(k + 1) = F dw(k) + defect,      c + grad c . dw + t >= 0

with the Gauss-Newton Hessian, which is convex, as OSQP needs.
"""

import numpy as np
import osqp
from scipy import sparse

from v2x_sim.model.arrays import Array
from v2x_sim.solver.constraints.rows import HARD
from v2x_sim.solver.options import OPTIONS
from v2x_sim.solver.problem import Problem, Records
from v2x_sim.solver.section import Section

_SETTLED = 1e-5
_SETTINGS = {"eps_abs": 1e-6, "eps_rel": 1e-6, "max_iter": 10_000, "verbose": False}
_SETTINGS["polishing"] = True  # which makes the answer exact once the active rows are known
_SETTINGS["adaptive_rho_interval"] = 50  # by default it follows the clock: runs would not repeat


def solve_by_osqp(problem: Problem, pairs: Records, z: Array, most_steps: int) -> bool:
    """Minimise over the first player's part of z, in place, and return whether that succeeded."""
    section = Section.of(problem, [0], pairs)
    free = np.flatnonzero(section.stages.place[:6] >= 0)
    for _ in range(most_steps):
        section.run(problem, z, 0.0)  # linearises, with no constraint in the Hessian
        found = _step(section)
        if found is None:
            return False
        size = np.abs(found).max()
        z[0, free] += found * min(1.0, 5 * OPTIONS.longest_turn / max(size, _SETTLED))
        if size < _SETTLED:
            return True
    return False


def _step(section: Section) -> Array | None:
    """Return dw, shape (nz, T + 1), or None if OSQP failed."""
    stages, rows, families = section.stages, section.rows, section.first_family[-1]
    (nz, length), (nx, steps), k = (
        stages.gradient.shape,
        stages.defect.shape,
        np.arange(len(stages.gain)),
    )
    dynamics, size = np.eye(nx * length, nz * length), nz * length
    for (row, column), slope in zip(stages.nonzero, stages.slope, strict=True):
        dynamics[row * length + k + 1, column * length + k] -= slope
    slopes = np.zeros((families, steps, size))
    for f in range(families):
        for j, place in enumerate(stages.place[rows.entry[f, : rows.width[f]]]):
            if place >= 0:
                slopes[f, k, place * length + k + rows.shift[f]] = rows.gradient[f, j]
    softness, moves = rows.softness[:families].ravel(), np.c_[np.zeros(nx), stages.defect].ravel()
    shortfalls = sparse.identity(len(softness), format="csc")[:, softness > HARD]
    diagonal = np.maximum(np.einsum("aak->ak", stages.hessian).ravel(), 1e-9)
    solver = osqp.OSQP()
    solver.setup(
        sparse.diags(np.r_[diagonal, 1.0 / softness[softness > HARD]], format="csc"),
        np.r_[stages.gradient.ravel(), np.zeros(shortfalls.shape[1])],
        sparse.bmat(
            [[sparse.csc_matrix(dynamics), None], [slopes.reshape(-1, size), shortfalls]], "csc"
        ),
        np.r_[moves, -rows.value[:families].ravel()],
        np.r_[moves, np.full(len(softness), np.inf)],
        **_SETTINGS,
    )
    result = solver.solve(raise_error=False)
    if result.info.status != "solved":  # a failed solve still gives a finite x
        return None
    return result.x[:size].reshape(nz, length)  # type: ignore[no-any-return]
