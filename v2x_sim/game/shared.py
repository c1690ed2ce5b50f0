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
from dataclasses import dataclass

import numpy as np

from v2x_sim.compiling import compiled
from v2x_sim.model.arrays import Array
from v2x_sim.solver.constraints import assembly, pricing
from v2x_sim.solver.constraints.pricing import PRICED_KINDS
from v2x_sim.solver.constraints.rows import FIRST, Rows
from v2x_sim.solver.problem import Problem, Records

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
    highest: float = 0.0  # of the prices
    rho: float = _FIRST_RHO  # of the one who answers second
    low: float = _FIRST_LOW  # of the one who answers first
    residual: float = np.inf  # m: see `update_prices`
    move: Array | None = None  # (2 (steps + 1),): how the first one's x and y last moved, m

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
        return PairPrices(prices, float(prices.max()), rho, low)

    def adapted(
        self, prices: Array, highest: float, residual: float, move: Array, steering: bool
    ) -> "PairPrices":
        """Return the pair with new prices, and with the penalty weights for its next round.

        Args:
            prices: The new prices.
            highest: The highest of them.
            residual: The new residual, m.
            move: How the one who answered first has moved in this round.
            steering: Whether the one who answered second steers.
        """
        usual = USUAL_RHO_STEERING if steering else _USUAL_RHO_IN_LANE
        rho = self.rho
        if rho < usual:
            rho = min(rho * _GROWTH, usual)
        elif residual > _STALLED * self.residual and residual > _BESIDE_MOVE * np.sqrt(move @ move):
            rho = min(rho * _GROWTH, _MOST_RHO)
        low = self.low
        if self.move is not None and (size := self.move @ self.move):
            trend = move @ self.move / size
            if trend < _SWINGS:
                low = min(low * _GROWTH, rho)
            elif trend > _CREEPS:
                low = max(low / _EASING, _LEAST_LOW)
        return PairPrices(prices, highest, rho, low, residual, move)


PriceList = Mapping[tuple[str, str], PairPrices]  # by the ids of the rear and the front player


@compiled
def update_prices(
    problem: Problem,
    pairs: Records,
    n: int,
    z: Array,
    scratch: Array,
    rows: Rows,
    prices: Array,
    rho: float,
) -> tuple[float, float]:
    """Update the `prices` of pair n, shape (3, steps), at the strategies z.

    Returns:
        The highest price, and the residual: the norm of the prices' change over rho, m. That is the
        violation where a constraint is violated, and the unused room where it is paid for.
    """
    families = assembly.relax_shared(problem, pairs[n], z, scratch, rows, FIRST)
    assembly.shared(problem, pairs[n], z, rows, FIRST)
    highest = 0.0
    squares = 0.0
    for kind in range(PRICED_KINDS):
        family = -1
        for f in range(families):
            if pricing.kind_of(problem, pairs[n], f, families) == kind:
                family = f
        for k in range(prices.shape[1]):
            new = 0.0
            if family >= 0:
                value = rows.value[family, k] + rows.allowance[family, k]
                new = max(prices[kind, k] - rho * value, 0.0)
                new /= 1.0 + rho * rows.softness[family, k]
                squares += (new - prices[kind, k]) ** 2
            prices[kind, k] = new
            highest = max(highest, new)
    return highest, np.sqrt(squares) / rho
