import tomllib
from dataclasses import replace

import numpy as np
import pytest

from tests.v2x_sim.traffic.made_up import LANE, TIME, cut_in, platoon, recording
from v2x_sim.errors import InputError
from v2x_sim.scenario.loading import parse_scenario
from v2x_sim.traffic import replaying
from v2x_sim.traffic.casting import Wishes, cast_replay
from v2x_sim.traffic.lane_changes import find_lane_changes
from v2x_sim.traffic.tracks import Track


def replayed(found, **wishes):
    cast = cast_replay([found], find_lane_changes(found), Wishes(**wishes))
    text, notes = replaying.replay_scenario(cast)
    scenario = parse_scenario(tomllib.loads(text))
    return scenario, {vehicle.id: vehicle for vehicle in scenario.vehicles}, notes


def cavs(scenario):
    return [vehicle.id for vehicle in scenario.vehicles if vehicle.kind == "cav"]


def test_the_named_vehicles_are_cavs_and_all_others_keep_their_tracks():
    scenario, vehicles, _ = replayed(recording(cut_in()), cavs=("1", "4"), start=2, duration=8)
    assert (cavs(scenario), scenario.steps, scenario.rules) == (["1", "4"], 80, "road")
    assert [(vehicles[n].x, vehicles[n].speed, vehicles[n].lane) for n in "14"] == [
        (0, 15, 1),
        (-12, 14, 0),
    ]
    for true in cut_in()[1:3]:
        time, x, y, speed, heading = np.array(vehicles[true.id].track).T
        assert time == pytest.approx(TIME[:81])
        assert x == pytest.approx(true.x[20:101] - 40, abs=1e-3)
        assert y == pytest.approx(true.y[20:101], abs=0.01)
        assert speed == pytest.approx(16)
        assert heading == pytest.approx(np.gradient(true.y, true.x)[20:101], abs=0.012)


def test_a_cav_takes_over_its_drivers_lane_change_and_time_gap():
    vehicles = replayed(recording(cut_in()), cavs=("2",))[1]
    change = vehicles["2"].lane_change
    assert (change.to, change.start_x + change.length / 2) == (1, pytest.approx(96, abs=0.1))
    close = [Track(name, TIME, x + 20 * TIME, 0 * TIME) for name, x in (("a", 0), ("b", 24.5))]
    assert replayed(recording(close), cavs=("a",))[1]["a"].time_gap == 1.0


def test_vehicles_come_and_go_when_they_did():
    first, second = platoon(1, cars=2)
    late = Track("late", TIME + 5, 15 * TIME, LANE + 0 * TIME)
    vehicles = replayed(recording([first.until(9), second, late]), cavs=("11",))[1]
    assert [(vehicles[n].track[0][0], vehicles[n].track[-1][0]) for n in ("10", "late")] == [
        (0, 9),
        (5, 17),
    ]


def test_the_default_has_a_leader_and_nobody_close_behind():
    places = {"head": 200, "tailed": 170, "tail": 155, "roomy": 120, "last": 0, "beside": 50}
    tracks = [
        Track(n, TIME, x + 20 * TIME, LANE * (n == "beside") + 0 * TIME) for n, x in places.items()
    ]
    chosen = cavs(replayed(recording(tracks))[0])
    assert set(chosen[:2]) == {"tail", "roomy"}
    assert len(chosen) == 3 and "tailed" not in chosen


def test_the_default_avoids_a_vehicle_that_an_overtaker_pulls_in_close_ahead_of():
    overtaker = Track("fast", TIME, 24 * TIME - 10, LANE * np.clip((8 - TIME) / 3, 0, 1))
    tracks = [
        Track("passed", TIME, 20 * TIME, 0 * TIME),
        Track("far", TIME, 300 + 20 * TIME, 0 * TIME),
    ]
    assert cavs(replayed(recording([*tracks, overtaker]), start=0)[0]) == ["far"]


@pytest.mark.parametrize(("share", "count"), [(0.01, 1), (0.5, 4), (1, 8)])
def test_a_share_of_the_vehicles_can_be_cavs(share, count):
    assert len(cavs(replayed(recording(platoon(1, cars=8, seconds=3)), share=share)[0])) == count


def test_two_who_pass_within_one_lane_are_not_put_on_its_centre():
    slow = Track("slow", TIME, 10 + 14 * TIME, 1.6 + 0 * TIME)
    fast = Track("fast", TIME, 24 * TIME, -0.8 + 0 * TIME, width=2.2)
    tracks = [replace(slow, width=2.2), fast, Track("far", TIME, 300 + 24 * TIME, 0 * TIME)]
    assert cavs(replayed(recording(tracks), share=1)[0]) == ["far"]


def test_a_lane_change_makes_its_follower_the_cav():
    found = recording(cut_in())
    assert cavs(replayed(found, change=find_lane_changes(found)[0])[0]) == ["1"]


def test_lanes_of_unequal_width_keep_their_vehicles():
    tracks = [Track(str(n), TIME, 9 * TIME, y + 0 * TIME) for n, y in enumerate((1.5, 4.5, 8.5))]
    found = replace(recording(tracks), lane_lines=np.array([0.0, 3, 6, 11]))
    vehicles = replayed(found, cavs=("0",))[1]
    assert [vehicles[name].track[0][2] for name in "12"] == [3, 6]


def test_past_the_limit_the_farthest_vehicles_are_left_out_with_a_note(monkeypatch):
    monkeypatch.setattr(replaying, "MOST_VEHICLE_STEPS", 3 * 31)
    _, vehicles, notes = replayed(recording(platoon(1, cars=8, seconds=3)), cavs=("14",))
    assert vehicles.keys() == {"13", "14", "15"}
    assert "left out the 5 vehicle(s) farthest" in notes[0]


@pytest.mark.parametrize(
    ("wishes", "cause"),
    [
        ({"cavs": ("7",)}, "no vehicle '7'"),
        ({"cavs": ("1", "late")}, "not all on one road at any one time"),
        ({"cavs": ("1",), "start": 20}, "it has '1' from 0.0 to 12.0 s"),
        ({"cavs": ("twin",)}, "'twin' overlaps another at 0.0 s"),
        ({"start": 30}, "no vehicle drives in a lane from 30.0 s on"),
        ({"start": float("nan")}, "--start: must be a finite"),
        ({"duration": 0}, "--duration: must be from"),
        ({"share": 2}, "--cav-share: must be"),
    ],
)
def test_an_impossible_choice_is_refused_with_its_cause(wishes, cause):
    first, *_, last = tracks = cut_in()
    tracks += [replace(first, id="late", time=TIME + 50), replace(last, id="twin", x=last.x + 1)]
    with pytest.raises(InputError, match=cause):
        replayed(recording(tracks), **wishes)
