"""What a sweep resumes, measures, frees and shows."""

import csv
import gc
import shutil
import weakref

import numpy as np
import pytest

from tests.running import command, run
from v2x_sim import load_scenario
from v2x_sim.launch.cli.experiments import sweep
from v2x_sim.launch.coordinator.run import run_scenario
from v2x_sim.launch.studies.sweep import fingerprints, measures
from v2x_sim.launch.studies.sweep.sweep import sweep_trials
from v2x_sim.launch.studies.sweep.trials import Trial, Workers, run_trials
from v2x_sim.results.folder import claimed
from v2x_sim.rsu.protocol import GameRoadside

CENTRAL = Workers("central")
ONE_TRIAL = [Trial({}, {})]
COASTING = "class Driver:\n    def control(self, view):\n        return 0.0, 0.0\n"


def trials_run(folder, trials=ONE_TRIAL, plugins=()):
    """Resume these trials, and return how many had to run."""
    ran = []

    def counted(*job):
        ran.append(job)
        return {}

    workers = Workers("central", plugins=plugins)
    run_trials(trials, folder / "out", workers, lambda _: None, function=counted)
    return len(ran)


def append(path, text):
    path.write_text(path.read_text() + text)


@pytest.mark.parametrize(
    ("plugin", "changed"),
    [
        ("own_module", "own_module.py"),
        ("own_module", "own_helper.py"),
        ("own_module.py", "own_helper.py"),
        ("own_package.driver", "own_package/gains.py"),
    ],
)
def test_a_change_to_a_plugin_or_its_imports_runs_trials_again(
    tmp_path, monkeypatch, plugin, changed
):
    (tmp_path / "own_package").mkdir()
    files = {
        "own_module.py": "import math, numpy, own_helper\n",
        "own_helper.py": "import own_module\n",
        "own_package/__init__.py": "",
        "own_package/driver.py": "from . import gains\n",
        "own_package/gains.py": "",
        "unrelated.py": "",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(tmp_path)
    assert trials_run(tmp_path, plugins=[plugin]) == 1
    append(tmp_path / "unrelated.py", "GAIN = 2\n")
    assert trials_run(tmp_path, plugins=[plugin]) == 0
    append(tmp_path / changed, "GAIN = 2\n")
    assert trials_run(tmp_path, plugins=[plugin]) == 1


def test_a_change_to_the_population_runs_trials_again(tmp_path, monkeypatch):
    copy = shutil.copytree(fingerprints.FOLDERS["v2x_sim"] / "drivers", tmp_path / "drivers")
    monkeypatch.setitem(fingerprints.FOLDERS, "v2x_sim", copy)
    assert [trials_run(tmp_path), trials_run(tmp_path)] == [1, 0]
    population = copy / "population.toml"
    population.write_text(population.read_text().replace("band_factor = ", "band_factor = 1"))
    assert trials_run(tmp_path) == 1


def test_a_change_to_a_file_that_sumo_includes_runs_trials_again(tmp_path):
    networks = pytest.importorskip("tests.launch.worlds.sumo.networks")
    config = networks.straight(tmp_path, demand='<include href="types.xml"/>')
    keys = networks.keys(config, ["road"], steps=12)

    def after_writing(name, length):
        (tmp_path / name).write_text(f'<routes><vType id="car" length="{length}"/></routes>')
        return trials_run(tmp_path, sweep_trials(keys, {}, {}, range(1)))

    assert after_writing("types.xml", 4) == 1
    assert after_writing("unrelated.xml", 5) == 0
    assert after_writing("types.xml", 5) == 1


def test_no_node_outlives_its_trial(tmp_path, monkeypatch):
    units, build = [], GameRoadside.setup

    def remembering(self, *arguments, **options):
        units.append(weakref.ref(self))
        build(self, *arguments, **options)

    def count_the_living(_):
        living.append(sum(unit() is not None for unit in units))

    living = []
    monkeypatch.setattr(GameRoadside, "setup", remembering)
    trials = sweep_trials("online", {"steps": 24, "certificate.enabled": False}, {}, range(3))
    run_trials(trials, tmp_path, CENTRAL, count_the_living)
    assert len(units) == 3
    assert living == [0, 0, 0, 0]
    assert gc.get_freeze_count() == 0


def scene_with(*humans, steps=36):
    cav = {"id": "cav", "kind": "cav", "lane": 0, "x": 0.0, "speed": 10.0, "style": "comfort"}
    entries = [{"kind": "hv", "lane": 1, "style": "pose", **human} for human in humans]
    keys = {"mode": "online", "steps": steps, "road": {"lanes": 2}, "vehicles": [cav, *entries]}
    return {**keys, "certificate": {"enabled": False}}


def recorded(start, end):
    track = [[time, 20.0 + 10.0 * time, 4.0, 10.0, 0.0] for time in (start, end)]
    return {"id": "recorded", "driver": "recorded", "track": track}


@pytest.mark.parametrize(
    ("start", "end", "seen"), [(0.0, 1.5, [True, True, False]), (1.0, 3.6, [False, True, True])]
)
def test_a_recorded_human_is_measured_only_while_it_is_there(start, end, seen):
    row = measures.measure(scene_with(recorded(start, end)), [])
    assert [error is not None for error in row["prediction_errors"]] == seen
    assert row["weight_error"] is None
    assert row["x_rms"] < 0.3  # it keeps its speed, and a step after it has left would be 1 m off


@pytest.mark.parametrize("driver", ["idm", "erratic", "recorded", "coasting:Driver"])
def test_only_a_driver_with_weights_has_a_weight_error(tmp_path, driver):
    (tmp_path / "coasting.py").write_text(COASTING)
    plugins = [str(tmp_path / "coasting.py")]
    other = {"driver": driver, "x": 20.0, "speed": 10.0, "id": "other"}
    if driver == "recorded":
        other |= {"track": recorded(0.0, 1.2)["track"]}
    player = {"id": "player", "x": -20.0, "speed": 10.0, "weights": [3, 4, 12]}
    scene = scene_with(other, player, steps=12)
    result = run_scenario(load_scenario(scene), backend="central", plugins=plugins)
    humans = result.stages[-1].humans
    assert (humans["other"].true_weights, humans["other"].weight_error) == ([], None)
    assert {trait.truth for trait in humans["other"].traits.values()} == {None}
    error = np.linalg.norm(np.array([3, 4, 12]) / 13 - humans["player"].learned_weights)
    assert humans["player"].weight_error == pytest.approx(error)
    assert measures.measure(scene, plugins)["weight_error"] == pytest.approx(error)


def test_offline_too_a_weight_error_needs_weights():
    assert run("offline", vehicles__hv__driver="idm").stages[0].humans["hv"].weight_error is None


def test_a_sweep_shows_each_note_once_and_no_weight_error_without_weights(
    tmp_path, capsys, monkeypatch
):
    def with_a_note(scenario, **options):
        result = run_scenario(scenario, **options)
        result.notes = ["The step is long."] if scenario.dt > 0.2 else []
        return result

    monkeypatch.setattr(measures, "run_scenario", with_a_note)
    over = ["dt=0.1,0.3", "vehicles.hv.driver=idm"]
    settings = ["steps=4", "certificate.enabled=false"]
    for _ in ("afresh", "resumed"):
        sweep(over=over, seeds=2, settings=settings, out=tmp_path, backend="central")
        printed = capsys.readouterr().out
        assert printed.count("Note") == 1
        assert "Note, in 2 of 4 runs: The step is long." in printed
    rows = csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines())
    assert [row["weight_error"] for row in rows] == [""] * 4


@pytest.mark.parametrize("words", [["sweep"], ["reproduce", "--quick"], ["assess", "--quick"]])
def test_a_second_command_stops_and_leaves_the_folder_alone(tmp_path, words):
    journal = tmp_path / "trials.jsonl"
    journal.write_text("of the first")
    with claimed(tmp_path):
        done = command(*words, "--force", "--backend", "central", "--out", tmp_path)
    assert done.returncode == 2
    assert "another v2x-sim is writing to it" in done.stderr.splitlines()[-1]
    assert journal.read_text() == "of the first"
