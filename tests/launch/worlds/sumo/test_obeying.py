"""A CAV keeps to what the road allows, senses all that is in its way, and says what it ignores."""

from math import cos, pi, sin

import numpy as np
import pytest

from tests.launch.worlds.sumo.networks import build, keys, run, straight, vehicle
from tests.launch.worlds.sumo.test_driving import (
    FCD,
    TYPES,
    assert_clean,
    driven,
    in_sumo,
    lanes_used,
)
from v2x_sim import InputError, load_scenario
from v2x_sim.launch.worlds.sumo.session import Session, survey
from v2x_sim.results.stages import read_stages

CAV = {"cav_types": ["cav"]}
ONE = TYPES + vehicle("cav", "in road out", 0, 0, "cav")


def speeds_on(folder, edge, name="cav"):
    return np.array([float(e["speed"]) for e in in_sumo(folder, name) if e["lane"][:-2] == edge])


def halting(name, edges, lane, place, kind="DEFAULT_VEHTYPE", start=0):
    stop = f'<stop lane="{lane}" endPos="{place}" duration="999"/></vehicle>'
    return vehicle(name, edges, 0, 0, kind, f'departPos="{start}"').replace("</vehicle>", stop)


def ring(folder, demand="", arms=False, radius=100):
    def at(angle, distance=radius):
        return round(distance * cos(angle), 2), round(distance * sin(angle), 2)

    nodes = {f"n{i}": at(i * pi / 2) for i in range(4)}
    edges = {}
    for i, name in enumerate("abcd"):
        arc = " ".join("{},{}".format(*at(a)) for a in np.linspace(i, i + 1, 12) * pi / 2)
        edges[name] = (f"n{i}", f"n{(i + 1) % 4}", 1, f'speed="15" priority="2" shape="{arc}"')
        if arms:
            nodes[f"far{i}"] = at(i * pi / 2, radius + 150)
            edges |= {f"in{i}": (f"far{i}", f"n{i}", 1), f"out{i}": (f"n{i}", f"far{i}", 1)}
    return build(folder, nodes, edges, demand=demand, options=FCD)


def test_a_limit_for_its_class_holds_from_the_first_metre(tmp_path):
    (tmp_path / "types.xml").write_text(
        '<types><type id="slow" speed="25"><restriction vClass="truck" speed="15"/></type></types>'
    )
    nodes = {"a": (0, 0), "b": (300, 0), "c": (600, 0)}
    edges = {"one": ("a", "b", 1), "two": ("b", "c", 1, 'type="slow"')}
    demand = '<vType id="cav" vClass="truck" speedDev="0"/>' + vehicle(
        "cav", "one two", 0, 0, "cav"
    )
    config = build(tmp_path, nodes, edges, "", demand, FCD, ["-t", "types.xml"])
    assert_clean(run(keys(config, ["one", "two"], **CAV)))
    assert speeds_on(tmp_path, "one").max() == pytest.approx(25)
    limited = speeds_on(tmp_path, "two")
    assert (limited.max(), limited[-1]) == pytest.approx((15, 15), abs=0.01)
    assert limited.min() > 14.8  # its brakes take a moment to let go


@pytest.mark.parametrize("wish", ['desiredMaxSpeed="18"', 'maxSpeed="18"'])
def test_its_own_top_and_desired_speed_hold(tmp_path, wish):
    demand = f'<vType id="cav" speedDev="0" {wish}/>' + vehicle("cav", "road", 0, 0, "cav")
    result = run(keys(straight(tmp_path, demand=demand, options=FCD), ["road"], 120, **CAV))
    assert result.traffic.takeovers == 1
    assert speeds_on(tmp_path, "road")[40:] == pytest.approx(18, abs=0.1)
    assert result.traffic.cavs.time_lost >= 0


def test_a_sign_that_changes_is_obeyed_as_promptly_as_by_sumos_driver(tmp_path):
    (tmp_path / "signs.xml").write_text(
        '<additional><variableSpeedSign id="s" lanes="road_0 road_1"><step time="8" speed="10"/>'
        '<step time="14" speed="20"/></variableSpeedSign></additional>'
    )
    config = straight(tmp_path, demand=ONE, options=FCD + '<additional-files value="signs.xml"/>')
    assert_clean(run(keys(config, ["road"], 300, **CAV)))
    speed = np.array([float(each["speed"]) for each in in_sumo(tmp_path, "cav")])
    assert speed[115:140].max() <= 10.0  # 15 m/s at its type's 4.5 m/s^2 take 3.4 s
    assert np.diff(speed).min() > -0.451
    assert speed[-1] == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize("closed", ['disallow="all"', 'allow="emergency"'])
