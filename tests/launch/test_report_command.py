import os
import shlex
import webbrowser

import pytest

from tests.running import command
from v2x_sim.launch.cli.report import report


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A short run's folder, and what `run` printed."""
    folder = tmp_path_factory.mktemp("report") / "my run"
    quick = ["--backend", "central", "--set", "steps=12", "--set", "certificate.enabled=false"]
    return folder, command("run", "online", *quick, "--out", folder).stdout


def test_the_last_line_of_a_run_writes_and_opens_its_report(finished):
    folder, printed = finished
    program, *arguments = shlex.split(printed.splitlines()[-1])
    done = command(*arguments, env={**os.environ, "BROWSER": "echo opened %s"})
    assert (program, done.returncode, done.stderr) == ("v2x-sim", 0, "")
    assert f"Wrote {folder / 'report.html'}" in done.stdout
    assert f"opened {(folder / 'report.html').resolve().as_uri()}" in done.stdout


def test_without_a_browser_it_gives_the_address(finished, monkeypatch, capsys):
    monkeypatch.setattr(webbrowser, "open", lambda address: False)
    report(finished[0], show=True)
    assert f"Open {(finished[0] / 'report.html').resolve().as_uri()}" in capsys.readouterr().err


def test_every_option_reaches_the_picture(finished, tmp_path):
    folder, out = finished[0], tmp_path / "figure.svg"
    out.write_text("old")
    choices = ["--compare", folder, "--view", "believed", "--time", 0.7, "--follow", "cav3"]
    done = command("report", folder, *choices, "--out", out, "--force")
    assert done.returncode == 0, done.stderr
    svg = out.read_text(encoding="utf-8")
    assert svg.count("my run: What the human believes") == svg.count("t = 0.7 s") == 2
    assert all("font-weight: 700" in line for line in svg.splitlines() if ">cav3<" in line)
    assert svg.count(">cav3<") == 2


def test_a_folder_that_is_no_run_exits_2_with_one_line(tmp_path):
    done = command("report", tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr == f"error: {tmp_path}: has no result.json: this is not a run folder\n"
    assert not any(tmp_path.iterdir())
