"""Bad requests and damaged runs: a clear error, and nothing written."""

import json
import re
from functools import reduce
from operator import getitem

import pytest

from v2x_sim import InputError
from v2x_sim.report.writing import write_report

HUMAN = "stages.0.humans.hv"


@pytest.mark.parametrize(
    ("field", "value", "expected"),
    [
        ("format", 4, "format: version 4 needs a newer v2x-sim"),
        ("safe", None, "safe: "),
        ("vehicles.0.id", "other", "vehicles: they do not match"),
        ("vehicles.1.states", [[0, 0, 0, 0]], "vehicles.1.states: must be 25 rows of 4 numbers"),
        ("vehicles.1.states.3", [0], "vehicles.1.states: must be 25 rows of 4 numbers"),
        ("vehicles.1.states.3.0", float("nan"), "vehicles.1.states.3.0: "),
        ("stages", [], "stages: cover 0 steps, not 24"),
        ("stages.1.first_step", 5, "stages.1: must drive on from step 12"),
        ("stages.0.plans.ghost", [[0, 0]], "stages.0.plans: the scenario has no vehicle 'ghost'"),
        ("stages.0.plans.cav1", [], "stages.0.plans.cav1: must be rows of 2 numbers"),
        ("stages.0.games.0.history", [[1]], "stages.0.games.0.history: must be"),
        (f"{HUMAN}.learned_weights", [1], f"{HUMAN}.learned_weights: must be 3 or 6"),
        (f"{HUMAN}.covariance", [[1]], f"{HUMAN}.covariance: must be 3 rows of 3 numbers"),
        (f"{HUMAN}.band", [], f"{HUMAN}.band: must be"),
    ],
)
def test_a_damaged_result_is_named_and_spares_the_old_page(copied, field, value, expected):
    path, page = copied / "result.json", copied / "report.html"
    result = json.loads(path.read_text())
    *parents, last = (int(key) if key.isdigit() else key for key in field.split("."))
    reduce(getitem, parents, result)[last] = value
    path.write_text(json.dumps(result))
    page.write_text("old")
    with pytest.raises(InputError, match=re.escape(f"{path}: {expected}")):
        write_report([copied])
    assert page.read_text() == "old"


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("result.json", None, "has no result.json: the run did not finish"),
        ("result.json", '{"format": 1, "vehi', "result.json: not valid JSON"),
        ("scenario.toml", None, "scenario.toml"),
        ("scenario.toml", "steps = [", "scenario.toml"),
    ],
)
def test_a_missing_or_broken_file_is_named(copied, name, content, expected):
    (copied / name).unlink()
    if content:
        (copied / name).write_text(content)
    with pytest.raises(InputError, match=expected):
        write_report([copied])
    assert not (copied / "report.html").exists()


@pytest.mark.parametrize(
    ("out", "choices", "expected"),
    [
        ("a.jpg", {}, "must end in one of .html, .png, .svg, .pdf, .gif"),
        ("absent/a.png", {}, "there is no folder"),
        ("folder.png", {"force": True}, "is a folder"),
        ("taken.png", {}, "exists; choose another, or add --force"),
        ("a.png", {"view": "dreamt"}, "--view dreamt: must be happens, believed, modelled or all"),
        ("a.png", {"time": 6.1}, "--time 6.1: must be from 0 to 6 s"),
        ("a.png", {"time": float("nan")}, "--time nan: must be from 0 to 6 s"),
        ("a.png", {"follow": "bus"}, "no such vehicle; it has hv, cav1, cav2, cav3"),
    ],
)
def test_a_bad_request_is_refused(ideal, tmp_path, out, choices, expected):
    (tmp_path / "folder.png").mkdir()
    (tmp_path / "taken.png").write_text("mine")
    with pytest.raises(InputError, match=re.escape(expected)):
        write_report([ideal], tmp_path / out, **choices)
    assert {path.name for path in tmp_path.iterdir()} == {"folder.png", "taken.png"}
    assert (tmp_path / "taken.png").read_text() == "mine"


def test_a_run_without_a_human_has_no_beliefs_to_show(crash, tmp_path):
    with pytest.raises(InputError, match="has no human"):
        write_report([crash], tmp_path / "a.png", view="believed")


def test_the_runs_own_page_is_replaced_and_another_file_only_by_force(copied):
    own, other = copied / "report.html", copied / "other.HTML"
    for path, out, force in ((own, None, False), (own, own, False), (other, other, True)):
        path.write_text("old")
        assert write_report([copied], out, force=force) == path
        assert path.read_text(encoding="utf-8").startswith("<!doctype html>")
