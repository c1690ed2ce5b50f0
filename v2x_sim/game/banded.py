"""The least-distance QP of a large market, by an interior point method on its dual.

    find multipliers m >= 0 with slack s = (R R^T + compliance) m + bounds >= 0 and m . s = 0

Two rows meet in R R^T only if they share a block of vehicles, and blocks lie along a road. So the
matrix is banded once reordered, and the work grows in proportion to the fleet.
"""

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dsbmv
from scipy.linalg.lapack import dpbtrf, dpbtrs
from scipy.sparse.csgraph import reverse_cuthill_mckee

from v2x_sim.model.arrays import Array, Indices

_MOST_ITERATIONS = 60
_GAP = 1e-15  # the mean of m * s at the end
_RESIDUAL = 1e-9  # m
_TRACE_COMPLIANCE = 1e-11  # keeps rows that repeat each other from making the matrix singular
_UNBOUNDED = 1e7  # a multiplier beyond this shows that the rows cannot be met
_TO_THE_BOUNDARY = 0.995


def _band(rows: list[Indices], reaches: list[Array], count: int) -> tuple[Array, Indices]:
    """Return R R^T in LAPACK's lower band storage, and the order of the rows in it."""
    block = np.arange(len(rows)).repeat([len(own) for own in rows])
    every = np.concatenate(rows)
    member = sparse.csr_array((np.ones(len(every)), (every, block)), shape=(count, len(rows)))
    along = reverse_cuthill_mckee(sparse.csr_array(member.T @ member), symmetric_mode=True)
    middle = (member @ np.argsort(along)) / np.maximum(member.sum(axis=1), 1.0)
    order = np.argsort(middle, kind="stable")
    place = np.argsort(order)
    width = max(int(np.ptp(place[own])) for own in rows if len(own))
    matrix = np.zeros((width + 1, count), order="F")
    for own, reach in zip(rows, reaches, strict=True):
        at = place[own]
        low, high = np.nonzero(at[:, None] >= at)
        matrix[at[low] - at[high], at[high]] += (reach @ reach.T)[low, high]
    return matrix, order


def banded_multipliers(
    rows: list[Indices], reaches: list[Array], bounds: Array, compliance: Array
) -> Array | None:
    """Return the multipliers by Mehrotra's method, or None if there are none.

    `rows` holds each block's row numbers, and `reaches` its part of R.
    """
    matrix, order = _band(rows, reaches, len(bounds))
    matrix[0] += compliance[order] + _TRACE_COMPLIANCE
    bounds = bounds[order]
    multipliers, slack = np.full(len(bounds), 0.1), np.maximum(np.abs(bounds), 0.1)
    for _ in range(_MOST_ITERATIONS):
        residual = dsbmv(len(matrix) - 1, 1.0, matrix, multipliers, lower=1) + bounds - slack
        gap = multipliers @ slack / len(slack)
        if gap < _GAP and np.abs(residual).max() < _RESIDUAL:
            result = np.empty(len(slack))
            result[order] = np.where(multipliers > slack, multipliers, 0.0)
            return result
        band = matrix.copy(order="F")
        band[0] += slack / multipliers
        factor, failed = dpbtrf(band, lower=1, overwrite_ab=1)
        if failed or not multipliers.max() < _UNBOUNDED:
            return None
        wanted = np.zeros(len(slack))
        for predicting in (True, False):
            change = dpbtrs(factor, wanted / multipliers - slack - residual, lower=1)[0]
            opening = (wanted - slack * change) / multipliers - slack
            share = 1.0 / max(1e-30, (-change / multipliers).max(), (-opening / slack).max())
            share = min(1.0, _TO_THE_BOUNDARY * share)
            ahead = multipliers + share * change, slack + share * opening
            if predicting:
                centring = (ahead[0] @ ahead[1] / len(slack) / gap) ** 3
                wanted = centring * gap - change * opening
        multipliers, slack = ahead
    return None
