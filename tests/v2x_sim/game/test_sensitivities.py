"""The shared rows' derivatives, and those of the equilibrium, against central differences."""

from dataclasses import replace

import numpy as np
import pytest

from launch.benchmark.random_games import STEPS, paper_game
from v2x_sim.game.joint import play_out
from v2x_sim.game.prices import PriceGame
from v2x_sim.game.rules import Rules
from v2x_sim.vehicle_qp.problem import VehicleProblem
from v2x_sim.vehicle_qp.response import solve
from v2x_sim.vehicle_qp.terms import entries_of

TIGHT = Rules(STEPS, step_tolerance=1e-8, violation_tolerance=1e-9)


def solved(setup):
    game = PriceGame(setup.players(), TIGHT, wants_drift=True)
    play_out(game, setup.weights_by_id())
    assert game.verdict.converged
    return game


@pytest.mark.parametrize("margin", [0.0, 0.2])
def test_rows_move_and_bend_as_differences_say(margin):
    setup = paper_game()
    setup.vehicles[3] = replace(setup.vehicles[3], time_gap=1.0)
    players = setup.players()
    players[3].margin = np.full((STEPS + 1, 2), margin)
    game = PriceGame(players, Rules(STEPS))
    states = game.states.copy()
    rows = game.linearise()[0]
    direction = np.random.default_rng(0).normal(size=states.shape)
    change = direction.transpose(0, 2, 1).take(rows.entries)

    def at(share):
        game.states = states + share * direction
        there = game.linearise(rows.key)[0]
        return there.select(np.isin(there.key, rows.key))

    low, high = at(-1e-6), at(1e-6)
    slope = (high.clearance - low.clearance) / 2e-6
    np.testing.assert_allclose((rows.gradient * change).sum(axis=1), slope, atol=1e-6)
    curved = np.flatnonzero(rows.curvature(np.arange(len(rows))).any(axis=(1, 2)))
    assert 10 < len(curved) < len(rows)
    bent = (rows.curvature(curved) @ change[curved, :, None])[:, :, 0]
    np.testing.assert_allclose(bent, (high.gradient - low.gradient)[curved] / 2e-6, atol=1e-5)
    moved, far = rows.moved(1e-3 * change), at(1e-3)
    np.testing.assert_allclose(moved.clearance[curved], far.clearance[curved], atol=1e-12)
    np.testing.assert_allclose(moved.clearance, far.clearance, atol=1e-4)


@pytest.mark.parametrize("x", [3.0, 2.0])
@pytest.mark.parametrize("parameter", ["start", "weight"])
def test_the_price_derivative_predicts_how_the_equilibrium_moves(x, parameter):
    def nudged(by):
        setup = paper_game(x)
        (setup.starts if parameter == "start" else setup.weights)[3][0] += by
        return setup

    def answer(setup, index, terms):
        problem = VehicleProblem(
            setup.vehicles[index], setup.weights[index], setup.starts[index], STEPS
        )
        return entries_of(solve(problem, replace(terms, precision=1e-11)).states)

    game, nudge = solved(nudged(0.0)), 1e-5
    (step,) = game.steps
    market, size = step.market, 4 * (STEPS + 1)
    whose, terms = market.entries // size, game.terms_of(3, again=True)
    drift, low, high = np.zeros((len(whose), 1)), nudged(-nudge), nudged(nudge)
    drift[whose == 3, 0] = (answer(high, 3, terms) - answer(low, 3, terms))[terms.watched]
    still = np.zeros((len(market.rows), 1))
    change = market.price_derivative(step.multipliers, drift / 2, still, 0 * drift)[:, 0]
    expected = (solved(high).states - solved(low).states) / (2 * nudge)
    for index in (0, 3):
        terms = game.terms_of(index, again=True)
        ends = [
            answer(
                setup, index, replace(terms, prices=terms.prices + side * change[whose == index])
            )
            for setup, side in ((low, -1), (high, 1))
        ]
        assert np.abs(expected[index]).max() > 0.1
        found = (ends[1] - ends[0]) / (2 * nudge)
        np.testing.assert_allclose(found, entries_of(expected[index]), atol=2e-3)
