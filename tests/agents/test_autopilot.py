import numpy as np
import pytest

from v2x_sim.agents.cav.autopilot import Autopilot
from v2x_sim.agents.human.idm import Idm
from v2x_sim.extending import View
from v2x_sim.model.dynamics import roll_out
from v2x_sim.model.safety_zone import intrusion, semi_axes
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.messages import Drive
from v2x_sim.network.setups import PilotSettings


def drive(vehicle, state, other, path, plan=None, first=0):
    """Return the states and actions of an autopilot beside another vehicle on a given path."""
    pilot, states, actions = Autopilot(vehicle, PilotSettings()), [np.array(state, float)], []
    pilot.take(Drive(1, plan))
    for step, seen in enumerate(path[:-1], first):
        control = pilot.control(step, states[-1], [(other, seen)], set())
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


def test_on_a_plan_that_would_meet_a_human_it_brakes_and_says_so():
    ahead = Vehicle("b", "hv")
    path = steady(ahead, [9, 0, 10, 0], -4.0)
    _, actions = drive(Vehicle("a"), [0, 0, 10, 0], ahead, path, np.zeros((60, 2)))
    assert (actions[0], actions[15]) == ("plan", "safety check")


def test_it_leaves_an_old_plan_that_steers_into_a_human():
    beside = Vehicle("b", "hv", lane_y=4.0, target_y=4.0)
    plan = np.zeros((60, 2))
    plan[18:24, 1] = 0.1
    path = steady(beside, [0, 4, 10, 0])
    states, actions = drive(Vehicle("a", target_y=4.0), [0, 0, 10, 0], beside, path, plan, first=12)
    assert (actions[0], actions[15]) == ("old plan", "own sensing")
    assert abs(states[-1, 1]) < 0.1


def test_idm_holds_still_at_its_closed_form_gap():
    me, speed = Vehicle("a", "hv", desired_speed=15.0), 10.0
    gap = (2.0 + speed * 1.0) / np.sqrt(1 - (speed / 15.0) ** 4)
    ahead = (Vehicle("b"), np.array([gap + me.length, 0, speed, 0]))
    view = View(0.0, me, np.array([0, 0, speed, 0]), [ahead], np.random.default_rng(0))
    assert Idm().control(view) == pytest.approx((0.0, 0.0), abs=1e-12)


@pytest.mark.parametrize("seed", range(40))
def test_whatever_its_plan_and_whatever_the_leader_does_it_can_always_stop(seed):
    """The invariant of docs/safety.md, with errors of sensing anywhere within their bound."""
    random = np.random.default_rng(seed)
    dt, noise, zone = (
        random.choice([0.05, 0.1, 0.25]),
        random.uniform(0, 0.1),
        random.choice(["paper", "bodies"]),
    )
    me = Vehicle("a", max_speed=45.0, max_braking=random.uniform(3, 9), dt=dt)
    leader = Vehicle(
        "b", "hv", max_braking=random.uniform(3, 10), dt=dt, length=random.uniform(3, 16)
    )
    hardest, reach = (
        max(me.max_braking, leader.max_braking),
        max(semi_axes(me, leader, zone)[0], semi_axes(leader, me, zone)[0]),
    )

    def stopping_point(state, braking):
        return state[0] + dt * np.maximum(state[2] - braking * dt * np.arange(400), 0).sum()

    mine, theirs = (np.array([0.0, 0.0, random.uniform(0, 40), 0.0]) for _ in range(2))
    lacking = stopping_point(mine, me.max_braking) - stopping_point(theirs, hardest)
    theirs[0] = reach + max(lacking, 0.0) + random.uniform(0.01, 5)
    pilot = Autopilot(me, PilotSettings(10**6, zone, noise=noise))
    pilot.take(Drive(1, np.tile([me.max_acceleration, 0.0], (200, 1))))
    push, least = 0.0, np.inf
    for step in range(200):
        seen = theirs + 3 * noise * random.choice([-1.0, 1.0], 4) * [1, 1, 1, 0]
        control = pilot.control(step, mine, [(leader, seen)], set())
        push = random.choice([-leader.max_braking, 0.0, 2.0]) if random.random() < 0.08 else push
        mine = roll_out(me, mine, control[None])[1]
        theirs = roll_out(leader, theirs, np.array([[max(push, -theirs[2] / dt), 0.0]]))[1]
        spare = stopping_point(theirs, hardest) - stopping_point(mine, me.max_braking)
        least = min(least, spare - reach, theirs[0] - mine[0] - reach)
    assert least >= -1e-9
