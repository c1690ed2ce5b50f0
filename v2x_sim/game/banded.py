"""The least-distance QP of a large market, through its dual.

    find multipliers m >= 0 with slack s = (R R^T + compliance) m + bounds >= 0 and m . s = 0

Two rows meet in R R^T only if they share a block of vehicles, and blocks lie along a road. So the
matrix is banded once reordered, and the work grows in proportion to the fleet. A good guess of the
active rows is corrected by block pivoting. A poor one falls to an interior point method.
"""

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dsbmv
from scipy.linalg.lapack import dpbtrf, dpbtrs
from scipy.sparse.csgraph import reverse_cuthill_mckee

from v2x_sim.model.arrays import Array, Indices, Mask

_MOST_PIVOTS = 6
_MOST_ITERATIONS = 60
_GAP = 1e-15  # the mean of m * s at the end
_RESIDUAL = 1e-9  # m
_CLOSE = 0.03  # m: rows with less slack join the interior point method's
_TRACE_COMPLIANCE = 1e-11  # keeps rows that repeat each other from making the matrix singular
_UNBOUNDED = 1e7  # a multiplier beyond this shows that the rows cannot be met
_TO_THE_BOUNDARY = 0.995


class Chain:
    """The rows of a market in an order along the road. `rows` holds each block's row numbers."""

    def __init__(self, rows: list[Indices], count: int) -> None:
        self._rows = rows
        block, every = np.arange(len(rows)).repeat([len(own) for own in rows]), np.concatenate(rows)
        member = sparse.csr_array((np.ones(len(every)), (every, block)), shape=(count, len(rows)))
        along = reverse_cuthill_mckee(sparse.csr_array(member.T @ member), symmetric_mode=True)
        middle = (member @ np.argsort(along)) / np.maximum(member.sum(axis=1), 1.0)
        self._order = np.argsort(middle, kind="stable")

    def multipliers(
        self, reaches: list[Array], bounds: Array, compliance: Array, guess: Mask
    ) -> Array | None:
        """Return m, or None if there is none. `reaches` holds each block's part of R."""
        active, tried = guess, guess.copy()
        for _ in range(_MOST_PIVOTS):
            found = self._among(active, reaches, bounds, compliance, equal=True)
            if found is None:
                break
            broken = ~active & (self._slack(reaches, bounds, found) < -_RESIDUAL)
            if not (broken.any() or found.min() < 0):
                return found
            active = (found > 0) | broken
            tried |= broken
        while True:
            found = self._among(tried, reaches, bounds, compliance, equal=False)
            if found is None:
                return None
            slack = self._slack(reaches, bounds, found)
            if not (slack[~tried] < -_RESIDUAL).any():
                return found
            tried |= slack < _CLOSE

    def _slack(self, reaches: list[Array], bounds: Array, multipliers: Array) -> Array:
        slack = bounds.copy()
        for own, reach in zip(self._rows, reaches, strict=True):
            slack[own] += reach.dot(multipliers[own].dot(reach))
        return slack

    def _among(
        self, chosen: Mask, reaches: list[Array], bounds: Array, compliance: Array, equal: bool
    ) -> Array | None:
        """Return the multipliers if only the chosen rows count, as equalities or inequalities."""
        order, result = self._order[chosen[self._order]], np.zeros(len(bounds))
        if not len(order):
            return result
        matrix = self._band(order, reaches)
        matrix[0] += compliance[order] + _TRACE_COMPLIANCE
        found = (_equalities if equal else _interior_point)(matrix, bounds[order])
        if found is None:
            return None
        result[order] = found
        return result

    def _band(self, order: Indices, reaches: list[Array]) -> Array:
        """Return R R^T for these rows in LAPACK's lower band storage."""
        place = np.full(len(self._order), -1)
        place[order] = np.arange(len(order))
        parts = []
        for own, reach in zip(self._rows, reaches, strict=True):
            mine = (place[own] >= 0).nonzero()[0]
            if len(mine):
                parts.append((place[own[mine]], reach.take(mine, axis=0)))
        width = max((int(at.max() - at.min()) for at, _ in parts), default=0)
        flat = np.zeros((width + 1) * len(order))
        for at, reach in parts:
            lower = at[:, None] >= at
            flat[(at[:, None] + width * at)[lower]] += reach.dot(reach.T)[lower]
        return flat.reshape(-1, width + 1).T


def _equalities(matrix: Array, bounds: Array) -> Array | None:
    factor, failed = dpbtrf(matrix, lower=1, overwrite_ab=1)
    found = None if failed else dpbtrs(factor, -bounds, lower=1)[0]
    return found if found is not None and np.abs(found).max() < _UNBOUNDED else None


def _interior_point(matrix: Array, bounds: Array) -> Array | None:
    """Mehrotra's predictor and corrector."""
    multipliers, slack = np.full(len(bounds), 0.1), np.maximum(np.abs(bounds), 0.1)
    band = np.empty_like(matrix)
    for _ in range(_MOST_ITERATIONS):
        residual = dsbmv(len(matrix) - 1, 1.0, matrix, multipliers, lower=1) + bounds - slack
        gap = multipliers @ slack / len(slack)
        if gap < _GAP and np.abs(residual).max() < _RESIDUAL:
            return np.where(multipliers > slack, multipliers, 0.0)
        band[:] = matrix
        band[0] += slack / multipliers
        factor, failed = dpbtrf(band, lower=1, overwrite_ab=1)
        if failed or not multipliers.max() < _UNBOUNDED:
            return None
        wanted = np.zeros(len(slack))
        for predicting in (True, False):
            change = dpbtrs(factor, wanted / multipliers - slack - residual, lower=1)[0]
            opening = (wanted - slack * change) / multipliers - slack
            steepest = max((-change / multipliers).max(), (-opening / slack).max())
            share = _TO_THE_BOUNDARY / max(steepest, _TO_THE_BOUNDARY)
            ahead = multipliers + share * change, slack + share * opening
            if predicting:
                centring = (ahead[0] @ ahead[1] / len(slack) / gap) ** 3
                wanted = centring * gap - change * opening
        multipliers, slack = ahead
    return None
