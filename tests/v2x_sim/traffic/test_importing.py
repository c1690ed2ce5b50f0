import tomllib
from dataclasses import replace

import pytest

from tests.v2x_sim.traffic.made_up import LANE, TIME, cut_in, platoon, recording
from v2x_sim.scenario.loading import parse_scenario
from v2x_sim.traffic.importing import scenario_of
from v2x_sim.traffic.lane_changes import find_lane_changes
from v2x_sim.traffic.scene import MOST_VEHICLES, scene_around, scene_as_it_is, tightest
from v2x_sim.traffic.tracks import Track


def imported(found):
    change = tightest(find_lane_changes(found))
    scene = scene_around(change) if change else scene_as_it_is(found)
    text, notes = scenario_of(scene)
    return {v.id: v for v in parse_scenario(tomllib.loads(text)).vehicles}, scene, notes


def test_the_follower_is_the_human_and_everyone_keeps_place_size_and_speed():
    vehicles, scene, _ = imported(recording(cut_in()))
    assert [name for name, vehicle in vehicles.items() if vehicle.kind == "hv"] == ["1"]
    for track, lane, speed in zip(cut_in(), (1, 0, 1, 0), (15, 16, 16, 14), strict=True):
        vehicle = vehicles[track.id]
        assert (vehicle.lane, vehicle.speed, vehicle.length) == (lane, speed, track.length)
        assert vehicle.x == pytest.approx(track.x[0] - 24 + (speed - 16) * scene.time, abs=0.01)
    assert vehicles["1"].time_gap == pytest.approx(15.5 / 15, abs=0.01)


def test_the_lane_change_crosses_where_the_recorded_one_did():
    vehicles, scene, _ = imported(recording(cut_in()))
    change = vehicles["2"].lane_change
    assert change.start_x + change.length / 2 == pytest.approx(16 * (6 - scene.time), abs=0.05)
    assert change.length == pytest.approx(16 * 4, rel=0.1)


def test_the_tightest_change_is_the_default():
    follower, changer = (replace(t, id=t.id + "b", time=TIME + 50) for t in cut_in()[:2])
    tracks = [*cut_in(), replace(follower, x=follower.x + 5), changer]
    assert imported(recording(tracks))[0].keys() == {"1b", "2b"}


def test_a_scene_without_a_lane_change_is_taken_as_it_is_up_to_the_limit():
    assert imported(recording(platoon(1)))[0].keys() == {"10", "11", "12", "13"}
    crowd = [Track(str(n), TIME, 20 * n + TIME, 0 * TIME) for n in range(60)]
    vehicles = imported(recording(crowd))[0].values()
    assert [vehicle.kind for vehicle in vehicles].count("hv") == 1
    assert len(vehicles) == MOST_VEHICLES


def test_a_vehicle_with_no_room_is_left_out_with_a_note():
    double = Track("5", TIME, 8 + 15 * TIME, LANE + 1 + 0 * TIME)
    vehicles, _, notes = imported(recording([*cut_in(), double]))
    assert "5" not in vehicles
    assert "left out vehicle '5'" in notes[0]


def test_a_scene_without_a_follower_says_that_it_has_no_human():
    vehicles, _, notes = imported(recording(cut_in()[1:2]))
    assert [vehicle.kind for vehicle in vehicles.values()] == ["cav"]
    assert "no follower to be the human" in notes[0]


def test_ids_that_a_scenario_forbids_are_renamed():
    names = ("rsu", "a\x1b", "a", 'b"\n')
    tracks = [replace(track, id=name) for track, name in zip(cut_in(), names, strict=True)]
    assert len(imported(recording(tracks))[0]) == 4