def test_nobody_moves_over_for_a_hard_shoulder(tmp_path, closed):
    shoulder = f'><lane index="0" {closed}/></edge><dummy'
    nodes = {"a": (0, 0), "b": (500, 0), "c": (700, 0)}
    edges = {"road": ("a", "b", 3, shoulder), "out": ("b", "c", 2)}
    demand = TYPES + vehicle("cav", "road out", 0, 1, "cav")
    config = build(tmp_path, nodes, edges, "road 1 out 0,road 2 out 1", demand)
    assert_clean(run(keys(config, ["road"], 156, **CAV), tmp_path / "run"))
    assert lanes_used(driven(tmp_path / "run")["cav"][0]) == [1]


def test_a_straight_link_that_is_marked_as_a_u_turn_is_driven(tmp_path):
    config = straight(tmp_path, demand=ONE)
    network = tmp_path / "net.xml"
    network.write_text(network.read_text().replace('dir="s"', 'dir="t"'))
    result = run(keys(config, ["in", "road"], 72, **CAV), tmp_path / "run")
    assert_clean(result)
    assert driven(tmp_path / "run")["cav"][0][-1, 0] > 150


@pytest.mark.parametrize("ballistic", ["false", "true"])
def test_a_column_stops_behind_a_vehicle_that_brakes_fully(tmp_path, monkeypatch, ballistic):
    demand = TYPES + vehicle("lead", "road out", 0, 0, more='departPos="150"')
    for i in range(4):
        demand += vehicle(f"c{i}", "road out", 0, 0, "cav", f'departPos="{115 - 35 * i}"')
    options = f'<step-method.ballistic value="{ballistic}"/>'
    config = straight(tmp_path, lanes=1, demand=demand, options=options)
    step = Session.step

    def brake(session):
        step(session)
        ask = session.api.vehicle
        if session.api.simulation.getTime() > 8:
            ask.setSpeedMode("lead", 0)
            ask.setSpeed("lead", max(ask.getSpeed("lead") - 0.9, 0.0))

    monkeypatch.setattr(Session, "step", brake)
    result = run(keys(config, ["road"], 240, time_gap=0.3, **CAV), tmp_path / "run")
    assert (result.safe, result.traffic.collisions, result.traffic.takeovers) == (True, 0, 4)
    assert all(states[-1, 2] < 0.3 for states, _ in driven(tmp_path / "run").values())


@pytest.mark.parametrize("flags", [(), ("--no-internal-links",)])
def test_a_cav_stops_behind_a_lorry_whose_front_has_turned_off(tmp_path, flags):
    nodes = {"a": (0, 0), "b": (300, 0), "c": (500, 0), "d": (450, -90)}
    edges = {"road": ("a", "b", 1), "on": ("b", "c", 1), "off": ("b", "d", 1)}
    demand = TYPES + '<vType id="long" vClass="trailer" length="25" sigma="0"/>'
    demand += halting("lorry", "road off", "off_0", 2, "long", 150)
    demand += vehicle("cav", "road on", 2, 0, "cav")
    config = build(tmp_path, nodes, edges, "", demand, "", flags)
    assert_clean(run(keys(config, ["road", "on"], 300, **CAV), tmp_path / "run"))
    x, _, speed, _ = driven(tmp_path / "run")["cav"][0][-1]
    lorry = driven(tmp_path / "run", "hv")["lorry"][0][-1]
    assert speed < 0.1
    assert 2.5 <= lorry[0] - x - 15 < 8


def test_an_overtaker_on_our_side_is_sensed_as_oncoming(tmp_path):
    nodes = {"a": (0, 0), "b": (1200, 0)}
    edges = {"road": ("a", "b", 1), "back": ("b", "a", 1)}
    demand = TYPES + vehicle("lorry", "back", 0, 0, "lorry", 'departPos="60"')
    demand += vehicle("fast", "back") + vehicle("cav", "road", 0, 0, "cav")
    config = build(tmp_path, nodes, edges, "", demand, "", ["--opposites.guess"])
    assert_clean(run(keys(config, ["road"], 180, **CAV), tmp_path / "run"))
    x, _, speed, heading = driven(tmp_path / "run", "hv")["fast"][0].T
    assert heading == pytest.approx(pi, abs=1e-3)
    assert np.diff(x) == pytest.approx(0.1 * (speed * np.cos(heading))[1:], abs=0.01)


