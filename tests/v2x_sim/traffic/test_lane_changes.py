from dataclasses import replace

import numpy as np
import pytest

from tests.v2x_sim.traffic.made_up import LANE, TIME, cut_in, recording
from v2x_sim.traffic.lane_changes import find_lane_changes


def test_a_cut_in_has_its_time_lanes_follower_and_gap():
    (change,) = find_lane_changes(recording(cut_in()))
    assert change.summary() == {
        "vehicle": "2",
        "time_s": 6.0,
        "from_lane": 0,
        "to_lane": 1,
        "follower": "1",
        "gap_m": 15.5,
    }


def test_wavering_on_a_line_is_no_lane_change():
    wavering = replace(cut_in()[0], y=LANE / 2 + 0.4 * np.sin(2 * TIME))
    assert find_lane_changes(recording([wavering])) == []


@pytest.mark.parametrize(("headway", "is_follower"), [(21.0, True), (9.0, False)])
def test_a_headway_shows_when_an_unrecorded_vehicle_is_the_real_follower(headway, is_follower):
    follower, *others = cut_in()
    tracks = [replace(follower, headway=np.full(len(TIME), headway)), *others]
    (change,) = find_lane_changes(recording(tracks))
    assert (change.follower is not None) == is_follower
