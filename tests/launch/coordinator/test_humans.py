"""What humans and obstacles do on the road."""

import re
import tomllib

import numpy as np
import pytest

import v2x_sim
from tests.running import run, states
from v2x_sim.launch.worlds.listed.humans import Humans
from v2x_sim.launch.worlds.listed.motion import World
from v2x_sim.scenario.fleet import fleet_of
from v2x_sim.scenario.loading import scenario_text
from v2x_sim.scenario.reference import commented_text

TRACK = [[1.0, 60.0, 3.3, 10.0, 0.0], [3.0, 80.0, 3.7, 10.0, 0.02]]


def car(name, x, speed, lane=0, **keys):
    kind = "cav" if name == "cav" else "hv"
    entry = {"id": name, "kind": kind, "lane": lane, "x": x, "speed": speed, "style": "comfort"}
    return {**entry, "limits": {"max_speed": 40.0}, **keys}


def recorded(track=TRACK, **keys):
    entry = {"id": "r", "kind": "hv", "lane": 1, "style": "comfort", "driver": "recorded"}
    return {**entry, "track": track, **keys}


def scene(*vehicles, steps=48, **keys):
    road = {"road": {"lanes": 3, "lane_width": 3.5}, "safety": {"zone": "bodies"}}
    return {"mode": "online", "steps": steps, **road, "vehicles": list(vehicles), **keys}


def alone(keys, plugins=()):
    """Drive humans who play no game."""
    scenario = v2x_sim.load_scenario(keys)
    fleet = fleet_of(scenario)
    world = World(scenario, fleet, Humans(scenario, fleet, plugins))
    world.drive(scenario.steps)
    return world


def test_a_recorded_vehicle_comes_drives_its_track_and_goes():
    result = run(scene(car("cav", 0, 10), recorded()))
    assert (result.vehicles[1].first_step, result.vehicles[1].last_step) == (10, 30)
    assert states(result)["r"][20] == pytest.approx([70.0, 3.5, 10.0, 0.01])
    assert [list(stage.humans) for stage in result.stages] == [[], ["r"], ["r"], []]
    assert result.safe


def test_nobody_sees_a_vehicle_that_is_not_on_the_road():
    standing = recorded([[3.0, 20.0, 0, 0, 0], [4.0, 20.0, 0, 0, 0]], lane=0)
    assert not alone(scene(car("hv", 0, 15, driver="idm"), standing)).controls[0].any()


@pytest.mark.parametrize("driver", ["game", "idm", "erratic"])
def test_a_parked_human_stays(driver):
    result = run(scene(car("cav", 0, 8), car("hv", 30, 0, driver=driver), steps=36))
    assert (states(result)["hv"] == [30, 0, 0, 0]).all()


def test_idm_that_wants_to_stand_stops_and_stays():
    path = alone(scene(car("hv", 0, 4, driver="idm", desired_speed=0.0))).states[0]
    assert path[25:, 2] == pytest.approx(0.0, abs=1e-12)


def test_idm_settles_at_its_equilibrium_gap():
    leader = recorded([[0, 40, 0, 20, 0], [90, 1840, 0, 20, 0]], lane=0)
    follower = car("hv", 0, 20, driver="idm", desired_speed=30.0, time_gap=1.5)
    ends = alone(scene(follower, leader, steps=600)).states[:, -1, 0]
    assert ends[1] - ends[0] - 3.63 == pytest.approx(32 / np.sqrt(1 - (20 / 30) ** 4), abs=0.01)


def test_road_works_close_their_whole_length_and_stay_put():
    works = [{"id": "works", "lane": 0, "x": 200.0, "length": 120.0}]
    world = alone(scene(car("hv", 0, 20, driver="idm"), steps=300, obstacles=works))
    assert (world.states[1:] == world.states[1:, :1]).all()
    assert world.states[1:, 0, 0] == pytest.approx(146 + 12 * np.arange(10))
    assert world.states[0, -1, 0] == pytest.approx(140 - 2 - 3.63 / 2, abs=0.3)


