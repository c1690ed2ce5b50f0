import os
import signal

import msgpack
import psutil
import pytest

import v2x_sim
from tests.launch.coordinator.test_road_game import MERGE
from tests.launch.runtime.support import PACKED, assert_same_trajectories, disturb, short_run
from v2x_sim import InputError, RunError, read_log
from v2x_sim.launch.runtime import actors
from v2x_sim.launch.runtime.actors import MOST_RESTARTS, Actors
from v2x_sim.launch.runtime.pool import run_in_pool
from v2x_sim.launch.runtime.ray_session import ray_session

LOSSY = {
    "channel.preset": "its-g5",
    "channel.loss": 0.3,
    "channel.packet_bytes": 200,
    "clock.mode": "waiting",
    "vehicles.cav1.weights": [3, 1, 2, 1, 4, 1],  # not typical, so that its answers are long
    "vehicles.cav2.weights": [1, 5, 2],
}


@pytest.fixture(scope="module", autouse=True)
def session():
    with ray_session():
        yield


def killing(*nodes, by=signal.SIGKILL):
    return lambda placement: [os.kill(placement[node].pid, by) for node in nodes]


def test_ray_agrees_with_central_and_gives_each_node_a_light_process():
    result = short_run("ray", {"cluster.cavs_per_actor": 1})
    assert_same_trajectories(result, short_run("central"))
    assert len({place.pid for place in result.placement.values()} - {os.getpid()}) == 4
    assert all(result.placement[cav].memory_mb < 250 for cav in ("cav1", "cav2", "cav3"))


@pytest.mark.parametrize("transport", ["direct", "ray"])
def test_killed_and_stopped_actors_leave_a_lossy_run_as_it_is_on_central(
    monkeypatch, tmp_path, caplog, transport
):
    def act(placement):
        killing("rsu", "cav1")(placement)
        killing("cav2", by=signal.SIGSTOP)(placement)

    calls = disturb(monkeypatch, act)
    cluster = {"cluster.cavs_per_actor": 2, "cluster.transport": transport}
    result = short_run("ray", LOSSY | cluster, out=tmp_path / "ray")
    assert_same_trajectories(result, short_run("central", LOSSY, out=tmp_path / "central"))
    logged = list(read_log(tmp_path / "ray"))
    assert logged == list(read_log(tmp_path / "central"))
    assert any(message.fate == "loss" for message in logged)
    assert {"turn", "strategy", "broadcast"} <= {message.kind for message in logged}
    for node in ("rsu", "cav1", "cav2"):
        assert result.placement[node].pid != calls[0][node].pid
        assert (calls[0][node].restarts, result.placement[node].restarts) == (0, 1)
        assert not psutil.pid_exists(calls[0][node].pid)
    assert "rsu: its process died" in caplog.text
    assert "cav1, cav3: its process died" in caplog.text  # which are neighbours
    assert "cav2: its process was stopped" in caplog.text


def test_rsus_that_start_during_a_run_get_an_actor_and_are_rebuilt(monkeypatch):
    road = {"roadside.spacing_m": 150, "channel.rsu_x": -45.0, "steps": 60}  # a border at 30 m
    road |= {"channel.preset": "802.11p", **PACKED}
    disturb(monkeypatch, lambda placed: killing(*placed)(placed), stage=4)
    result = short_run("ray", road)
    assert_same_trajectories(result, short_run("central", road))
    assert result.placement["rsu-2"].restarts == 1
    assert "rsu-1" not in result.placement  # everyone has left its stretch


def test_fused_tracks_are_the_same_on_ray_and_outlast_a_killed_actor(monkeypatch):
    sensors = {"occlusion": True, "sharing": True, "position_error_m": 1.0, "roadside_range_m": 0.0}
    blind = {"sensors": sensors, "channel.preset": "lte-v2x-mode4", "steps": 48, **PACKED}
    disturb(monkeypatch, lambda placed: killing(*placed)(placed), stage=2)
    result = short_run("ray", blind)
    assert_same_trajectories(result, short_run("central", blind))
    assert result.placement["rsu"].restarts == 1 and result.stages[-1].humans


REMEMBERING = """
import threading
import v2x_sim

class Mine:
    def __init__(self, locks=False):
        self.lock = threading.Lock() if locks else None
        self.sum = 0.0

    def control(self, view):
        self.sum += view.random.normal(0.0, 0.01) + 1e-5 * view.states[:, 0].sum()
        return v2x_sim.Command(self.sum)
"""


@pytest.mark.parametrize("locks", [False, True])
def test_a_late_death_replays_two_stages_unless_a_method_cannot_be_pickled(
    monkeypatch, tmp_path, locks
):
    monkeypatch.setattr(actors, "CHECKPOINT_S", 0.0)
    monkeypatch.setattr(actors, "_CHECKPOINT_SHARE", float("inf"))
    replayed = {}
    replay = Actors._replay

    def counting(backend, actor, journal):
        requests = map(msgpack.unpackb, journal.requests())
        calls = [arguments for _, method, arguments in requests if method == "deliver"]
        kind = "rsu" if "rsu" in calls[0][0] else "cavs"
        replayed[kind] = {stage for _, stage in calls}
        return replay(backend, actor, journal)

    monkeypatch.setattr(Actors, "_replay", counting)
    disturb(monkeypatch, killing("rsu", "cav1"), stage=4)
    plugin = tmp_path / "mine.py"
    plugin.write_text(REMEMBERING)
    changes = {**PACKED, "steps": 60, "vehicles.cav3.method": "mine:Mine"}
    changes["control.options"] = {"locks": locks}
    result = short_run("ray", changes, plugins=[plugin])
    assert_same_trajectories(result, short_run("central", changes, plugins=[plugin]))
    assert replayed == {"rsu": {3, 4}, "cavs": {1, 2, 3, 4} if locks else {3, 4}}


