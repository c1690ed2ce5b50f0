"""The prices of the constraints that two deciding players share, and their penalty weights rho.

Two lane keepers answer with the same weight, which is balanced as in ADMM: raised while their
constraints stay violated, and lowered while they creep along them together.

Where one steers, that does not do. At a low weight it swings around the zone's corner for ever, and
at a high one the burden shifts between the two by only a tenth a round. So the first to answer has
a low weight, and gives way by about what the price asks. The second has a high one, and so all but
keeps the constraint. What that costs it at the margin is the new price.

A lane changer that is *squeezed* between two others cannot all but keep both constraints. Each
price would then answer the other's with the gain high / low, and swing. So its weights stay close.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from v2x_sim.model.arrays import Array
from v2x_sim.solver.constraints.pricing import PRICED_KINDS

# Penalty weights are in cost per m^2, beside cost weights of unit length.
USUAL_RHO = 200.0  # of a second player, where one steers. It rises to this in any case.
_FIRST_RHO, _FIRST_LOW, _LEAST_LOW = 4.0, 0.5, 0.1  # where one steers
_FIRST_IN_LANE, _LEAST_IN_LANE = 2.0, 0.3
_MOST_RHO = 1e5
_GROWTH, _GROWTH_IN_LANE, _EASING = 2.5, 2.0, 1.5  # factors on a weight in one round
_RETREAT, _RETREAT_IN_LANE = 3.0, 1.0  # m: price over weight, by which a player may be pushed back
_STALLED = 0.7  # of the last residual: one that falls no further calls for a higher weight
_BESIDE_MOVE = 0.1  # of the first player's move: a smaller residual calls for nothing
_FIRMING = 1.5  # a factor on both weights in each round of a game that is slow to settle
_CREEPS_IN_LANE = 5.0  # times the residual: a larger move calls for a lower weight
_SWINGS, _CREEPS = -0.6, 0.5  # the first player's move, as a multiple of its last one
_SQUEEZED_RATIO = 6.0  # the most that the second player's weight is of the first's, in a squeeze
_PLIANT_FROM = 2.4  # s


@lru_cache(maxsize=8)
def pliancy(steps: int, dt: float) -> Array:
    """Return the share of a pair's give, 1 / rho, that each step has, shape (steps,)."""
    shares: Array = np.minimum(dt * np.arange(1, steps + 1) / _PLIANT_FROM, 1.0) ** 2
    return shares


class Update(NamedTuple):
    """What a round has shown of one pair. `price_update` defines the figures."""

    prices: Array  # (3, steps)
    highest: float
    pressure: float
    residual: float  # m
    moved: float  # m: the first player, at the steps that have a price
    move: Array  # (2 (steps + 1),): the change of the first player's x and y, m


@dataclass(slots=True)
class PairPrices:
    """The prices of one pair's constraints, and its penalty weights."""

    prices: Array  # (3, steps): cost per metre
    steering: bool  # whether one of the two steers
    rho: float  # of the one who answers second
    low: float  # of the one who answers first
    highest: float = 0.0  # of the prices
    last: Update | None = None

    @classmethod
    def none(cls, steps: int, steering: bool) -> "PairPrices":
        """Return those of a pair that has not paid yet."""
        weights = (_FIRST_RHO, _FIRST_LOW) if steering else (_FIRST_IN_LANE, _FIRST_IN_LANE)
        return cls(np.zeros((PRICED_KINDS, steps)), steering, *weights)

    def after(self, driven: int) -> "PairPrices":
        """Return what a game that starts some steps later takes over."""
        prices = np.zeros(self.prices.shape)
        left = self.prices[:, driven:]
        prices[:, : left.shape[1]] = left
        rho = min(self.rho, USUAL_RHO)
        low = min(self.low, _FIRST_LOW * _GROWTH) if self.steering else rho
        return PairPrices(prices, self.steering, rho, low, float(prices.max()))

    def updated(
        self, update: Update, steering: bool, squeezed: bool, firming: bool
    ) -> "PairPrices":
        """Return the pair with its new prices, and with the penalty weights for its next round.

        With `firming` the weights only rise, which ends any cycle, at a cost a little above the
        least. A lane changer that is squeezed between two others needs that.
        """
        is_stalled = update.residual > _STALLED * (self.last.residual if self.last else inf)
        if steering:
            low = max(self._next_low(update), update.pressure / _RETREAT)
            rho = max(self._next_rho(update, is_stalled), low)
            if squeezed:
                rho = min(rho, max(_SQUEEZED_RATIO * low, _FIRST_RHO * _GROWTH))
        else:
            rho = max(self._next_in_lane(update, is_stalled), update.pressure / _RETREAT_IN_LANE)
            low = rho
        if firming:
            low = min(max(low, _FIRMING * self.low), _MOST_RHO)
            rho = min(max(rho, _FIRMING * self.rho), _MOST_RHO)
        return PairPrices(update.prices, steering, rho, low, update.highest, update)

    def _next_in_lane(self, update: Update, is_stalled: bool) -> float:
        if is_stalled and update.residual > update.moved:
            return min(self.rho * _GROWTH_IN_LANE, _MOST_RHO)
        if update.moved > _CREEPS_IN_LANE * update.residual:
            return max(self.rho / _EASING, _LEAST_IN_LANE)
        return self.rho

    def _next_rho(self, update: Update, is_stalled: bool) -> float:
        if self.rho < USUAL_RHO:
            return min(self.rho * _GROWTH, USUAL_RHO)
        if is_stalled and update.residual > _BESIDE_MOVE * sqrt(update.move @ update.move):
            return min(self.rho * _GROWTH, _MOST_RHO)
        return self.rho

    def _next_low(self, update: Update) -> float:
        """Raise it if the first player swings back, and lower it if that creeps on."""
        if self.last is None or not (size := self.last.move @ self.last.move):
            return self.low
        trend = update.move @ self.last.move / size
        if trend < _SWINGS:
            return min(self.low * _GROWTH, self.rho)
        if trend > _CREEPS:
            return max(self.low / _EASING, _LEAST_LOW)
        return self.low


PriceList = Mapping[tuple[str, str], PairPrices]  # by the ids of the rear and the front player
