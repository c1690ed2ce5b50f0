"""Whole runs among humans who are not the model, and before things that stand."""

import numpy as np
import pytest

import v2x_sim
from tests.running import run, states

MOTORWAY = {"road": {"lanes": 2, "lane_width": 3.5}, "safety": {"zone": "bodies"}}
DRIVERS = """
import math

class Stops:
    def control(self, view):
        return -3.0 * (view.time > 2.0), 0.0

class Slams:
    def control(self, view):
        return -8.0 * (view.time > 2.0), 0.0

class DriftsIn:
    def control(self, view):
        _, y, speed, heading = view.state
        across = max(-1.0, -0.8 * y) * (view.time > 1.5)
        return 0.0, math.atan(view.vehicle.length * (across / speed - heading) / (0.5 * speed))
"""


def vehicle(name, x, speed, lane=0, **keys):
    facts = {"id": name, "kind": "hv" if name == "hv" else "cav", "style": "comfort"}
    return facts | {"x": x, "speed": speed, "lane": lane} | keys


def car(*facts, **keys):
    return vehicle(*facts, length=4.6, width=1.85, limits={"max_speed": 42.0}, **keys)


@pytest.fixture
def drive(tmp_path):
    (tmp_path / "habits.py").write_text(DRIVERS)

    def driven(steps, vehicles, keys=MOTORWAY):
        scenario = {"mode": "online", "steps": steps, "vehicles": vehicles, **keys}
        scenario["certificate"] = {"enabled": False}
        result = v2x_sim.run(scenario, backend="central", plugins=[tmp_path / "habits.py"])
        assert (result.safe, result.converged) == (True, True)
        return result

    return driven


def measures(result, name):
    return next(v.measures for v in result.vehicles if v.id == name)


def test_it_stops_behind_a_braking_human_about_as_gently(drive):
    result = drive(150, [car("hv", 58, 27, driver="habits:Stops"), car("cav", 0, 27, time_gap=2)])
    assert states(result)["cav"][-1, 2] < 1.5
    assert measures(result, "cav").hardest_braking < 3.3


def test_braking_does_not_grow_down_a_column(drive):
    column = [car(f"cav{n}", -33.0 * n, 27, time_gap=1.0) for n in range(1, 5)]
    result = drive(216, [car("hv", 0, 27, driver="habits:Stops"), *column])
    braking = [measures(result, entry["id"]).hardest_braking for entry in column]
    assert max(braking[1:]) <= braking[0] < 4.5
    assert max(path[-1, 2] for path in states(result).values()) < 1.0


def test_it_follows_a_slower_driver(drive):
    paths = states(drive(240, [car("hv", 85, 21, driver="idm"), car("cav", 0, 32)]))
    assert paths["cav"][-1, 2] == pytest.approx(21, abs=0.3)
    assert 15 < paths["hv"][-1, 0] - paths["cav"][-1, 0] < 40


def test_a_fast_merge_is_gentle_for_both(drive):
    change = {"to": 1, "start_x": 25, "length": 110}
    merger = car("cav", 4, 29, time_gap=1.0, lane_change=change)
    result = drive(180, [car("hv", 0, 29, 1, driver="idm"), merger])
    assert result.arrived
    assert measures(result, "cav").largest_lateral_acceleration <= 4.0
    assert measures(result, "hv").hardest_braking <= 3.0
    assert measures(result, "cav").largest_jerk <= 3.0 + 1e-9


def test_it_makes_room_for_a_human_who_cuts_in_unannounced(drive):
    result = drive(120, [car("hv", 30, 23, 1, driver="habits:DriftsIn"), car("cav", 0, 27)])
    paths = states(result)
    assert abs(paths["hv"][-1, 1]) < 0.2
    assert paths["hv"][-1, 0] - paths["cav"][-1, 0] > 15


@pytest.mark.parametrize("rules", ["paper", "road"])
@pytest.mark.parametrize(("speed", "apart", "end"), [(24, 28, 190), (9, 11, 55)])
def test_cavs_queue_before_the_end_of_their_lane(drive, speed, apart, end, rules):
    keys = {"road": {"lanes": 2, "ends": [{"lane": 0, "x": end}]}, "safety": {"rules": rules}}
    cavs = [vehicle(f"cav{n}", -apart * n, speed, limits={"max_speed": 33}) for n in range(2)]
    for path in states(drive(264, cavs, keys)).values():
        assert path[-1, 0] <= end and path[-1, 2] < 0.3


def test_nobody_plans_on_a_parked_car_making_way(drive):
    result = drive(144, [vehicle("hv", 75, 0), vehicle("cav", 0, 14)], {"road": {"lanes": 1}})
    paths = states(result)
    assert np.ptp(paths["hv"][:, 0]) == 0 and paths["cav"][-1, 2] < 0.3


def test_of_two_who_merge_abreast_one_goes_first(drive):
    change = {"to": 1, "start_x": 6, "length": 32}
    pair = [vehicle(f"cav{lane}", 0, 11, lane, lane_change=change) for lane in (0, 2)]
    assert drive(144, pair, {"road": {"lanes": 3}}).arrived


def test_a_cav_whose_check_has_acted_says_so_and_rejoins_the_next_game(drive):
    result = drive(72, [car("hv", 14, 27, driver="habits:Slams"), car("cav", 0, 27, time_gap=0.3)])
    first = result.fallbacks[0]
    assert (first.vehicle, first.action) == ("cav", "safety check")
    assert all(stage.fresh_share == 1 for stage in result.stages)


@pytest.mark.parametrize(
    "name",
    ["platoon", "same-gap", "cut-in", "lane-end", "highway", "motorway", "overtake", "road-works"],
)
def test_each_bundled_scenario_is_safe_converges_and_arrives(name):
    result = run(name)
    assert (result.safe, result.converged) == (True, True)
    assert all(v.arrived for v in result.vehicles if v.kind == "cav")
    assert result.arrived or name == "highway"  # where a human may choose to wait
