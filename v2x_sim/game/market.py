"""What the RSU knows of a set of linked vehicles after a round, as matrices.

Each vehicle has said that its watched entries move by `give @ w` at a cost of
1/2 |w|^2 - pull . w, springs included. With the shared rows and the vehicles' near limits, that is
the whole game to second order, in few unknowns and with no weight in sight.
"""

from typing import Any

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from v2x_sim.game.rows import Rows
from v2x_sim.game.zones import curvature
from v2x_sim.model.arrays import Array, Indices
from v2x_sim.vehicle_qp.terms import Answer

MOST_DENSE_ENTRIES = 400


class Market:
    """Matrices are sparse once the vehicles have more than `MOST_DENSE_ENTRIES` watched entries.

    `slots` (rows, 5) places each row's entries in `entries`, or at its length if they cannot move.
    `paid`, `springs` and `levers` have one value for each of `entries`.
    """

    def __init__(
        self,
        answers: list[Answer],
        entries: Indices,
        paid: Array,
        springs: Array,
        levers: Array,
        rows: Rows,
        slots: Indices,
    ) -> None:
        self.entries, self.paid, self.springs, self.levers = entries, paid, springs, levers
        self.rows, self._slots = rows, slots
        self.sparse = len(entries) > MOST_DENSE_ENTRIES
        self._gives = [a.give[: len(a.give) - len(a.slack)] for a in answers]
        self.give = self._blocks(self._gives)
        self.gradient = self._spread()
        own = self._blocks([a.give[len(a.give) - len(a.slack) :] for a in answers])
        self._reactions = np.concatenate([a.reactions for a in answers])
        self.pull = paid @ self.give + self._reactions @ own
        self.clearance = np.concatenate([rows.clearance, *(a.slack for a in answers)])
        self.compliance = np.concatenate([rows.compliance, np.zeros(own.shape[0])])
        if self.sparse:
            from scipy import sparse

            self.reach = sparse.vstack([self.gradient @ self.give, -own], format="csr")
        else:
            self.reach = np.concatenate([self.gradient @ self.give, -own])

    def without_springs(self, caution: float) -> tuple[Any, Array]:
        """Take the springs on positions out of the Hessian, as far as it stays positive.

        Returns its inverse Cholesky factor, and the springs kept.
        """
        blocks, kept, top = [], self.springs.copy(), 0
        for give in self._gives:
            mine, share = slice(top, top + len(give)), caution
            top, whiten = mine.stop, np.eye(give.shape[1])
            loose = self.springs[mine] * (self.levers[mine] == 1.0)
            if loose.any() and give.size:
                sprung = give.T @ (loose[:, None] * give)
                while True:
                    factor, failed = dpotrf(whiten - (1.0 - share) * sprung, lower=1)
                    if share >= 1.0 or (not failed and factor.diagonal().min() ** 2 > 0.02):
                        break
                    share = max(4.0 * share, 0.01)
                whiten = dtrtri(factor, lower=1, overwrite_c=1)[0]
                kept[mine] -= (1.0 - share) * loose
            blocks.append(whiten)
        return self._blocks(blocks), kept

    def bend(self, multipliers: Array) -> Array:
        """Return the shared rows' curvature under these multipliers, shape (entries, entries)."""
        used = np.flatnonzero(multipliers[: len(self.rows)] > 0)
        size, slots = len(self.entries) + 1, self._slots[used]
        blocks = -multipliers[used, None, None] * curvature(
            self.rows.shape[used], self.rows.gradient[used]
        )
        places = slots[:, :, None] * size + slots[:, None, :]
        flat = np.bincount(places.ravel(), blocks.ravel(), size * size).astype(float, copy=False)
        return flat.reshape(size, size)[:-1, :-1]

    def price_derivative(
        self, multipliers: Array, drift: Array, opening: Array, push: Array
    ) -> Array:
        """Differentiate the equilibrium: return d prices, shape (entries, parameters).

        With their terms unchanged, the parameters move the entries by `drift`. With multipliers
        unchanged they change the prices by `push`, and open the shared rows by `opening`.
        """
        shared = len(self.rows)
        give, gradient, reach = (
            m.toarray() if self.sparse else m for m in (self.give, self.gradient, self.reach)
        )
        bend = self.bend(multipliers) - np.diag(self.springs)
        active = np.concatenate([multipliers[:shared], self._reactions]) > 0
        opened = np.zeros((len(active), drift.shape[1]))
        opened[:shared] = gradient @ drift + opening
        size = give.shape[1]
        system = np.block(
            [
                [np.eye(size) + give.T @ bend @ give, -reach[active].T],
                [reach[active], np.diag(self.compliance[active] + 1e-10)],
            ]
        )
        solved = np.linalg.solve(
            system, np.vstack([-give.T @ (bend @ drift + push), -opened[active]])
        )
        priced = gradient[active[:shared]]
        moved = drift + give @ solved[:size]
        return bend @ moved + push - priced.T @ solved[size : size + len(priced)]

    def _blocks(self, blocks: list[Array]) -> Any:
        if self.sparse:
            from scipy import sparse

            return sparse.csr_array(sparse.block_diag([sparse.coo_array(b) for b in blocks]))
        whole = np.zeros((sum(len(b) for b in blocks), sum(b.shape[1] for b in blocks)))
        top = left = 0
        for block in blocks:
            whole[top : top + len(block), left : left + block.shape[1]] = block
            top, left = top + len(block), left + block.shape[1]
        return whole

    def _spread(self) -> Any:
        count, width = len(self.rows), len(self.entries) + 1
        row, values = np.arange(count)[:, None], self.rows.gradient.ravel()
        if self.sparse:
            from scipy import sparse

            places = (np.repeat(row, 5), self._slots.ravel())
            return sparse.csr_array((values, places), shape=(count, width))[:, :-1]
        flat = np.bincount((row * width + self._slots).ravel(), values, count * width)
        return flat.reshape(count, width)[:, :-1]
