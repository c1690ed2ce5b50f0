"""The price method reaches the variational equilibrium, or says that it did not."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.optimize import least_squares

from v2x_sim.game.joint import solve_jointly
from v2x_sim.game.rules import Rules
from v2x_sim.launch.studies.benchmark.accuracy import COST_GAP_ALLOWED, cost_gap, measure_accuracy
from v2x_sim.launch.studies.benchmark.random_games import (
    STEPS,
    Setup,
    by_message,
    paper_game,
    random_game,
    total_cost,
)
from v2x_sim.model.dynamics import roll_out
from v2x_sim.model.safety_zone import intrusion, semi_axes
from v2x_sim.model.styles import tracking_cost, typical_weights, unit
from v2x_sim.model.vehicle import Vehicle

USUAL = Rules(STEPS)
TIGHT = Rules(STEPS, step_tolerance=1e-4, violation_tolerance=1e-5)


def solved(setup, rules=USUAL, players=None):
    game = solve_jointly(players or setup.players(), setup.weights_by_id(), rules)
    assert game.verdict.converged, game.verdict
    assert max(game.outcome.residuals) <= 1e-7
    return game


def in_one_lane(places, speeds, **facts):
    vehicles = [Vehicle(f"v{i}", desired_speed=v, **facts) for i, v in enumerate(speeds)]
    starts = [np.array([x, 0.0, v, 0.0]) for x, v in zip(places, speeds, strict=True)]
    return Setup(vehicles, [typical_weights(vehicle) for vehicle in vehicles], starts)


@pytest.mark.parametrize(
    ("x", "total", "human", "last_x"),
    [(3.0, 1.7308, 0.3323, 34.624), (2.0, 4.9415, 1.0207, 34.255)],
)
def test_the_papers_game_has_the_costs_that_ipopt_finds(x, total, human, last_x):
    setup = paper_game(x)
    game = solved(setup, TIGHT)
    cost = tracking_cost(setup.weights[3], game.states[3], game.controls[3], game.references[3])
    assert (total_cost(game, setup), cost) == pytest.approx((total, human), abs=1e-4)
    assert game.states[3, -1, 0] == pytest.approx(last_x, abs=1e-3)
    assert total_cost(solved(setup), setup) == pytest.approx(total, rel=1e-3)


def test_one_metre_ahead_the_lane_changer_is_safe_but_never_arrives():
    setup = paper_game(1.0)
    game = solved(setup)
    assert total_cost(game, setup) == pytest.approx(5.0338, rel=1e-3)
    assert game.states[0, :, 1].max() < 2.0


def test_random_games_cost_what_ipopt_finds_from_our_solution():
    accuracy = measure_accuracy(range(1000, 1008))
    assert accuracy.beyond_best == []
    assert (accuracy.not_converged, accuracy.unjudged) == ([], [])
    assert accuracy.worst_gap <= COST_GAP_ALLOWED
    assert accuracy.worst_violation <= 1e-3
    assert accuracy.median_rounds <= 8


def test_the_accuracy_check_reports_games_that_ran_out_of_rounds():
    accuracy = measure_accuracy(range(1000, 1003), replace(USUAL, max_rounds=1))
    assert len(accuracy.not_converged) == round(3 * (1 - accuracy.converged_share)) > 0


@pytest.mark.parametrize("seed", [1000, 1003, 1004, 1005])
def test_by_message_it_reaches_the_joint_solution_without_being_told_the_weights(seed):
    setup = random_game(seed)
    game = by_message(setup, TIGHT)
    assert game.verdict.converged
    assert total_cost(game, setup) == pytest.approx(total_cost(solved(setup), setup), rel=1e-4)


@pytest.mark.parametrize(("seed", "excess", "gap"), [(1001, 0.0, 3e-3), (1002, 3e-3, 1e-4)])
def test_by_message_it_may_round_the_zones_corner_at_another_step(seed, excess, gap):
    """That is another local minimum than the joint solve's. In 1001 the changer is squeezed."""
    setup = random_game(seed)
    game = by_message(setup, TIGHT)
    assert game.verdict.converged
    assert abs(cost_gap(game, setup)) < gap
    assert total_cost(game, setup) < (1.0 + excess) * total_cost(solved(setup), setup)


@pytest.mark.parametrize("seed", [500067, 500130])
def test_a_small_step_that_leaves_paid_room_unused_does_not_end_the_game(seed):
    setup = random_game(seed)
    cost = total_cost(by_message(setup, USUAL), setup)
    assert cost == pytest.approx(total_cost(solved(setup), setup), rel=2e-3)


