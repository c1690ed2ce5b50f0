import numpy as np
import pytest

from v2x_sim.agents.human.road_driver import RoadHuman
from v2x_sim.game.rules import Rules
from v2x_sim.model.dynamics import roll_out
from v2x_sim.model.styles import typical_weights, unit
from v2x_sim.model.vehicle import Vehicle

CAR = {"length": 4.5, "width": 1.8, "max_speed": 45.0, "lane_width": 3.5}
RULES = Rules(36, "bodies", road=True)
LEADER = Vehicle("leader", "cav", **CAR)


def human(seed=0, variety=1.0, noise=0.4, weights=None, **facts):
    vehicle = Vehicle("hv", "hv", **CAR | {"desired_speed": 30.0} | facts)
    weights = typical_weights(vehicle) if weights is None else unit(weights)
    random = np.random.default_rng(seed)
    return vehicle, RoadHuman(vehicle, weights, RULES, "prices", random, variety, noise)


def drive(who, speed, leader_speeds, start=40.0):
    """Return its bumper gaps, speeds and accelerations behind a leader."""
    (vehicle, mind), state, rows = who, np.array([0.0, 0.0, speed, 0.0]), []
    ahead = start + 0.1 * (np.cumsum(leader_speeds) - leader_speeds)
    for x, v in zip(ahead, leader_speeds, strict=True):
        control = mind.control(0, state, [(LEADER, np.array([x, 0.0, v, 0.0]))])
        rows.append((x - state[0] - 4.5, state[2], control[0]))
        state = roll_out(vehicle, state, control[None])[1]
    return np.transpose(rows)


def test_from_a_stand_it_reaches_its_desired_speed_on_an_empty_road():
    _, speeds, _ = drive(human(noise=0.0), 0.0, np.full(400, 40.0), start=500.0)
    assert speeds[-1] == pytest.approx(30, abs=0.5)


def test_it_settles_at_its_own_time_gap_behind_a_slower_vehicle():
    gaps, _, _ = drive(human(noise=0.0, time_gap=1.5), 20.0, np.full(900, 20.0), start=46.0)
    assert gaps[-1] == pytest.approx(3.3 + 1.5 * 20, rel=0.1)


def test_its_noise_has_the_size_that_is_asked_for():
    _, _, accelerations = drive(human(), 30.0, np.full(3000, 40.0), start=500.0)
    assert accelerations.std() == pytest.approx(0.4, rel=0.25)


@pytest.mark.parametrize("braking", [2.0, 6.0])
def test_no_driver_of_the_population_runs_into_a_leader_who_stops_and_all_drive_on(braking):
    time = 0.1 * np.arange(500)
    leader = np.maximum(np.clip(25 - braking * (time - 10), 0, 25), 1.5 * (time - 35))
    for seed in range(8):
        gaps, speeds, accelerations = drive(human(seed), 25.0, leader, start=35.0)
        assert gaps.min() > 0.3
        assert accelerations.min() > -braking - 2.1
        assert speeds[345] < 0.5 < 10 < speeds[-1]


def merge(weights, x):
    merger = Vehicle("cav", lane_y=3.5, change_length=60.0, desired_speed=25.0, **CAR)
    seen = {"hv": np.array([0.0, 0.0, 25.0, 0.0]), "cav": np.array([x, 3.5, 22.0, 0.0])}
    _, mind = human(variety=0.0, weights=weights, desired_speed=25.0)
    intention = mind.intend({"cav": merger}, seen, 12)
    assert not intention.failure
    return (intention.controls[:, 0] - intention.pace).sum(), intention


def test_where_a_merger_is_in_its_way_its_weights_decide_how_much_it_yields():
    (stubborn, _), (pliant, intention) = merge([50, 1, 1], 10.0), merge([1, 1, 10], 10.0)
    assert pliant + 0.5 < stubborn < -1
    assert set(intention.believed) == {"hv", "cav"}


def test_it_owes_nothing_to_a_merger_behind_it():
    added, intention = merge([1, 1, 1], -2.0)
    assert added == 0 == np.abs(intention.controls).max()
