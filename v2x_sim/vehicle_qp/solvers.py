"""The one QP that vehicles and the RSU both solve, after scaling away their Hessians.

    minimise  1/2 |w|^2 + sum_r slack_r^2 / (2 compliance_r)
    such that rows w <= bounds + slack

A row with zero compliance is hard. A row's multiplier is its slack over its compliance.
"""

import daqp
import numpy as np
from scipy.linalg.lapack import dpotrf

from v2x_sim.model.arrays import Array

_TOLERANCE = 1e-9  # by which DAQP may leave a row broken


def cholesky(matrix: Array, least_pivot: float) -> Array | None:
    """Factor a lower triangle. Return None unless every pivot is above the least."""
    factor, failed = dpotrf(matrix, lower=1)
    pivots = factor.diagonal()
    return factor if not failed and pivots[pivots.argmin()] ** 2 > least_pivot else None


def least_distance(
    rows: Array, bounds: Array, compliance: Array, solver: str = "daqp"
) -> tuple[Array, Array] | None:
    """Return w and the multipliers, or None if there is no solution or the solver failed.

    `rows` has shape (m, n).
    """
    size = rows.shape[1]
    if not np.isfinite(bounds.dot(bounds)):
        return None
    if np.count_nonzero(compliance):
        rows = np.hstack([rows, -np.diag(np.sqrt(compliance))[:, compliance > 0]])
    if rows.shape[1] == 0:
        return (np.zeros(0), np.zeros(len(bounds))) if bounds.min() >= 0 else None
    found = (_by_osqp if solver == "osqp" else _by_daqp)(rows, bounds)
    if found is None or not np.isfinite(found[0].dot(found[0])):
        return None
    return found[0][:size], found[1]


def _by_daqp(rows: Array, bounds: Array) -> tuple[Array, Array] | None:
    rows = np.ascontiguousarray(rows)
    w, _, status, info = daqp.solve(None, None, rows, bounds, primal_tol=_TOLERANCE)
    return (w, np.maximum(info["lam"], 0.0)) if status == 1 else None


def _by_osqp(rows: Array, bounds: Array) -> tuple[Array, Array] | None:
    import osqp
    from scipy import sparse

    problem = osqp.OSQP()
    problem.setup(
        sparse.identity(rows.shape[1], format="csc"),
        np.zeros(rows.shape[1]),
        sparse.csc_matrix(rows),
        np.full(len(bounds), -np.inf),
        bounds,
        eps_abs=1e-7,
        eps_rel=1e-7,
        max_iter=50_000,
        adaptive_rho_interval=50,  # by default it follows the clock, and runs would not repeat
        verbose=False,
    )
    result = problem.solve(raise_error=False)
    # A failed solve still gives a finite x, so the status decides.
    if result.info.status != "solved":
        return None
    multipliers = np.maximum(result.y, 0.0)
    return result.x, np.where(multipliers > 1e-9 * multipliers.max(), multipliers, 0.0)