def test_a_ring_has_no_seam(tmp_path):
    demand = TYPES + '<vType id="human" speedDev="0" sigma="0"/>'
    for i in range(20):
        route = " ".join(("abcd" * 9)[i // 5 :])
        kind = ("cav", "human")[i % 2]
        demand += vehicle(f"v{i}", route, 0, 0, kind, f'departPos="{10 + 31 * (i % 5)}"')
    result = run(keys(ring(tmp_path, demand), list("abcd"), 240, **CAV), tmp_path / "run")
    assert_clean(result)
    assert result.traffic.takeovers == 10
    assert result.measures.hardest_braking < 1.0
    x = driven(tmp_path / "run")["v18"][0][:, 0]
    assert x.max() > 620 > 100 > x.min()
    for record in read_stages(tmp_path / "run"):
        assert {track.id for track in record.vehicles} <= {f"v{i}" for i in range(20)}


def test_a_loop_that_is_controlled_in_part_is_driven_lap_after_lap(tmp_path):
    demand = TYPES + vehicle("cav", "c d a b c", 0, 0, "cav")
    demand += vehicle("human", "c d a b c", 0, 0, more='departPos="40"')
    result = run(keys(ring(tmp_path, demand, radius=80), list("abc"), **CAV), tmp_path / "run")
    assert_clean(result)
    assert result.traffic.takeovers == 2


@pytest.mark.parametrize("edges", [["in0", "a", "b", "out2"], list("abcd")])
def test_a_roundabout_is_refused_by_name(tmp_path, edges):
    config = ring(tmp_path, arms=True, radius=20)
    with pytest.raises(InputError, match=r"'[abcd]' is part of a roundabout, at junction 'n"):
        survey(load_scenario(keys(config, edges)))


def test_without_internal_links_x_leaves_the_junctions_out(tmp_path):
    nodes = {"a": (0, 0), "b": (200, 0), "c": (400, 0), "d": (400, -40)}
    edges = {"one": ("a", "b", 1), "two": ("b", "c", 1), "off": ("b", "d", 1)}
    demand = TYPES + vehicle("cav", "one two", 0, 0, "cav")
    config = build(tmp_path, nodes, edges, "", demand, '<no-internal-links value="true"/>')
    assert_clean(run(keys(config, ["one", "two"], 120, **CAV), tmp_path / "run"))
    x, _, speed, _ = driven(tmp_path / "run")["cav"][0].T
    assert x[-1] > 250
    assert np.diff(x) == pytest.approx(0.1 * speed[1:], abs=1e-3)


def test_a_wider_gap_for_collisions_is_kept(tmp_path):
    demand = TYPES + halting("broken", "road out", "road_0", 200, start=120)
    demand += vehicle("cav", "road out", 0, 0, "cav")
    options = '<collision.mingap-factor value="3"/>'
    assert_clean(
        run(keys(straight(tmp_path, 1, demand=demand, options=options), ["road"], 300, **CAV))
    )


@pytest.mark.parametrize(
    ("is_hemmed_in", "steps", "stranded"), [(False, 96, 0), (True, 564, 0), (True, 648, 1)]
)
def test_behind_a_broken_down_car_sumo_takes_back_only_one_who_cannot_pull_out_for_a_minute(
    tmp_path, is_hemmed_in, steps, stranded
):
    demand = TYPES + halting("broken", "road out", "road_0", 60, start=60)
    if is_hemmed_in:
        beside = halting("beside", "road out", "road_1", 53, start=53)
        demand += beside.replace('departLane="0"', 'departLane="1"')
    demand += vehicle("cav", "road out", 1.1, 0, "cav", 'departPos="52"')
    options = FCD + '<lanechange.duration value="3"/>'
    config = straight(tmp_path, demand=demand.replace("desired", "0"), options=options)
    result = run(keys(config, ["road"], steps, **CAV))
    assert (result.safe, result.traffic.stranded) == (True, stranded)
    assert (float(in_sumo(tmp_path, "cav")[-1]["pos"]) > 70) == (not is_hemmed_in)


@pytest.mark.parametrize(
    ("attributes", "options", "controller", "said"),
    [
        ('carFollowModel="W99"', "", "steady", "sumo.time_gap has no effect"),
        ("", '<default.carfollowmodel value="W99"/>', "steady", "sumo.time_gap has no effect"),
        ('startupDelay="1"', "", "game", "'cav': startupDelay does not hold"),
        ('carFollowModel="KraussPS"', "", "game", "slopes or engine"),
        ("", '<device.driverstate.probability value="1"/>', "game", "driverstate device"),
        ("", '<collision.action value="none"/>', "game", "count of 0 means nothing"),
        ("", '<random value="true"/>', "cacc", "random is switched off"),
        ('carFollowModel="IDM"', "", "steady", None),
        ('carFollowModel="W99"', "", "game", None),
    ],
)
def test_what_does_not_hold_for_a_cav_is_named(tmp_path, attributes, options, controller, said):
    demand = f'<vType id="cav" {attributes}/>' + vehicle("cav", "road", 0, 0, "cav")
    config = straight(tmp_path, demand=demand, options=options + '<step-length value="0.1"/>')
    result = run(keys(config, ["road"], 24, controller=controller, **CAV))
    assert result.traffic.takeovers == 1
    assert said in " ".join(result.notes) if said else not result.notes


@pytest.mark.parametrize(
    ("demand", "why"),
    [
        (TYPES + vehicle("human", "road out"), "no CAV was on the stretch"),
        (TYPES + halting("bus", "road out", "road_0", 500, "cav"), "had a scheduled stop ahead"),
    ],
)
def test_a_run_without_a_takeover_says_why(tmp_path, demand, why):
    result = run(keys(straight(tmp_path, demand=demand), ["road"], 36, **CAV))
    (note,) = [note for note in result.notes if "none was taken over" in note]
    assert why in note
