import numpy as np
import pytest

from v2x_sim.agents.cav.autopilot import Autopilot
from v2x_sim.agents.cav.road_autopilot import RoadAutopilot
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


@pytest.mark.parametrize("seed", range(60))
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
    pilot = (Autopilot if seed % 3 else RoadAutopilot)(me, PilotSettings(10**6, zone, noise=noise))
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


@pytest.mark.parametrize(("ahead", "brakes"), [(60.0, True), (12.0, False)])
def test_for_one_who_drifts_in_it_brakes_unless_it_passes_first(ahead, brakes):
    me, other = Vehicle("a", max_speed=40.0), Vehicle("b", "hv")
    pilot = RoadAutopilot(me, PilotSettings(zone="bodies", road=True))
    pilot.take(Drive(1, np.zeros((36, 2))))
    seen = [(other, np.array([ahead, 3.5, 10.0, -0.1]))]
    assert (pilot.control(0, np.array([0.0, 0, 30, 0]), seen, set())[0] < -3) == brakes


@pytest.mark.parametrize(
    ("start", "stays", "end", "brakes"),
    [(7.0, 5, 3.45, False), (4.4, 5, 3.45, True), (4.4, 0, 3.45, False), (4.4, 0, 3.0, True)],
    ids=["from two lanes off", "from the next lane", "first seen on its way", "coming on"],
)
def test_one_who_arrives_in_the_next_lane_is_not_taken_for_a_cut_in(start, stays, end, brakes):
    me, other = Vehicle("a", max_speed=40.0, lane_width=3.5), Vehicle("b", "hv")
    pilot, least = RoadAutopilot(me, PilotSettings(10**6, "bodies", road=True)), 0.0
    pilot.take(Drive(1, np.zeros((60, 2))))
    for step, y in enumerate(np.r_[np.full(stays, start), np.arange(start, end, -0.1)]):
        seen = [(other, np.array([35.0, y, 20.0, -0.05 * (step >= stays)]))]
        least = min(least, pilot.control(step, np.array([0.0, 0, 30, 0]), seen, set())[0])
    assert (least < -1) == brakes


@pytest.mark.parametrize(("braking", "changes"), [(0.0, True), (-7.0, False)])
def test_a_lane_change_that_has_not_begun_is_put_off_by_emergency_braking(braking, changes):
    me, ahead = Vehicle("a", target_y=4.0, max_speed=40.0), Vehicle("b", "hv")
    pilot, plan = RoadAutopilot(me, PilotSettings(36, "bodies", road=True)), np.zeros((36, 2))
    plan[12:22, 1], plan[22:32, 1] = 0.012, -0.012
    pilot.take(Drive(1, plan))
    state = np.array([0.0, 0.0, 28.0, 0.0])
    for step, seen in enumerate(steady(ahead, [25, 0, 28, 0], braking, 35)):
        control = pilot.control(step, state, [(ahead, seen)], set())
        state = roll_out(me, state, control[None])[1]
    assert (state[1] > 0.2) == changes


def on_road(me, plan, other, path, least_gap=0.0):
    """Return the states and accelerations under road rules, and the autopilot."""
    pilot = RoadAutopilot(me, PilotSettings(10**6, "bodies", road=True))
    pilot.least_gap = least_gap
    pilot.take(Drive(1, plan))
    states, accelerations = [np.array([0.0, 0.0, 25.0, 0.0])], []
    for step, seen in enumerate(path):
        control = pilot.control(step, states[-1], [(other, seen)], set())
        states.append(roll_out(me, states[-1], control[None])[1])
        accelerations.append(control[0])
    return np.array(states), np.array(accelerations), pilot


def changing_lane(acceleration=0.0):
    """Return a plan that moves 3.5 m to the left at 25 m/s."""
    plan = np.tile([acceleration, 0.0], (45, 1))
    plan[:40, 1] = 0.008 * np.sin(np.linspace(0, 2 * np.pi, 42)[1:-1])
    return plan


@pytest.mark.parametrize(("leader", "hardest"), [((20, 3.5, 25, 0), 4.0), ((44, 0, 0, 0), 8.0)])
def test_it_brakes_fully_only_for_a_cause_that_it_senses(leader, hardest):
    me, other = Vehicle("a", max_speed=40.0), Vehicle("b", "hv")
    plan = np.tile([-8.0, 0.0], (36, 1))
    _, accelerations, _ = on_road(me, plan, other, steady(other, leader, steps=3))
    assert accelerations.min() == -hardest


@pytest.mark.parametrize(("ahead", "changes"), [(4.0, False), (-9.0, False), (40.0, True)])
def test_it_leaves_a_gap_that_someone_enters_from_the_far_side(ahead, changes):
    me, other = Vehicle("a", target_y=3.5, lane_width=3.5, max_speed=40.0), Vehicle("b", "hv")
    path = steady(other, [ahead, 6.9, 25, -0.045], steps=12)
    states, _, pilot = on_road(me, changing_lane(), other, path)
    assert (states[:, 1].max() > 0.01) == changes
    assert pilot.cause == ("" if changes else "it left the gap to b")


def test_it_meets_the_limit_toward_its_new_leader_without_full_braking():
    lorry = Vehicle("a", target_y=3.5, lane_width=3.5, max_speed=40.0, max_braking=7.0, length=5.0)
    car = Vehicle("b", "hv", max_braking=9.0, length=5.0)
    path = steady(car, [21, 3.5, 25, 0], steps=35)
    states, accelerations, _ = on_road(lorry, changing_lane(0.9), car, path, least_gap=2.5)
    assert states[-1, 1] > 2.0
    assert -3.0 <= accelerations.min() < 0.0


@pytest.mark.parametrize("later", [3, 6, 9])
@pytest.mark.parametrize(("lanes_away", "turns_back"), [(2, True), (3, False)])
def test_it_turns_back_for_one_who_makes_for_its_gap_a_moment_later(later, lanes_away, turns_back):
    me, other = Vehicle("a", target_y=3.5, lane_width=3.5, max_speed=40.0), Vehicle("b", "hv")
    theirs = np.r_[np.zeros((later, 2)), -changing_lane()]
    path = roll_out(other, np.array([3.0, 3.5 * lanes_away, 25, 0]), theirs)[:45]
    states, _, _ = on_road(me, changing_lane(), other, path)
    assert intrusion(states[:-1], path, semi_axes(me, other, "bodies")).max() < 0
    assert states[-1, 1] == pytest.approx(0.0 if turns_back else 3.5, abs=0.3)
    assert (states[:, 1].max() < 1.75) == turns_back
