"""The command's own Ray: quiet, on loopback, and gone afterwards."""

import ipaddress
import os
import signal
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from tests.launch.runtime import support
from tests.launch.runtime.support import ENDLESS, PATIENCE_S, command, descendants, living
from v2x_sim import read_log
from v2x_sim.launch.runtime.local_nodes import local_node
from v2x_sim.launch.runtime.pool import run_in_pool
from v2x_sim.launch.runtime.ray_session import ray_session


def ray_of(process):
    """Wait for a raylet, and return Ray's processes and its folder."""

    def started():
        with suppress(psutil.Error):
            return any(child.name() == "raylet" for child in descendants(process))

    support.wait_until(started)
    holder = psutil.Process(process.pid).children()[0]
    return descendants(process), Path(holder.cmdline()[-1])


def is_loopback(ip):
    address = ipaddress.ip_address(ip)
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


def test_ctrl_c_while_ray_starts_leaves_nothing(tmp_path):
    with command("run", "--out", tmp_path, *ENDLESS) as run:
        processes, folder = ray_of(run)
        os.killpg(run.pid, signal.SIGINT)
        assert run.communicate(timeout=PATIENCE_S) == ("", "")
    assert run.returncode == 130
    assert not living(processes) and not folder.exists()


def test_sigterm_in_mid_run_leaves_nothing(tmp_path):
    with command("run", "--out", tmp_path, *ENDLESS) as run:
        support.wait_for_a_stage(run, tmp_path)
        processes, folder = ray_of(run)
        os.killpg(run.pid, signal.SIGTERM)
        printed, said = run.communicate(timeout=PATIENCE_S)
    assert printed == "" and "The run did not finish" in said
    assert all("The messages so far" in line for line in said.splitlines())
    assert run.returncode == 128 + signal.SIGTERM
    assert not living(processes) and not folder.exists()


def test_ray_stays_on_loopback_and_a_killed_coordinator_leaves_only_a_readable_log(tmp_path):
    with command("run", "--out", tmp_path, *ENDLESS) as run:
        support.wait_for_a_stage(run, tmp_path)
        processes, folder = ray_of(run)
        sockets = [s for p in [psutil.Process(run.pid), *processes] for s in p.net_connections()]
        run.kill()
    assert any(s.status == psutil.CONN_LISTEN for s in sockets)
    assert all(is_loopback(end.ip) for s in sockets for end in (s.laddr, s.raddr) if end)
    support.wait_until(lambda: not living(processes))
    assert not folder.exists()
    with pytest.warns(UserWarning, match=r"cut off .* stage \d+ is the last finished"):
        assert "report" in {message.kind for message in read_log(tmp_path)}
    assert not (tmp_path / "result.json").exists()


def test_an_actors_error_is_one_line_and_leaves_nothing_even_beside_foreign_packages(tmp_path):
    for package in ("launch", "agents"):
        (tmp_path / package).mkdir()
        (tmp_path / package / "__init__.py").write_text("raise SystemExit('a foreign package')\n")
    plugin = tmp_path / "mine.py"
    plugin.write_text(support.FIXED_ESTIMATOR.replace("[7.0, 2.0, 1.0]", "1 / 0"))
    words = ["--plugin", plugin, "--set=learning.estimator=mine:Mine", *ENDLESS]
    with command("run", "--out", tmp_path / "run", *words, PYTHONPATH=str(tmp_path)) as run:
        processes, folder = ray_of(run)
        out, error = run.communicate(timeout=PATIENCE_S)
    assert (run.returncode, out) == (1, "")
    said = "error: plugin mine:Mine failed: ZeroDivisionError: division by zero"
    assert support.beyond_progress(error) == [said]
    assert not living(processes) and not folder.exists()


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs an affinity mask")
def test_under_a_mask_of_one_cpu_the_pool_has_one_worker_whose_folders_are_private():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(allowed)})  # what `taskset` does
    job = ("__import__('time').sleep(0.2) or __import__('os').getpid()", {})
    try:
        with ray_session(cpus=8) as session:
            assert [machine.cpus for machine in session.machines()] == [1]
            assert len({pid for _, pid in run_in_pool("builtins:eval", [job] * 6)}) == 1
            ((_, folders),) = run_in_pool("builtins:eval", [(support.WORKERS_FOLDERS, {})])
            support.assert_closed_to_others(folders)
            assert local_node(session.address) is None  # no other command may lean on it
    finally:
        os.sched_setaffinity(0, allowed)
