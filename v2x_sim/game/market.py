"""What the RSU knows of a set of linked vehicles after a round, as matrices.

Each vehicle has said that its watched entries move by `give @ w` at a cost of
1/2 |w|^2 - pull . w, springs included. With the shared rows and the vehicles' near limits, that is
the whole game to second order, in few unknowns and with no weight in sight.
"""

from dataclasses import dataclass
from itertools import accumulate
from typing import TYPE_CHECKING, Any

import numpy as np

from v2x_sim.game.rows import Rows
from v2x_sim.model.arrays import Array, Indices, Mask
from v2x_sim.vehicle_qp.terms import Answer

if TYPE_CHECKING:
    from v2x_sim.game.banded import Chain

MOST_DENSE_UNKNOWNS = 220
_LIKELY = 0.05  # m: a row with less clearance may soon be active


@dataclass(slots=True)
class Block:
    """A few vehicles whose Hessian is held dense. A small market is one block."""

    places: Indices | slice  # its entries among the market's
    shared: Indices | slice  # the shared rows that touch it
    rows: Indices | slice  # those and then its own limits, among the market's rows
    give: Array  # (entries, unknowns)
    own: Array  # (limits, unknowns)
    touch: Array  # (shared, 5, unknowns): how each shared row's entries move
    pull: Array  # (unknowns,)


class Market:
    """The market's rows are the shared ones, then each vehicle's near limits.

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
        self.rows, self.slots, self._answers = rows, slots, answers
        self.reactions = np.concatenate([a.reactions for a in answers])
        self.clearance = np.concatenate([rows.clearance, *(a.slack for a in answers)])
        self.compliance = np.concatenate([rows.compliance, np.zeros(len(self.reactions))])
        # Only a hard row with a movable y has curvature that matters.
        steered = np.minimum(slots[:, 1], slots[:, 3]) < len(entries)
        self.bending: Mask = steered & (rows.compliance == 0)
        self.chain: Chain | None = None  # set if `blocks` splits the market

    def blocks(self, multipliers: Array) -> list[Block]:
        """Split a large market where no row bends, or else at the lowest priced ones that do.

        A row that is cut is cleared from `bending`.
        """
        sizes = [answer.give.shape[1] for answer in self._answers]
        if sum(sizes) <= MOST_DENSE_UNKNOWNS:
            return [self._whole()]
        counts = [len(answer.give) - len(answer.slack) for answer in self._answers]
        owner = np.append(np.arange(len(sizes)).repeat(counts), -1)[self.slots]
        last = owner.max(axis=1)
        first = np.where(owner < 0, last[:, None], owner).min(axis=1)
        members = [[i] for i in range(len(sizes))]
        linked = np.flatnonzero(
            self.bending & (first != last) & ((multipliers > 0) | (self.rows.clearance < _LIKELY))
        )
        linked = linked[np.argsort(-multipliers[linked], kind="stable")]
        for i, j in dict.fromkeys(zip(first[linked].tolist(), last[linked].tolist(), strict=True)):
            both = members[i] + members[j]
            if members[i] is not members[j] and sum(sizes[k] for k in both) <= MOST_DENSE_UNKNOWNS:
                for k in both:
                    members[k] = both
        label = np.array([min(group) for group in members])
        self.bending &= label[first] == label[last]
        tops = list(accumulate(counts, initial=0))
        limits = list(accumulate((len(a.slack) for a in self._answers), initial=len(self.rows)))
        blocks = []
        for head in np.unique(label).tolist():
            group = sorted(members[head])
            places = np.concatenate([np.arange(tops[i], tops[i + 1]) for i in group])
            shared = np.flatnonzero((label[first] == head) | (label[last] == head))
            rows = np.concatenate([shared, *(np.arange(limits[i], limits[i + 1]) for i in group)])
            inside = (label[owner[shared]] == head) & (owner[shared] >= 0)
            slots = np.where(inside, np.searchsorted(places, self.slots[shared]), len(places))
            if len(places):
                answers = [self._answers[i] for i in group]
                blocks.append(self._block(answers, places, shared, rows, slots))
        from v2x_sim.game.banded import Chain  # scipy.sparse is slow to import

        self.chain = Chain([np.asarray(block.rows) for block in blocks], len(self.clearance))
        return blocks

    def gather(self, move: Array) -> Array:
        """Return what a move of the entries does to each shared row's five: shape (rows, 5)."""
        return np.concatenate([move, _STILL])[self.slots]

    def scatter(self, forces: Array) -> Array:
        """Sum forces on each shared row's five entries into prices, shape (entries,)."""
        summed: Any = np.bincount(self.slots.ravel(), forces.ravel(), len(self.entries) + 1)
        return summed[:-1]

    def price_derivative(
        self, multipliers: Array, drift: Array, opening: Array, push: Array
    ) -> Array:
        """Differentiate the equilibrium: return d prices, shape (entries, parameters).

        With their terms unchanged, the parameters move the entries by `drift`. With multipliers
        unchanged they change the prices by `push`, and open the shared rows by `opening`.
        This is dense, and meant for the few vehicles of a perceived game.
        """
        whole, size = self._whole(), len(self.entries) + 1
        used = np.flatnonzero(multipliers[: len(self.rows)] > 0)
        slots, blocks = self.slots[used], -multipliers[used, None, None] * self.rows.curvature(used)
        bend, gradient = np.zeros((size, size)), np.zeros((len(used), size))
        np.add.at(bend, (slots[:, :, None], slots[:, None, :]), blocks)
        np.add.at(gradient, (np.arange(len(used))[:, None], slots), self.rows.gradient[used])
        bend, gradient, give = bend[:-1, :-1] - np.diag(self.springs), gradient[:, :-1], whole.give
        reach = np.vstack([gradient @ give, -whole.own[self.reactions > 0]])
        opened, compliance = np.zeros((len(reach), drift.shape[1])), np.zeros(len(reach))
        opened[: len(used)] = gradient @ drift + opening[used]
        compliance[: len(used)] = self.compliance[used]
        unknowns = give.shape[1]
        hessian = np.eye(unknowns) + give.T @ bend @ give
        system = np.block([[hessian, -reach.T], [reach, np.diag(compliance + 1e-10)]])
        solved = np.linalg.solve(system, np.vstack([-give.T @ (bend @ drift + push), -opened]))
        moved = drift + give @ solved[:unknowns]
        return bend @ moved + push - gradient.T @ solved[unknowns : unknowns + len(used)]

    def _whole(self) -> Block:
        everything = slice(None)
        return self._block(self._answers, everything, everything, everything, self.slots)

    def _block(
        self,
        answers: list[Answer],
        places: Indices | slice,
        shared: Indices | slice,
        rows: Indices | slice,
        slots: Indices,
    ) -> Block:
        paid, reactions = self.paid[places], np.concatenate([a.reactions for a in answers])
        # The entries, a row of zeros for those that cannot move, and the limits.
        whole = np.zeros((len(paid) + 1 + len(reactions), sum(a.give.shape[1] for a in answers)))
        top, low, left = 0, len(paid) + 1, 0
        for answer in answers:
            limits, columns = len(answer.slack), slice(left, left + answer.give.shape[1])
            count = len(answer.give) - limits
            whole[top : top + count, columns] = answer.give[:count]
            whole[low : low + limits, columns] = answer.give[count:]
            top, low, left = top + count, low + limits, columns.stop
        give, own = whole[:top], whole[top + 1 :]
        pull = paid.dot(give) + reactions.dot(own)
        return Block(places, shared, rows, give, own, whole.take(slots, axis=0), pull)


_STILL = np.zeros(1)
