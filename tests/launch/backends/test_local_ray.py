"""The command's own Ray: quiet, on loopback, and gone afterwards."""

import ipaddress
import json
import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from tests.launch.backends import support
from tests.launch.backends.support import ENDLESS, PATIENCE_S, command, descendants, living
from v2x_sim import read_log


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


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_in_mid_run_leaves_nothing(tmp_path, number):
    with command("run", "--out", tmp_path, *ENDLESS) as run:
        support.wait_for_a_stage(run, tmp_path)
        processes, folder = ray_of(run)
        os.killpg(run.pid, number)
        printed, said = run.communicate(timeout=PATIENCE_S)
    assert printed == "" and "The run did not finish" in said
    assert all("The messages so far" in line for line in said.splitlines())
    assert run.returncode == 128 + number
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


def test_an_error_in_an_actor_is_one_line_and_leaves_nothing(tmp_path):
    plugin = tmp_path / "mine.py"
    plugin.write_text(support.FIXED_ESTIMATOR.replace("[7.0, 2.0, 1.0]", "1 / 0"))
    words = ["--plugin", plugin, "--set=learning.estimator=mine:Mine", *ENDLESS]
    with command("run", "--out", tmp_path / "run", *words) as run:
        processes, folder = ray_of(run)
        out, error = run.communicate(timeout=PATIENCE_S)
    assert (run.returncode, out) == (1, "")
    assert error == "error: plugin mine:Mine failed: ZeroDivisionError: division by zero\n"
    assert not living(processes) and not folder.exists()


def write_foreign_packages(folder, text):
    for package in ("launch", "agents"):
        (folder / package).mkdir()
        (folder / package / "__init__.py").write_text(text)


def test_the_command_and_its_actors_pass_over_a_foreign_launch_and_agents(tmp_path):
    write_foreign_packages(tmp_path, "raise SystemExit('a foreign package was imported')\n")
    settings = ["--set=steps=12", "--set=cluster.cavs_per_actor=3", "--json"]
    with command("run", "--out", tmp_path / "run", *settings, PYTHONPATH=str(tmp_path)) as run:
        out, error = run.communicate(timeout=PATIENCE_S)
    assert (run.returncode, error) == (0, "")
    assert json.loads(out)["placement"]["cav1"]["pid"] != run.pid


def test_a_foreign_launch_and_agents_that_are_already_imported_stay_and_do_no_harm(tmp_path):
    write_foreign_packages(tmp_path, "FOREIGN = True\n")
    script = f"""
import os, signal, sys
import agents, launch, v2x_sim
before = dict(os.environ), signal.getsignal(signal.SIGTERM)
result = v2x_sim.run(overrides={support.SHORT | support.PACKED})
assert result.placement["cav1"].pid != os.getpid()
assert sys.modules["launch"].FOREIGN and sys.modules["agents"].FOREIGN
assert (os.environ["HOME"], signal.getsignal(signal.SIGTERM)) == (before[0]["HOME"], before[1])
assert os.environ.get("RAY_AUTH_TOKEN") == before[0].get("RAY_AUTH_TOKEN")
"""
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
        timeout=PATIENCE_S,
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
