import gzip
import re
from dataclasses import replace

import numpy as np
import pytest

from tests.v2x_sim.traffic import made_up
from tests.v2x_sim.traffic.made_up import LANE, TIME, cut_in, joined, states
from v2x_sim.errors import InputError
from v2x_sim.traffic.lane_changes import find_lane_changes

FCD = made_up.sumo_text(cut_in())


def test_a_routes_file_gives_the_sizes_and_so_the_centres(read, tmp_path):
    routes = tmp_path / "a.rou.xml.gz"
    types = '<vType id="t1" length="4"/><vType id="t3" vClass="bus"/><vType id="t2" width="2"/>'
    routes.write_bytes(gzip.compress(f"<routes>{types}</routes>".encode()))
    (found,) = read(made_up.sumo_table(cut_in(), sized=True), routes=[routes])
    assert [(t.length, t.width) for t in found.tracks] == [(4, 1.8), (5, 2), (12, 2.5), (5, 1.8)]
    assert found.tracks[2].x - found.tracks[0].x == pytest.approx(60 + TIME, abs=0.01)
    assert found.notes[0].startswith("--routes lacks the type(s) 't4'")


def test_without_types_a_vehicle_has_its_flows(read, tmp_path):
    routes = tmp_path / "a.rou.xml"
    routes.write_text('<routes><vType id="a" length="12"/><flow id="f.1" type="a"/></routes>')
    (found,) = read(FCD.replace('id="3"', 'id="f.1.0"'), routes=[routes])
    assert {track.id: track.length for track in found.tracks}["f.1.0"] == 12
    routes.write_text("<net/>")
    with pytest.raises(InputError, match=r"a\.rou\.xml: --routes: has no <vType>"):
        read(FCD, routes=[routes])


def test_a_table_may_hold_persons_empty_steps_and_clock_times(read):
    text = made_up.sumo_table(cut_in()) + "3.0;walker;0;0;0;DEFAULT_PEDTYPE;1;\n13.0;;;;;;;\n"
    text = re.sub(r"(?m)^(\d+)(\.\d)", lambda time: f"01:00:{int(time[1]):02}{time[2]}", text)
    (found,) = read(text)
    assert [track.id for track in found.tracks] == ["1", "2", "3", "4"]
    assert found.tracks[0].time == pytest.approx(3600 + TIME)
    assert not any("blank" in note for note in found.notes)


@pytest.mark.parametrize("packed", [False, True])
def test_a_file_cut_anywhere_gives_its_complete_steps(read, packed):
    (whole,), data = read(FCD), gzip.compress(FCD.encode()) if packed else FCD.encode()
    for size in np.linspace(len(data) // 2, len(data) - 30, 9, dtype=int):
        (found,) = read(data[:size])
        steps = {len(track.time) for track in found.tracks}
        assert len(steps) == 1 and (packed or steps == {data[:size].count(b"</timestep>")})
        assert np.diff(found.tracks[0].x) == pytest.approx(np.diff(whole.tracks[0].x)[0], abs=0.01)
        assert "cut off" in found.notes[0]


def test_damage_in_the_middle_is_not_taken_for_an_early_end(read):
    with pytest.raises(InputError, match="not well-formed"):
        read(FCD.replace('<timestep time="6.0">', "<timestep time=6.0>"))


@pytest.mark.parametrize("write", [made_up.sumo_text, made_up.plain_text])
@pytest.mark.parametrize(("speed", "every"), [(0.0, 1), (0.4, 10), (1.0, 10), (1.0, 1)])
def test_jumps_to_the_next_lane_in_a_jam_are_lane_changes(read, write, speed, every):
    time = TIME[::every]
    tracks = [
        replace(track, time=time, x=track.x[0] + pace * time, y=LANE * lanes)
        for track, pace, lanes in zip(
            cut_in(),
            (0.5, speed, speed, 0.5),
            (1 + 0 * time, time > 4.05, time < 7.05, 0 * time),
            strict=True,
        )
    ]
    (found,) = read(write(tracks))
    changes = [(c.track.id, c.origin, c.target) for c in find_lane_changes(found)]
    assert changes == [("2", 0, 1), ("3", 1, 0)]
    assert np.diff(found.lane_lines) == pytest.approx([LANE, LANE], abs=0.01)


def test_geographic_output_is_projected(read):
    rows = [(at, t.id, *made_up.in_degrees(x, y)) for t, at, x, y in states(cut_in())]
    step = '<timestep time="{}"><vehicle id="{}" x="{}" y="{}"/></timestep>'
    xml = f"<fcd-export>{''.join(step.format(*row) for row in rows)}</fcd-export>"
    for text in (xml, "timestep_time;vehicle_id;vehicle_x;vehicle_y\n" + joined(rows, ";")):
        (found,) = read(text)
        assert [t.speed_at(1) for t in found.tracks] == pytest.approx([15, 16, 16, 14], rel=1e-3)
