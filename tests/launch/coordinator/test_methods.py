"""Users' own methods, in their vehicles' and RSUs' nodes."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import v2x_sim
from tests.launch.worlds.sumo.networks import keys, straight, vehicle
from tests.running import command, states
from v2x_sim import InputError, RunError
from v2x_sim.launch.coordinator.replay import replay_run
from v2x_sim.results.stages import read_stages

PLUGIN = Path(__file__).with_name("methods.py")
RADIOS = ["ideal", "its-g5", "802.11p"]


def run(method, scenario="online", out=None, backend="central", **settings):
    overrides = {key.replace("__", "."): value for key, value in settings.items()}
    overrides = {"control.method": f"methods:{method}", **overrides}
    return v2x_sim.run(scenario, backend=backend, out=out, overrides=overrides, plugins=[PLUGIN])


def in_sumo(folder, **sumo):
    demand = '<vType id="a" speedDev="0"/><vType id="b" speedDev="0"/>'
    demand += vehicle("one", "road out", 0, 0, "a", 'departPos="90"')
    demand += vehicle("two", "road out", 0, 0, "b")
    return keys(straight(folder, lanes=3, demand=demand), ["road"], 96, cav_share=1.0, **sumo)


def last_states(folder):
    return {track.id: track.states[-1] for track in list(read_stages(folder))[-1].vehicles}


def reasons(result, action):
    return {(f.vehicle, f.reason) for f in result.fallbacks if f.action == action}


@pytest.mark.parametrize("radio", RADIOS)
def test_advice_drives_the_cavs_and_has_no_effect_when_the_radio_loses_everything(radio):
    advised = run("Advised", channel__preset=radio, control__options={"speed": 7.0})
    deaf = run("Advised", channel__preset=radio, channel__loss=1.0)
    other_advice = run(
        "Advised", channel__preset=radio, channel__loss=1.0, control__options__speed=2
    )
    assert states(advised)["cav3"][-1, 2] == pytest.approx(7.0, abs=0.2)
    assert states(deaf)["cav3"][-1, 2] == pytest.approx(10.0, abs=0.2)
    assert deaf.vehicles == other_advice.vehicles
    assert (advised.fresh_share, advised.certificate, advised.converged) == (None, None, True)


def test_the_same_method_runs_in_sumo_and_its_log_replays(tmp_path):
    result = run("Advised", in_sumo(tmp_path), tmp_path / "run", control__options__speed=15)
    assert result.safe
    speeds = [state[2] for state in last_states(tmp_path / "run").values()]
    assert speeds == pytest.approx([15, 15], abs=0.3)
    assert replay_run(tmp_path / "run", [str(PLUGIN)], print).difference is None


def test_every_payload_is_in_the_log_with_its_receivers(tmp_path):
    run("Advised", out=tmp_path, steps=12)
    messages = list(v2x_sim.read_log(tmp_path))
    assert [(m.kind, m.sender, m.receiver, m.time) for m in messages] == [
        ("payload", "rsu", "*", time) for time in (0.0, 0.5, 1.0)
    ]
    assert [m.number for m in messages] == [1, 2, 3]
    assert messages[0].heard == ["cav1", "cav2", "cav3"]
    assert messages[0].body() == {"payload": {"speed": 6.0, "7": ["cav1", "cav2", "cav3", "hv"]}}


def test_a_negotiation_takes_several_rounds_between_two_steps():
    result = run("Counter", steps=12, channel__latency_ms=10)
    assert reasons(result, "counted") == {
        ("cav1", "(4, 0.05, 0.06)"),
        ("cav2", "(3, 0.04, 0.05)"),
        ("cav3", "0"),
    }


@pytest.mark.parametrize("radio", RADIOS)
def test_cavs_hear_each_other_without_an_rsu(radio):
    result = run("Beacon", steps=24, channel__preset=radio)
    heard = {
        name for who, names in reasons(result, "heard") if who == "cav1" for name in names.split()
    }
    assert heard == {"cav2", "cav3"}
    assert sorted(result.placement) == ["cav1", "cav2", "cav3"]


def test_the_safety_filter_guards_a_users_method_unless_it_is_switched_off():
    entries = [
        {"id": "cav", "kind": "cav", "lane": 0, "x": 0.0, "speed": 10.0, "style": "comfort"},
    ]
    scenario = {"mode": "online", "steps": 96, "road": {"lanes": 1}, "vehicles": entries}
    scenario["obstacles"] = [{"id": "wall", "lane": 0, "x": 80.0}]
    guarded = run("Reckless", scenario)
    assert guarded.safe
    assert ("cav", "it had to brake for wall") in reasons(guarded, "safety check")
    assert run("Reckless", scenario, control__safety_filter=False).contacts


def test_a_lane_that_is_named_once_is_changed_to(tmp_path):
    entry = {"id": "cav", "kind": "cav", "lane": 0, "x": 0.0, "speed": 15.0, "style": "comfort"}
    listed = {"mode": "online", "steps": 144, "road": {"lanes": 3}, "vehicles": [entry]}
    result = run("Mover", listed, control__options__to=7)
    assert result.safe
    assert states(result)["cav"][-1, 1] == pytest.approx(8.0, abs=0.05)
    assert run("Mover", in_sumo(tmp_path), tmp_path / "run", control__options__to=2).safe
    assert [state[1] for state in last_states(tmp_path / "run").values()] == [6.4, 6.4]


def test_methods_mix_and_our_game_predicts_the_others(tmp_path):
    listed = run(
        "Advised",
        out=tmp_path / "listed",
        vehicles__cav1__method="game",
        vehicles__cav2__method="game",
    )
    assert list(listed.stages[-1].plan_ages) == ["cav1", "cav2"]
    assert set(listed.stages[-1].humans) == {"hv", "cav3"}
    assert states(listed)["cav3"][-1, 2] == pytest.approx(6.0, abs=0.3)
    assert (listed.converged, listed.contacts) == (True, [])
    assert replay_run(tmp_path / "listed", [str(PLUGIN)], print).difference is None

    assert run("Advised", in_sumo(tmp_path, methods={"b": "game"}), tmp_path / "run").safe
    last = list(read_stages(tmp_path / "run"))[-1].stage
    assert (list(last.plan_ages), list(last.humans)) == (["two"], ["one"])


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ("1 / 0", "ZeroDivisionError: division by zero"),
        ("Command(float('nan'))", "ValueError: it returned .*nan"),
        ("Command(0.0, lane=0.5)", "ValueError: it returned .*lane=0.5"),
        ("(0.0, 0.0)", "TypeError: control should return a v2x_sim.Command"),
        ("view.send({1, 2})", "ValueError: its payload cannot be packed: .*set"),
        ("view.send(1, to='coordinator')", "ValueError: to: should be the name of a CAV"),
        ("view.wake(-1)", "ValueError: wake: should be a time"),
        ("view.wake(0) or Command(0.0)", "RunError: receive was called 10,000 times"),
    ],
)
def test_a_fault_names_the_plugin_the_vehicle_and_the_time(fault, said):
    with pytest.raises(RunError, match=f"^plugin methods:Faulty failed in cav2 at 0.3 s: {said}"):
        run("Faulty", control__options__fault=fault)


@pytest.mark.parametrize(
    ("method", "settings", "said"),
    [
        ("Missing", {}, "control.method: methods:Missing cannot be loaded"),
        ("Slower", {}, "control.method: methods:Slower has no method 'control'"),
        ("Advised", {"control__options__sped": 3}, "control.options.sped: no class of"),
        ("Alone", {"vehicles__hv__method": "idm"}, 'method: only for kind = "cav"'),
        ("Alone", {"control__method": "imd"}, "should be game, solo, idm, fifo or module:Class"),
        ("Alone", {"control__method": "os:system"}, "would run Python code; allow it with"),
    ],
)
def test_a_wrong_method_is_refused_before_anything_is_written(tmp_path, method, settings, said):
    with pytest.raises(InputError, match=said):
        run(method, out=tmp_path / "run", **settings)
    assert not (tmp_path / "run").exists()


def test_a_replay_notices_a_method_that_drives_differently(tmp_path):
    run("Alone", out=tmp_path / "run", steps=12)
    changed = Path(shutil.copy(PLUGIN, tmp_path))
    changed.write_text(changed.read_text().replace("0.1 * view.random", "0.2 * view.random"))
    done = command("replay", tmp_path / "run", "--plugin", changed)
    assert done.returncode != 0
    assert "what it does at 0 s differs" in done.stdout + done.stderr


def test_on_ray_each_method_runs_in_its_own_actor_and_drives_the_same():
    mixed = {"vehicles__cav1__method": "game", "vehicles__cav2__method": "methods:Where"}
    mixed |= {"steps": 24, "channel__preset": "its-g5", "cluster__cavs_per_actor": 1}
    central = run("Advised", **mixed)
    on_ray = run("Advised", backend="ray", **mixed)
    for name, path in states(central).items():
        assert np.array_equal(path, states(on_ray)[name])
    assert reasons(on_ray, "pid") == {("cav2", str(on_ray.placement["cav2"].pid))}
    assert len({place.pid for place in on_ray.placement.values()}) == 4
