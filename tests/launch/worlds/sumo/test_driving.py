"""Our nodes driving CAVs among SUMO's drivers."""

import json
from collections import defaultdict
from math import cos, sin
from xml.etree import ElementTree

import numpy as np
import pytest

import v2x_sim
from tests.launch.worlds.sumo.networks import RAMPS, build, keys, ramps, run, straight, vehicle
from tests.running import command
from v2x_sim.results.stages import read_stages

TYPES = '<vType id="cav" speedDev="0"/><vType id="lorry" vClass="truck" maxSpeed="14" sigma="0"/>'
LANE_MODELS = ["", '<lanechange.duration value="3"/>', '<lateral-resolution value="0.8"/>']
FCD = '<fcd-output value="fcd.xml"/><precision value="4"/>'


def driven(folder, kind="cav"):
    """Return each vehicle's states and controls, for as long as it was of this kind."""
    states, controls = defaultdict(list), defaultdict(list)
    for track in (t for record in read_stages(folder) for t in record.vehicles if t.kind == kind):
        states[track.id] += track.states[:-1]
        controls[track.id] += track.controls
    return {name: (np.array(states[name]), np.array(controls[name])) for name in states}


def in_sumo(folder, name):
    steps = ElementTree.parse(folder / "fcd.xml").iter("vehicle")
    return [each.attrib for each in steps if each.get("id") == name]


def lanes_used(states, width=3.2):
    lanes = np.rint(states[:, 1] / width).astype(int)
    return lanes[np.r_[True, np.diff(lanes) != 0]].tolist()


def assert_clean(result):
    traffic = result.traffic
    assert (result.safe, result.arrived) == (True, True)
    assert (traffic.collisions, traffic.teleports, traffic.emergency_braking) == (0, 0, 0)


@pytest.mark.parametrize("lane_model", LANE_MODELS)
def test_a_cav_merges_and_takes_its_exit(tmp_path, lane_model):
    demand = TYPES + vehicle("cav", "on merge between diverge off", 0, 0, "cav")
    demand += vehicle("beside", " ".join(RAMPS)) + vehicle("behind", " ".join(RAMPS), 2)
    config = ramps(tmp_path, demand=demand, options=lane_model + FCD)
    result = run(keys(config, RAMPS, cav_types=["cav"]), tmp_path / "run")
    assert_clean(result)
    states, _ = driven(tmp_path / "run")["cav"]
    lanes = lanes_used(states)
    assert (lanes[:2], lanes[-2:], result.traffic.takeovers) == ([0, 1], [1, 0], 1)
    seen = in_sumo(tmp_path, "cav")
    assert seen[-1]["lane"] == "off_0"
    assert max(float(each["speed"]) for each in seen if each["lane"] == "off_0") < 15.5
    assert states[:, 2].max() < 25.2


def test_a_cav_overtakes_and_returns_and_sumo_moves_it_as_we_do(tmp_path):
    demand = TYPES + vehicle("lorry", "road out", 0, 0, "lorry", 'departPos="80"')
    demand += vehicle("rsu", "in road out", 0, 0, "cav")  # an id that a node has too
    config = straight(tmp_path, length=900, demand=demand, options=FCD)
    result = run(keys(config, ["in", "road"], 420, cav_types=["cav"]), tmp_path / "run")
    assert_clean(result)
    states, controls = driven(tmp_path / "run")["vehicle rsu"]
    assert lanes_used(states) == [0, 1, 0]
    assert states[-1, 0] > driven(tmp_path / "run", "hv")["lorry"][0][-1, 0] + 100
    x, _, speed, _ = states.T
    assert np.diff(x) == pytest.approx(0.1 * speed[1:], abs=1e-3)
    assert np.diff(speed) == pytest.approx(0.1 * controls[:-1, 0], abs=1e-3)
    assert {each["lane"] for each in in_sumo(tmp_path, "rsu")} >= {"road_0", "road_1"}


@pytest.mark.parametrize("start", [0, 8, 16, 24])
def test_on_a_slow_radio_plans_start_at_once_and_keep_to_the_lane_after_a_lane_change(
    tmp_path, start
):
    demand = '<vType id="cav" vClass="truck" length="12" maxSpeed="25" speedDev="0"/>'
    demand += vehicle("cav", "merge between diverge after", 0, 0, "cav", f'departPos="{start}"')
    scenario = keys(ramps(tmp_path, demand=demand), RAMPS, 216, cav_types=["cav"])
    scenario |= {"channel": {"latency_ms": 5}, "clock": {"lead_ms": 900}}
    assert_clean(run(scenario, tmp_path / "run"))
    last = list(read_stages(tmp_path / "run"))[-2].stage
    assert last.lead_steps == 0
    assert np.array(last.plans["cav"])[:, 1] == pytest.approx(3.2, abs=1e-3)


