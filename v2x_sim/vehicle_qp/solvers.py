"""The one QP that vehicles and the RSU both solve, after scaling away their Hessians.

    minimise  1/2 |w|^2 + sum_r slack_r^2 / (2 compliance_r)
    such that rows w <= bounds + slack

A row with zero compliance is hard. A row's multiplier is its slack over its compliance.
"""

from typing import Any

import daqp
import numpy as np

from v2x_sim.model.arrays import Array

_TRACE_COMPLIANCE = 1e-12  # keeps rows that repeat each other from making the solver singular


def least_distance(
    rows: Any, bounds: Array, compliance: Array | None = None, solver: str = "daqp"
) -> tuple[Array, Array] | None:
    """Return w and the multipliers, or None if there is no solution or the solver failed.

    `rows` has shape (m, n); it may be sparse for "osqp".
    """
    if solver == "osqp":
        return _by_osqp(rows, bounds, compliance)
    size = rows.shape[1]
    if compliance is not None and compliance.any():
        rows = np.hstack([rows, -np.diag(np.sqrt(compliance))[:, compliance > 0]])
    if rows.shape[1] == 0:
        return (np.zeros(0), np.zeros(len(bounds))) if bounds.min() >= 0 else None
    w, _, status, info = daqp.solve(
        np.eye(rows.shape[1]),
        np.zeros(rows.shape[1]),
        np.ascontiguousarray(rows),
        np.ascontiguousarray(bounds),
        primal_tol=1e-9,
    )
    if status != 1 or not np.isfinite(w).all():
        return None
    return w[:size], np.maximum(info["lam"], 0.0)


def _by_osqp(rows: Any, bounds: Array, compliance: Array | None) -> tuple[Array, Array] | None:
    import osqp
    from scipy import sparse

    size = rows.shape[1]
    give = np.sqrt(
        _TRACE_COMPLIANCE + (np.zeros(len(bounds)) if compliance is None else compliance)
    )
    matrix = sparse.csc_matrix(sparse.hstack([sparse.csc_matrix(rows), -sparse.diags(give)]))
    problem = osqp.OSQP()
    problem.setup(
        sparse.identity(matrix.shape[1], format="csc"),
        np.zeros(matrix.shape[1]),
        matrix,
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
    return result.x[:size], np.where(multipliers > 1e-9 * multipliers.max(), multipliers, 0.0)
