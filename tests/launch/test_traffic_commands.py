import csv
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from typer.testing import CliRunner

import v2x_sim
from tests.v2x_sim.traffic import made_up
from v2x_sim.errors import InputError
from v2x_sim.launch.cli.app import app
from v2x_sim.traffic.lane_changes import find_lane_changes
from v2x_sim.traffic.reading import read_recordings

WRITERS = {
    "ngsim": lambda tracks: made_up.joined(made_up.ngsim_rows(tracks)),
    "plain": lambda tracks: made_up.plain_text(tracks, radius=600),
    "commonroad": made_up.commonroad_text,
}


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout


def written(path, tracks):
    path.write_text(made_up.plain_text(tracks))
    return path


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """An imported cut-in, run. One id would be a formula in a spreadsheet."""
    folder = tmp_path_factory.mktemp("traffic")
    *tracks, last = made_up.cut_in()
    source = written(folder / "cars.csv", [*tracks, replace(last, id="=1+1")])
    command("import", source, "--out", folder / "cut-in.toml")
    return folder, v2x_sim.run(folder / "cut-in.toml", backend="central", out=folder / "run")


def test_an_imported_cut_in_runs_safely_and_arrives(finished):
    result = finished[1]
    assert (result.safe, result.converged, result.arrived) == (True, True, True)
    assert [vehicle.id for vehicle in result.vehicles if vehicle.kind == "hv"] == ["1"]


@pytest.mark.parametrize("name", ["run.xml", "run.csv"])
def test_an_exported_run_reads_back_with_its_lane_change(finished, name):
    folder, result = finished
    command("export", folder / "run", "--out", folder / name)
    (found,) = read_recordings(folder / name)
    (change,) = find_lane_changes(found)
    for track, vehicle in zip((change.track, change.follower), result.vehicles, strict=False):
        x = np.array(vehicle.states)[:, 0]
        assert track.x - change.track.x[0] == pytest.approx(x, abs=0.02)
    assert (change.track.length, change.follower.length, len(found.tracks)) == (5, 4, 4)


def test_a_replay_runs_with_everyone_else_on_their_tracks_and_exports_them(tmp_path):
    follower, changer, *others = made_up.cut_in()
    source = written(tmp_path / "cars.csv", [follower, changer, others[0].until(5), others[1]])
    words = ("--replay", "--cav", 1, "--start", 3, "--duration", 5, "--out", tmp_path / "s.toml")
    found = json.loads(command("import", source, *words, "--json"))
    assert found["replay"] == {"start_s": 3, "duration_s": 5, "cavs": ["1"]}
    result = v2x_sim.run(tmp_path / "s.toml", backend="central", out=tmp_path / "run")
    assert result.safe
    driven = np.array(next(v.states for v in result.vehicles if v.id == "2"))
    assert driven[:, 0] == pytest.approx(changer.x[30:81] - follower.x[30], abs=0.01)
    for name in ("a.csv.gz", "a.xml.gz"):
        command("export", tmp_path / "run", "--out", tmp_path / name)
        (back,) = read_recordings(tmp_path / name)
        assert sorted(track.time[-1] for track in back.tracks) == pytest.approx([2, 5, 5, 5])


def test_an_imported_obstacle_stays_and_the_cav_stops_behind_it(tmp_path):
    car = replace(made_up.cut_in()[3], id="car")
    parked = replace(car, id="parked", x=50 + 0 * car.time)
    text = made_up.commonroad_text([parked, car], "2018b").replace("dynamic", "static", 1)
    (tmp_path / "a.xml").write_text(text)
    command("import", tmp_path / "a.xml", "--out", tmp_path / "s.toml")
    result = v2x_sim.run(tmp_path / "s.toml", backend="central", out=tmp_path / "run")
    assert result.safe
    assert 20 < result.vehicles[0].states[-1][0] < 50 - 4.5
    command("export", tmp_path / "run", "--out", tmp_path / "b.xml")
    (back,) = read_recordings(tmp_path / "b.xml")
    assert [track.x[0] - back.tracks[0].x[0] for track in back.tracks if track.fixed] == [
        pytest.approx(50, abs=0.01)
    ]


@pytest.mark.parametrize(("words", "obstacles"), [((), 4), (("--ego", "2"), 3)])
def test_the_planning_problem_starts_in_free_road(finished, tmp_path, words, obstacles):
    command("export", finished[0] / "run", "--out", tmp_path / "a.xml", *words)
    (found,) = read_recordings(tmp_path / "a.xml")
    assert len(found.tracks) == obstacles
    for track in found.tracks:
        along, across = abs(track.x[0] - found.ego.x[0]), abs(track.y[0] - found.ego.y[0])
        assert along > track.length / 2 + 5 or across > 3


