"""The prices of the constraints that deciding players share, and their update after each round.

For a constraint c >= 0 with the inverse penalty weight e, and the penalty weight rho,

    price <- max(0, (price - rho c) / (1 + rho e))

which for a hard one is max(0, price - rho c). The two of a pair answer with different weights. The
first has a low one, and so gives way by about what the price asks. The second has the high one,
rho, and so all but keeps the constraint. What that costs it at the margin is the new price.

With one weight for both, a low one lets a lane changer swing around the zone's corner for ever, and
a high one shifts the burden between the two by only a tenth a round.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from v2x_sim.game.equilibrium import Equilibrium
from v2x_sim.game.pairs import read_shared
from v2x_sim.model.arrays import Array
from v2x_sim.solver.constraints.assembly import MOST_SHARED
from v2x_sim.solver.constraints.pricing import PRICED_KINDS
from v2x_sim.solver.constraints.rows import SATISFIED, empty_rows

# Penalty weights are in cost per m^2, beside cost weights of unit length.
_FIRST_LOW, _LEAST_LOW = 0.5, 0.1
_FIRST_RHO, _MOST_RHO = 4.0, 1e5
USUAL_RHO_STEERING, _USUAL_RHO_IN_LANE = 200.0, 10.0  # to which rho rises in any case
_GROWTH = 2.5  # of a weight in one round
_EASING = 1.5  # by which the low weight falls in one round
_STALLED = 0.7  # of the last residual: one that falls no further calls for a higher rho
_BESIDE_MOVE = 0.1  # of the first player's move: a smaller residual calls for nothing
_SWINGS, _CREEPS = -0.6, 0.5  # the first player's move, as a multiple of its last one


@dataclass(slots=True)
class PairPrices:
    """The prices of one pair's constraints, and its penalty weights."""

    prices: Array  # (3, steps): cost per metre
    rho: float = _FIRST_RHO  # of the one who answers second
    low: float = _FIRST_LOW  # of the one who answers first
    residual: float = np.inf  # m: see `update_prices`
    move: Array | None = None  # (2, steps + 1): how the first one's x and y last moved, m

    @classmethod
    def none(cls, steps: int) -> "PairPrices":
        """Return those of a pair that has not paid yet."""
        return cls(np.zeros((PRICED_KINDS, steps)))

    def after(self, driven: int) -> "PairPrices":
        """Return what a game that starts some steps later takes over."""
        prices = np.zeros_like(self.prices)
        left = self.prices[:, driven:]
        prices[:, : left.shape[1]] = left
        low = min(self.low, _FIRST_LOW * _GROWTH)
        rho = min(self.rho, USUAL_RHO_STEERING)
        return PairPrices(prices, rho, low)

    def adapted(self, prices: Array, residual: float, move: Array, steering: bool) -> "PairPrices":
        """Return the pair with new prices, and with the penalty weights for its next round.

        Args:
            prices: The new prices.
            residual: The new residual, m.
            move: How the one who answered first has moved in this round.
            steering: Whether the one who answered second steers.
        """
        usual = USUAL_RHO_STEERING if steering else _USUAL_RHO_IN_LANE
        rho = self.rho
        if rho < usual:
            rho = min(rho * _GROWTH, usual)
        elif residual > _STALLED * self.residual and residual > _BESIDE_MOVE * np.linalg.norm(move):
            rho = min(rho * _GROWTH, _MOST_RHO)
        low = self.low
        if self.move is not None and self.move.any():
            trend = np.vdot(move, self.move) / np.vdot(self.move, self.move)
            if trend < _SWINGS:
                low = min(low * _GROWTH, rho)
            elif trend > _CREEPS:
                low = max(low / _EASING, _LEAST_LOW)
        return replace(self, prices=prices, rho=rho, low=low, residual=residual, move=move)


PriceList = Mapping[tuple[str, str], PairPrices]  # by the ids of the rear and the front player


def update_prices(now: Equilibrium, books: Mapping[int, PairPrices]) -> tuple[Array, Array]:
    """Return the new prices of some pairs at the present strategies, and each pair's residual.

    The residual is the norm of the prices' change over rho, m. That is the violation where a
    constraint is violated, and the unused room where it is paid for.

    Args:
        now: The present strategies.
        books: The prices so far, by each pair's place among the game's pairs.
    """
    old = np.array([book.prices for book in books.values()])
    rho = np.array([book.rho for book in books.values()])[:, None, None]
    found = np.zeros((2, *old.shape))
    found[0] = SATISFIED
    rows = empty_rows(MOST_SHARED, old.shape[2])
    read_shared(now.problem, now.pairs[list(books)], now.z, np.empty_like(now.z), rows, found)
    values, softness = found
    new = np.maximum((old - rho * values) / (1.0 + rho * softness), 0.0)
    residuals = np.sqrt(np.square((new - old) / rho).sum(axis=(1, 2)))
    return new, residuals
