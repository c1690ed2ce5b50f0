"""How a human's equilibrium trajectory moves with its parameters and with where it sees others.

The human's own answer is differentiated with its terms held. The prices' answer to that comes from
the game's last Newton system, which holds what the CAVs reported: no further round is needed.
"""

from dataclasses import replace

import numpy as np

from rsu.learning.belief import TIME_GAP, Belief
from v2x_sim.game.board import Game
from v2x_sim.game.newton import NewtonStep
from v2x_sim.game.prices import PriceGame
from v2x_sim.model.arrays import SPEED, Array
from v2x_sim.vehicle_qp.problem import VehicleProblem
from v2x_sim.vehicle_qp.response import Solution, solve
from v2x_sim.vehicle_qp.terms import Terms, entries_of

_NUDGE = 1e-5


def sensitivity(game: Game, terms: Terms, belief: Belief, point: Array, others: list[str]) -> Array:
    """Return d states / d (parameters, each other's x), shape (steps + 1, 4, columns).

    `terms` are the last that the human answered. Columns of known parameters are zero.
    """
    rules, me = game.rules, game.index[belief.assumed.id]
    terms = replace(terms, controls=game.controls[me], precision=np.inf)

    def answer(at: Array) -> tuple[VehicleProblem, Solution]:
        vehicle, weights, start = belief.human(at)
        problem = VehicleProblem(vehicle, weights, start, rules.steps, rules.qp)
        return problem, solve(problem, replace(terms, start=start))

    problem, base = answer(point)
    moves = np.zeros((base.states.size, len(point) + len(others)))
    for column in np.flatnonzero(belief.covariance.diagonal() > 0).tolist():
        nudged = point.copy()
        nudged[column] += _NUDGE
        moves[:, column] = entries_of(answer(nudged)[1].states - base.states) / _NUDGE
    for step in game.steps if isinstance(game, PriceGame) else ():
        owner, entry = np.divmod(step.market.entries, len(moves))
        mine = owner == me
        if mine.any() and step.multipliers[: len(step.market.rows)].any():
            assert isinstance(game, PriceGame)
            drift = np.zeros((len(owner), moves.shape[1]))
            drift[mine] = moves[entry[mine]]
            for column, name in enumerate(others, len(point)):
                theirs = owner == game.index[name]
                if theirs.any():
                    drift[theirs, column] = game.answers[game.index[name]].drift
            opening, push = _time_gap_terms(game, step, me, len(point) + TIME_GAP, drift.shape[1])
            prices = step.market.price_derivative(step.multipliers, drift, opening, push)
            mobility = base.mobility(problem)
            moves -= mobility @ (mobility[entry[mine]].T @ prices[mine])
    return moves.reshape(4, rules.steps + 1, -1).transpose(1, 0, 2)


def _time_gap_terms(
    game: Game, step: NewtonStep, me: int, column: int, columns: int
) -> tuple[Array, Array]:
    """A longer time gap closes the human's soft rows by its speed, and prices that speed more."""
    rows, entries = step.market.rows, step.market.entries
    opening, push = np.zeros((len(rows), columns)), np.zeros((len(entries), columns))
    mine = np.flatnonzero((rows.compliance > 0) & (rows.players[:, 0] == me))
    length = game.rules.steps + 1
    when = rows.entries[mine, 0] % length
    opening[mine, column] = -game.states[me, when, SPEED]
    speeds = np.searchsorted(entries, (me * 4 + SPEED) * length + when)
    np.add.at(push[:, column], speeds, step.multipliers[mine])
    return opening, push