def test_exports_hold_the_states_and_keep_ids_as_text(finished, tmp_path):
    folder, result = finished
    for name in ("a.csv", "a.xml"):
        command("export", folder / "run", "--out", tmp_path / name)
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert {row["id"] for row in rows} == {"1", "2", "3", "'=1+1"}
    state = ElementTree.parse(tmp_path / "a.xml").findall("dynamicObstacle/trajectory/state")[29]
    paths = ("position/point/x", "position/point/y", "velocity/exact", "orientation/exact")
    true = result.vehicles[0].states[30]
    assert [float(state.findtext(path)) for path in paths] == pytest.approx(true, abs=1e-6)
    assert [float(rows[30][key]) for key in ("x_m", "y_m", "speed_mps", "heading_rad")] == true


@pytest.mark.parametrize("form", WRITERS)
def test_cutting_the_drivers_future_from_the_file_changes_nothing(tmp_path, form):
    leader, driver, behind = made_up.platoon(1, cars=3, seconds=10)
    driver = replace(driver, y=np.maximum(driver.time - 6, 0))  # It would bend a fitted road.
    answers = []
    for own, at in ((driver, ["--at", 6]), (driver.until(6), ["--at", 6]), (driver.until(6), [])):
        (tmp_path / "cars").write_text(WRITERS[form]([leader, own, behind]))
        answers.append(command("predict", tmp_path / "cars", "--vehicle", 11, "--json", *at))
    assert answers[0] == answers[1] == answers[2]
    true = driver.x[61:91] - driver.x[60]
    assert json.loads(answers[0])["travelled_m"] == pytest.approx(true, abs=1.5)


def test_at_chooses_between_the_vehicles_that_share_an_id(tmp_path):
    first, *_, second = made_up.cut_in()
    source = written(tmp_path / "cars.csv", [first, replace(second, id="1", time=first.time + 90)])
    late, early = (
        json.loads(command("predict", source, "--vehicle", 1, "--json", *at))
        for at in ([], ["--at", 8])
    )
    assert (late["speed_mps"], early["speed_mps"]) == pytest.approx((14, 15), abs=0.01)
    assert "2 passages have this id" in " ".join(late["notes"])


def test_predict_loads_neither_ray_nor_a_solver(tmp_path):
    words = ["predict", str(written(tmp_path / "cars.csv", made_up.cut_in())), "--vehicle", "1"]
    code = (
        f"import sys; from v2x_sim.launch.cli.app import app; app({words}, standalone_mode=False); "
        "print({'ray', 'cvxpy', 'osqp', 'matplotlib'} & set(sys.modules))"
    )
    root = Path(v2x_sim.__file__).parents[1]
    shown = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=root)
    assert "90% band" in shown
    assert shown.endswith("set()\n")


def test_evaluate_scores_every_model_and_saves_a_population_for_predict(tmp_path):
    files = [written(tmp_path / "cut-in.csv", made_up.cut_in())]
    files += [written(tmp_path / "queue.csv", made_up.platoon(1, cars=7, seconds=12))]
    saved = tmp_path / "mine.toml"
    found = json.loads(command("evaluate", *files, "--json", "--save-population", saved))
    assert (found["cut_in"]["cases"], found["cut_in"]["vehicles"]) == (1, 1)
    assert found["cut_in"]["models"]["constant_velocity"]["rms_m"][-1] < 0.01
    models = found["following"]["models"]
    assert models.keys() >= {"ours", "paper", "constant_velocity", "idm"}
    assert models["constant_velocity"]["ratio_interval"][-1][1] < 0.75
    words = ("predict", files[1], "--vehicle", 12, "--at", 8)
    assert command(*words, "--population", saved) != command(*words)
    assert "Too few vehicles for intervals" in command("evaluate", files[0])


def test_ids_cannot_steer_the_terminal(tmp_path):
    follower, changer = made_up.cut_in()[:2]
    source = written(tmp_path / "cars.csv", [follower, replace(changer, id="[red]\x1b[2J")])
    assert "[red]\\x1b[2J" in command("import", source)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("import cars.csv --out old.toml", "exists; choose another name, or add --force"),
        ("import cars.csv --out cars.csv --force", "is the recording itself"),
        ("import cars.csv --out nowhere/a.toml", "there is no folder nowhere"),
        ("import cars.csv --change 2", "no number 2 among 1"),
        ("import cars.csv --cav 1", "need --replay"),
        ("import cars.csv --frame-rate 0", "--frame-rate: 0 is not from"),
        ("import absent.csv", "absent.csv: cannot be read"),
        ("export . --out run.txt", "must end in .xml"),
        ("export . --out run.csv", "not a run folder"),
        ("predict cars.csv --vehicle 7", "no vehicle '7'"),
        ("predict cars.csv --vehicle 1 --at 99", "its samples run from 0.00 to 12.00 s"),
        ("predict cars.csv --vehicle 1 --horizon nan", "not from 0.1 to 10 s"),
        ("predict cars.csv --vehicle 1 --units ft", "is in m, but --units says ft"),
        ("evaluate cars.csv ./cars.csv", "has the same content"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    written(tmp_path / "cars.csv", made_up.cut_in())
    (tmp_path / "old.toml").write_text("mine")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=cause):
        command(*words.split())
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
