"""One vehicle's answer: optimal, pure, and true in what it says of other prices."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from v2x_sim.model.dynamics import roll_out
from v2x_sim.model.styles import typical_weights
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.vehicle_qp.problem import VehicleProblem
from v2x_sim.vehicle_qp.response import respond, solve
from v2x_sim.vehicle_qp.solvers import least_distance
from v2x_sim.vehicle_qp.terms import Terms, entries_of

STEPS = 14
KEEPER = Vehicle("keeper", style="velocity")
CHANGER = Vehicle("changer", target_y=4.0, change_start=-8.0, change_length=25.0)
WATCHED = np.array([8, 9, 12, 15 + 8, 15 + 12, 45 + 9])  # x three times, y twice, a heading
EVERY_CASE = pytest.mark.parametrize(
    ("vehicle", "push"), [(KEEPER, 0.1), (KEEPER, 3.0), (CHANGER, 0.1), (CHANGER, 8.0)]
)


def question(vehicle, push, solver="daqp", x=0.0):
    """Prices that push it forward: at the larger pushes, into its limit on acceleration."""
    start = np.array([x, 0.8, 10.0, 0.1] if vehicle.changes_lane else [x, 0.0, 10.0, 0.0])
    watched = WATCHED[: 6 if vehicle.changes_lane else 3]
    prices = np.array([-push, -push, -push, 0.2, -0.1, 0.3])[: len(watched)]
    controls = np.zeros((STEPS, 2))
    expected = entries_of(roll_out(vehicle, start * [0, 1, 1, 1], controls))[watched]
    spring = 0.5 * vehicle.changes_lane
    terms = Terms(start, controls, watched, prices, expected, spring, 1e-10, wants_drift=True)
    return VehicleProblem(vehicle, typical_weights(vehicle), start, STEPS, solver), terms


@EVERY_CASE
def test_an_answer_is_what_a_general_optimiser_finds(vehicle, push):
    problem, terms = question(vehicle, push)

    def strategy(flat):
        controls = problem.moved(terms.controls, flat)
        return roll_out(vehicle, terms.start, controls), controls

    peer = minimize(
        lambda flat: problem.objective(*strategy(flat), terms),
        np.zeros(problem.inputs * STEPS),
        constraints={"type": "ineq", "fun": lambda flat: -problem.excess(*strategy(flat))},
        method="SLSQP",
        options={"ftol": 1e-12, "maxiter": 300},
    )
    found = solve(problem, terms)
    assert found.solved
    assert found.reactions.any() == (push > 1)
    np.testing.assert_allclose(problem.flatten(found.controls), peer.x, atol=2e-4)


@EVERY_CASE
def test_give_and_mobility_match_differences_by_the_prices(vehicle, push):
    problem, terms = question(vehicle, push)
    terms = replace(terms, controls=solve(problem, terms).controls)

    def entries(prices):
        return entries_of(solve(problem, replace(terms, prices=prices)).states)[terms.watched]

    nudges = 1e-5 * np.eye(len(terms.watched))
    expected = [(entries(terms.prices - e) - entries(terms.prices + e)) / 2e-5 for e in nudges]
    mobility = solve(problem, terms).mobility(problem, terms.watched)
    np.testing.assert_allclose(mobility @ mobility.T, expected, atol=1e-6)
    answer = respond(problem, terms)
    give, own = np.split(answer.give, [len(terms.watched)])
    held = own[answer.reactions > 0]
    give = give - give @ np.linalg.pinv(held) @ held
    np.testing.assert_allclose(give @ give.T, expected, atol=1e-6)


@EVERY_CASE
def test_drift_matches_differences_by_the_start(vehicle, push):
    problem, terms = question(vehicle, push)
    ends = [solve(*question(vehicle, push, x=x)).states for x in (-1e-4, 1e-4)]
    answer = respond(problem, replace(terms, controls=solve(problem, terms).controls))
    expected = entries_of(ends[1] - ends[0])[terms.watched] / 2e-4
    np.testing.assert_allclose(answer.drift, expected, atol=1e-4)


@EVERY_CASE
def test_an_answer_does_not_depend_on_earlier_questions(vehicle, push):
    problem, terms = question(vehicle, push)
    respond(problem, replace(terms, prices=-terms.prices, spring=2.0))
    respond(problem, Terms(terms.start, terms.controls))
    used, fresh = respond(problem, terms), respond(*question(vehicle, push))
    np.testing.assert_array_equal(used.controls, fresh.controls)
    np.testing.assert_array_equal(used.give, fresh.give)


@EVERY_CASE
def test_osqp_answers_as_daqp_does(vehicle, push):
    answers = [respond(*question(vehicle, push, solver)) for solver in ("daqp", "osqp")]
    assert answers[1].solved
    np.testing.assert_allclose(answers[1].controls, answers[0].controls, atol=1e-4)


@pytest.mark.parametrize("vehicle", [KEEPER, CHANGER])
def test_a_price_that_is_not_a_number_is_not_solved(vehicle):
    assert not respond(*question(vehicle, np.nan)).solved


def test_a_vehicle_too_fast_to_meet_its_limit_is_not_solved():
    start = np.array([0.0, 0.0, 25.0, 0.0])
    problem = VehicleProblem(KEEPER, typical_weights(KEEPER), start, STEPS)
    assert not respond(problem, Terms(start, np.zeros((STEPS, 2)))).solved


@pytest.mark.parametrize("solver", ["daqp", "osqp"])
def test_contradicting_rows_have_no_solution_until_one_gives_way(solver):
    rows, bounds = np.array([[1.0], [-1.0]]), np.array([-1.0, -1.0])
    assert least_distance(rows, bounds, np.zeros(2), solver) is None
    w, multipliers = least_distance(rows, bounds, np.array([0.0, 0.5]), solver)
    assert (*w, *multipliers) == pytest.approx((-1.0, 5.0, 4.0), abs=1e-5)