@pytest.mark.parametrize("kind", ['speedDev="0"', 'vClass="truck" length="12" maxSpeed="25"'])
def test_a_cav_merges_into_a_dense_stream_of_humans_without_stopping(tmp_path, kind):
    demand = f'<vType id="cav" {kind}/><vType id="human" speedDev="0" sigma="0"/>'
    for lane in (0, 1):
        demand += (
            f'<flow id="lane{lane}" type="human" end="14" period="1.4" from="before" to="between" '
            f'departLane="{lane}" departSpeed="desired"/>'
        )
    demand += vehicle("cav", "on merge between", 6, 0, "cav")
    config = ramps(tmp_path, demand=demand, options=LANE_MODELS[1])
    assert_clean(run(keys(config, RAMPS, 240, cav_types=["cav"]), tmp_path / "run"))
    states, _ = driven(tmp_path / "run")["cav"]
    assert lanes_used(states)[:2] == [0, 1]
    assert states[:, 2].min() > 8


@pytest.mark.parametrize("start", [20, 25, 30, 35, 40, 45])
def test_a_lorry_that_cannot_pull_away_from_a_human_does_not_wait_ahead_of_it(tmp_path, start):
    """Both have the same top speed, and the human keeps its lane."""
    lorry = 'vClass="truck" length="12" maxSpeed="25" speedDev="0" sigma="0"'
    human = 'lcSpeedGain="0" lcCooperative="-1" lcCooperativeSpeed="1"'
    demand = f'<vType id="cav" {lorry}/><vType id="human" {lorry} {human}/>'
    demand += vehicle("cav", "on merge between", 0, 0, "cav", 'departPos="50"')
    demand += vehicle("human", " ".join(RAMPS), 0, 0, "human", f'departPos="{start}"')
    config = ramps(tmp_path, demand=demand, options=LANE_MODELS[1])
    assert_clean(run(keys(config, RAMPS, 240, cav_types=["cav"]), tmp_path / "run"))
    states, _ = driven(tmp_path / "run")["cav"]
    assert lanes_used(states)[:2] == [0, 1]
    assert states[:, 2].min() > 8


@pytest.mark.parametrize("controller", ["game", "cacc", "steady"])
def test_control_is_handed_over_without_a_jolt(tmp_path, controller):
    """A driver who wants 70% of the limit is brought up to it, and slows again afterwards."""
    demand = '<vType id="cav" sigma="0" speedFactor="0.7" speedDev="0" tau="1.8"/>'
    demand += vehicle("one", "in road out", 0, 0, "cav") + vehicle(
        "two", "in road out", 3, 0, "cav"
    )
    nodes = {"a": (0, 0), "b": (100, 0), "c": (700, 0), "d": (1200, 0)}
    edges = {"in": ("a", "b", 1), "road": ("b", "c", 1), "out": ("c", "d", 1)}
    config = build(tmp_path, nodes, edges, demand=demand, options=FCD)
    result = run(keys(config, ["road"], cav_share=1.0, controller=controller))
    assert_clean(result)
    assert result.traffic.takeovers == 2
    assert result.traffic.cavs.time_lost > 0 or controller != "game"
    assert "speedFactor does not hold on the stretch" in " ".join(result.notes)
    for name in ("one", "two"):
        speed = np.array([float(each["speed"]) for each in in_sumo(tmp_path, name)])
        assert (speed[0], speed[-1]) == pytest.approx((17.5, 17.5), abs=0.6)
        assert speed.max() == pytest.approx(25, abs=0.6)
        assert np.diff(speed).min() > -0.2


def test_the_curve_counts_in_lateral_acceleration(tmp_path):
    radius, angles = 90.0, np.linspace(0, np.pi, 40)
    arc = " ".join(f"{400 + radius * sin(a):.2f},{radius * (1 - cos(a)):.2f}" for a in angles)
    nodes = {"a": (0, 0), "b": (400, 0), "c": (400, 180)}
    edges = {"line": ("a", "b", 1), "arc": ("b", "c", 1, f'shape="{arc}"')}
    demand = TYPES + vehicle("cav", "line arc", 0, 0, "cav")
    config = build(tmp_path, nodes, edges, demand=demand, options=FCD)
    assert_clean(run(keys(config, ["line", "arc"], cav_share=1.0)))
    speeds = [float(e["speed"]) for e in in_sumo(tmp_path, "cav") if e["lane"] == "arc_0"]
    assert 2.0 < min(speeds) ** 2 / radius <= max(speeds) ** 2 / radius < 4.0  # SUMO's would be 6.9


