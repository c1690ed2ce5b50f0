"""One Newton step on the prices of a set of linked vehicles.

A first, convex QP leaves out the zones' curvature and finds which constraints hold with equality.
Its multipliers are the shared constraints' prices, one for both vehicles, which is what makes the
equilibrium variational. A second QP moves along those constraints with the exact Hessian, within
a trust radius. The first alone converges slowly; the second alone often has no minimum.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from v2x_sim.game.market import Market
from v2x_sim.model.arrays import Array
from v2x_sim.vehicle_qp.solvers import least_distance

_HOLDING_STIFFNESS = 3000.0  # per m^2: keeps an active hard row at equality in the second QP
_FIRST_PRICE_LIMIT = 10.0  # per metre, for weights of unit length
_PRICE_GROWTH = 3.0  # the most that the highest price may grow in a round
_SECOND_ORDER_WITHIN = 0.5  # m: further from the active rows, their curvature misleads
_LEAST_PIVOT = 0.02
_LEAST_RADIUS = 0.1  # m


@dataclass(slots=True)
class NewtonStep:
    """What the step does to a market's watched entries."""

    market: Market
    multipliers: Array  # of the shared rows, then of the vehicles' own
    prices: Array  # (entries,)
    move: Array  # (entries,): how they are expected to move
    remaining: float  # the norm of the whole Newton move, before the trust radius cut it
    relaxed: bool  # the rows could not be met at bounded prices
    caution: float = 0.0


def newton_step(market: Market, before: Array, caution: float, radius: float) -> NewtonStep:
    """Solve the step. `before` holds the shared rows' last multipliers.

    `caution` is the least share of the springs that the first QP keeps, and `radius` (m) bounds
    what the second adds.
    """
    reasonable = max(radius, _LEAST_RADIUS) + 2.0 * max(-market.rows.clearance.min(), 0.0)
    while True:
        step, w, kept = _convex_step(market, before, caution)
        if caution >= 1.0 or not market.springs.any() or step.relaxed:
            break
        if np.abs(step.move * market.levers).max() <= reasonable:
            break
        caution = min(max(5.0 * caution, 0.05), 1.0)
    step.caution = caution
    held = (step.multipliers[: len(market.rows)] > 0) & (market.rows.compliance == 0)
    near = np.abs(market.rows.clearance[held]).max(initial=0.0) < _SECOND_ORDER_WITHIN
    if near and not (step.relaxed or market.sparse) and market.springs.any():
        _move_along_the_constraints(step, w, kept, radius)
    return step


def _convex_step(market: Market, before: Array, caution: float) -> tuple[NewtonStep, Array, Array]:
    whiten, kept = market.without_springs(caution)
    reach, pull = market.reach @ whiten.T, whiten @ market.pull
    bounds, solver = market.clearance + reach @ pull, "osqp" if market.sparse else "daqp"
    found = least_distance(-reach, bounds, market.compliance, solver)
    shared = len(market.rows)
    hard = np.flatnonzero(market.rows.compliance == 0)
    limit = max(_FIRST_PRICE_LIMIT, _PRICE_GROWTH * before.max())
    relaxed = found is None or bool(found[1][hard].max(initial=0.0) > limit)
    if relaxed:
        # Let the zones give way, so far that prices rise to about the limit and no further.
        soft = market.compliance + 1e-9
        soft[hard] = max(-market.rows.clearance.min(), 0.01) / limit
        found = least_distance(-reach, bounds, soft, solver)
    if found is None:
        still = np.zeros(len(market.entries))
        return NewtonStep(market, np.zeros(len(bounds)), market.paid, still, 0.0, True), pull, still
    w, multipliers = (pull + found[0]) @ whiten, found[1]
    move = market.give @ w
    prices = kept * move - multipliers[:shared] @ market.gradient
    size = float(np.sqrt(move @ move))
    return NewtonStep(market, multipliers, prices, move, size, relaxed), w, kept


def _move_along_the_constraints(step: NewtonStep, w: Array, kept: Array, radius: float) -> None:
    market, multipliers = step.market, step.multipliers
    give, shared, active = market.give, len(market.rows), multipliers > 0
    bend = market.bend(multipliers)
    # Hard rows that hold with equality are kept so by a stiff spring, soft ones by their own.
    stiffness = 1.0 / (market.compliance[active] + 1.0 / _HOLDING_STIFFNESS)
    held = market.reach[active]
    hessian = give.T @ bend @ give + held.T @ (stiffness[:, None] * held)
    hessian.flat[:: len(hessian) + 1] += 1.0
    sprung = give.T @ (market.springs[:, None] * give)
    share = 0.0
    while True:
        factor, failed = dpotrf(hessian - (1.0 - share) * sprung, lower=1)
        if not failed and factor.diagonal().min() ** 2 > _LEAST_PIVOT:
            break
        if share > 10.0:
            return
        share = max(2.5 * share, 0.003)
    whiten = dtrtri(factor, lower=1, overwrite_c=1)[0]
    unbalanced = bend @ step.move - kept * step.move
    pull = -whiten @ (unbalanced @ give)
    free = ~active
    reach = market.reach[free] @ whiten.T
    bounds = market.clearance[free] + market.reach[free] @ w + reach @ pull
    added = np.zeros(len(multipliers))
    if len(bounds) and bounds.min() < 0:
        found = least_distance(-reach, bounds, market.compliance[free])
        if found is None:
            return
        pull, added[free] = pull + found[0], found[1]
    further = pull @ whiten
    added[active] = -stiffness * (held @ further)
    move = give @ further
    step.remaining = float(np.linalg.norm(step.move + move))
    taken = min(1.0, radius / max(np.abs(move * market.levers).max(), 1e-12))
    repriced = unbalanced + bend @ move + share * market.springs * move
    step.prices += taken * (repriced - added[:shared] @ market.gradient)
    step.move += taken * move
    step.multipliers = np.maximum(multipliers + taken * added, 0.0)
