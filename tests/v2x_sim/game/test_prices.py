"""Algorithm 1 with shared prices ends at the joint solution, or says that it did not."""

from dataclasses import replace

import numpy as np
import pytest

from tests.v2x_sim.game import fleets
from v2x_sim.game.joint import solve_jointly
from v2x_sim.game.prices import PriceGame
from v2x_sim.game.response import respond
from v2x_sim.game.rounds import play_out
from v2x_sim.game.rules import Rules
from v2x_sim.game.turn_order import by_colour, graph_of
from v2x_sim.game.warm_start import WarmStart
from v2x_sim.launch.studies.benchmark.random_games import (
    STEPS,
    by_message,
    paper_game,
    random_game,
    squeezed_chain,
    total_cost,
    worst_violation,
)
from v2x_sim.model.styles import tracking_cost, typical_weights, unit

USUAL = Rules(STEPS)
TIGHT = Rules(STEPS, step_tolerance=1e-4, violation_tolerance=1e-5)


def joint_cost(setup):
    return total_cost(solve_jointly(setup.players(), setup.weights_by_id(), USUAL), setup)


def play_round(game, setup, hurry=False):
    answers = {}
    for name, turn in game.turns(hurry).items():
        vehicle = game.players[game.index[name]].vehicle
        answers[name] = respond(vehicle, setup.weights_by_id()[name], turn, game.motions, USUAL)
        game.motions[turn.ticket] = answers[name]
    return game.advance(answers)


@pytest.mark.parametrize(("rules", "within"), [(USUAL, 1e-2), (TIGHT, 1e-3)])
@pytest.mark.parametrize(
    ("x", "expected"),
    [(3.0, (1.7308, 0.3323, 1.3985, 34.624)), (2.0, (4.9415, 1.0207, 3.9209, 34.255))],
)
def test_the_papers_game_ends_at_the_costs_that_ipopt_finds(x, expected, rules, within):
    setup = paper_game(x)
    game = by_message(setup, rules)
    paths = game.states, game.controls, game.references
    human, changer = (tracking_cost(setup.weights[i], *(p[i] for p in paths)) for i in (3, 0))
    found = total_cost(game, setup), human, changer, game.states[3, -1, 0]
    assert game.verdict.converged
    assert found == pytest.approx(expected, rel=within)


def test_random_games_end_feasible_and_near_the_joint_cost_in_few_rounds():
    setups = [random_game(seed) for seed in range(2000, 2030)]
    games = [by_message(setup, USUAL) for setup in setups]
    excess = np.array(
        [total_cost(g, s) / joint_cost(s) - 1 for g, s in zip(games, setups, strict=True)]
    )
    assert all(game.verdict.feasible for game in games)
    assert sum(game.verdict.cut_short for game in games) <= 1
    assert max(map(worst_violation, games)) <= 1e-3
    assert np.median(excess) < 1e-3
    assert (excess > 0.05).sum() <= 1
    assert np.median([game.verdict.round for game in games]) <= 8


@pytest.mark.parametrize("seed", [28, 35])
def test_a_lane_changer_waits_abreast_where_the_quoted_costs_say_so(seed):
    setup = random_game(seed)
    game = by_message(setup, USUAL)
    assert abs(game.states[0, -1, 1] - game.states[3, -1, 1]) > 2.9
    assert total_cost(game, setup) == pytest.approx(joint_cost(setup), rel=1e-2)


def test_a_game_in_which_nobody_is_in_the_way_is_one_turn_of_everyone_at_once():
    setup = fleets.fleet([(40.0 * i, 0, 10.0, i % 2, "pose") for i in range(5)])
    game = PriceGame(setup.players(), USUAL, {})
    assert all(not turn.needs for turn in game.turns().values())
    assert by_message(setup, USUAL).verdict.round == 1


def test_a_chain_answers_in_two_colours_and_reaches_the_joint_cost():
    links = [(i, i + 1) for i in range(19)]
    assert by_colour(graph_of(range(20), links)) == [*range(0, 20, 2), *range(1, 20, 2)]
    setup = squeezed_chain(8)
    game = by_message(setup, USUAL)
    assert game.verdict.converged
    assert len(game.price_list()) == 7
    assert total_cost(game, setup) == pytest.approx(joint_cost(setup), rel=2e-2)


