"""How a pair's penalty weights rho follow the rounds. They are in cost per m^2.

Two lane keepers answer with the same weight, which is balanced as in ADMM: raised while their
constraints stay violated, and lowered while they creep along them together.

Where one steers, that does not do. At a low weight it swings around the zone's corner for ever, and
at a high one the burden shifts between the two by only a tenth a round. So the first to answer has
a low weight, and gives way by about what the price asks. The second has a high one, and so all but
keeps the constraint. What that costs it at the margin is the new price.

A lane changer that is *squeezed* between two others cannot all but keep both constraints. Each
price would then answer the other's with the gain high / low, and swing. So its weights stay close.
"""

from math import sqrt

import numpy as np

from v2x_sim.compiling import kernel
from v2x_sim.game.shared import USUAL_RHO
from v2x_sim.model.arrays import Array, X

_FIRST_RHO, _FIRST_LOW, _LEAST_LOW = 4.0, 0.5, 0.1  # where one steers
_FIRST_IN_LANE, _LEAST_IN_LANE = 2.0, 0.3
_LOW_AFTER_BID = 3.0
_MOST_RHO = 1e5
_GROWTH, _GROWTH_IN_LANE, _EASING = 2.5, 2.0, 1.5  # factors on a weight in one round
_RETREAT, _RETREAT_IN_LANE = 3.0, 1.0  # m: price over weight, by which a player may be pushed back
_STALLED = 0.7  # of the last residual: one that falls no further calls for a higher weight
_BESIDE_MOVE = 0.1  # of the first player's move: a smaller residual calls for nothing
_FIRMING = 1.5  # a factor on both weights in each round of a game that is slow to settle
_CREEPS_IN_LANE = 5.0  # times the residual: a larger move calls for a lower weight
_SWINGS, _CREEPS = -0.6, 0.5  # the first player's move, as a multiple of its last one
_SQUEEZED_RATIO = 6.0  # the most that the second player's weight is of the first's, in a squeeze


def carried_weights(rho: float, low: float, steering: bool) -> tuple[float, float]:
    """Return the weights with which the next game starts a pair that ended with these."""
    rho = min(rho, USUAL_RHO)
    return rho, min(low, _FIRST_LOW * _GROWTH) if steering else rho


@kernel
def weights_after_bid(pressure: float) -> tuple[float, float]:
    """Return the weights of a pair whose prices were bid, and so are nearly right already."""
    low = max(_LOW_AFTER_BID, pressure / _RETREAT)
    return max(USUAL_RHO, low), low


def first_weights(steering: bool) -> tuple[float, float]:
    """Return the weights of the second and the first player of a pair that has not paid yet."""
    return (_FIRST_RHO, _FIRST_LOW) if steering else (_FIRST_IN_LANE, _FIRST_IN_LANE)


@kernel
def adapt_weights(
    book: np.record,
    prices: Array,
    pressure: float,
    residual: float,
    move: Array,
    last_move: Array,
    squeezed: bool,
    firming: bool,
) -> None:
    """Set a pair's weights for its next round.

    Args:
        book: Its entry, with the residual of the round before.
        prices: Its new prices, shape (3, steps).
        pressure: As `highest_of` returns it.
        residual: As `update_prices` returns it, m.
        move: How the states of its first player have just changed, shape (4, steps + 1).
        last_move: How that player's x and y changed in the round before, shape (2, steps + 1).
        squeezed: Whether one of the two steers, and is pressed from its other end too.
        firming: Whether the weights may only rise. That ends any cycle, a little above the least
            cost.
    """
    is_stalled = book.has_history and residual > _STALLED * book.residual
    if book.steering:
        low = max(_next_low(book, move, last_move), pressure / _RETREAT)
        is_behind = is_stalled and residual > _BESIDE_MOVE * sqrt(_product(move, move))
        rho = max(_next_rho(book.rho, is_behind), low)
        if squeezed:
            rho = min(rho, max(_SQUEEZED_RATIO * low, _FIRST_RHO * _GROWTH))
    else:
        rho = _next_in_lane(book.rho, residual, _moved_where_priced(move, prices), is_stalled)
        rho = max(rho, pressure / _RETREAT_IN_LANE)
        low = rho
    if firming:
        low = min(max(low, _FIRMING * book.low), _MOST_RHO)
        rho = min(max(rho, _FIRMING * book.rho), _MOST_RHO)
    book.rho = rho
    book.low = low


@kernel
def _next_in_lane(rho: float, residual: float, moved: float, is_stalled: bool) -> float:
    if is_stalled and residual > moved:
        return min(rho * _GROWTH_IN_LANE, _MOST_RHO)
    if moved > _CREEPS_IN_LANE * residual:
        return max(rho / _EASING, _LEAST_IN_LANE)
    return rho


@kernel
def _next_rho(rho: float, is_behind: bool) -> float:
    if rho < USUAL_RHO:
        return min(rho * _GROWTH, USUAL_RHO)
    return min(rho * _GROWTH, _MOST_RHO) if is_behind else rho


@kernel
def _next_low(book: np.record, move: Array, last_move: Array) -> float:
    """Raise it if the first player swings back, and lower it if that creeps on."""
    low = float(book.low)
    size = _product(last_move, last_move)
    if not book.has_history or size == 0.0:
        return low
    trend = _product(move, last_move) / size
    if trend < _SWINGS:
        return min(low * _GROWTH, float(book.rho))
    if trend > _CREEPS:
        return max(low / _EASING, _LEAST_LOW)
    return low


@kernel
def _product(one: Array, other: Array) -> float:
    """Return the scalar product of two moves in x and y, m^2."""
    total = 0.0
    for column in range(2):
        for k in range(one.shape[1]):
            total += one[column, k] * other[column, k]
    return total


@kernel
def _moved_where_priced(move: Array, prices: Array) -> float:
    """Return the norm of a move along the road, at the steps that have a price, m."""
    total = 0.0
    for k in range(prices.shape[1]):
        if max(prices[0, k], prices[1, k], prices[2, k]) > 0.0:
            total += move[X, k + 1] ** 2
    return sqrt(total)
