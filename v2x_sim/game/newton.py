"""The next prices of a set of linked vehicles, by Newton's method on their own answers.

A convex QP finds which constraints hold with equality. Its multipliers are the shared constraints'
prices, one for both vehicles, which is what makes the equilibrium variational. A second-order QP
then slides along those constraints. The answers give every cost to second order and the zones are
public, so a long slide is tried before anything is sent: the convex QP is solved again with the
zones' tangents at the slide's end, and the slide is kept only if that lowers the cost.
"""

from dataclasses import dataclass

import numpy as np

from v2x_sim.game.market import Block, Market
from v2x_sim.game.quadratic import Point, Quadratic
from v2x_sim.model.arrays import Array, largest

_FIRST_PRICE_LIMIT = 10.0  # per metre, for weights of unit length
_PRICE_GROWTH = 3.0  # the most that the highest price may grow in a round
_SHALLOW = 2e-4  # m: rows that give way by less than this are as good as met
_FAR = 0.3  # m: after a longer convex step the tangents are drawn again
_SHORT = 0.015  # m: a shorter slide is taken untried
_LONGEST_SLIDE = 0.5  # m
_ANOTHER_SLIDE = 0.2  # m: a longer slide is followed by another
_MOST_SLIDES = 3
_SHRINK = 0.3
_DAMPING_DECAY = 0.1


@dataclass(slots=True)
class NewtonStep:
    """What the step does to a market's watched entries."""

    market: Market
    multipliers: Array  # of the shared rows, then of the vehicles' own
    prices: Array  # (entries,)
    move: Array  # (entries,): how they are expected to move
    remaining: float  # the norm of the whole Newton move, before any slide was cut short
    relaxed: bool  # the rows could not be met at bounded prices
    given: float = 0.0  # m by which they gave way


def newton_step(market: Market, before: Array, radius: float) -> NewtonStep:
    """Solve the step. `before` holds the shared rows' last multipliers.

    `radius` (m) bounds the slides: it is how far the vehicles' answers are trusted.
    """
    blocks, still = market.blocks(before), np.zeros(len(market.entries))
    origin = [np.zeros(len(block.pull)) for block in blocks]
    at = Point(
        origin, still, market.clearance, np.concatenate([before, market.reactions]), market.paid
    )
    limit = max(_FIRST_PRICE_LIMIT, _PRICE_GROWTH * largest(before))
    model = Quadratic(market, blocks, at, market.rows)
    best, compliance = _bounded(market, model, limit)
    if best is None:
        return NewtonStep(market, at.multipliers, at.prices, still, 0.0, True)
    bending = np.count_nonzero(market.bending)
    if bending and largest(best.move * market.levers) > _FAR:
        again = _around(market, blocks, model, best)
        nearer, softer = _bounded(market, again, limit)
        if nearer is not None:
            model, best, compliance = again, nearer, softer
    remaining, given = _norm(best.move), 0.0
    if compliance is not market.compliance:
        given = largest((compliance - market.compliance) * best.multipliers)
        market.compliance = compliance
    relaxed = given > _SHALLOW
    if not relaxed and np.count_nonzero(market.springs):
        slid, further = _slide(market, blocks, model, best, radius)
        # A row that hardly moves can ask any price, and real answers to it would be far off.
        if largest(slid.multipliers[: len(before)] * market.bending) <= 2 * limit:
            best, remaining = slid, further
    return NewtonStep(market, best.multipliers, best.prices, best.move, remaining, relaxed, given)


def _bounded(market: Market, model: Quadratic, limit: float) -> tuple[Point | None, Array]:
    """Return the convex QP's minimum, and the rows' compliance: zones give way to bound prices."""
    found, hard = model.convex(market.compliance), market.rows.compliance == 0
    if found is not None and largest(found.multipliers[: len(hard)] * hard) <= limit:
        return found, market.compliance
    soft = market.compliance + 1e-9
    soft[: len(hard)][hard] = max(-model.rows.clearance[hard].min(initial=0.0), _SHALLOW) / limit
    return model.convex(soft), soft


def _slide(
    market: Market, blocks: list[Block], model: Quadratic, best: Point, radius: float
) -> tuple[Point, float]:
    """Improve on a convex QP's minimum. Return the best point, and the whole Newton move's norm."""
    damping, remaining = [0.0] * len(blocks), np.inf
    for _ in range(_MOST_SLIDES):
        target = model.second_order(best, damping)
        if target is None:
            break
        remaining, length = _norm(target.move), largest((target.move - best.move) * market.levers)
        slide = min(length, radius, _LONGEST_SLIDE)
        if slide <= _SHORT:
            return target if slide == length else best.toward(target, slide / length), remaining
        cost = _cost(market, blocks, best)
        while True:
            tried = _around(market, blocks, model, best.toward(target, slide / length))
            found = tried.convex(market.compliance)
            if found is not None and _cost(market, blocks, found) <= cost:
                break
            slide *= _SHRINK
            if slide <= _SHORT:
                return best.toward(target, slide / length), remaining
        model, best, radius = tried, found, radius - slide
        if radius < _SHORT or length < _ANOTHER_SLIDE:
            break
        damping = [_DAMPING_DECAY * value for value in damping]
    return best, remaining if np.isfinite(remaining) else _norm(best.move)


def _around(market: Market, blocks: list[Block], model: Quadratic, point: Point) -> Quadratic:
    rows = model.rows.moved(market.gather(point.move - model.at.move))
    return Quadratic(market, blocks, point, rows)


def _cost(market: Market, blocks: list[Block], point: Point) -> float:
    """Return the rise of the summed costs, with those of the soft rows."""
    sprung = sum((0.5 * w - block.pull).dot(w) for w, block in zip(point.w, blocks, strict=True))
    soft = (market.compliance * point.multipliers).dot(point.multipliers)
    return float(sprung + 0.5 * (soft - (market.springs * point.move).dot(point.move)))


def _norm(values: Array) -> float:
    return float(values.dot(values)) ** 0.5
