"""The two QPs that a market solves around a point.

The convex one has the vehicles' costs with their springs left on, and each zone replaced by a
tangent. A tangent keeps more room than the zone asks and a spring only holds back, so its step is
safe at any length, but it converges slowly. The second-order one takes the springs off and puts
the zones' curvature in. That Hessian is positive only along the rows that hold with equality, so
these are held by stiff springs, and what is still negative is met by damping.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import dtrsm, dtrsv

from v2x_sim.game.market import Block, Market
from v2x_sim.game.rows import Rows
from v2x_sim.model.arrays import Array
from v2x_sim.vehicle_qp.solvers import cholesky, least_distance

_HOLD = 3000.0  # per m^2
_LEAST_PIVOT = 1e-3
_LEAST_DAMPING, _MOST_DAMPING = 0.004, 1e4  # per m^2
_DAMPING_GROWTH = 3.0


@dataclass(slots=True)
class Point:
    """Where a market's vehicles would be under some prices, by their own answers."""

    w: list[Array]  # by block
    move: Array  # (entries,)
    clearance: Array  # to first order: of the shared rows, then of the vehicles' own
    multipliers: Array  # likewise
    prices: Array  # (entries,)

    def toward(self, other: "Point", share: float) -> "Point":
        """Return the point that lies a share of the way to another."""
        return Point(
            [mine + share * (theirs - mine) for mine, theirs in zip(self.w, other.w, strict=True)],
            self.move + share * (other.move - self.move),
            self.clearance + share * (other.clearance - self.clearance),
            self.multipliers + share * (other.multipliers - self.multipliers),
            self.prices + share * (other.prices - self.prices),
        )


class Quadratic:
    """The market around `at`, where `rows` are linearised."""

    def __init__(self, market: Market, blocks: list[Block], at: Point, rows: Rows) -> None:
        self._market, self._blocks, self.at, self.rows = market, blocks, at, rows
        self._clearance = np.concatenate([rows.clearance, at.clearance[len(rows) :]])
        self._reaches = [
            np.concatenate([(rows.gradient[block.shared, None] @ block.touch)[:, 0], -block.own])
            for block in blocks
        ]

    def convex(self, compliance: Array) -> Point | None:
        """Return the convex QP's minimum, or None if its rows cannot be met."""
        market, at = self._market, self.at
        gradients = self._gradients(market.springs * at.move)
        found = self._least(self._reaches, gradients, compliance, at)
        if found is None:
            return None
        point = self._point(found[0], found[1])
        point.prices = market.scatter(-found[1][: len(self.rows), None] * self.rows.gradient)
        point.prices += market.springs * (point.move - at.move)
        return point

    def second_order(self, first: Point, damping: list[float]) -> Point | None:
        """Return the minimum along the rows that are active at `first`, the convex QP's.

        `damping` pulls toward `first`. It has one value a block, and is raised in place.
        """
        market, at, rows, shared = self._market, self.at, self.rows, len(self.rows)
        hold = np.where(first.multipliers > 0, _HOLD, 0.0)
        hold[:shared] *= market.bending
        used = hold[:shared].nonzero()[0]
        bend = np.zeros((shared, 5, 5))
        bend[used] = rows.curvature(used) * -first.multipliers[used, None, None]
        factors, damped = [], np.zeros(len(at.move))
        for index, block in enumerate(self._blocks):
            factor = self._factor(index, hold[block.rows], bend[block.shared], damping)
            if factor is None:
                return None
            factors.append(factor)
            damped[block.places] = damping[index] * market.levers[block.places] ** 2
        gradients = self._gradients(market.springs * at.move + damped * (first.move - at.move))
        holding, reaches = hold * self._clearance, []
        for index, (block, reach) in enumerate(zip(self._blocks, self._reaches, strict=True)):
            both = np.concatenate([reach, [gradients[index] + holding[block.rows].dot(reach)]])
            both = dtrsm(1.0, factors[index], both, side=1, lower=1, trans_a=1)
            reaches.append(both[:-1])
            gradients[index] = both[-1]
        found = self._least(reaches, gradients, market.compliance, first)
        if found is None:
            return None
        steps = [dtrsv(f, s, lower=1, trans=1) for f, s in zip(factors, found[0], strict=True)]
        point = self._point(steps, found[1])
        forces = (hold * point.clearance - found[1])[:shared, None] * rows.gradient
        forces += (bend @ market.gather(point.move - at.move)[:, :, None])[:, :, 0]
        point.prices = market.scatter(forces) + damped * (point.move - first.move)
        return point

    def _factor(self, index: int, hold: Array, bend: Array, damping: list[float]) -> Array | None:
        market, block = self._market, self._blocks[index]
        size, held = len(block.pull), hold.nonzero()[0]
        used = held[held < len(bend)]
        touch, normal = block.touch.take(used, axis=0), self._reaches[index].take(held, axis=0)
        bent = (bend.take(used, axis=0) @ touch).reshape(-1, size)
        hessian = bent.T.dot(touch.reshape(-1, size))
        hessian += (_HOLD * normal.T).dot(normal)
        hessian.ravel()[:: size + 1] += 1.0
        springs, metric = market.springs[block.places], market.levers[block.places] ** 2
        while damping[index] < _MOST_DAMPING:
            added = damping[index] * metric - springs
            some = added.nonzero()[0]
            moved = block.give.take(some, axis=0)
            factor = cholesky(hessian + (moved.T * added[some]).dot(moved), _LEAST_PIVOT)
            if factor is not None:
                return factor
            damping[index] = max(_DAMPING_GROWTH * damping[index], _LEAST_DAMPING)
        return None

    def _gradients(self, relief: Array) -> list[Array]:
        """Return the sprung costs' gradients by w, less a force on the entries."""
        return [
            w - block.pull - relief[block.places].dot(block.give)
            for w, block in zip(self.at.w, self._blocks, strict=True)
        ]

    def _least(
        self, reaches: list[Array], gradients: list[Array], compliance: Array, guess: Point
    ) -> tuple[list[Array], Array] | None:
        """Minimise 1/2 |step|^2 + gradient . step under the rows. Return it and the multipliers."""
        bounds = self._clearance.copy()
        for block, reach, gradient in zip(self._blocks, reaches, gradients, strict=True):
            bounds[block.rows] -= reach.dot(gradient)
        chain = self._market.chain
        if chain is None:
            found = least_distance(-reaches[0], bounds, compliance)
            return None if found is None else ([found[0] - gradients[0]], found[1])
        multipliers = chain.multipliers(reaches, bounds, compliance, guess.multipliers > 0)
        if multipliers is None:
            return None
        pushes = (multipliers[b.rows].dot(r) for b, r in zip(self._blocks, reaches, strict=True))
        return [push - g for push, g in zip(pushes, gradients, strict=True)], multipliers

    def _point(self, steps: list[Array], multipliers: Array) -> Point:
        ws = [w + step for w, step in zip(self.at.w, steps, strict=True)]
        move, clearance = np.zeros(len(self.at.move)), self._clearance.copy()
        for block, reach, step, w in zip(self._blocks, self._reaches, steps, ws, strict=True):
            move[block.places] = block.give.dot(w)
            clearance[block.rows] += reach.dot(step)
        return Point(ws, move, clearance, multipliers, move)
