"""The verdicts of a run in SUMO, and the incidents behind them, against SUMO's own outputs."""

from xml.etree import ElementTree

import pytest

from tests.launch.worlds.sumo.networks import build, keys, run, straight, vehicle
from v2x_sim import Command
from v2x_sim.agents.cav.actuators import Actuators
from v2x_sim.agents.cav.road_game import RoadGame
from v2x_sim.launch.cli.summary import print_summary
from v2x_sim.launch.worlds.sumo.motion import SumoWorld
from v2x_sim.results.stages import read_stages

COLLISIONS = '<collision-output value="collisions.xml"/>'
RASH = (
    '<vType id="rash" tau="0.01" decel="0.5" emergencyDecel="0.5" apparentDecel="9"/>'
    '<vType id="slow" maxSpeed="1"/>'
)
STEADY = '<vType id="cav" speedDev="0" sigma="0"/><vType id="h" speedDev="0" sigma="0"/>'


def sumos_collisions(folder):
    return list(ElementTree.parse(folder / "collisions.xml").iter("collision"))


def standing(name, edges, position, more="", stop=""):
    return (
        f'<vehicle id="{name}" depart="0" departPos="{position}" {more}>'
        f'<route edges="{edges}"/>{stop}</vehicle>'
    )


def interfere(monkeypatch, step, action):
    """Call `action` with libsumo just before SUMO makes the step after this one."""
    import libsumo

    advance = SumoWorld.advance

    def interfering(world, actuations):
        if world.step == step:
            action(libsumo)
        advance(world, actuations)

    monkeypatch.setattr(SumoWorld, "advance", interfering)


@pytest.mark.parametrize("action", ["teleport", "remove", "warn"])
def test_a_collision_is_named_with_sumos_time_and_place(tmp_path, capsys, action):
    demand = RASH + vehicle("slow", "in road out", 50, 0, "slow", 'departPos="60"')
    demand += vehicle("rash", "in road out", 50, 0, "rash", 'insertionChecks="none"')
    options = f'{COLLISIONS}<begin value="50"/><collision.action value="{action}"/>'
    config = straight(tmp_path, lanes=1, demand=demand, options=options)
    result = run(keys(config, ["in"], 48, cav_types=["rash"], controller="steady"))
    theirs = sumos_collisions(tmp_path)[0]
    first = result.collisions[0]
    assert (first.vehicles, first.caused_by, first.driven) == (["rash", "slow"], "rash", [])
    assert (first.time, first.lane) == (float(theirs.get("time")), theirs.get("lane"))
    assert first.position == float(theirs.get("pos"))
    traffic = result.traffic
    assert traffic.cav_collisions == traffic.collisions == len(result.collisions) == 1
    assert traffic.cav_teleports == traffic.teleports == len(result.teleports)
    assert [it.manner for it in result.teleports] == (["collision"] if action == "teleport" else [])
    assert (traffic.caused_collisions, traffic.driven_teleports) == (0, 0)
    print_summary(result, tmp_path, 0.1)
    verdict = next(line for line in capsys.readouterr().out.splitlines() if "NOT SAFE" in line)
    assert f"rash and slow, at {first.time} s, in lane in_0 at " in verdict
    assert "rash appeared too close to slow" in verdict
    assert run(keys(config, ["in"], 48)).safe  # between humans it is not ours to judge


@pytest.mark.parametrize(("edge", "driven"), [("road", ["cav"]), ("out", [])])
def test_who_jumps_in_too_close_is_the_cause(tmp_path, monkeypatch, edge, driven):
    """The stretch `out` is too far on for the two to be sensed."""
    demand = STEADY + vehicle("cav", "road out", 0, 0, "cav", 'departPos="10"')
    demand += vehicle("human", "road out", 0, 1, "h", 'departPos="14"')
    config = straight(tmp_path, length=1500, demand=demand, options=COLLISIONS)

    def jump(api):
        api.vehicle.setLaneChangeMode("human", 0)
        api.vehicle.changeLane("human", 0, 5)

    interfere(monkeypatch, 30, jump)
    result = run(keys(config, [edge], 48, cav_types=["cav"]))
    (collision,) = result.collisions
    assert sumos_collisions(tmp_path)[0].get("collider") == "cav"
    assert (collision.caused_by, collision.driven) == ("human", driven)
    assert collision.manner in ("cut-in", "side")
    assert (result.traffic.caused_collisions, result.traffic.driven_teleports) == (0, len(driven))


@pytest.fixture
def crash(tmp_path, monkeypatch):
    """Our CAV is made to speed up, and drives through a slow car over several stages."""
    monkeypatch.setattr(RoadGame, "control", lambda self, view: Command(4.0))
    monkeypatch.setattr(Actuators, "apply", lambda *_: (4.0, 0.0))
    demand = STEADY + '<vType id="bus" length="40" maxSpeed="1"/>'
    demand += standing("bus", "road out", 70, 'type="bus"')
    demand += standing("cav", "road out", 10, 'type="cav"')
    config = straight(tmp_path, lanes=1, demand=demand, options='<collision.action value="warn"/>')
    return run(keys(config, ["road"], 96, cav_types=["cav"]), tmp_path / "run")


