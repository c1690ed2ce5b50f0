"""What highD, exiD, INTERACTION, TGSIM and tables of frames or degrees need besides headers."""

import gzip
from dataclasses import replace

import numpy as np
import pytest

from tests.v2x_sim.traffic import made_up
from tests.v2x_sim.traffic.made_up import LANE, TIME, cut_in, joined, states
from v2x_sim.errors import InputError
from v2x_sim.traffic.lane_changes import find_lane_changes

CUT_IN = {"vehicle": "2", "time_s": 6, "from_lane": 0, "to_lane": 1, "follower": "1", "gap_m": 15.5}
AT_25_HZ = [replace(track, time=0.4 * track.time) for track in cut_in()]


def change_in(recording):
    (change,) = find_lane_changes(recording)
    return change.summary()


@pytest.mark.parametrize("options", [{}, {"columns": "time=frame"}])
@pytest.mark.parametrize(
    "text",
    [
        made_up.highd_text(AT_25_HZ, 25),
        made_up.highd_text(AT_25_HZ, 25, upper=True),
        made_up.exid_text(AT_25_HZ, 25),
    ],
    ids=["highD", "highD's upper lanes", "exiD"],
)
def test_drone_tables_are_read_at_25_hz_with_their_sizes_and_sides(read, text, options):
    (found,) = read(text, **options)
    assert change_in(found) == CUT_IN | {"time_s": 2.4}
    assert [(t.length, t.width) for t in found.tracks] == [(t.length, t.width) for t in cut_in()]
    assert "25 frames a second" in found.notes[0]


def test_highd_takes_its_rate_lanes_and_directions_from_the_files_beside_it(read, tmp_path):
    markings = [8 + LANE * (n - 0.5) for n in range(3)], [24 - LANE * (n - 0.5) for n in range(4)]
    meta = joined([("frameRate", "upperLaneMarkings", "lowerLaneMarkings")])
    meta += joined([(10, *(";".join(map(str, sorted(lines))) for lines in markings))])
    (tmp_path / "07_recordingMeta.csv.gz").write_bytes(gzip.compress(meta.encode()))
    (tmp_path / "07_tracksMeta.csv").write_text("id,drivingDirection\n9,1\n")
    standing = made_up.highd_text([replace(cut_in()[3], id="9", x=0 * TIME)], upper=True)
    lower, upper = read(made_up.highd_text(cut_in()) + standing, name="07_tracks.csv")
    assert change_in(lower) == CUT_IN
    assert np.diff(lower.lane_lines) == pytest.approx([LANE] * 3)
    assert [(t.id, upper.lane_of(t.y[0])) for t in upper.tracks] == [("9", 0)]
    assert lower.notes == ()


def test_a_standing_vehicle_belongs_to_the_traffic_beside_it(read):
    oncoming = replace(cut_in()[3], id="8", x=200 - 14 * TIME, y=12 + 0 * TIME)
    standing = replace(oncoming, id="9", x=300 + 0 * TIME)
    theirs = read(made_up.plain_text([*cut_in(), oncoming, standing]))[1]
    assert [track.id for track in theirs.tracks] == ["8", "9"]


@pytest.mark.parametrize("header", ["frame", "Frame_ID", "time"])
def test_a_frame_rate_turns_frames_into_seconds(read, header):
    rows = [(t.id, round(10 * time), x, y, t.length) for t, time, x, y in states(cut_in())]
    assert change_in(read(f"id,{header},x,y,length\n" + joined(rows), frame_rate=10)[0]) == CUT_IN


def test_a_frame_rate_outranks_the_data_sets_but_not_a_real_clock(read):
    assert change_in(read(made_up.exid_text(cut_in()), frame_rate=10)[0]) == CUT_IN
    (found,) = read(made_up.plain_text(cut_in()), frame_rate=25)
    assert change_in(found) == CUT_IN
    assert "ignored --frame-rate" in found.notes[0]


def test_interaction_keeps_its_cases_apart_and_leaves_out_pedestrians(read):
    header, *rows = made_up.interaction_text(cut_in()).splitlines()
    rows += [f"P1,{k},{100 * k},pedestrian/bicycle,450,{k},,," for k in range(40)]
    cases = read(f"case_id,{header}\n" + "".join(f"{n}.0,{r}\n" for n in (1, 2) for r in rows))
    assert [change_in(case) for case in cases] == [CUT_IN, CUT_IN]
    assert "left out 1 pedestrian" in cases[0].notes[0]


def test_each_tgsim_run_has_its_own_road(read):
    runs = read(made_up.tgsim_text(cut_in()) + made_up.tgsim_text(cut_in(), run=2, turn=1j))
    assert [change_in(run) for run in runs] == [CUT_IN, CUT_IN]


def test_a_rare_row_that_contradicts_another_is_left_out_with_it(read):
    text = made_up.plain_text(made_up.platoon(1))
    (found,) = read(text + "11,3.0,0,0,4.5,1.8\n")
    assert [len(track.time) for track in found.tracks] == [301, 300, 301, 301]
    assert "left out 2 rows that contradict" in found.notes[-1]


@pytest.mark.parametrize(
    ("header", "options"),
    [("lon,lat", {}), ("x (deg),y (deg)", {}), ("x,y", {"units": "deg"})],
)
def test_degrees_are_projected_when_something_says_that_they_are_degrees(read, header, options):
    rows = [
        (track.id, time, *made_up.in_degrees(*made_up.on_bend(x, y, None)), track.length)
        for track, time, x, y in states(cut_in())
    ]
    (found,) = read(f"id,time,{header},length\n" + joined(rows), **options)
    assert change_in(found) == pytest.approx(CUT_IN, abs=0.02)
    assert found.tracks[0].speed_at(5) == pytest.approx(15, rel=1e-3)
    with pytest.raises(InputError, match="--units deg"):
        read("id,time,x,y,length\n" + joined(rows))


def test_cars_that_stand_with_noisy_positions_are_not_taken_for_degrees(read):
    noise = np.random.default_rng(0).normal(0, 0.02, (2, len(TIME)))
    tracks = [replace(t, x=t.x[0] + noise[0], y=t.y[0] + noise[1]) for t in cut_in()]
    rows = [(track.id, *row) for track, *row in states(tracks)]
    assert len(read("id,time,x,y\n" + joined(rows))[0].tracks) == 4
