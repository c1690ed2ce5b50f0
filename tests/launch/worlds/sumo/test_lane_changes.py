"""One position across the road, in each of SUMO's kinds of lane change."""

from contextlib import closing, contextmanager

import numpy as np
import pytest

from tests.launch.worlds.sumo.networks import RAMPS, build, keys, ramps, run, straight, vehicle
from tests.launch.worlds.sumo.test_driving import (
    FCD,
    LANE_MODELS,
    TYPES,
    assert_clean,
    driven,
    in_sumo,
    lanes_used,
)
from v2x_sim import load_scenario
from v2x_sim.launch.worlds.sumo.lane_entry import may_enter
from v2x_sim.launch.worlds.sumo.navigation import Navigator
from v2x_sim.launch.worlds.sumo.road_users import RoadUsers
from v2x_sim.launch.worlds.sumo.session import Session, command_line, survey

JUMP, TIMED, SUBLANE = LANE_MODELS
HUMAN = '<vType id="human" speedDev="0" sigma="0"/>'


@contextmanager
def stepping(config, edges=("road",)):
    """Yield SUMO after its first step, with no node: the test does the driving."""
    scenario = load_scenario(keys(config, list(edges), cav_share=1.0))
    site = survey(scenario)
    with closing(Session(command_line(site, scenario), config)) as session:
        users = RoadUsers(session.api, site.stretch, site.settings, 0, 0.1)
        session.step()
        users.update(())
        yield session, users


def fcd(folder, name, *attributes):
    return np.array([[float(each[a]) for a in attributes] for each in in_sumo(folder, name)])


@pytest.mark.parametrize("flags", [(), ("--lefthand",)])
@pytest.mark.parametrize("ballistic", ["false", "true"])
@pytest.mark.parametrize("lane_model", LANE_MODELS)
def test_our_track_of_an_overtaking_cav_is_sumos(tmp_path, lane_model, ballistic, flags):
    demand = TYPES + vehicle("lorry", "road out", 0, 0, "lorry", 'departPos="150"')
    demand += vehicle("cav", "road out", 1.1, 0, "cav", 'departPos="50"')
    options = f'{lane_model}{FCD}<step-method.ballistic value="{ballistic}"/>'
    config = straight(tmp_path, demand=demand, options=options, flags=flags)
    assert_clean(run(keys(config, ["road"], 108, cav_types=["cav"]), tmp_path / "run"))
    states, controls = driven(tmp_path / "run")["cav"]
    position, y, speed = fcd(tmp_path, "cav", "pos", "y", "speed")[: len(states)].T
    assert lanes_used(states) == [0, 1]
    assert states[:, 0] + 2.5 == pytest.approx(position, abs=1e-3)
    assert states[:, 1] == pytest.approx(np.abs(y - y[0]), abs=1e-3)
    assert states[:, 2] == pytest.approx(speed, abs=1e-3)
    assert np.diff(speed) == pytest.approx(0.1 * controls[:-1, 0], abs=1e-3)
    steps_across = np.count_nonzero(np.abs(np.diff(y)) > 1e-3)
    assert steps_across == 1 if lane_model == JUMP else 25 < steps_across < 60


@pytest.mark.parametrize(("speed", "start"), [(3, 130), (25, 10)])
@pytest.mark.parametrize("lane_model", [TIMED, SUBLANE])
def test_a_gradual_lane_change_goes_where_the_cav_points(tmp_path, lane_model, speed, start):
    """Or at 1 m/s across, if that is more."""
    demand = f'<vType id="cav" speedDev="0" maxSpeed="{speed}"/>'
    demand += vehicle("cav", "merge between", 1.1, 0, "cav", f'departPos="{start}"')
    config = ramps(tmp_path, demand=demand, options=lane_model)
    assert_clean(run(keys(config, RAMPS, 108, cav_types=["cav"]), tmp_path / "run"))
    _, y, along, heading = driven(tmp_path / "run")["cav"][0].T
    assert 3.2 in y
    middle = (y[:-1] > 0.5) & (y[:-1] < 2.7)
    pointed = 0.1 * (along * np.sin(heading))[:-1]
    assert np.diff(y)[middle] == pytest.approx(np.maximum(pointed[middle], 0.1), rel=0.06)
    assert pointed[middle].min() > 0 and (pointed[middle].max() > 0.11 or speed == 3)


