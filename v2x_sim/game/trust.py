"""How far the RSU trusts each lane changer's answer, judged by how the earlier ones came true.

A lane keeper's problem is a QP, so its answer is exact and needs none of this.
"""

from collections.abc import Sequence

import numpy as np

from v2x_sim.game.newton import NewtonStep
from v2x_sim.model.arrays import Array, largest

_LEAST_SPRING = 0.5  # per m^2
_SPRING_BY_PRICE = 0.3  # per m: high prices bend a lane changer's problem, and need stiff springs
_FIRST_RADIUS, _LEAST_RADIUS, _LARGEST_RADIUS = 0.8, 1e-9, 1.5  # m
_USED = 0.4  # of the radius: a longer move that came true widens it
_GROWTH, _SHRINKAGE = 1.5, 0.5
_NOTABLE_MISS = 0.02  # m
_SHORTFALL = 0.3  # of its move: a vehicle that stops this short of its place is trusted less far
_TURNED_BACK = 0.6  # as is one whose step undoes this share of the last
_CYCLING = 0.1  # m: a step that turns back within so small a radius is itself shortened
_LEAST_SHARE, _RECOVERY = 0.1, 1.3
_SLOW_STEPS = 6  # after more Newton steps the model is evidently inexact,
_UNDERSTATED = 5.0  # and what remains may be this many times the next step


class Trust:
    """Each player's `spring` (zero for a lane keeper), and the radius that bounds its slides."""

    def __init__(self, steering: Sequence[bool], shape: tuple[int, ...]) -> None:
        self.spring = [_LEAST_SPRING * steers for steers in steering]
        self._radius = [_FIRST_RADIUS] * len(steering)
        self._share = [1.0] * len(steering)
        self._steps = [0] * len(steering)
        self._last_move = np.zeros(shape)  # m, by entry

    def radius(self, group: list[int]) -> float:
        """Return how far a group may slide, m."""
        return min((self._radius[i] for i in group if self.spring[i]), default=0.0)

    def compare(self, index: int, miss: Array) -> None:
        """Judge an answer by how far its entries lie from where they were expected, m."""
        move = self._last_move[index]
        moved, missed, radius = largest(move), largest(miss), self._radius[index]
        if moved and missed > _NOTABLE_MISS:
            short = -np.vdot(miss, move) > _SHORTFALL * np.vdot(move, move)
            if short or missed > moved:
                self._radius[index] = _SHRINKAGE * min(radius, max(moved, missed))
                return
        if moved > _USED * radius:
            self._radius[index] = min(_GROWTH * radius, _LARGEST_RADIUS)

    def temper(self, group: list[int], step: NewtonStep) -> None:
        """Note a step before it is sent, and shorten it in place if the group goes in circles."""
        changers, market = [i for i in group if self.spring[i]], step.market
        if not changers:
            return
        move, last = step.move * market.levers, self._last_move.take(market.entries)
        back = -last.dot(move) > _TURNED_BACK * last.dot(last)
        share = min(self._share[i] for i in changers)
        cycling = back and self.radius(group) < _CYCLING
        share = max(_SHRINKAGE * share, _LEAST_SHARE) if cycling else min(_RECOVERY * share, 1.0)
        if share < 1.0:
            step.prices = market.paid + share * (step.prices - market.paid)
            step.move, move = share * step.move, share * move
        spring = _SPRING_BY_PRICE * largest(step.multipliers[: len(market.rows)])
        for i in changers:
            self.spring[i], self._share[i] = max(spring, _LEAST_SPRING), share
            self._steps[i] += 1
            if back:
                shorter = _SHRINKAGE * min(self._radius[i], largest(move))
                self._radius[i] = max(shorter, _LEAST_RADIUS)
        for i in group:
            self._last_move[i] = 0.0
        self._last_move.put(market.entries, move)
        if max(self._steps[i] for i in changers) > _SLOW_STEPS:
            step.remaining *= _UNDERSTATED