def test_steering_needs_no_lane_change_and_is_held_to_the_lateral_limit(tmp_path):
    plugin = tmp_path / "turn.py"
    plugin.write_text("class Left:\n    def control(self, view):\n        return 0.0, 0.5\n")
    world = alone(scene(car("hv", 0, 30, driver="turn:Left"), steps=10), [str(plugin)])
    assert world.states[0, -1, 3] == pytest.approx(4.0 / 30)  # a = v heading'


def test_an_erratic_driver_brakes_and_weaves_on_the_road_and_by_its_seed():
    keys = scene(car("hv", 0, 28, lane=1, driver="erratic"), steps=1200)
    world = alone(keys)
    y, braking = world.states[0, :, 1], -world.controls[0, :, 0]
    assert np.count_nonzero(np.diff(np.rint(y / 3.5))) >= 3
    assert y.min() > -0.2 and y.max() < 7.2
    assert 2 <= braking.max() <= 6 and world.unprompted[0, braking.argmax()]
    assert (alone(keys).states == world.states).all()
    assert (alone({**keys, "seed": 1}).states != world.states).any()
    narrowing = {**keys["road"], "ends": [{"lane": 0, "x": 20.0}]}
    assert alone({**keys, "road": narrowing}).states[0, :, 1].min() > 3.3


def test_the_new_keys_survive_being_written():
    keys = scene(car("cav", 0, 10, y=0.4), recorded(), obstacles=[{"y": 7.2, "x": 9.0}])
    scenario = v2x_sim.load_scenario(keys)
    for text in scenario_text(scenario), commented_text(scenario):
        again = v2x_sim.load_scenario(tomllib.loads(text))
        assert (again.obstacles, again.vehicles[1].track) == (scenario.obstacles, TRACK)
        assert (again.format, again.vehicles[0].y) == (3, 0.4)


def test_a_start_inside_a_zone_must_be_asked_for():
    keys = scene(car("cav", 0, 10), car("hv", 4, 10))
    with pytest.raises(v2x_sim.InputError, match="close_starts"):
        v2x_sim.load_scenario(keys)
    assert v2x_sim.load_scenario(keys, overrides={"safety.close_starts": True})


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        (scene(recorded(TRACK[::-1])), "track: row 2: its time"),
        (scene(recorded([[0, 1], [1, 2]])), "track: should be rows of time, x, y"),
        (scene(recorded(x=5.0)), "x: its track starts at 60.0, not 5.0"),
        (scene(recorded(), steps=5), "it holds no step of the run"),
        (scene(recorded(), mode="offline"), "offline it must span the whole run"),
        (scene(recorded(driver="idm")), 'track: only for driver = "recorded"'),
        (scene(car("hv", 0, 5, driver="recorded")), "track: missing"),
        (scene(car("cav", 0, 5, heading=0.1)), "heading: a lane keeper does not steer"),
        (scene(car("cav", 0, 5), obstacles=[{"x": 50.0}]), "obstacles.0: give either lane or y"),
        (scene(car("cav", 0, 5), obstacles=[{"x": 50.0, "lane": 0, "length": 120.0}]), "overlap"),
        (scene(car("cav", 0, 5), obstacles=[{"id": "cav", "x": 50.0, "y": 0.0}]), "used 2 times"),
    ],
)
def test_a_fault_names_its_key(keys, expected):
    with pytest.raises(v2x_sim.InputError, match=re.escape(expected)):
        v2x_sim.load_scenario(keys)


def test_generated_motorway_traffic_is_as_its_keys_say():
    vehicles = v2x_sim.load_scenario("motorway", overrides={"traffic.vehicles": 240}).vehicles
    speeds = [np.mean([v.speed for v in vehicles if v.lane == lane]) for lane in (1, 2)]
    assert speeds == pytest.approx([28.5, 31.5], abs=0.4)
    assert [sum(v.driver == kind for v in vehicles) for kind in ("idm", "erratic")] == [60, 60]
    lorries = [v for v in vehicles if v.length >= 12]
    assert len(lorries) == pytest.approx(0.3 * 80, abs=10)
    assert all(v.lane == 0 and v.speed <= 25 and not v.lane_change for v in lorries)