def test_a_game_that_starts_from_its_own_plans_and_prices_ends_at_once():
    setup = paper_game()
    warm = WarmStart.of(by_message(setup, TIGHT))
    players = [replace(p, controls=warm.controls[p.vehicle.id]) for p in setup.players()]
    rounds = []
    for prices in (warm.prices, None):
        game = PriceGame(players, USUAL, {}, prices=prices, explore=False)
        play_out(game, setup.weights_by_id())
        rounds.append(game.verdict.round)
    assert rounds[0] == 1
    assert rounds[1] > 3


@pytest.mark.parametrize("setup", [paper_game(), squeezed_chain(6)], ids=["merge", "chain"])
def test_in_a_hurry_one_pass_makes_the_plans_feasible_and_they_stand_at_the_deadline(setup):
    game = PriceGame(setup.players(), USUAL, {})
    play_round(game, setup)
    assert worst_violation(game) > 0.01
    play_round(game, setup, hurry=True)
    kept = game.controls
    play_round(game, setup, hurry=True)
    game.turns(hurry=True)
    game.interrupt("no answer in time", keep_best=True)
    assert (game.verdict.cut_short, game.verdict.converged) == (True, False)
    assert worst_violation(game) <= 1e-3
    np.testing.assert_array_equal(game.controls, kept)


def test_with_no_feasible_round_a_deadline_leaves_nothing_to_drive():
    setup = paper_game()
    game = PriceGame(setup.players(), USUAL, {})
    play_round(game, setup)
    game.interrupt("no answer in time", keep_best=True)
    assert not game.verdict.feasible


def test_an_impossible_game_fails_and_names_the_vehicles():
    setup = fleets.fleet([(0.0, 0, 20.0, 0, "pose"), (8.0, 0, 1.0, 0, "pose")])
    verdict = by_message(setup, USUAL).verdict
    assert not verdict.feasible
    assert verdict.conflicts == [["v000", "v001"]]


def test_weights_that_are_not_numbers_never_converge():
    setup = paper_game()
    setup.weights[0] = np.full(6, np.nan)
    verdict = by_message(setup, USUAL).verdict
    assert verdict.failure
    assert not verdict.feasible


def test_the_derivative_at_the_played_strategies_is_that_of_the_joint_solution():
    setup = paper_game()
    weights = setup.weights_by_id()
    nudged = weights | {"hv": weights["hv"] * [1.01, 1.0, 1.0]}
    game = PriceGame(setup.players(), USUAL, weights)
    play_out(game, weights)
    (move,) = game.sensitivity("hv", [(setup.players(), nudged)])
    before, after = (solve_jointly(setup.players(), w, USUAL).states[3] for w in (weights, nudged))
    assert np.abs(after - before).max() > 5e-4
    np.testing.assert_allclose(move, after - before, atol=0.05 * np.abs(after - before).max())


@pytest.mark.parametrize("setup", [squeezed_chain(2), paper_game()])
def test_osqp_answers_as_the_built_in_solver_does(setup):
    setup = replace(setup, weights=[unit(w * np.linspace(2, 1, len(w))) for w in setup.weights])
    games = [by_message(setup, replace(USUAL, qp=qp)) for qp in ("riccati", "osqp")]
    assert all(game.verdict.converged for game in games)
    np.testing.assert_allclose(games[1].states, games[0].states, atol=1e-3)


@pytest.mark.parametrize("weights", [None, [8.0, 1.5, 1.0]], ids=["typical", "not typical"])
def test_a_bid_starts_the_prices_and_the_keepers_own_weights_end_them(weights):
    setup = paper_game()
    setup.weights[3] = unit(weights) if weights else typical_weights(setup.vehicles[3])
    game = PriceGame(setup.players(), TIGHT, {})
    play_round(game, setup)
    (bid,) = game.strategy_of(0).bids
    np.testing.assert_allclose(game.price_list()["hv", "cav1"].prices, bid.prices)
    play_out(game, setup.weights_by_id())
    ratio = game.price_list()["hv", "cav1"].prices.sum() / bid.prices.sum()
    assert (abs(ratio - 1.0) < 0.01) == (weights is None)
    assert total_cost(game, setup) == pytest.approx(joint_cost(setup), rel=1e-3)
