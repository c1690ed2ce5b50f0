"""A driver's plan along the road, and the convex problem that chooses it, for a whole batch.

Acceleration is linear between `KNOTS`, so position and speed are linear in its values there.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from v2x_sim.traffic.tracks import Array

KNOTS = np.array([0, 0.4, 1, 1.5, 2, 3, 4, 5.5, 7.5, 10])  # s
GRID = np.arange(0.5, 10.25, 0.5)  # s: where position and speed are costed
MOST_ITERATIONS = 50


def basis(times: Array, integrals: int) -> Array:
    """Map knot values to acceleration (0), speed gained (1) or distance gained (2): (T, knots)."""
    slopes = np.diff(np.eye(len(KNOTS)), axis=0) / np.diff(KNOTS)[:, None]
    bends = np.diff(slopes, axis=0, prepend=0)
    since = np.maximum(times[:, None] - KNOTS[:-1], 0)
    matrix = since ** (integrals + 1) / (1, 2, 6)[integrals] @ bends
    matrix[:, 0] += times**integrals / (1, 1, 2)[integrals]
    return matrix


def _outer(left: Array, right: Array) -> Array:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


_X, _V = basis(GRID, 2), basis(GRID, 1)
_XX, _XV, _VV = _outer(_X, _X), _outer(_X, _V) + _outer(_V, _X), _outer(_V, _V)
FINE = np.arange(0.05, 10, 0.1)  # s: where acceleration and jerk are costed
_A = basis(FINE, 0)
_J = (basis(FINE + 0.05, 0) - basis(FINE - 0.05, 0)) / 0.1
_AA, _JJ = _outer(_A, _A), _outer(_J, _J)


@dataclass(frozen=True)
class Term:
    """The cost 1/2 sum weight * r^2, with r = on_x * x + on_v * v - target.

    x and v are gains over driving on at the present speed. Arrays broadcast to (B, M, len(GRID)).
    """

    weight: Array
    on_x: Array | float
    on_v: Array | float
    target: Array
    weight_below: Array | float | None = None
    """The weight where r < 0, if it differs. 0 makes the term a soft limit."""


@dataclass(frozen=True)
class Problem:
    """Minimise 1/2 sum (on_acceleration * a^2 + on_jerk * jerk^2) + the terms."""

    first: Array
    """The acceleration now, which is given, shape (B,)."""
    on_acceleration: Array
    """Shape (B or 1, len(FINE)), as is `on_jerk`."""
    on_jerk: Array
    terms: list[Term]

    def newton(self, plan: Array) -> Array:
        """Return the minimum of the quadratic that holds at `plan`, shape (B, knots)."""
        x, v = (plan @ _X.T)[:, None], (plan @ _V.T)[:, None]
        xx, xv, vv, pull_x, pull_v = np.zeros((5, len(plan), len(GRID)))
        for term in self.terms:
            weight = term.weight
            if term.weight_below is not None:
                below = term.on_x * x + term.on_v * v < term.target
                weight = np.where(below, term.weight_below, weight)
            on_v = weight * term.on_v
            vv += (on_v * term.on_v).sum(axis=1)
            pull_v += (on_v * term.target).sum(axis=1)
            if np.any(term.on_x):
                on_x = weight * term.on_x
                xx += (on_x * term.on_x).sum(axis=1)
                xv += (on_x * term.on_v).sum(axis=1)
                pull_x += (on_x * term.target).sum(axis=1)
        hessian = xx @ _XX + xv @ _XV + vv @ _VV + self.on_acceleration @ _AA + self.on_jerk @ _JJ
        hessian = hessian.reshape(len(plan), len(KNOTS), len(KNOTS))
        pull = (pull_x @ _X + pull_v @ _V - hessian[:, 0] * self.first[:, None])[:, 1:, None]
        return np.column_stack([self.first, np.linalg.solve(hessian[:, 1:, 1:], pull)[:, :, 0]])

    def cost(self, plan: Array) -> Array:
        """Shape (B,)."""
        x, v = (plan @ _X.T)[:, None], (plan @ _V.T)[:, None]
        effort = self.on_acceleration * (plan @ _A.T) ** 2 + self.on_jerk * (plan @ _J.T) ** 2
        total = effort.sum(axis=1)
        for term in self.terms:
            r = term.on_x * x + term.on_v * v - term.target
            below = term.weight if term.weight_below is None else term.weight_below
            total = total + (np.where(r < 0, below, term.weight) * r * r).sum(axis=(1, 2))
        return total / 2

    def _select(self, rows: np.ndarray) -> "Problem":
        def part(value: Any) -> Any:
            return value[rows] if np.ndim(value) and len(value) == len(rows) else value

        terms = [Term(*map(part, vars(term).values())) for term in self.terms]
        return Problem(self.first[rows], part(self.on_acceleration), part(self.on_jerk), terms)

    def solve(self, plan: Array | None = None, done: int = 0) -> Array:
        """Newton's method, which is exact once it knows the side that each term is on.

        Once most of the batch is solved, the rest go on alone from `plan`, `done` iterations in.
        """
        if plan is None:
            plan = self.first[:, None] * (KNOTS == 0)
        for iteration in range(done, MOST_ITERATIONS):
            step = self.newton(plan) - plan
            moving = np.abs(step).max(axis=1) > 1e-7
            if not moving.any():
                break
            if moving.mean() < 0.5:
                plan = plan + step
                plan[moving] = self._select(moving).solve(plan[moving], iteration + 1)
                break
            if iteration >= 8:  # Full steps can cycle between sides; a falling cost cannot.
                shares = 0.25 ** np.arange(6)
                costs = [self.cost(plan + share * step) for share in shares]
                step *= shares[np.argmin(costs, axis=0), None]
            plan = plan + step
        return plan
