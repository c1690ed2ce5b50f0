"""SUMO keeps a CAV where our model has it across the road, even where SUMO would go elsewhere."""

from contextlib import closing, contextmanager
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from launch.sumo.hands import Hands
from launch.sumo.road_users import RoadUsers
from launch.sumo.session import Session, command_line, survey
from tests.launch.sumo.networks import build, keys, run, straight, vehicle
from tests.launch.sumo.test_driving import FCD, LANE_MODELS, TYPES, assert_clean, driven, lanes_used
from v2x_sim import load_scenario


@contextmanager
def stepping(config):
    """Yield SUMO after its first step, with no node: the test does the driving."""
    scenario = load_scenario(keys(config, ["road"], cav_share=1.0))
    site = survey(scenario)
    with closing(Session(command_line(site, scenario), config)) as session:
        users = RoadUsers(session.api, site.stretch, site.settings, 0, 0.1)
        session.step(), users.update(())
        yield session, Hands(session.api, site.stretch, 1.0, 0.1), users


@pytest.mark.parametrize("flags", [(), ("--no-internal-links",)])
@pytest.mark.parametrize("lane_model", LANE_MODELS)
def test_sumo_does_not_put_a_cav_into_an_exit_lane_before_it_steers_there(
    tmp_path, lane_model, flags
):
    nodes = {"a": (0, 0), "b": (150, 0), "c": (400, 0), "d": (500, 0), "e": (500, -20)}
    edges = {"one": ("a", "b", 1), "fork": ("b", "c", 2), "on": ("c", "d", 1), "off": ("c", "e", 1)}
    ways = "one 0 fork 0,one 0 fork 1,fork 0 off 0,fork 1 on 0"
    demand = TYPES + vehicle("cav", "one fork off", 0, 0, "cav")
    config = build(tmp_path, nodes, edges, ways, demand, lane_model + FCD, flags)
    assert_clean(run(keys(config, ["one", "fork", "on"], cav_share=1.0), tmp_path / "run"))
    steps = ElementTree.parse(tmp_path / "fcd.xml").iter("vehicle")
    lanes = [each.get("lane") for each in steps if each.get("lane").startswith("fork")]
    x, y = driven(tmp_path / "run")["cav"][0][:, :2].T
    crosses = np.argmax(y < y[0] - 1.6) - np.argmax(x > 150)
    changed = len(lanes) - lanes[::-1].index("fork_1")
    assert "fork_0" not in lanes[1:changed]  # SUMO writes a step's output before it is put back
    assert changed == pytest.approx(crosses, abs=8)


@pytest.mark.parametrize("speed", [4.0, 25.0])
@pytest.mark.parametrize("farthest", [0.2, 1.2, 2.2])
def test_sumo_gives_up_a_lane_change_with_the_cav(tmp_path, speed, farthest):
    """The CAV goes out and back in 4 s. Another vehicle is beside it from then on."""
    demand = f'<vType id="cav" speedDev="0" sigma="0" maxSpeed="{speed}"/>'
    demand += vehicle("cav", "road out", 0, 0, "cav", 'departPos="100"')
    demand += vehicle("passer", "road out", 0, 1, "cav", 'departPos="80"')
    config = straight(tmp_path, demand=demand, options=LANE_MODELS[1])
    with stepping(config) as (session, hands, users):
        api = session.api
        hands.take("cav", "game"), hands.take("passer", "game")
        cav = users.present["cav"]
        wish = replace(cav.vehicle, target_y=3.2)
        ours = np.r_[farthest * np.sin(np.linspace(0, np.pi, 41)) ** 2, np.zeros(40)]
        theirs = []
        for step, (y, rate) in enumerate(zip(ours, np.gradient(ours, 0.1), strict=True)):
            hands.drive(cav, wish, np.array([0.0, y, speed, rate / speed]), needs_lane=False)
            api.vehicle.setSpeed("passer", speed + 20 * (25 <= step < 35))
            session.step(), hands.put_back(()), users.update(())
            assert not api.simulation.getCollisions()
            theirs.append(cav.state[1])
        assert users.present["passer"].state[0] == pytest.approx(cav.state[0], abs=1)
        assert (theirs - ours)[ours < 1.5].max() < 0.3  # beyond the line, SUMO waits for it
        assert theirs[45:] == [0.0] * 36


def test_a_cav_turns_back_when_a_human_takes_its_gap_from_the_far_side(tmp_path, monkeypatch):
    demand = TYPES + '<vType id="human" speedDev="0" sigma="0"/>'
    demand += vehicle("lorry", "road out", 0, 0, "lorry", 'departPos="200"')
    demand += vehicle("cav", "road out", 0, 0, "cav") + vehicle("human", "road out", 0, 2, "human")
    config = straight(tmp_path, lanes=3, demand=demand, options=LANE_MODELS[1])
    step = Session.step

    def shadow(session):
        """The human keeps abreast, and moves in as soon as the CAV moves out."""
        step(session)
        ask = session.api.vehicle
        ask.setLaneChangeMode("human", 0)
        if ask.getLaneIndex("human") == 2:
            ask.setSpeed("human", ask.getSpeed("cav"))
            if ask.getLateralLanePosition("cav") > 0.05:
                ask.changeLane("human", 1, 10.0)

    monkeypatch.setattr(Session, "step", shadow)
    result = run(keys(config, ["road"], 120, cav_types=["cav"]))
    assert_clean(result)
    assert "it left the gap to human" in [each.reason for each in result.fallbacks]


def test_a_human_who_slides_across_at_a_crawl_does_not_point_beyond_its_new_lane(tmp_path):
    demand = '<vType id="slow" maxSpeed="1"/>' + vehicle("human", "road out", 0, 1, "slow")
    config = straight(tmp_path, demand=demand, options=LANE_MODELS[1])
    with stepping(config) as (session, _, users):
        session.api.vehicle.changeLane("human", 0, 10.0)
        noses = []
        for _ in range(40):
            session.step(), users.update(())
            _, y, _, heading = users.present["human"].state
            noses.append(y + 2.5 * np.sin(heading))
    assert noses[0] > 2.5
    assert (min(noses), noses[-1]) == pytest.approx((0.0, 0.0), abs=0.01)


@pytest.mark.parametrize("begins", [16, 17, 18])
def test_a_cav_does_not_brake_for_a_human_who_arrives_in_the_lane_beside_it(
    tmp_path, monkeypatch, begins
):
    """A stage opens just as the human, abreast, stops sliding across from the far lane."""
    demand = TYPES + '<vType id="human" speedDev="0" sigma="0"/>'
    demand += vehicle("cav", "road out", 0, 0, "cav") + vehicle("human", "road out", 0, 2, "human")
    config = straight(tmp_path, lanes=3, demand=demand, options=LANE_MODELS[1])
    step = Session.step

    def move_in(session):
        step(session)
        session.api.vehicle.setLaneChangeMode("human", 0)
        if round(10 * session.api.simulation.getTime()) == begins:
            session.api.vehicle.changeLane("human", 1, 10.0)

    monkeypatch.setattr(Session, "step", move_in)
    result = run(keys(config, ["road"], 72, cav_types=["cav"]), tmp_path / "run")
    assert_clean(result)
    assert lanes_used(driven(tmp_path / "run", "hv")["human"][0]) == [2, 1]
    assert np.abs(driven(tmp_path / "run")["cav"][1][12:, 0]).max() < 0.1