@pytest.mark.parametrize("junction", ["priority", "zipper"])
def test_sumo_drives_a_cav_where_it_must_give_way(tmp_path, junction):
    nodes = {"a": (0, 0), "b": (300, 0, junction), "c": (600, 0), "on": (20, -40)}
    edges = {
        "one": ("a", "b", 1, 'priority="2"'),
        "two": ("b", "c", 1, 'priority="2"'),
        "on": ("on", "b", 1, 'priority="1"'),
    }
    demand = (
        TYPES + vehicle("main", "one two", 0, 0, "cav") + vehicle("ramp", "on two", 0, 0, "cav")
    )
    config = build(tmp_path, nodes, edges, demand=demand)
    assert_clean(run(keys(config, ["one", "two"], cav_share=1.0), tmp_path / "run"))
    x = driven(tmp_path / "run")["ramp"][0][:, 0]
    assert x.max() > 500
    assert not ((x > 240) & (x < 270)).any()


def test_a_cav_that_cannot_reach_its_exit_lane_is_reported(tmp_path):
    wall = "".join(
        vehicle(f"w{i}", "diverge off", 0, 0, more=f'departPos="{190 - 8 * i}"').replace(
            "</vehicle>", f'<stop lane="diverge_0" endPos="{190 - 8 * i}" duration="99"/></vehicle>'
        )
        for i in range(23)
    ).replace("desired", "0")
    demand = TYPES + wall + vehicle("cav", "between diverge off", 0, 0, "cav")
    result = run(keys(ramps(tmp_path, demand=demand), RAMPS, 480, cav_types=["cav"]))
    assert (result.traffic.stranded, result.arrived, result.traffic.collisions) == (1, False, 0)


@pytest.fixture(scope="module")
def bundled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("on-ramp") / "run"
    overrides = {"steps": 420, "sumo.warm_up": 0.0, "cluster.cavs_per_actor": 8}
    return folder, overrides, run("on-ramp", folder, overrides=overrides, seed=1)


def test_the_bundled_ramp_is_safe_and_its_log_replays(bundled):
    folder, _, result = bundled
    assert_clean(result)
    assert result.traffic.takeovers > 5
    assert any(record.stage.humans for record in read_stages(folder))
    assert v2x_sim.load_run(folder)[1] == result
    done = command("replay", folder)
    assert done.returncode == 0, done.stdout + done.stderr


def test_ray_drives_the_same(bundled, tmp_path):
    folder, overrides, _ = bundled
    run("on-ramp", tmp_path / "run", overrides=overrides, seed=1, backend="ray")
    for ours, theirs in zip(read_stages(folder), read_stages(tmp_path / "run"), strict=True):
        assert ours.vehicles == theirs.vehicles


def test_pictures_show_a_chosen_moment(bundled, tmp_path):
    folder = bundled[0]
    for name, options in (("road.png", []), ("close.svg", ["--follow", "main.1"])):
        done = command("report", folder, "--time", 30, "--out", tmp_path / name, *options)
        assert done.returncode == 0, done.stderr
    assert "must be from 0 to 42 s" in command("report", folder, "--time", 50).stderr


def test_a_sweep_draws_its_curves_and_notices_a_changed_demand(tmp_path):
    demand = '<flow id="f" end="20" period="4" from="in" to="out"/>'
    config = straight(tmp_path, length=200, demand=demand, options=FCD)
    (tmp_path / "my.toml").write_text('[sumo]\nconfig = "my.sumocfg"\nedges = ["road"]\n')
    words = ["sweep", tmp_path / "my.toml", "--over", "sumo.cav_share=0,1", "--seeds", 2, "--json"]
    words += ["--backend", "central", "--out", tmp_path / "sweep"]
    none, every = json.loads(command(*words).stdout)["means"]
    assert (none["planned_share"], every["planned_share"], every["safe"]) == (None, 1, 1)
    assert none["time_lost_error"] > 0
    assert len(list(tmp_path.glob("trial-*.fcd.xml"))) == 4
    assert all((tmp_path / "sweep" / name).is_file() for name in ("sweep.png", "time-space.png"))
    (config.parent / "routes.xml").write_text(f"<routes>{demand.replace('20', '4')}</routes>")
    again = json.loads(command(*words).stdout)["means"][0]
    assert again["throughput"] < none["throughput"] / 2
