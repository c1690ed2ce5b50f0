"""What a CAV must find its own way through in SUMO, with nobody to take it back."""

import numpy as np
import pytest

from tests.launch.worlds.sumo.networks import build, keys, run, straight, vehicle
from tests.launch.worlds.sumo.test_driving import (
    FCD,
    LANE_MODELS,
    TYPES,
    assert_clean,
    driven,
    in_sumo,
    lanes_used,
)
from v2x_sim.launch.worlds.sumo.session import Session

UNYIELDING = '<vType id="human" speedDev="0" sigma="0" lcCooperative="0" lcKeepRight="0"/>'


def broken_down(place):
    stop = f'<stop lane="road_0" endPos="{place}" duration="1000"/>'
    given = f'id="broken" depart="0" departPos="{place}"'
    return f'<vehicle {given}><route edges="road out"/>{stop}</vehicle>'


def cav_of(config, edges, steps):
    """Return the states of a clean run's CAV, which was ours without a break."""
    result = run(keys(config, edges, steps, cav_types=["cav"]), config.parent / "run")
    assert_clean(result)
    assert result.traffic.takeovers == 1
    return driven(config.parent / "run")["cav"][0]


@pytest.mark.parametrize("lane_model", LANE_MODELS)
def test_it_passes_a_broken_down_car_once_a_stream_has_gone_by(tmp_path, lane_model):
    demand = TYPES + UNYIELDING + broken_down(200) + vehicle("cav", "road out", 0, 0, "cav")
    demand += vehicle("abreast", "road out", 0, 1, "human")
    demand += "".join(vehicle(f"h{n}", "in road out", 1.5 * n, 1, "human") for n in range(5))
    states = cav_of(straight(tmp_path, demand=demand, options=lane_model), ["road"], 312)
    assert lanes_used(states)[:2] == [0, 1]
    assert states[-1, 0] > 230


@pytest.mark.parametrize("lane_model", LANE_MODELS)
def test_it_pulls_out_from_a_standstill(tmp_path, lane_model):
    standing = vehicle("cav", "road out", 1.1, 0, "cav", 'departPos="85"').replace("desired", "0")
    config = straight(tmp_path, demand=TYPES + broken_down(100) + standing, options=lane_model)
    states = cav_of(config, ["road"], 192)
    assert states[0, 2] < 0.5 and lanes_used(states)[:2] == [0, 1]
    assert states[-1, 0] > 120 and states[-1, 2] > 8


@pytest.mark.parametrize("lane_model", LANE_MODELS)
def test_it_takes_a_short_exit_lane(tmp_path, lane_model):
    nodes = {"a": (0, 0), "b": (250, 0), "c": (310, 0), "d": (450, 0), "e": (450, -40)}
    edges = {"one": ("a", "b", 2), "two": ("b", "c", 3), "on": ("c", "d", 2), "off": ("c", "e", 1)}
    ways = "one 0 two 1,one 1 two 2,two 0 off 0,two 1 on 0,two 2 on 1"
    demand = TYPES + vehicle("cav", "one two off", 0, 0, "cav")
    config = build(tmp_path, nodes, edges, ways, demand, lane_model + FCD)
    states = cav_of(config, ["one", "two", "on"], 264)
    assert lanes_used(states) == [1, 0]
    assert in_sumo(tmp_path, "cav")[-1]["lane"] == "off_0"
    assert states[:, 2].min() > 3


@pytest.mark.parametrize("lane_model", LANE_MODELS)
def test_it_merges_from_a_short_lane_beside_a_human_who_does_not_yield(tmp_path, lane_model):
    nodes = {"a": (0, 0), "b": (110, 0), "c": (600, 0)}
    edges = {"merge": ("a", "b", 2), "on": ("b", "c", 1)}
    demand = TYPES + UNYIELDING + vehicle("cav", "merge on", 0, 0, "cav").replace("desired", "18")
    slow = UNYIELDING.replace('"human"', '"slow" maxSpeed="18"')
    demand = slow + demand + vehicle("human", "merge on", 0, 1, "slow")
    config = build(tmp_path, nodes, edges, "merge 1 on 0", demand, lane_model)
    states = cav_of(config, ["merge", "on"], 144)
    assert lanes_used(states) == [0, 1]
    assert states[:, 2].min() > 3
    assert driven(tmp_path / "run", "hv")["human"][0][:, 2].min() > 15


def test_in_sublanes_it_makes_room_for_a_human_who_drifts_toward_it(tmp_path, monkeypatch):
    demand = TYPES + UNYIELDING + vehicle("cav", "road out", 0, 0, "cav", 'departPos="50"')
    demand += vehicle("human", "road out", 0, 1, "human", 'departPos="50"')
    config = straight(tmp_path, demand=demand, options=LANE_MODELS[2] + FCD)
    step = Session.step

    def drift(session):
        """The human keeps abreast, and from 1 s on comes 1 m nearer."""
        step(session)
        ask = session.api.vehicle
        ask.setLaneChangeMode("human", 0)
        ask.setSpeed("human", ask.getSpeed("cav"))
        if round(10 * session.api.simulation.getTime()) == 10:
            ask.changeSublane("human", -1.0)

    monkeypatch.setattr(Session, "step", drift)
    ours = cav_of(config, ["road"], 48)[:, 1]
    theirs = np.array([float(each["y"]) for each in in_sumo(tmp_path, "cav")])
    assert -0.7 < ours.min() < -0.25
    assert theirs.min() - theirs[0] == pytest.approx(ours.min(), abs=1e-3)
