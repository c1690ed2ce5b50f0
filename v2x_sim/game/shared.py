"""The prices of the constraints that two deciding players share, and the books that hold them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from v2x_sim.model.arrays import Array
from v2x_sim.solver.constraints.pricing import PRICED_KINDS
from v2x_sim.solver.problem import Records

USUAL_RHO = 200.0  # cost per m^2: of a pair's second player where one steers, once it has risen
_PLIANT_FROM = 2.4  # s

_NUMBERS = ["rho", "low", "highest", "residual"]
_COUNTS = ["rear", "unrelaxed"]
_FLAGS = ["shared", "steering", "linked", "opening", "active", "booked", "has_history"]
BOOK = np.dtype(
    [(name, np.float64) for name in _NUMBERS]
    + [(name, np.int64) for name in _COUNTS]
    + [(name, np.bool_) for name in _FLAGS],
    align=True,
)
"""What the keeper of the prices knows of one pair.

A pair is `shared` if both of its players decide, and `steering` if one of them steers. Its players
are told of it once it is `linked`, except that the first to answer is not while it is `opening`. It
is `active` while it pays or is pressed, and `booked` from when it first pays, in the passing order
that has `rear` behind. `rho` and `low` are the penalty weights of the players who answer second and
first, and `highest` is the highest of its prices. If it `has_history`, `residual` is that of its
last update, m. `unrelaxed` names the form of the pair, if any, whose start is known to be feasible.
"""


class Books(NamedTuple):
    """One entry for each of a game's P pairs, over T steps."""

    entries: Records  # (P,) of BOOK
    prices: Array  # (P, 3, T): cost per metre
    bids: Array  # (P, 3, T): the prices that a player proposes in the first round
    moves: Array  # (P, 2, T + 1): the last change of the first player's x and y, m


def empty_books(pairs: int, steps: int) -> Books:
    """Return the books of a game in which nobody has paid yet."""
    prices = np.zeros((2, pairs, PRICED_KINDS, steps))
    return Books(np.zeros(pairs, BOOK), prices[0], prices[1], np.zeros((pairs, 2, steps + 1)))


@lru_cache(maxsize=8)
def pliancy(steps: int, dt: float) -> Array:
    """Return the share of a pair's give, 1 / rho, that each step has, shape (steps,)."""
    shares: Array = np.minimum(dt * np.arange(1, steps + 1) / _PLIANT_FROM, 1.0) ** 2
    return shares


@dataclass(slots=True)
class PairPrices:
    """What one game hands on to the next of a pair that pays. See `BOOK` for the weights."""

    prices: Array  # (3, steps): cost per metre
    rho: float
    low: float

    def after(self, driven: int) -> "PairPrices":
        """Return what a game that starts some steps later takes over."""
        prices = np.zeros(self.prices.shape)
        left = self.prices[:, driven:]
        prices[:, : left.shape[1]] = left
        return PairPrices(prices, self.rho, self.low)


PriceList = Mapping[tuple[str, str], PairPrices]  # by the ids of the rear and the front player
