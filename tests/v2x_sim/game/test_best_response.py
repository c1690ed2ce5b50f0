"""The paper's Algorithm 1 finds an equilibrium, but who pays depends on the order of play."""

import pytest

from v2x_sim.game.best_response import BestResponseGame
from v2x_sim.game.rounds import play_out
from v2x_sim.game.rules import Rules
from v2x_sim.launch.studies.benchmark.random_games import STEPS, paper_game, total_cost
from v2x_sim.model.styles import tracking_cost

SETUP = paper_game()
TOTAL, HUMAN = 1.7308, 0.3323  # at the variational equilibrium


def played(**settings):
    game = BestResponseGame(SETUP.players(), Rules(STEPS, **settings), SETUP.weights_by_id())
    play_out(game, SETUP.weights_by_id())
    return game


def human_cost(game):
    return tracking_cost(SETUP.weights[3], game.states[3], game.controls[3], game.references[3])


def test_in_turn_a_human_who_moves_first_bears_nearly_everything():
    game = played()
    assert game.verdict.converged
    assert human_cost(game) > 0.9 * total_cost(game, SETUP) > TOTAL


def test_in_turn_a_lane_changer_who_moves_first_spares_the_human():
    game = played(order=("cav1",))
    assert game.verdict.converged
    assert human_cost(game) < 0.1 * HUMAN
    assert total_cost(game, SETUP) > TOTAL


def test_all_at_once_both_yield_and_both_return():
    game = played(update="simultaneous", max_rounds=20)
    assert game.verdict.failure == "no convergence in 20 rounds"
    assert max(violation for _, violation, _ in game.history[-2:]) > 0.1


@pytest.mark.parametrize("update", ["sequential", "simultaneous"])
def test_damping_shares_the_burden_but_misses_the_variational_equilibrium(update):
    game = played(update=update, damping=0.5)
    assert game.verdict.converged
    assert 2 * HUMAN < human_cost(game) < 0.7 * human_cost(played())
    assert total_cost(game, SETUP) > 1.05 * TOTAL
