"""What lies between any method and its vehicle: the safety filter, and actuators that lag."""

from dataclasses import replace

import numpy as np
import pytest

from tests.agents.scenes import ON_ROAD, WIDTH, car, drive, lanes, steady, view_of
from v2x_sim.agents.cav.actuators import Actuators, dead_time
from v2x_sim.agents.cav.onboard import OnBoard
from v2x_sim.control import Command
from v2x_sim.model.dynamics import roll_out
from v2x_sim.model.road import Road
from v2x_sim.model.safety_zone import semi_axes
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.setups import PilotSettings

NO_LAG = replace(ON_ROAD, acceleration_lag=0.0, steering_lag=0.0)
CRUISE = Command(0.0)


@pytest.mark.parametrize("dt", [0.05, 0.1, 0.25])
@pytest.mark.parametrize(("along", "across"), [(0.2, 0.05), (0.5, 0.2)])
def test_a_lasting_command_takes_effect_as_one_less_a_falling_exponential(along, across, dt):
    actuators = Actuators(along, across, dt)
    me, state = Vehicle("a", target_y=4.0, dt=dt), np.array([0.0, 0.0, 10.0, 0.0])
    applied = np.array([actuators.apply(me, state, -3.0, 0.02) for _ in range(400)])
    times = dt * np.arange(1, 401)
    assert applied[:, 0] == pytest.approx(-3.0 * (1 - np.exp(-times / along)))
    assert applied[:, 1] == pytest.approx(0.02 * (1 - np.exp(-times / across)))
    assert dt * applied[:, 0].sum() == pytest.approx(-3.0 * (times[-1] - dead_time(along, dt)))


def test_without_a_lag_a_command_takes_effect_at_once():
    state = np.array([0.0, 0.0, 10.0, 0.0])
    assert Actuators(0.0, 0.0, 0.1).apply(Vehicle("a"), state, -3.0, 0.02) == (-3.0, 0.02)


def stopping_point(state, braking, dt, acceleration=0.0, lag=0.0):
    """Return where full braking from now on ends, found step by step."""
    fading = np.exp(-dt * np.arange(1, 600) / lag) if lag else np.zeros(599)
    accelerations = -braking + (acceleration + braking) * fading
    speeds = state[2] + dt * np.r_[0.0, np.cumsum(accelerations)]
    return state[0] + dt * np.maximum(speeds, 0.0).sum()


def least_room_at_full_throttle(seed, knows_its_lag=True):
    """Return the least room beyond the zone, now or after full braking by both, in m."""
    random = np.random.default_rng(seed)
    dt = random.choice([0.05, 0.1, 0.25])
    noise = random.uniform(0, 0.1)
    lag = random.uniform(0, 0.5) if seed % 6 else 0.0
    zone = random.choice(["paper", "bodies"])
    me = Vehicle("a", max_speed=45.0, max_braking=random.uniform(3, 9), dt=dt)
    me = replace(me, max_acceleration=random.uniform(1, 4))
    leader = Vehicle("b", "hv", max_braking=random.uniform(3, 10), dt=dt)
    leader = replace(leader, length=random.uniform(3, 16))
    hardest = max(me.max_braking, leader.max_braking)
    reach = max(semi_axes(me, leader, zone)[0], semi_axes(leader, me, zone)[0])
    pilot = PilotSettings(zone=zone, road=bool(seed % 2), noise=noise, acceleration_lag=lag)
    on_board = OnBoard(pilot, True, dt)
    if not knows_its_lag:
        on_board.actuators.pending = lambda _: 0.0

    def spare():
        own = stopping_point(mine, me.max_braking, dt, on_board.actuators.acceleration, lag)
        return min(stopping_point(theirs, hardest, dt) - own, theirs[0] - mine[0]) - reach

    mine, theirs = (np.array([0.0, 0.0, random.uniform(0, 40), 0.0]) for _ in range(2))
    theirs[0] = random.uniform(0.01, 5) - spare()
    road = Road(4.0, lanes(1), 0)
    push, least = 0.0, np.inf
    for step in range(200):
        seen = theirs + 3 * noise * random.choice([-1.0, 1.0], 4) * [1, 1, 1, 0]
        view = view_of(me, step, mine, [(leader, seen)], road)
        done = on_board.actuate(Command(me.max_acceleration), view)
        push = random.choice([-leader.max_braking, 0.0, 2.0]) if random.random() < 0.08 else push
        mine = roll_out(me, mine, np.array([[done.acceleration, done.steering]]))[1]
        theirs = roll_out(leader, theirs, np.array([[max(push, -theirs[2] / dt), 0.0]]))[1]
        least = min(least, spare())
    return least


@pytest.mark.parametrize("seed", range(60))
def test_at_full_throttle_and_with_any_lag_it_can_always_stop(seed):
    """The invariant of docs/safety.md, with errors of sensing anywhere within their bound."""
    assert least_room_at_full_throttle(seed) >= -1e-9


def test_a_filter_that_ignored_the_lag_would_break_that_invariant():
    assert any(least_room_at_full_throttle(seed, False) < -0.1 for seed in range(1, 6))


@pytest.mark.parametrize(("ahead", "brakes"), [(60.0, True), (12.0, False)])
def test_for_one_who_drifts_in_it_brakes_unless_it_passes_first(ahead, brakes):
    other = steady(car("b"), [ahead, 3.5, 10.0, -0.1])
    run = drive(
        car("a", "cav", lane_width=4.0), [0, 0, 30, 0], [other], lanes(2), 1, NO_LAG, CRUISE
    )
    assert (run.accelerations[0] < -3) == brakes


@pytest.mark.parametrize(
    ("start", "stays", "end", "brakes"),
    [(7.0, 5, 3.45, False), (4.4, 5, 3.45, True), (4.4, 0, 3.45, False), (4.4, 0, 3.0, True)],
    ids=["from two lanes off", "from the next lane", "first seen on its way", "coming on"],
)
def test_one_who_arrives_in_the_next_lane_is_not_taken_for_a_cut_in(start, stays, end, brakes):
    me, other = car("a", "cav"), car("b")
    on_board, road, least = OnBoard(NO_LAG, True, me.dt), Road(WIDTH, lanes(3), 0), 0.0
    for step, y in enumerate(np.r_[np.full(stays, start), np.arange(start, end, -0.1)]):
        seen = [(other, np.array([35.0, y, 20.0, -0.05 * (step >= stays)]))]
        view = view_of(me, step, np.array([0.0, 0, 30, 0]), seen, road)
        least = min(least, on_board.actuate(CRUISE, view).acceleration)
    assert (least < -1) == brakes


@pytest.mark.parametrize("side", [1, -1])
def test_it_makes_room_within_its_lane_for_a_human_who_drifts_in_beside_it(side):
    other = steady(car("b"), [-1.0, WIDTH + side * 3.0, 25.0, -side * 0.02])
    run = drive(car("a", "cav", 1), [0, WIDTH, 25, 0], [other], lanes(3), 20, command=CRUISE)
    assert 0.4 < -side * (run.y[-1] - WIDTH) < (WIDTH - 1.85) / 2
    assert run.fallbacks[0] == ("safety check", "it had to make room for b")
