import numpy as np
import pytest

from v2x_sim.model import dynamics
from v2x_sim.model.bicycle import steering_limit
from v2x_sim.model.vehicle import Vehicle

START = np.array([1.0, 0.4, 9.0, 0.08])
CONTROLS = np.random.default_rng(0).normal(0, [1.0, 0.2], (9, 2))


@pytest.mark.parametrize("steers", [True, False])
def test_a_roll_out_is_forward_euler_on_the_bicycle(steers):
    start, controls = START * [1, 1, 1, steers], CONTROLS * [1, steers]
    expected = [start]
    for a, steering in controls:
        _, _, v, heading = expected[-1]
        rates = [v * np.cos(heading), v * np.sin(heading), a, v * np.tan(steering) / 3.63]
        expected.append(expected[-1] + 0.1 * np.array(rates))
    assert dynamics.roll_out(Vehicle("a"), start, controls) == pytest.approx(np.array(expected))


def test_a_lane_keepers_states_are_linear_in_its_accelerations():
    start, controls = START * [1, 1, 1, 0], CONTROLS * [1, 0]
    moved = dynamics.roll_out(Vehicle("a"), start, controls) - dynamics.coast(
        Vehicle("a"), start, 9
    )
    assert pytest.approx(moved) == (dynamics.straight_jacobian(9, 0.1) @ controls[:, 0]).T


def test_steering_is_limited_by_the_wheels_when_slow_and_by_grip_when_fast():
    limits = steering_limit(np.array([0.0, 30.0]), 4.5, 0.5, 4.0)
    assert limits == pytest.approx([0.5, np.arctan(4.0 * 4.5 / 900)])
