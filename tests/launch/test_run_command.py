import json
import subprocess
import sys

import pytest

import v2x_sim
from tests.running import command, run

QUICK = ["--backend", "central", "--set", "certificate.enabled=false"]
TRAPPED = """
mode = "offline"
cognition = "level0"
steps = 20
road = { lanes = 1 }
vehicles = [
    { id = "[red]fast", kind = "cav", lane = 0, x = 0, speed = 20, style = "pose" },
    { id = "slow", kind = "cav", lane = 0, x = 6, speed = 0, style = "pose" },
]
"""


def test_a_run_prints_a_row_a_stage_and_leaves_a_folder(tmp_path):
    done = command("run", *QUICK, cwd=tmp_path)
    (folder,) = (tmp_path / "runs").iterdir()
    assert (done.returncode, done.stderr) == (0, "")
    assert [line.split()[0] for line in done.stdout.splitlines()[5:10]] == list("12345")
    assert f"v2x-sim report runs/{folder.name}" in done.stdout
    assert {p.name for p in folder.iterdir()} == {"scenario.toml", "messages.mcap", "result.json"}


def test_a_game_with_no_solution_exits_3_and_names_the_vehicles(tmp_path):
    (tmp_path / "trapped.toml").write_text(TRAPPED)
    done = command("run", "trapped.toml", *QUICK, "--out", "out", cwd=tmp_path)
    assert done.returncode == 3
    assert "in conflict: [red]fast and slow" in done.stdout
    result = json.loads((tmp_path / "out" / "result.json").read_text())
    assert (result["safe"], result["converged"]) == (False, False)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["onlin"], "did you mean 'online'"),
        (["--set", "channel.los=0.1"], "did you mean 'loss'"),
        (["--set", "steps"], "expected KEY=VALUE"),
        (["--backend", "centrl"], "did you mean 'central'"),
        (["--set", "learning.estimator=os:system"], "allow it with --plugin"),
        (["--out", "taken"], "add --force"),
        (["--out", "taken/notes.txt/run"], "is a file"),
    ],
)
def test_bad_input_exits_2_with_one_line_and_writes_nothing(tmp_path, arguments, expected):
    (tmp_path / "taken").mkdir()
    (tmp_path / "taken" / "notes.txt").write_text("mine")
    done = command("run", *arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert expected in done.stderr
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["notes.txt", "taken"]


def test_force_replaces_a_run_and_keeps_other_files(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    (tmp_path / "report.html").write_text("of an older run")
    done = command("run", "offline", *QUICK, "--out", tmp_path, "--force", "--json")
    assert json.loads(done.stdout)["safe"] is True
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert not (tmp_path / "report.html").exists()


def test_a_new_scenario_is_commented_valid_and_never_overwrites(tmp_path):
    assert command("new", "my.toml", "--from", "cut-in", cwd=tmp_path).returncode == 0
    assert "## Share of packets lost.\n# loss = 0.0" in (tmp_path / "my.toml").read_text()
    facts = json.loads(command("validate", "my.toml", "--json", cwd=tmp_path).stdout)
    assert facts == {"valid": True, "cavs": 3, "humans": 1, "seconds": 7.2}
    assert command("new", "my.toml", cwd=tmp_path).returncode == 2


def test_the_version_and_the_list_of_scenarios_are_printed():
    assert command("--version").stdout == f"v2x-sim {v2x_sim.__version__}\n"
    listed = json.loads(command("scenarios", "--json").stdout)
    assert {"online", "offline", "lane-end"} <= {entry["name"] for entry in listed}


def test_help_loads_nothing_heavy():
    code = "import sys, launch.cli.app; print({'numpy', 'ray', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_every_public_name_exists():
    assert all(getattr(v2x_sim, name).__name__ == name for name in v2x_sim.__all__)


def test_a_runs_notes_begin_with_those_on_its_scenario(tmp_path):
    result = run(out=tmp_path, dt=0.5, steps=2)
    assert result.notes[0].startswith("dt = 0.5 s is too long to be safe")
    assert json.loads((tmp_path / "result.json").read_text())["notes"] == result.notes
