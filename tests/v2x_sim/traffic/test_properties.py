"""Seeded properties of the readers: random traffic reads back, and damage ends in a clear error."""

import gzip
import random
from dataclasses import replace

import numpy as np
import pytest

from tests.mutating import mutated, reworded
from tests.v2x_sim.traffic import made_up
from tests.v2x_sim.traffic.made_up import LANE, NATIVE_HEADER, TIME, cut_in, joined, ngsim_rows
from v2x_sim.errors import InputError
from v2x_sim.traffic.casting import Wishes, cast_replay
from v2x_sim.traffic.importing import scenario_of
from v2x_sim.traffic.lane_changes import find_lane_changes
from v2x_sim.traffic.replaying import replay_scenario
from v2x_sim.traffic.scene import scene_around, scene_as_it_is
from v2x_sim.traffic.tracks import Track

pytestmark = pytest.mark.filterwarnings("error")

WRITERS = {
    "ngsim": lambda tracks: NATIVE_HEADER + "\n" + joined(ngsim_rows(tracks)),
    "plain": made_up.plain_text,
    "highd": made_up.highd_text,
    "exid": made_up.exid_text,
    "interaction": made_up.interaction_text,
    "tgsim": made_up.tgsim_text,
    "sumo table": made_up.sumo_table,
    "sumo": made_up.sumo_text,
    "commonroad": made_up.commonroad_text,
}


def random_traffic(rng):
    """Three to six cars of 5 m in two lanes, of which the first changes lane."""
    time, tracks = TIME[:61], []
    for number in range(rng.randint(3, 6)):
        x = 30 * number + rng.uniform(3, 35) * time + rng.uniform(0, 0.5) * time**2
        across = np.clip((time - rng.uniform(0.5, 2)) / 3, 0, 1) * (number == 0)
        tracks.append(Track(str(number + 1), time, x, LANE * (number % 2 + across), 5.0))
    return tracks


def saved_at_random(text, rng):
    """The same content, as some program or other would save it."""
    if not text.startswith("<"):
        header, *rows = text.replace(";", ",").splitlines()
        rng.shuffle(rows)
        text = "\n".join([rng.choice((header, header.upper())), *rows, ""])
        separator = rng.choice(",;\t")
        text = text.replace(",", separator).replace(
            ".", rng.choice(".,") if separator != "," else "."
        )
    data = text.replace("\n", rng.choice(("\n", "\r\n", "\r")))
    data = data.encode(rng.choice(("utf-8", "utf-8-sig", "utf-16")))
    return gzip.compress(data, 1) if rng.random() < 0.3 else data


@pytest.mark.parametrize("form", WRITERS)
def test_random_traffic_reads_back_however_it_is_saved(read, form, seeds=range(4)):
    for seed in seeds:
        rng = random.Random(f"{form} {seed}")
        tracks = random_traffic(rng)
        (found,) = read(saved_at_random(WRITERS[form](tracks), rng), frame_rate=10)
        first, true_first = found.tracks[1], tracks[1]
        for track, true in zip(found.tracks, tracks, strict=True):
            assert track.time - first.time[0] == pytest.approx(true.time, abs=1e-5), seed
            assert track.x - first.x[0] == pytest.approx(true.x - true_first.x[0], abs=0.3), seed
            assert track.y - first.y[0] == pytest.approx(true.y - true_first.y[0], abs=0.3), seed


def import_both_ways(recordings):
    for found in recordings:
        assert (np.diff(found.lane_lines) > 0).all()
        for track in found.tracks:
            assert np.isfinite([track.time, track.x, track.y]).all()
            assert (np.diff(track.time) > 0).all()
    changes = find_lane_changes(recordings[0])
    scenario_of(scene_around(changes[0]) if changes else scene_as_it_is(recordings[0]))
    replay_scenario(cast_replay(recordings, changes, Wishes(duration=1)))


@pytest.mark.parametrize("form", WRITERS)
def test_a_damaged_file_is_imported_or_refused_in_one_line(read, form, seeds=range(25)):
    thin = [replace(t, time=t.time[::20], x=t.x[::20], y=t.y[::20]) for t in cut_in()]
    text, refused = WRITERS[form](thin), 0
    for seed in seeds:
        rng = random.Random(f"{form} {seed}")
        data = reworded(text, rng).encode() if seed % 3 else mutated(text.encode(), rng)
        try:
            import_both_ways(
                read(mutated(gzip.compress(data, mtime=0), rng) if seed % 20 == 0 else data)
            )
        except InputError as error:
            refused += 1
            assert "traffic: " in str(error) and "\n" not in str(error), seed
    assert 0 < refused < len(seeds)
