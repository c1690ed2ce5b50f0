"""What a command says when its output goes to a file, and in a plain locale."""

import os
import signal
import subprocess
import sys

from tests.running import command

EAGER = "from v2x_sim.launch.cli import app, common; common.PROGRESS_SECONDS = 0; app.main()"
LONG = ["--backend", "central", "--set", "steps=30000", "--set", "certificate.enabled=false"]


def test_a_run_reports_its_progress_and_where_its_partial_log_is(tmp_path):
    words = [sys.executable, "-c", EAGER, "run", *LONG, "--out", str(tmp_path)]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as running:
        first = running.stderr.readline()
        running.send_signal(signal.SIGTERM)
        rest = running.stderr.read()
    where = f"The messages so far are in {tmp_path / 'messages.mcap'}.\n"
    assert first == f"Stages: 1 of 2500. {where}"
    assert rest.endswith(f"The run did not finish. {where}")


def test_a_name_that_the_locale_cannot_show_is_escaped(tmp_path):
    (tmp_path / "s.toml").write_text(
        'name = "Einf\\u00e4deln"\nmode = "online"\nsteps = 12\nroad = { lanes = 1 }\n'
        'vehicles = [{ id = "a", kind = "cav", lane = 0, x = 0, speed = 9, style = "pose" }]\n'
    )
    plain = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = command("run", "s.toml", "--backend", "central", cwd=tmp_path, env=plain)
    assert (done.returncode, done.stdout[:12]) == (0, "Einf\\xe4deln")