@pytest.mark.parametrize("setup", [paper_game(), *map(random_game, range(1000, 1004))])
def test_shifting_by_ten_kilometres_and_reordering_change_nothing(setup):
    shift = np.array([1e4, 0.0, 0.0, 0.0])
    vehicles = [
        replace(vehicle, id=name, change_start=vehicle.change_start + 1e4)
        for vehicle, name in zip(setup.vehicles, "dcba", strict=True)
    ]
    here = solved(setup)
    there = solved(Setup(vehicles, setup.weights, [start + shift for start in setup.starts]))
    assert there.verdict.round == here.verdict.round
    np.testing.assert_allclose(there.states[::-1] - shift, here.states, atol=1e-6)
    np.testing.assert_array_equal(solved(setup, players=setup.players()[::-1]).states, here.states)


def test_a_predicted_human_is_given_its_margin_and_no_more():
    setup = paper_game()
    players, predicted = setup.players(), solved(setup).states[3]
    players[3].fixed = predicted
    players[3].margin = np.tile([0.3, 0.0], (STEPS + 1, 1))
    game = solved(setup, players=players)
    np.testing.assert_array_equal(game.states[3], predicted)
    axes = semi_axes(setup.vehicles[3], setup.vehicles[0], "paper")
    closest = intrusion(predicted + np.array([0.3, 0, 0, 0]), game.states[0], axes).max()
    assert abs(closest) <= 1e-3


@pytest.mark.parametrize("step", [10, 18, 24])
def test_a_game_restarts_in_mid_lane_change_from_an_estimate(step):
    setup = paper_game()
    players = replace(setup, starts=list(solved(setup).states[:, step])).players()
    players[3].start = players[3].start + np.array([0.05, 0, 0.05, 0])
    assert solved(setup, players=players).states[0, -1, 1] == pytest.approx(4.0, abs=0.3)


def test_an_order_that_costs_less_is_found_though_it_takes_more_effort():
    setup = paper_game(-1.0)
    first = solve_jointly(setup.players(), setup.weights_by_id(), USUAL)
    assert total_cost(first, setup) < 0.7 * 7.473  # merging behind, where the references lead


@pytest.mark.parametrize(("seed", "ipopt"), [(123, 6.3916), (144, 4.6339)])
def test_a_lane_change_is_put_off_where_that_costs_less(seed, ipopt):
    setup = random_game(seed)
    assert total_cost(solved(setup), setup) < ipopt


def test_two_who_start_deep_in_each_others_zone_part_lengthwise():
    pair = [
        Vehicle("a", style="velocity", target_y=4.0, change_start=-60.0, change_length=50.0),
        Vehicle("b", "hv", "pose", 8.0, 4.0, change_start=-60.0, change_length=50.0),
    ]
    pair = [replace(vehicle, desired_speed=14.3) for vehicle in pair]
    starts = np.array([[1.0, 2.25, 14.25, -0.07], [0.0, 4.34, 14.24, -0.01]])
    game = solved(Setup(pair, list(map(typical_weights, pair)), list(starts)))
    assert game.states[0, -1, 0] - game.states[1, -1, 0] > 3.85


@pytest.mark.parametrize("road", [False, True])
def test_under_road_rules_a_follower_does_not_brake_for_its_leaders_margin(road):
    setup = in_one_lane([0.0, 14.0], [10.0, 10.0])
    follower, leader = setup.players()
    leader.fixed = roll_out(leader.vehicle, leader.start, np.zeros((STEPS, 2)))
    leader.margin = np.outer(np.minimum(np.arange(STEPS + 1), 12), [0.8, 0.0])
    follower.stops = True
    game = solved(setup, Rules(STEPS, road=road), [follower, leader])
    assert (game.controls[0, :, 0].min() < -0.5) != road


def test_two_who_start_abreast_and_want_one_lane_take_turns():
    changers = [
        Vehicle(n, style="pose", lane_y=y, target_y=4.0, change_length=30.0)
        for n, y in (("a", 0.0), ("b", 8.0))
    ]
    starts = [np.array([0.0, vehicle.lane_y, 10.0, 0.0]) for vehicle in changers]
    ends = solved(Setup(changers, [unit([1, 10, 1, 1, 1, 1])] * 2, starts)).states[:, -1]
    assert ends[0, 0] - ends[1, 0] > 3.8
    assert ends[:, 1] == pytest.approx([4.0, 4.0], abs=0.3)