@pytest.mark.parametrize("flags", [(), ("--no-internal-links",)])
@pytest.mark.parametrize("lane_model", LANE_MODELS)
def test_a_cav_takes_the_branch_of_a_fork_that_sumo_takes(tmp_path, lane_model, flags):
    nodes = {"a": (0, 0), "b": (250, 0), "c": (500, 0), "d": (600, 0), "e": (600, -20)}
    edges = {"one": ("a", "b", 1), "fork": ("b", "c", 2), "on": ("c", "d", 1), "off": ("c", "e", 1)}
    ways = "one 0 fork 0,one 0 fork 1,fork 0 off 0,fork 1 on 0"
    demand = TYPES + vehicle("cav", "one fork off", 0, 0, "cav")
    config = build(tmp_path, nodes, edges, ways, demand, lane_model + FCD, flags)
    assert_clean(run(keys(config, ["one", "fork", "on"], cav_share=1.0), tmp_path / "run"))
    assert "fork_1" not in {each["lane"] for each in in_sumo(tmp_path, "cav")}
    x, y = driven(tmp_path / "run")["cav"][0][:, :2].T
    assert (set(y[x < 240]), set(y[x > 260])) == ({3.2}, {0.0})


@pytest.mark.parametrize("start", range(66, 72))
def test_a_jump_beside_a_junction_is_made_once_and_into_the_right_lane(tmp_path, start):
    """The next edge has a lane more, so the same index means another lane there."""
    nodes = {"a": (0, 0), "b": (200, 0), "c": (700, 0)}
    edges = {"one": ("a", "b", 2), "two": ("b", "c", 3)}
    demand = TYPES + vehicle("cav", "one two", 0, 1, "cav", f'departPos="{100 + start}"')
    config = build(tmp_path, nodes, edges, "one 0 two 1,one 1 two 2", demand, FCD)
    only_one = {"control": {"options": {"rest": 10.0}}}  # or it would go on to the new lane
    assert_clean(run(keys(config, ["one", "two"], 48, cav_share=1.0) | only_one, tmp_path / "run"))
    states = driven(tmp_path / "run")["cav"][0]
    assert lanes_used(states) == [2, 1]
    jumps_at = states[np.abs(np.diff(states[:, 1])).argmax(), 0] + 2.5
    assert jumps_at == pytest.approx(210, abs=25)  # just before it, or put off until after it


@pytest.mark.parametrize(
    ("lane", "place", "speed", "safe"),
    [
        (1, 180, 20, True),
        (1, 190, 20, False),  # it would be 2.5 m beyond its minGap
        (1, 150, 25, True),
        (1, 178, 25, False),
        (1, 215, 20, True),
        (1, 225, 10, False),
        (1, 250, 10, True),
        (2, 225, 10, False),  # from there it could jump in first
        (2, 250, 10, True),
        (2, 190, 25, True),  # one who is behind sees the CAV's jump in time
    ],
)
def test_a_lane_is_entered_only_if_both_gaps_are_safe_at_once(tmp_path, lane, place, speed, safe):
    demand = TYPES + HUMAN + vehicle("cav", "road out", 0, 0, "cav", 'departPos="200"')
    demand += vehicle("other", "road out", 0, lane, "human", f'departPos="{place}"')
    demand = demand.replace('"desired"', '"20"', 1).replace('"desired"', f'"{speed}"')
    with stepping(straight(tmp_path, lanes=3, demand=demand)) as (session, users):
        present = users.present
        assert may_enter(session.api, present["cav"], 1, present.values(), False) == safe


@pytest.mark.parametrize("lane_model", LANE_MODELS)
def test_a_cav_and_a_human_who_want_one_gap_from_both_sides_do_not_meet(
    tmp_path, monkeypatch, lane_model
):
    demand = TYPES + HUMAN + vehicle("lorry", "road out", 0, 0, "lorry", 'departPos="200"')
    demand += vehicle("cav", "road out", 0, 0, "cav") + vehicle("human", "road out", 0, 2, "human")
    config = straight(tmp_path, lanes=3, demand=demand, options=lane_model)
    step = Session.step

    def shadow(session):
        """The human keeps abreast, and asks SUMO for the middle lane as the CAV moves out."""
        step(session)
        ask = session.api.vehicle
        ask.setLaneChangeMode("human", 0b0100000000)
        if ask.getLaneIndex("human") == 2:
            ask.setSpeed("human", ask.getSpeed("cav"))
            if ask.getLateralLanePosition("cav") > 0.05 or ask.getLaneIndex("cav"):
                ask.changeLane("human", 1, 10.0)

    monkeypatch.setattr(Session, "step", shadow)
    assert_clean(run(keys(config, ["road"], 120, cav_types=["cav"]), tmp_path / "run"))
    assert driven(tmp_path / "run")["cav"][0][:, 1].max() > 0.05


