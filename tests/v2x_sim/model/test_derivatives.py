"""The model's derivatives, against central differences."""

import numpy as np
import pytest

from v2x_sim.model import dynamics, limits
from v2x_sim.model.vehicle import Vehicle

STEPS = 9
CHANGER = Vehicle("a", target_y=4.0, change_start=2.0, change_length=25.0)
START = np.array([1.0, 0.4, 9.0, 0.08])
RANDOM = np.random.default_rng(0)
FLAT = np.r_[RANDOM.normal(0, 1.0, STEPS), RANDOM.normal(0, 0.2, STEPS)]
LOAD = RANDOM.normal(size=(4, STEPS + 1))


def controls_of(flat):
    return flat.reshape(2, -1).T


def states_of(flat):
    return dynamics.roll_out(CHANGER, START, controls_of(flat))


def derivatives_of(flat):
    return dynamics.Derivatives(CHANGER, states_of(flat), controls_of(flat))


def differences(function, at, nudge=1e-6):
    columns = [(function(at + e) - function(at - e)) / (2 * nudge) for e in nudge * np.eye(len(at))]
    return np.stack(columns, axis=-1)


@pytest.mark.parametrize("steers", [True, False])
def test_a_roll_out_is_forward_euler_on_the_bicycle(steers):
    start, controls = START * [1, 1, 1, steers], controls_of(FLAT) * [1, steers]
    expected = [start]
    for a, steering in controls:
        _, _, v, heading = expected[-1]
        rates = [v * np.cos(heading), v * np.sin(heading), a, v * np.tan(steering) / 3.63]
        expected.append(expected[-1] + 0.1 * np.array(rates))
    np.testing.assert_allclose(dynamics.roll_out(CHANGER, start, controls), expected, atol=1e-12)


def test_the_jacobian_matches_differences():
    expected = differences(lambda flat: states_of(flat).T, FLAT)
    np.testing.assert_allclose(derivatives_of(FLAT).jacobian(), expected, atol=1e-7)


def test_a_lane_keepers_jacobian_matches_differences():
    def states(accelerations):
        controls = np.c_[accelerations, np.zeros(STEPS)]
        return dynamics.roll_out(Vehicle("b"), np.array([0.0, 0.0, 9.0, 0.0]), controls).T

    expected = differences(states, FLAT[:STEPS])
    np.testing.assert_allclose(dynamics.straight_jacobian(STEPS, 0.1), expected, atol=1e-7)


def test_a_loads_gradient_matches_differences():
    here = derivatives_of(FLAT)
    expected = differences(lambda flat: (LOAD * states_of(flat).T).sum(), FLAT)
    np.testing.assert_allclose(here.gradient(LOAD, here.pull_back(LOAD)), expected, atol=1e-6)


def test_the_hessian_of_a_load_and_springs_matches_differences():
    weights, here = np.abs(LOAD[::-1]), derivatives_of(FLAT)

    def gradient(flat):
        load, there = LOAD + weights * (states_of(flat) - states_of(FLAT)).T, derivatives_of(flat)
        return there.gradient(load, there.pull_back(load))

    found = here.hessian(here.jacobian(), weights, here.pull_back(LOAD))
    np.testing.assert_allclose(np.tril(found), np.tril(differences(gradient, FLAT)), atol=1e-6)


def test_the_limits_gradients_match_differences():
    expected = differences(
        lambda flat: limits.excess(CHANGER, states_of(flat), controls_of(flat)).ravel(), FLAT
    )
    states, jacobian = states_of(FLAT), derivatives_of(FLAT).jacobian()
    found = limits.excess_gradient(CHANGER, states, jacobian, np.arange(len(expected)))
    np.testing.assert_allclose(found, expected, atol=1e-7)

    multipliers = np.random.default_rng(1).random(len(expected))
    load, on_controls = limits.excess_load(CHANGER, states, multipliers)
    summed = np.tensordot(load, jacobian, 2) + on_controls.ravel()
    np.testing.assert_allclose(summed, multipliers @ expected, atol=1e-6)
