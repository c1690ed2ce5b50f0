"""The road's own coordinates, and the stretches and files that are refused."""

from math import cos, sin, sqrt

import numpy as np
import pytest

from tests.launch.worlds.sumo.networks import (
    GAMES,
    RAMPS,
    build,
    keys,
    ramps,
    run,
    straight,
    vehicle,
)
from v2x_sim import InputError, load_scenario
from v2x_sim.launch.worlds.sumo import installation, session
from v2x_sim.launch.worlds.sumo.lane_map import lane_along
from v2x_sim.launch.worlds.sumo.stretch import Ending


def stretch_of(config, edges, **sumo):
    return session.survey(load_scenario(keys(config, edges, **sumo))).stretch


def numbers(stretch):
    return {edge: [lane.number for lane in lanes] for edge, lanes in stretch.edges.items()}


def test_a_lane_keeps_its_number_through_ramps(tmp_path):
    stretch = stretch_of(ramps(tmp_path), RAMPS)
    main, wide = [1, 2], [0, 1, 2]
    assert numbers(stretch) == {
        **dict(zip(RAMPS, (main, wide, main, wide, main), strict=True)),
        **{"on": [0], "off": [0]},
    }
    assert stretch.length == pytest.approx(950, abs=1)
    assert [lane.id for lane in stretch.dead_ends] == ["merge_0"]
    assert (stretch.edges["on"][0].controlled, stretch.edges["off"][0].controlled) == (True, False)
    for lane in stretch.lanes.values():
        for link in lane.links:
            assert link.lanes[0].start == pytest.approx(lane.end)


def test_a_course_ends_where_the_route_needs_another_lane(tmp_path):
    stretch = stretch_of(ramps(tmp_path), RAMPS)
    through, leaving = RAMPS[1:], [*RAMPS[1:4], "off"]
    right = stretch.edges["before"][0]
    assert stretch.course(right, through, "passenger").ending is Ending.OPEN
    closed = stretch.course(right, leaving, "passenger")
    assert (closed.ending, closed.lanes[-1].id) == (Ending.CLOSED, "diverge_1")
    assert stretch.course(stretch.edges["on"][0], through, "passenger").lanes[-1].id == "merge_0"


@pytest.mark.parametrize(("side", "flags"), [(-1, []), (1, []), (1, ["--lefthand"])])
def test_a_ramp_without_a_lane_of_its_own_lies_on_its_side_and_gives_way(tmp_path, side, flags):
    nodes = {"a": (0, 0), "b": (300, 0), "c": (600, 0), "on": (100, 40 * side)}
    edges = {
        "one": ("a", "b", 2, 'priority="2"'),
        "two": ("b", "c", 2, 'priority="2"'),
        "on": ("on", "b", 1, 'priority="1"'),
    }
    inner = side == 1 and not flags
    ways = f"one 0 two 0,one 1 two 1,on 0 two {int(inner)}"
    stretch = stretch_of(build(tmp_path, nodes, edges, ways, flags=flags), ["one", "two"])
    assert numbers(stretch)["on"] == ([2] if inner else [0])
    assert stretch.course(stretch.edges["on"][0], ["two"], "passenger").ending is Ending.GIVE_WAY


def test_a_ramp_lies_beside_the_lane_that_it_leaves_whatever_its_shape(tmp_path):
    nodes = {"a": (0, 0), "b": (300, 0), "c": (600, 0), "off": (500, 40)}
    edges = {"one": ("a", "b", 3), "two": ("b", "c", 3), "off": ("b", "off", 1)}
    ways = "one 0 off 0,one 0 two 0,one 1 two 1,one 2 two 2"
    stretch = stretch_of(build(tmp_path, nodes, edges, ways), ["one", "two"])
    assert (numbers(stretch)["off"], numbers(stretch)["two"]) == ([0], [1, 2, 3])


def test_two_ramps_under_one_lane_number_never_share_an_x(tmp_path):
    nodes = {
        "a": (0, 0),
        "b": (300, 0),
        "c": (450, 0),
        "d": (700, 0),
        "p": (50, -20),
        "q": (200, -30),
    }
    edges = {
        name: (*ends, 1, 'priority="2"')
        for name, ends in zip("xyz", ("ab", "bc", "cd"), strict=True)
    }
    edges |= {"first": ("p", "b", 1), "second": ("q", "c", 1)}
    stretch = stretch_of(build(tmp_path, nodes, edges), list("xyz"))
    (first,), (second,) = stretch.edges["first"], stretch.edges["second"]
    merged = first.links[0].lanes[-1].start
    assert first.number == second.number
    assert second.start < first.end + 25 < merged < second.seen[0] - 16