@pytest.mark.parametrize(("speed", "room"), [(25, False), (5, True)])
def test_a_lane_that_ends_is_entered_only_with_room_to_stop(tmp_path, speed, room):
    nodes = {"a": (0, 0), "b": (300, 0), "c": (600, 0)}
    edges = {"road": ("a", "b", 2), "out": ("b", "c", 1)}
    demand = vehicle("cav", "road out", 0, 1, more='departPos="220"').replace("desired", str(speed))
    with stepping(build(tmp_path, nodes, edges, "road 1 out 0", demand)) as (session, users):
        cav = users.present["cav"]
        navigator = Navigator(session.api, users._stretch, cav, cav.vehicle, 1.2, 2.5)
        assert navigator.has_room(-1) == room


def test_the_map_says_where_a_lane_leads_before_it_begins(tmp_path):
    demand = vehicle("cav", "between diverge after")
    with stepping(ramps(tmp_path, demand=demand), RAMPS) as (session, users):
        cav = users.present["cav"]
        navigator = Navigator(session.api, users._stretch, cav, cav.vehicle, 1.2, 2.5)
        assert navigator.revise(changing=False)
        exit_lane = navigator.road.lane(0)
    assert (exit_lane.entry, exit_lane.end) == pytest.approx((600, 800), abs=25)
    assert (navigator.road.own, exit_lane.changes) == (1, 1)


def test_in_sublanes_a_cav_turns_back_from_one_who_appears_beside_it(tmp_path, monkeypatch):
    demand = TYPES + HUMAN + vehicle("cav", "road out", 0, 1, "cav", 'departPos="50"')
    config = straight(tmp_path, demand=demand, options=SUBLANE)
    step = Session.step

    def insert(session):
        step(session)
        ask = session.api.vehicle
        if ask.getLateralLanePosition("cav") < -0.2 and "human" not in ask.getLoadedIDList():
            place = str(ask.getLanePosition("cav") + 2)
            ask.add("human", ask.getRouteID("cav"), "human", "now", "0", place, "desired")

    monkeypatch.setattr(Session, "step", insert)
    assert_clean(run(keys(config, ["road"], 60, cav_types=["cav"]), tmp_path / "run"))
    y = driven(tmp_path / "run")["cav"][0][:, 1]
    assert "human" in driven(tmp_path / "run", "hv")
    assert (y.min(), y[-1]) == (pytest.approx(2.7, abs=0.3), 3.2)


@pytest.mark.parametrize("lane_model", LANE_MODELS)
def test_a_cav_that_is_off_centre_is_taken_over_and_centred(tmp_path, lane_model):
    demand = '<vType id="cav" speedDev="0" latAlignment="right"/>'
    demand += vehicle("cav", "in road out", 0, 0, "cav", 'departPosLat="-0.7"')
    config = straight(tmp_path, demand=demand, options=lane_model + FCD)
    assert_clean(run(keys(config, ["road"], 120, cav_types=["cav"]), tmp_path / "run"))
    ours = driven(tmp_path / "run")["cav"][0][:, 1]
    theirs = fcd(tmp_path, "cav", "y")[-len(ours) - 1 : -1, 0] + 4.8
    assert (ours[0], ours[-1]) == pytest.approx((-0.7, 0.0), abs=1e-3)
    assert ours == pytest.approx(theirs, abs=1e-3)


@pytest.mark.parametrize("kind", ['laneChangeModel="DK2008"', 'actionStepLength="1"'])
def test_a_cav_of_an_unusual_type_merges(tmp_path, kind):
    demand = f'<vType id="cav" speedDev="0" {kind}/>' + vehicle(
        "cav", "on merge between", 0, 0, "cav"
    )
    config = ramps(tmp_path, demand=demand, options=TIMED)
    assert_clean(run(keys(config, RAMPS, 180, cav_types=["cav"]), tmp_path / "run"))
    assert lanes_used(driven(tmp_path / "run")["cav"][0])[:2] == [0, 1]


def test_a_human_who_slides_across_at_a_crawl_does_not_point_beyond_its_new_lane(tmp_path):
    demand = '<vType id="slow" maxSpeed="1"/>' + vehicle("human", "road out", 0, 1, "slow")
    config = straight(tmp_path, demand=demand, options=LANE_MODELS[1])
    with stepping(config) as (session, users):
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
