import numpy as np
import pytest
from scipy.optimize import minimize

from tests.running import run, states
from v2x_sim.launch.scoring.best_deviation import best_gain
from v2x_sim.launch.scoring.safety import SafetyRecord
from v2x_sim.model import full_space
from v2x_sim.model.dynamics import coast, roll_out
from v2x_sim.model.reference import reference_states
from v2x_sim.model.safety_zone import intrusion, semi_axes
from v2x_sim.model.styles import tracking_cost, unit
from v2x_sim.model.vehicle import Vehicle

CERTIFIED = {"certificate__enabled": True}
NO_MARGIN = {"safety__margin": 0.0, "safety__risk": 0.0}


def test_the_linear_dynamics_are_the_roll_outs_derivative():
    vehicle, random = Vehicle("a", target_y=4.0), np.random.default_rng(0)
    start, controls = np.array([0, 0, 10, 0.1]), 0.2 * random.standard_normal((12, 2))
    nudged = controls + 1e-6 * random.standard_normal((12, 2))
    here, there = (full_space.strategy(roll_out(vehicle, start, c), c) for c in (controls, nudged))
    rows = full_space.dynamics_rows(vehicle, roll_out(vehicle, start, controls), controls)
    assert np.abs(rows @ (there - here).ravel()).max() < 1e-11


def test_the_humans_gain_is_what_a_nonlinear_solver_finds():
    result = run("offline", **CERTIFIED)
    human, changer, paths = Vehicle("hv", lane_y=4, target_y=4), Vehicle("cav1"), states(result)
    axes, weights = semi_axes(human, changer, "paper"), unit([1, 1, 5])

    def path(accelerations):
        controls = np.column_stack([accelerations, np.zeros(35)])
        return roll_out(human, paths["hv"][0], controls), controls

    def cost(accelerations):
        return tracking_cost(weights, *path(accelerations), reference_states(human, 0.0, 35))

    def outside(accelerations):
        pair = path(accelerations)[0], paths["cav1"]
        return np.concatenate(
            [(1 - intrusion(*p, axes)) ** (1 / 6) - 1 for p in (pair, pair[::-1])]
        )

    driven = np.array(result.vehicles[0].controls)[:, 0]
    best = minimize(cost, driven, constraints={"type": "ineq", "fun": outside}, tol=1e-10)
    assert result.certificate.human_gain == pytest.approx(cost(driven) - best.fun, rel=0.02)
    assert result.certificate.human_gain > 0.05


def test_a_vehicle_alone_can_save_all_that_it_pays():
    vehicle, controls = Vehicle("a"), np.tile([0.5, 0.0], (20, 1))
    path = roll_out(vehicle, np.array([0, 0, 10.0, 0]), controls)
    gain, cost = best_gain(vehicle, unit([1, 2, 3]), path, controls, [], "paper")
    assert gain == pytest.approx(cost) != 0


def test_level0_is_an_equilibrium_and_costs_no_margin():
    certificate = run("offline", cognition="level0", **CERTIFIED).certificate
    assert certificate.hyper_nash
    assert max(certificate.gains.values()) < 0.01
    assert certificate.margin_cost == 0


def test_the_margin_costs_the_difference_between_the_two_plans():
    known = {"observation__noise_std": 0.0, "safety__stopping": False, **CERTIFIED}
    safe, bare = run("offline", **known), run("offline", **known, **NO_MARGIN)
    extra = safe.stages[0].games[-1].cost - bare.stages[0].games[-1].cost
    assert safe.certificate.margin_cost == pytest.approx(extra, abs=0.01)
    assert (safe.certificate.hyper_nash, bare.certificate.hyper_nash) == (False, True)


def test_the_cognitive_threshold_is_the_furthest_cavs():
    certificate = run("offline", vehicles__cav2__weights=[1, 1, 1], **CERTIFIED).certificate
    expected = np.linalg.norm(np.ones(3) / 3**0.5 - np.array([1, 10, 1]) / 102**0.5)
    assert certificate.cognitive_threshold == pytest.approx(expected)


def test_zone_entries_contacts_and_limits_are_counted_apart():
    vehicles = {name: Vehicle(name) for name in "ab"}
    paths = {"a": coast(vehicles["a"], np.array([0, 0, 11.0, 0]), 10)}
    paths["b"] = coast(vehicles["b"], np.array([4.5, 0, 10.0, 0]), 10)
    controls = {name: np.zeros((10, 2)) for name in "ab"}
    controls["b"][2, 0] = 2.5
    record = SafetyRecord(vehicles, "paper")
    assert record.add(0, paths, controls) == pytest.approx(3.5 - (3.63 + np.hypot(3.63, 1.85)) / 2)
    found = [
        [(i.first_step, i.steps) for i in record.incidents(k)] for k in ("zone", "contact", "limit")
    ]
    assert found == [[(7, 4)], [(9, 2)], [(3, 1)]]


@pytest.mark.parametrize("radio", ["ideal", "its-g5"])
def test_on_a_road_a_stage_costs_the_lag_and_the_effort_but_nothing_across(radio):
    """Alone on the road, it changes lane at its desired speed, or starts 10 m/s below that."""

    def alone(speed):
        cav = {"id": "cav", "kind": "cav", "lane": 0, "x": 0, "style": "velocity"}
        cav |= {"speed": speed, "desired_speed": 18, "weights": [3, 5, 2, 5, 1, 5]}
        cav["lane_change"] = {"to": 1, "start_x": 0, "length": 30}
        scenario = {"mode": "online", "steps": 48, "road": {"lanes": 2}, "vehicles": [cav]}
        return run(scenario, safety__rules="road", channel__preset=radio)

    cruising = alone(18)
    assert states(cruising)["cav"][-1, 1] > 3
    assert [stage.costs["cav"] for stage in cruising.stages] == pytest.approx([0] * 4, abs=0.02)
    slow = alone(8)
    x, _, speed, _ = states(slow)["cav"][:13].T
    errors = (x - 1.8 * np.arange(13))[1:], speed[1:] - 18, np.diff(speed) / 0.1
    expected = unit([3, 2, 1]) @ np.square(errors).sum(axis=1) / 2
    assert slow.stages[0].costs["cav"] == pytest.approx(expected)


def test_the_cost_as_driven_is_the_games_when_the_whole_plan_is_driven():
    result = run("offline", cognition="level0")
    assert sum(result.stages[0].costs.values()) == pytest.approx(1.3985, abs=1e-3)