def test_an_incident_that_spans_stages_is_one(crash, tmp_path):
    records = list(read_stages(tmp_path / "run"))
    fronts = {"bus": {}, "cav": {}}
    for track in (track for record in records for track in record.vehicles):
        for step, state in enumerate(track.states, track.first_step):
            fronts[track.id][step] = state[0] + track.length / 2
    overlap = [k for k, x in fronts["cav"].items() if -40 < x - fronts["bus"][k] < 5]
    (contact,) = crash.contacts
    (entry,) = crash.zone_entries
    assert (contact.first_step, contact.steps) == (overlap[0], len(overlap))
    assert entry.steps > contact.steps > 12
    assert (contact.caused_by, contact.lane, contact.driven) == ("cav", "road_0", ["cav"])
    assert contact.position == pytest.approx(fronts["cav"][overlap[0]], abs=0.01)
    assert (crash.traffic.caused_contacts, crash.traffic.caused_collisions) == (1, 1)
    assert sum(len(record.contacts) for record in records) == 1
    assert [violation.steps > 24 for violation in crash.limit_violations] == [True]


@pytest.mark.parametrize("remove", ["false", "true"])
def test_a_teleport_has_its_reason_and_its_place(tmp_path, remove):
    demand = STEADY + standing("broken", "road", 50, stop='<stop endPos="50" duration="99"/>')
    demand = demand.replace("<stop ", '<stop lane="road_0" ')
    demand += standing("cav", "road out", 30, 'type="cav"')
    options = f'<time-to-teleport value="2"/><time-to-teleport.remove value="{remove}"/>'
    config = straight(tmp_path, lanes=1, demand=demand, options=options)
    result = run(keys(config, ["road"], 120, cav_types=["cav"], controller="steady"))
    (teleport,) = result.teleports
    assert (teleport.manner, teleport.lane, result.safe) == ("jam", "road_0", False)
    assert teleport.position == pytest.approx(42.5, abs=0.1)
    assert "teleport: cav" in result.reasons["safe"]


def test_a_run_that_ends_before_its_vehicles_reach_the_stretch_is_safe(tmp_path):
    result = run(keys(straight(tmp_path, demand=vehicle("early", "in road")), ["road"], 12))
    assert (result.exit_code, result.arrived) == (0, True)


def test_a_run_without_vehicles_is_not_safe(tmp_path):
    result = run(keys(straight(tmp_path, demand=vehicle("late", "in road", 99)), ["road"], 12))
    assert (result.safe, result.arrived, result.exit_code) == (False, False, 3)
    assert "no vehicle" in result.reasons["safe"]


@pytest.mark.parametrize("patience", [300, 20])
def test_two_who_need_each_others_lane_are_deadlocked(tmp_path, patience):
    nodes = {"a": (0, 0), "b": (100, 0), "left": (200, 30), "right": (200, -30)}
    edges = {"road": ("a", "b", 2), "left": ("b", "left", 1), "right": ("b", "right", 1)}
    demand = standing("one", "road left", -0.1, 'departLane="0" insertionChecks="none"')
    demand += standing("two", "road right", -0.1, 'departLane="1" insertionChecks="none"')
    demand += standing("queued", "road right", -7.7, 'departLane="0"')
    options = f'<time-to-teleport value="{patience}"/>'
    config = build(tmp_path, nodes, edges, "road 0 right 0,road 1 left 0", demand, options)
    result = run(keys(config, ["road"], 300))
    (deadlock,) = result.deadlocks
    assert (deadlock.vehicles, deadlock.lane) == (["one", "two", "queued"], "road_0")
    assert (result.safe, result.arrived) == (True, False)
    assert result.reasons["arrived"].startswith("deadlock: one, two, queued, at 0.9 s")


@pytest.mark.parametrize("reason", ["red light", "stop", "giving way"])
def test_a_queue_with_a_reason_is_no_deadlock(tmp_path, reason):
    kind = "traffic_light" if reason == "red light" else "priority"
    nodes = {"a": (0, 0), "b": (100, 0, kind), "c": (200, 0), "n": (100, 60), "s": (100, -60)}
    edges = {"road": ("a", "b", 1), "out": ("b", "c", 1)}
    edges |= {"down": ("n", "b", 1, 'priority="9"'), "on": ("b", "s", 1, 'priority="9"')}
    stop = '<stop lane="road_0" endPos="60" duration="99"/>' if reason == "stop" else ""
    demand = standing("head", "road out", 30, stop=stop) + standing("queued", "road out", 10)
    if reason == "giving way":
        demand += '<flow id="f" from="down" to="on" period="1.5" end="99" departSpeed="max"/>'
    config = build(tmp_path, nodes, edges, demand=demand)
    result = run(keys(config, ["road"], 300))
    assert result.traffic.time_space.speeds[-12:].count(result.traffic.time_space.speeds[-1]) == 12
    assert (result.deadlocks, result.arrived) == ([], True)
