"""Two real Ray nodes on loopback."""

import json
import secrets
import socket
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.launch.runtime import support
from tests.launch.runtime.support import PACKED, assert_same_trajectories, command, short_run
from v2x_sim import InputError, RunError
from v2x_sim._folders import ROOT
from v2x_sim.launch.runtime.local_nodes import local_node
from v2x_sim.launch.runtime.pool import run_in_pool
from v2x_sim.launch.runtime.ray_session import ray_session

TOKEN = secrets.token_hex(32)


@contextmanager
def node(*words):
    with command("cluster", *words, "--cpus=1", "--json", RAY_AUTH_TOKEN=TOKEN) as process:
        line = process.stdout.readline()
        assert line, process.stderr.read()
        yield process, json.loads(line)


@pytest.fixture(autouse=True)
def token(monkeypatch):
    monkeypatch.setenv("RAY_AUTH_TOKEN", TOKEN)


@pytest.fixture(scope="module")
def head():
    with node("head", "--port=0") as (_, place):
        yield place


def test_two_machines_get_our_code_share_the_actors_and_survive_the_loss_of_one(
    head, monkeypatch, tmp_path
):
    plugin, address = tmp_path / "mine.py", head["address"]
    methods = Path(__file__).parents[1] / "coordinator" / "methods.py"
    plugin.write_text(methods.read_text() + support.FIXED_ESTIMATOR)
    changes = {**PACKED, "learning.estimator": "mine:Mine", "vehicles.cav3.method": "mine:Advised"}
    expected = short_run("central", changes, plugins=[plugin])
    with (
        node("join", "--address", address) as (process, other),
        ray_session(address, plugins=[str(plugin)]),
    ):
        where = "(__import__('v2x_sim.rsu').rsu.__file__, path, open(path).read())"
        jobs, plugins = [(where, {"path": str(plugin)})] * 2, [str(plugin)]
        found = dict(run_in_pool("builtins:eval", jobs, address=address, plugins=plugins))
        for package, path, text in found.values():
            assert not package.startswith(str(ROOT))
            assert path != str(plugin) and text == plugin.read_text()

        jobs = [(support.WORKERS_FOLDERS, {})] * 2
        for _, folders in run_in_pool("builtins:eval", jobs, address=address):
            support.assert_closed_to_others(folders)
            assert not any(Path(folder).match("v2x????????") for folder in folders[3:])
        homes = {
            child.environ()["HOME"]: next(w for w in child.cmdline() if w.startswith("--temp_dir"))
            for child in support.descendants(process)
            if child.name() == "raylet"
        }
        ((home, option),) = homes.items()
        assert option == f"--temp_dir={home}/ray"  # and not the head's, which is another machine's
        support.assert_closed_to_others([home, f"{home}/ray"])

        with pytest.raises(InputError, match=r"cluster\.pin\.rsu: no machine is called 'far'"):
            short_run("ray", {"cluster.pin": {"rsu": "far"}}, address=address)

        def lose_the_machine(_):
            plugin.unlink()  # the restarted RSU has only the copy that travelled
            support.kill_all(support.descendants(process))

        calls = support.disturb(monkeypatch, lose_the_machine)
        pinned = {**changes, "cluster.pin": {"rsu": other["id"]}}
        result = short_run("ray", pinned, address=address, plugins=[plugin])
        assert process.wait(support.PATIENCE_S) == 1
    assert (calls[0]["rsu"].ray_node, calls[0]["cav1"].ray_node) == (other["id"], head["id"])
    assert (result.placement["rsu"].ray_node, result.placement["rsu"].address) == (
        head["id"],
        "127.0.0.1",
    )
    assert_same_trajectories(result, expected)


def test_a_node_is_known_by_its_heads_host_as_well_as_its_port(head):
    port = head["address"].rpartition(":")[2]
    assert local_node(f"localhost:{port}").head == head["address"]
    assert local_node(f"198.51.100.7:{port}") is None  # only compared, and never contacted


def test_a_missing_token_is_asked_for(head, monkeypatch):
    monkeypatch.delenv("RAY_AUTH_TOKEN")
    monkeypatch.setattr("v2x_sim.launch.runtime.addresses.user_token", lambda: None)
    with pytest.raises(RunError, match="asks for a token; set RAY_AUTH_TOKEN"):
        short_run(address=head["address"])


def test_an_unreachable_address_is_named():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(RunError, match="is unreachable"):
            short_run(address=f"127.0.0.1:{ours.getsockname()[1]}")


def test_a_port_that_is_not_ray_is_named(monkeypatch):
    monkeypatch.setattr("v2x_sim.launch.runtime.addresses._ANSWER_S", 1.0)
    with socket.create_server(("127.0.0.1", 0)) as ours:
        address = f"127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(RunError, match="no Ray cluster answers"):
            short_run(address=address)


def fall_silent(processes):
    """Stop the head's server, and kill the actors so that the run has to ask it."""
    next(process for process in processes if process.name() == "gcs_server").suspend()
    support.kill_all(process for process in processes if process.name().startswith("ray::"))


@pytest.mark.parametrize("fail", [support.kill_all, fall_silent])
def test_a_dead_or_silent_head_ends_the_run_with_one_line(tmp_path, fail):
    with node("head", "--port=0") as (process, place):
        words = ["run", "--address", place["address"], "--out", tmp_path, *support.ENDLESS]
        with command(*words) as run:
            support.wait_for_a_stage(run, tmp_path)
            fail(support.descendants(process))
            out, error = run.communicate(timeout=support.PATIENCE_S)
    assert (run.returncode, out) == (1, "")
    said = f"error: the cluster's head at {place['address']} no longer answers"
    assert support.beyond_progress(error) == [said]
    assert not (tmp_path / "result.json").exists()