def test_a_curve_sets_the_speed_before_it_and_in_it(tmp_path):
    radius, angles = 100.0, np.linspace(0, np.pi / 2, 16)
    arc = " ".join(f"{400 + radius * sin(a):.2f},{radius * (1 - cos(a)):.2f}" for a in angles)
    nodes = {"a": (0, 0), "b": (400, 0), "c": (500, 100)}
    edges = {
        "line": ("a", "b", 1, 'spreadType="center"'),
        "arc": ("b", "c", 1, f'spreadType="center" shape="{arc}"'),
    }
    stretch = stretch_of(build(tmp_path, nodes, edges), ["line", "arc"])
    course = stretch.course(stretch.edges["line"][0], ["arc"], "passenger")
    lane = lane_along(stretch, course, 0.0, 50.0, 0.0)
    x, curvature = lane.curves.T
    assert curvature[(x > 450) & (x < 520)].max() == pytest.approx(1 / radius, rel=0.03)
    assert curvature[x < 300].max(initial=0.0) < 1e-6
    assert lane.speed_at(470, 2.0, 1.0, 0.0) == pytest.approx(sqrt(2.0 * radius), rel=0.02)
    assert lane.speed_at(0, 2.0, 1.0, 0.0) == 25
    assert sqrt(200 + 2 * 100) < lane.speed_at(300, 2.0, 1.0, 0.0) < sqrt(200 + 2 * 140)


def test_the_berlin_ring_has_its_two_ramps(tmp_path):
    (tmp_path / "a.sumocfg").write_text(f'<c><n v="{GAMES / "A10KW" / "osm.net.xml"}"/></c>')
    edges = ["290296351", "240042212", "151495040", "264308374", "399250313"]
    stretch = stretch_of(tmp_path / "a.sumocfg", edges)
    assert [len(numbers(stretch)[edge]) for edge in edges] == [3, 4, 3, 4, 3]
    assert len({numbers(stretch)[edge][-1] for edge in edges}) == 1
    off, on = stretch.edges["151495018"][0], stretch.edges["308396220"][0]
    assert off.number == on.number == numbers(stretch)[edges[0]][0] - 1
    assert off.seen[1] < on.seen[0]


@pytest.mark.parametrize("kind", ["priority", "traffic_light"])
def test_a_crossing_is_refused_by_name(tmp_path, kind):
    nodes = {"w": (0, 0), "cross": (200, 0, kind), "e": (400, 0), "n": (200, 99), "s": (200, -99)}
    edges = {"one": ("w", "cross", 1), "two": ("cross", "e", 1)}
    edges |= {"down": ("n", "cross", 1), "on": ("cross", "s", 1)}
    config = build(tmp_path, nodes, edges)
    with pytest.raises(
        InputError, match=r"junction 'cross'.* crossing traffic, from 'down' to 'on'"
    ):
        stretch_of(config, ["one", "two"])
    stretch = stretch_of(config, ["one"])
    expected = Ending.GIVE_WAY if kind == "traffic_light" else None
    assert expected in (None, stretch.course(stretch.edges["one"][0], ["two"], "bus").ending)


@pytest.fixture(scope="module")
def road(tmp_path_factory):
    return straight(tmp_path_factory.mktemp("road"), demand=vehicle("v", "in road out"))


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"sumo.edges": ["raod"]}, "has no edge 'raod'; did you mean 'road'"),
        ({"sumo.edges": ["in", "out"]}, "'in' is not connected to 'out'; it leads to 'road'"),
        ({"sumo.edges": ["in", "in"]}, "'in' is listed twice"),
        ({"sumo.config": "gone.sumocfg"}, "gone.sumocfg: no such file"),
        ({"sumo.step_length": 1.0}, "1 s does not fit dt = 0.1 s"),
        ({"sumo.cav_types": ["robot"]}, "cav_types: no type 'robot'"),
        ({"sumo.cav_types": ["a"], "sumo.cav_share": 0.5}, "not both"),
        ({"sumo.cav_share": 50}, "cav_share: should be less than or equal to 1"),
        ({"road": {"lanes": 2}}, "road: not with"),
        ({"mode": "offline"}, "mode: must be online"),
        ({"cognition": "level0"}, "level0"),
    ],
)
def test_a_wrong_key_is_named_and_nothing_is_written(road, tmp_path, changes, said):
    with pytest.raises(InputError, match=said):
        run(keys(road, ["road"], 24), tmp_path / "out", overrides=changes)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("name", "old", "new", "said"),
    [
        ("my.sumocfg", "routes.xml", "lost.xml", "route-files: .*lost.xml: no such file"),
        ("my.sumocfg", "</input>", "", "not valid XML"),
        ("my.sumocfg", "</input>", '<step-length value="1"/></input>', "step-length: 1 s does not"),
        ("my.sumocfg", "</input>", '<sideways value="1"/></input>', "SUMO: .*sideways"),
        ("net.xml", "<net ", "<nets ", "not a SUMO network"),
        ("routes.xml", "in road out", "in nowhere", "SUMO: .*'nowhere'"),
        ("routes.xml", "in road out", "in out", "SUMO: .*[Nn]o connection between"),
    ],
)
def test_a_faulty_file_gives_one_line(road, tmp_path, capfd, name, old, new, said):
    for file in road.parent.iterdir():
        text = file.read_text()
        (tmp_path / file.name).write_text(text.replace(old, new) if file.name == name else text)
    with pytest.raises(InputError, match=said) as raised:
        run(keys(tmp_path / road.name, ["road"], 24))
    assert "\n" not in str(raised.value)
    assert capfd.readouterr() == ("", "")
    assert run(keys(road, ["road"], 24)).traffic.steps == 24  # SUMO was left fit to start again


def test_without_sumo_one_line_says_how_to_get_it(road, monkeypatch):
    monkeypatch.setattr(installation, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"pip install 'v2x-sim\[sumo\]'"):
        run(keys(road, ["road"], 24))
