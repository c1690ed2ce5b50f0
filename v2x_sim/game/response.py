"""A vehicle's own problem: the inner step of Algorithm 1, with its own weights.

Under prices p, and a proposal whose states are x_hat, it solves

    minimise    J(s; weights) + p . x + 1/2 sum rho (x - x_hat)^2
    subject to  the dynamics and its own limits

At an equilibrium's prices the answer is the proposal, and the proximal term vanishes. The term is
there because a price alone can make the problem concave: a vehicle that is paid to fall back could
do so by weaving. For a best response it has its neighbours' zones in place of prices.
"""

import numpy as np

from v2x_sim.game.equilibrium import NO_PAIRS
from v2x_sim.game.pairs import find_pairs
from v2x_sim.game.rules import Player
from v2x_sim.game.search import find_equilibrium
from v2x_sim.game.statement import put_strategy, state_problem
from v2x_sim.game.terms import Answer, Terms, single
from v2x_sim.model.arrays import HEADING, SPEED, Array, X
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.solver.options import OPTIONS, WARM_OPTIONS
from v2x_sim.solver.problem import STEER, Problem, Records
from v2x_sim.solver.section import solve_section

_SCALING = np.array([1.0, 1.0, 1.0, 9.0, 0.0, 0.0])[:, None]  # a radian moves an edge about 3 m
_WEAVING = 1.2  # times the curvature that is to be cancelled, for changes of speed


def respond(vehicle: Vehicle, weights: Array, terms: Terms, qp: str = "riccati") -> Answer:
    """Return the vehicle's best strategy under the terms."""
    me, others = terms.player(vehicle), terms.others
    me.stops = bool(others and others.stops)
    problem, cold, z = own_problem([me, *(others.players if others else ())], weights)
    if terms.prices.size:
        weight, target = problem.weight[0], problem.target[0]
        gradient = weight * (z[0] - target)
        gradient[:4] += terms.prices
        weight += proximal_weights(terms, vehicle.dt)
        target[:] = z[0] - gradient / np.where(weight > 0, weight, 1.0)
    pairs = find_pairs(problem, cold, others.rules) if others else NO_PAIRS
    limit_prices = np.zeros_like(z)
    if others:
        found = find_equilibrium(problem, pairs, cold, z, explore=False)
        z, solved = found.z, not found.failure
        if solved and qp == "osqp":  # it cannot choose a passing order, so it only refines
            refined = z.copy()
            z = (
                refined
                if _by_osqp(problem, found.sections[0].pairs, refined, limit_prices, 2)
                else z
            )
    elif qp == "osqp":
        solved = _by_osqp(problem, pairs, z, limit_prices, 30)
    else:
        section = solve_section(problem, [0], pairs, z, WARM_OPTIONS)
        section.add_prices(limit_prices, shared=False)
        solved = section.solved
    if not solved:
        return Answer(solved=False)
    correction = z[0, 4:, :-1].T - terms.proposal()
    if np.abs(correction).max() < OPTIONS.least_correction:
        return Answer()
    return Answer(single(correction), single(limit_prices[0], OPTIONS.least_price))


def _by_osqp(problem: Problem, pairs: Records, z: Array, prices: Array, steps: int) -> bool:
    from v2x_sim.solver.sequential_qp import solve_by_osqp  # few actors need it

    return solve_by_osqp(problem, pairs, z, prices, steps)


def own_problem(players: list[Player], weights: Array) -> tuple[Problem, Array, Array]:
    """Return the first player's problem, its cold guess, and the z of its proposed controls."""
    me = players[0]
    assert me.controls is not None
    origin = float(me.start[X])
    problem, cold = state_problem(players, {me.vehicle.id: weights}, len(me.controls), origin)
    z = cold.copy()
    put_strategy(z, 0, me, me.controls, origin)
    return problem, cold, z


def proximal_weights(terms: Terms, dt: float) -> Array:
    """Return rho for each state and control at each step, shape (6, steps + 1).

    Turning by a heading h at a step loses v dt h^2 / 2 of every later x. So the heading also gets
    v dt times the later prices on x, which cancels what weaving would gain.
    """
    sizes = np.abs(terms.prices, dtype=float)
    weights = (OPTIONS.proximal_weight * sizes.max()) * _SCALING * sizes.any(axis=0)
    later = np.cumsum(terms.prices[X, ::-1], dtype=float)[::-1]
    weights[HEADING] += _WEAVING * dt * terms.start[SPEED] * np.maximum(later, 0.0)
    weights[[HEADING, STEER]] += terms.proximal
    return weights
