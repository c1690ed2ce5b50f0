import gzip
import re
from dataclasses import replace

import numpy as np
import pytest

from tests.v2x_sim.traffic import made_up
from tests.v2x_sim.traffic.made_up import NATIVE_HEADER, cut_in, joined, ngsim_rows, plain_text
from v2x_sim.errors import InputError
from v2x_sim.traffic.lane_changes import find_lane_changes
from v2x_sim.traffic.readers import commonroad, samples

ROWS = ngsim_rows(cut_in())
NATIVE = NATIVE_HEADER + "\n" + joined(ROWS)
PLAIN = plain_text(cut_in())
PORTAL = [[*row[:3], f'"{row[3]:,}"', *row[4:], "us-101"] for row in reversed(ROWS)]
METRIC = [[row[0], row[3], *(made_up.FOOT * row[i] for i in (4, 5, 8)), ""] for row in ROWS]
FORMS = {
    "native": NATIVE,
    "no header": joined(ROWS),
    "spaces": joined(ROWS, "   "),
    "lower case": NATIVE.lower(),
    "portal": "\ufeff" + NATIVE_HEADER + ",Location\n" + joined(PORTAL),
    "metric": "Vehicle_ID,Global_Time,local_x(m),local_y(m),v_Length(m),v_Acc\n" + joined(METRIC),
    "german": NATIVE.replace(",", ";").replace(".", ","),
    "utf-16": NATIVE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "title row": "Trajectories, June\n\n" + NATIVE,
    "repeated rows": NATIVE + NATIVE,
    "plain": PLAIN,
    "a row of units": PLAIN.replace(
        "time_s,x_m,y_m,length,width", "time,x,y,length,width\n,s,[m],m,,"
    ),
    "a row of totals": PLAIN + "Total,2904,9000,-700,3085,980\n",
    "plain on a bend": plain_text(cut_in(), radius=600),
    "sumo": made_up.sumo_text(cut_in()),
    "sumo in gzip": gzip.compress(made_up.sumo_text(cut_in()).encode()),
    "sumo as csv": made_up.sumo_table(cut_in()),
    "sumo with plain headers": re.sub("timestep_|vehicle_", "", made_up.sumo_table(cut_in())),
    "interaction": made_up.interaction_text(cut_in()),
    "tgsim": made_up.tgsim_text(cut_in()),
    "tgsim with hyphens": made_up.tgsim_text(cut_in()).replace("_kf", "-kf"),
    "ngsim by frames": NATIVE.replace("Global_Time", "Other"),
    "utf-16 in gzip": gzip.compress(NATIVE.encode("utf-16")),
    "commonroad in gzip": gzip.compress(made_up.commonroad_text(cut_in()).encode()),
    "2018b": made_up.commonroad_text(cut_in(), "2018b"),
    "2020a on a bend": made_up.commonroad_text(cut_in(), radius=600),
    "xml in utf-16": made_up.commonroad_text(cut_in()).encode("utf-16"),
    "xml in a declared code page": (
        '<?xml version="1.0" encoding="GBK"?><!-- \u8f66\u9053 -->'
        + made_up.commonroad_text(cut_in())
    ).encode("gbk"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_centres_in_metres(read, form):
    (found,) = read(FORMS[form])
    # On a bend the two lanes differ in length by 0.6%, and the frame can follow only one.
    along, across = (1.7, 0.25) if "bend" in form else (0.01, 0.01)
    origin = found.tracks[3]
    for track, true in zip(found.tracks, cut_in(), strict=True):
        assert track.id == true.id
        assert track.time - origin.time[0] == pytest.approx(true.time, abs=1e-5)
        assert track.x - origin.x[0] == pytest.approx(true.x, abs=along)
        assert track.y - origin.y[0] == pytest.approx(true.y, abs=across)
        assert track.length == pytest.approx(5 if "sumo" in form else true.length, abs=1e-3)
    (change,) = find_lane_changes(found)
    assert (change.track.id, change.follower.id, change.target - change.origin) == ("2", "1", 1)
    assert change.time - origin.time[0] == pytest.approx(6, abs=0.1)


def test_lane_labels_keep_two_changes_abreast_from_passing_for_a_bend(read):
    y = made_up.LANE * np.clip((made_up.TIME - 3.5) / 5, 0, 1)
    first = replace(cut_in()[1], x=28 * made_up.TIME, y=y)
    (found,) = read(made_up.sumo_text([first, replace(first, id="3", y=y + made_up.LANE)]))
    assert [change.time for change in find_lane_changes(found)] == pytest.approx([6, 6], abs=0.1)


def test_named_columns_and_units_are_used(read):
    rows = [(t.id, 100 * k, x / 0.3048, 0) for t in cut_in() for k, x in enumerate(t.x)]
    text = "Car,Clock,East,North\n" + joined(rows)
    (found,) = read(text, columns="id=Car,time=Clock,x=East,y=North", units="ft,ms")
    assert found.tracks[0].speed_at(5) == pytest.approx(15)
    assert not any("units" in note for note in found.notes)


def test_assumed_units_are_reported(read):
    (found,) = read(PLAIN.replace("time_s,x_m,y_m", "time,x,y"))
    assert any("assumed metres and seconds" in note for note in found.notes)


def test_a_row_of_units_is_applied(read):
    (found,) = read("id,time,x,y\n-,ms,ft,ft\n1,0,0,0\n1,1000,10,0\n")
    assert found.tracks[0].speed_at(0.5) == pytest.approx(3.048)


def test_assumed_sizes_are_reported(read):
    (found,) = read(PLAIN.replace(",12.0,2.5", ",,2.5").replace("width", "other"))
    assert "1 vehicle(s) have no length: assumed 4.5 m" in found.notes
    assert "4 vehicle(s) have no width: assumed 1.8 m" in found.notes


def test_a_reused_id_makes_a_second_track(read):
    again = replace(cut_in()[0], time=made_up.TIME + 900)
    (found,) = read(NATIVE + joined(ngsim_rows([again])))
    assert [track.id for track in found.tracks] == ["1", "1", "2", "3", "4"]


def test_oncoming_traffic_is_a_recording_of_its_own(read):
    oncoming = replace(cut_in()[3], id="9", x=200 - 14 * made_up.TIME, y=9 + 0 * made_up.TIME)
    ours, theirs = read(plain_text([*cut_in(), oncoming]))
    assert (len(ours.tracks), theirs.tracks[0].speed_at(5)) == (4, pytest.approx(14, abs=0.01))


def test_arterials_are_left_out_of_a_mixed_export_and_refused_alone(read):
    header = NATIVE_HEADER + ",Int_ID,Location\n"
    arterial = joined([*row, row[1] // 100, "peachtree"] for row in ngsim_rows(cut_in()[:2]))
    (found,) = read(header + arterial + joined([*row, "", "us-101"] for row in ROWS))
    assert found.tracks[1].y[-1] - found.tracks[1].y[0] == pytest.approx(made_up.LANE)
    assert found.notes == ("left out the location(s) with intersections: 'peachtree'",)
    with pytest.raises(InputError, match=r"is an intersection \(Int_ID"):
        read(header + arterial)


def test_a_blank_position_drops_its_row_with_a_note(read):
    (found,) = read(PLAIN + "1,12.1,,,4,1.8\n")
    assert len(found.tracks[0].time) == 121
    assert "left out 1 row" in found.notes[0]


CROSSING = replace(cut_in()[3], id="9", x=np.full(121, 90.0), y=10 * made_up.TIME - 60)
BOMB = '<!DOCTYPE a [<!ENTITY b "c">]><fcd-export>&b;</fcd-export>'


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (b"PK\3\4", "is not text"),
        (b"PAR1\x15\x04", "a Parquet file"),
        (gzip.compress(b"PAR1\x15\x04"), "a Parquet file"),
        (b"\n\x2a\n\x052020a\x12\x03ZAM", "a protobuf file"),
        (gzip.compress(b"id,time,x,y\n")[:-8] + bytes(8), "a damaged gzip file"),
        ("id,frame,x,y\n1,0,0,0\n1,1,1,0\n", "'frame' counts frames; give --frame-rate"),
        ("id,time,x,y,width\n1,0,0,0,4.5\n", "most vehicles are 4.5 m wide"),
        ("id,time,x,y\n1,0,0.10,0\n1,1,0.12,0\n1,2,0.14,0\n", "too little to be metres"),
        ("id,time,lon,lat\n1,0,11,48\n1,1,0,0\n", "km apart"),
        ("id,frameRate,duration\n1,25,900\n", "give the NN_tracks.csv beside it"),
        ("<routes/>", "this file as --routes"),
        ("id,time,x\n1,0,0\n", "no column for y"),
        ("id,time,x,y\n", "holds no vehicle"),
        ("id,time,x,y\n1,0,0,0\n1,1,far,0\n", "line 3, x: 'far' is not a number"),
        ("id,time,x,y\n1,0,0,0\n1,1,inf,0\n", "line 3, x: the value is not finite"),
        ("id;time;x;y\n1;0;1,250;0\n", "may mark decimals or thousands"),
        ("id,time,x,y\n1,0,0,0\n1,1,2,5,0\n", "line 3 has more cells"),
        ("id,time,x,y\n1,0,0,0\n1,0,9,0\n", "in two places"),
        ("id,time,x,y\n1,0,0,0\n1,100,1,0\n", "check the columns and --units"),
        ("id,time,x (yd),y\n1,0,0,0\n", "the unit must be one of"),
        (
            NATIVE_HEADER + "\n" + joined([[*ROWS[0][:3], 1118846980.1, *ROWS[0][4:]]]),
            "has fractions",
        ),
        (plain_text([*cut_in(), CROSSING]), "is an intersection (vehicle '9'"),
        (made_up.commonroad_text([], extra="<intersection/>"), "is an intersection"),
        (made_up.commonroad_text([], "2017a"), "2018b and 2020a are read"),
        (BOMB, "entities, which are never expanded"),
        ("<fcd-export><timestep", "not well-formed"),
        ("<html/>", "the root element is <html>"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_file_is_refused_in_one_line_with_its_cause(read, content, cause):
    with pytest.raises(InputError, match=re.escape(cause)) as caught:
        read(content)
    assert "traffic: " in str(caught.value)
    assert "\n" not in str(caught.value)


def test_a_table_beyond_the_row_limit_is_refused(read, monkeypatch):
    monkeypatch.setattr(samples, "MOST_ROWS", 100)
    with pytest.raises(InputError, match="limit of 100 rows"):
        read(NATIVE)


def test_a_table_cut_within_a_number_loses_that_line_with_a_note(read):
    (found,) = read(PLAIN + "1,12.1,40")
    assert found.tracks[0].time[-1] == 12
    assert "the last line, which is incomplete" in found.notes[0]


def test_an_unfinished_gzip_table_gives_its_whole_lines(read):
    (found,), (whole,) = read(gzip.compress(NATIVE.encode())[:-400]), read(NATIVE)
    assert 3 <= len(found.tracks) <= 4
    for track, true in zip(found.tracks, whole.tracks, strict=False):
        assert track.x.tolist() == true.x[: len(track.x)].tolist()
    assert "cut off" in found.notes[-1]


def test_a_packed_scene_is_limited_by_its_unpacked_size(read, monkeypatch):
    monkeypatch.setattr(commonroad, "MOST_BYTES", 20_000)
    with pytest.raises(InputError, match="larger than the limit"):
        read(FORMS["commonroad in gzip"])


def test_a_static_obstacle_stands_for_the_whole_scene(read):
    text = made_up.commonroad_text(cut_in(), "2018b").replace("dynamic", "static", 1)
    parked = read(text)[0].tracks[0]
    assert (parked.time[-1], np.ptp(parked.x)) == (pytest.approx(12), 0)
