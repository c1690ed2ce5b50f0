import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import minimize

from rsu.recorded.cases import HORIZONS, gather
from rsu.recorded.driver import Driver
from rsu.recorded.kinematics import present_motion
from rsu.recorded.plan import KNOTS, basis
from tests.v2x_sim.traffic.made_up import cut_in, recording


@pytest.fixture(scope="module")
def situations():
    found = recording(cut_in())
    return gather([(found, found.tracks[0], time) for time in (3.0, 4.5, 7.0)]).present


def test_the_basis_integrates_the_acceleration():
    values, times = np.random.default_rng(0).normal(size=len(KNOTS)), np.linspace(0, 10, 10_001)
    expected = np.interp(times, KNOTS, values)
    for integrals in range(3):
        assert basis(times, integrals) @ values == pytest.approx(expected, abs=1e-5)
        expected = cumulative_trapezoid(expected, times, initial=0)


def test_a_general_optimiser_finds_the_same_plan(situations):
    problem = Driver().problem(Driver().encode(), situations)

    def cost(free):
        return problem.cost(np.column_stack([problem.first, free.reshape(3, -1)])).sum()

    found, plan = minimize(cost, np.zeros(3 * (len(KNOTS) - 1)), tol=1e-9), problem.solve()
    assert plan[:, 1:].ravel() == pytest.approx(found.x, abs=2e-3)
    assert np.abs(plan).max() > 0.1


def test_slopes_match_central_differences(situations):
    model = Driver()
    codes = model.encode()
    slopes = model.slopes(codes, situations, HORIZONS, np.arange(len(codes)))[1]
    for index, nudge in enumerate(1e-4 * np.eye(len(codes))):
        up, down = (model.travel(codes + s * nudge, situations, HORIZONS) for s in (1, -1))
        assert slopes[:, :, index] == pytest.approx((up - down) / 2e-4, abs=2e-3)


@pytest.mark.parametrize(
    ("rate", "noise", "tolerance"), [(10, 0, 0.02), (2, 0, 0.2), (10, 0.1, 0.8)]
)
def test_speed_is_recovered_from_past_positions(rate, noise, tolerance):
    time = np.arange(5 * rate + 1) / rate
    x = 10 * time + time**2 / 2 + np.random.default_rng(0).normal(0, noise, len(time))
    assert present_motion(time, x).speed == pytest.approx(15, abs=tolerance)
