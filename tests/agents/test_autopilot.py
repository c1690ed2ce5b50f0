import numpy as np
import pytest

from agents.autopilot import Autopilot
from agents.idm import Idm
from v2x_sim.extending import View
from v2x_sim.model.dynamics import roll_out
from v2x_sim.model.safety_zone import intrusion, semi_axes
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.messages import Drive


def drive(vehicle, state, other, path, plan=None, first=0):
    """Return the states and actions of an autopilot beside another vehicle on a given path."""
    pilot, states, actions = Autopilot(vehicle, 12, "paper", False), [np.array(state, float)], []
    pilot.take(Drive(1, plan))
    for step, seen in enumerate(path[:-1], first):
        control = pilot.control(step, states[-1], [(other, seen)].copy, set())
        states.append(roll_out(vehicle, states[-1], control[None])[1])
        actions.append(pilot.action)
    assert intrusion(np.array(states), path, semi_axes(vehicle, other, "paper")).max() < 0
    return np.array(states), actions


def steady(other, state, acceleration=0.0, steps=60):
    controls = np.zeros((steps, 2))
    controls[: int(state[2] / max(-acceleration * 0.1, 1e-9)), 0] = acceleration
    return roll_out(other, np.array(state, float), controls)


def test_it_drives_its_plan_then_the_old_plan_then_by_its_own_sensing():
    far = Vehicle("b")
    _, actions = drive(
        Vehicle("a"), [0, 0, 10, 0], far, steady(far, [90, 0, 10, 0]), np.zeros((36, 2))
    )
    assert actions == ["plan"] * 12 + ["old plan"] * 24 + ["own sensing"] * 24


@pytest.mark.parametrize(("gap", "speed", "braking"), [(30, 0, 0), (10, 10, -5), (7, 10, -3)])
def test_with_no_plan_it_stops_behind_a_vehicle_that_stops(gap, speed, braking):
    ahead = Vehicle("b", "hv")
    states, _ = drive(
        Vehicle("a"), [0, 0, 10, 0], ahead, steady(ahead, [gap, 0, speed, 0], braking, 90)
    )
    assert 0 <= states[-1, 2] < 1.0


def test_it_gives_up_a_lane_change_beside_a_vehicle():
    beside = Vehicle("b", "hv", lane_y=4.0, target_y=4.0)
    states, _ = drive(
        Vehicle("a", target_y=4.0), [0, 0.5, 10, 0.05], beside, steady(beside, [0, 4, 10, 0])
    )
    assert abs(states[-1, 1]) < 0.1


def test_it_leaves_an_old_plan_that_would_meet_a_human():
    ahead = Vehicle("b", "hv")
    path = steady(ahead, [9, 0, 10, 0], -4.0)
    _, actions = drive(Vehicle("a"), [0, 0, 10, 0], ahead, path, np.zeros((60, 2)), first=12)
    assert actions[0] == "old plan"
    assert actions[15] == "own sensing"


def test_idm_holds_still_at_its_closed_form_gap():
    me, speed = Vehicle("a", "hv", desired_speed=15.0), 10.0
    gap = (2.0 + speed * 1.0) / np.sqrt(1 - (speed / 15.0) ** 4)
    ahead = (Vehicle("b"), np.array([gap + me.length, 0, speed, 0]))
    view = View(0.0, me, np.array([0, 0, speed, 0]), [ahead], np.random.default_rng(0))
    assert Idm().control(view) == pytest.approx((0.0, 0.0), abs=1e-12)


def test_it_leaves_an_old_plan_that_ends_on_a_zones_edge_and_closing_in():
    ahead = Vehicle("b")
    path = steady(ahead, [3.86 + 2 * 2.4, 0, 8, 0])
    _, actions = drive(Vehicle("a"), [0, 0, 10, 0], ahead, path, np.zeros((36, 2)), first=12)
    assert actions[10] == "old plan"
    assert actions[20] == "own sensing"