def test_no_plan_swerves_beyond_the_lateral_limit():
    vehicle = Vehicle("a", target_y=4.0, change_length=30.0, desired_speed=30.0, max_speed=40.0)
    game = solved(Setup([vehicle], [typical_weights(vehicle)], [np.array([0.0, 0.0, 30.0, 0.0])]))
    lateral = game.states[0, :-1, 2] ** 2 * np.tan(game.controls[0, :, 1]) / vehicle.length
    assert np.abs(lateral).max() == pytest.approx(4.0, abs=1e-4)


def test_a_plan_that_must_be_able_to_stop_ends_with_room_to():
    setup = in_one_lane([0.0, 90.0], [20.0, 0.0])
    players = setup.players()
    players[1].fixed = np.tile(players[1].start, (STEPS + 1, 1))
    reach = []
    for players[0].stops in (False, True):
        x, _, v, _ = solved(setup, players=players).states[0, -1]
        reach.append(x + v * v / 16)
    assert reach[0] > 90.0 > 90.0 - 3.85 > reach[1] > 80.0


def test_with_a_pace_a_free_vehicle_drives_it_whatever_its_weights():
    setup, pace = in_one_lane([0.0], [12.0]), np.linspace(0.0, -2.0, STEPS)
    game = solved(setup, players=[replace(setup.players()[0], pace=pace)])
    assert game.controls[0, :, 0] == pytest.approx(pace, abs=1e-9)


def test_an_impossible_game_fails_quickly_and_names_the_vehicles():
    setup = in_one_lane([0.0, 8.0, 200.0], [20.0, 0.0, 10.0])
    game = solve_jointly(setup.players(), setup.weights_by_id(), USUAL)
    assert not game.verdict.converged
    assert game.verdict.round == 1
    assert game.verdict.conflicts == [["v0", "v1"]]


@pytest.mark.parametrize("count", [3, 10], ids=["one section", "two sections"])
def test_time_gaps_minimise_their_stated_cost(count):
    places, speeds = 13.0 * np.arange(count), [11.0] + [10.0] * (count - 1)
    setup = in_one_lane(places, speeds, time_gap=1.2, gap_weight=0.05)
    game = solved(setup, TIGHT)
    references = game.references
    length = semi_axes(setup.vehicles[0], setup.vehicles[0], "paper")[0]

    def residuals(flat):
        parts, paths = [], []
        for i, accelerations in enumerate(flat.reshape(count, STEPS)):
            controls = np.c_[accelerations, np.zeros(STEPS)]
            paths.append(roll_out(setup.vehicles[i], setup.starts[i], controls)[1:])
            error = paths[i] - references[i, 1:]
            parts += list(np.sqrt(setup.weights[i])[:, None] * [*error.T[[0, 2]], accelerations])
        for follower, leader in pairwise(paths):
            lacking = length + 1.2 * follower[:, 2] - (leader[:, 0] - follower[:, 0])
            parts.append(np.sqrt(0.05) * np.maximum(lacking, 0.0))
        return np.concatenate(parts)

    expected = least_squares(residuals, np.zeros(count * STEPS), ftol=1e-12).x.reshape(count, STEPS)
    assert np.abs(expected).max() > 0.3
    np.testing.assert_allclose(game.controls[:, :, 0], expected, atol=1e-4)


def test_a_cav_with_no_room_across_drops_back_from_a_human_who_drifts_in():
    setup = in_one_lane([0.0, 0.1], [14.0, 14.0])
    players = setup.players()
    drifting = roll_out(setup.vehicles[1], setup.starts[1], np.zeros((STEPS, 2)))
    drifting[:, 1] = np.clip(4.0 - 0.04 * np.arange(STEPS + 1), 2.93, None)
    players[1] = replace(players[1], start=drifting[0], fixed=drifting)
    players[1].vehicle = replace(players[1].vehicle, lane_y=4.0, target_y=0.0)
    game = solved(setup, players=players)
    axes = semi_axes(*setup.vehicles, "paper")
    assert intrusion(game.states[0], drifting, axes).max() <= 1e-3


def test_a_start_that_cannot_turn_before_the_roads_edge_is_given_time_to_come_back():
    vehicle = Vehicle("a", target_y=4.0, change_start=-60.0, change_length=50.0, max_steering=0.07)
    setup = Setup([vehicle], [typical_weights(vehicle)], [np.array([0.0, 4.6, 14.0, 0.15])])
    y = solved(setup).states[0, :, 1]
    assert y.max() > 6.0 - 1.95 / 2
    assert y[-1] == pytest.approx(4.0, abs=0.3)


def test_a_game_that_runs_out_of_rounds_names_who_is_in_conflict():
    game = by_message(paper_game(), replace(USUAL, max_rounds=1))
    assert not game.verdict.feasible
    assert game.verdict.conflicts == [["cav1", "hv"]]