def test_the_road_game_is_the_same_on_ray_and_is_rebuilt_from_a_checkpoint(monkeypatch, tmp_path):
    monkeypatch.setattr(actors, "CHECKPOINT_S", 0.0)
    monkeypatch.setattr(actors, "_CHECKPOINT_SHARE", float("inf"))
    replayed = set()
    deliver, replay = Actors.deliver, Actors._replay

    def kill_once(backend, batches, stage, *more):
        if stage == 4 and not replayed:
            killing("rsu", "ramp")(backend.placement())
        return deliver(backend, batches, stage, *more)

    def counting(backend, actor, journal):
        requests = map(msgpack.unpackb, journal.requests())
        replayed.update(arguments[1] for _, method, arguments in requests if method == "deliver")
        return replay(backend, actor, journal)

    monkeypatch.setattr(Actors, "deliver", kill_once)
    monkeypatch.setattr(Actors, "_replay", counting)
    changes = {"steps": 72, "certificate.enabled": False, "cluster.cavs_per_actor": 4}
    ray, central = (
        v2x_sim.run(MERGE, backend=backend, overrides=changes, out=tmp_path / backend)
        for backend in ("ray", "central")
    )
    assert_same_trajectories(ray, central)
    assert list(read_log(tmp_path / "ray")) == list(read_log(tmp_path / "central"))
    assert [ray.placement[node].restarts for node in ("rsu", "ramp")] == [1, 1]
    assert min(replayed) > 1


def test_an_actor_that_keeps_dying_ends_the_run_with_its_name(monkeypatch):
    calls = disturb(monkeypatch, killing("cav2"), stage=1, times=99)
    with pytest.raises(RunError, match=f"cav2, cav3: its process died, after {MOST_RESTARTS} rest"):
        short_run("ray", PACKED)
    assert len(calls) == MOST_RESTARTS + 1


def run_with_estimator(tmp_path, line):
    plugin = tmp_path / "mine.py"
    plugin.write_text(f"import os, time\nclass Mine:\n    def estimate(self, _):\n        {line}\n")
    changes = {**PACKED, "steps": 36, "learning.estimator": "mine:Mine"}
    return short_run("ray", changes, plugins=[plugin])


def test_a_restarted_node_that_answers_differently_is_an_error(monkeypatch, tmp_path):
    disturb(monkeypatch, killing("rsu"), stage=3)
    with pytest.raises(RunError, match=r"rsu: .* answered differently"):
        run_with_estimator(tmp_path, "return [7 + os.getpid() % 1000 / 1000, 2, 1]")


def test_a_node_that_never_answers_ends_the_run(monkeypatch, tmp_path):
    monkeypatch.setenv("V2X_SIM_PATIENCE_S", "5")
    with pytest.raises(RunError, match="rsu: no answer in 5 s"):
        run_with_estimator(tmp_path, "time.sleep(1e6)")


def test_the_pool_runs_every_job_in_at_most_one_worker_a_cpu():
    results = dict(run_in_pool("os:getpid", [()] * 40))
    assert sorted(results) == list(range(40))
    assert len(set(results.values())) <= os.cpu_count()
    assert os.getpid() not in results.values()


def test_the_pool_raises_a_jobs_error_as_it_is():
    with pytest.raises(InputError, match="nowhere: no such file"):
        list(run_in_pool("v2x_sim:load_scenario", [("nowhere",)]))


def test_the_pool_tries_a_dead_workers_job_once_more(tmp_path):
    def dying(times):
        tally = tmp_path / str(times)
        count = f"open({str(tally)!r}, 'ab', 0).write(b'x') and len(open({str(tally)!r}).read())"
        return [(f"'done' if ({count}) > {times} else __import__('os')._exit(1)", {})]

    assert list(run_in_pool("builtins:eval", dying(1))) == [(0, "done")]
    with pytest.raises(RunError, match="job 1 lost its worker twice"):
        list(run_in_pool("builtins:eval", dying(2)))


def test_humans_who_are_spread_over_the_rsus_actors_drive_as_on_central(monkeypatch):
    calls, spread = [], Actors.spread
    monkeypatch.setattr(Actors, "spread", lambda *a: calls.append(len(a[2])) or spread(*a))
    road = {"roadside.spacing_m": 150, "traffic.human_share": 0.4, "traffic.density": 20.0}
    road |= {"traffic.vehicles": 16, "steps": 36, "cluster.cavs_per_actor": 16}
    road |= {"cluster.rsus_per_actor": 1}
    ray, central = (v2x_sim.run("highway", backend=b, overrides=road) for b in ("ray", "central"))
    assert_same_trajectories(ray, central)
    assert min(calls) >= 4
    assert ray.placement["rsu-1"].pid != ray.placement["rsu-2"].pid
