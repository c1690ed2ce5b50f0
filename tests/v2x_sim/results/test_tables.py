"""One reader for every run. A run in SUMO is held to SUMO's own floating car data."""

import copy
import csv
import gc
import json
import pickle
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import mcap.reader
import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import v2x_sim
from tests.launch.worlds.sumo import networks
from tests.running import run
from v2x_sim.launch.cli.app import app
from v2x_sim.results.stored import Stored
from v2x_sim.traffic.reading import read_recordings

ROOT = Path(__file__).parents[3]
SAMPLES = ROOT / "tests" / "samples"
NAMES = ("tracks", "trips", "stages", "messages")
ROUTE = "in road out"


def call(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False).stdout


@pytest.fixture(scope="module")
def in_sumo(tmp_path_factory):
    """A CAV and two humans on a straight road: the folder, the scenario and the result."""
    folder = tmp_path_factory.mktemp("sumo")
    demand = '<vType id="cav"/><vType id="lorry" length="12" maxSpeed="18"/>'
    demand += networks.vehicle("007", ROUTE, 0, 0, "lorry")
    demand += networks.vehicle("cav", ROUTE, 2, 1, "cav") + networks.vehicle("=NA", ROUTE, 9, 1)
    options = '<fcd-output value="fcd.xml"/><precision value="4"/>'
    config = networks.straight(folder, length=200, demand=demand, options=options)
    scenario = networks.keys(config, ["road"], steps=200, cav_types=["cav"])
    return folder, scenario, networks.run(scenario, folder / "run")


def test_each_state_in_sumo_comes_once_and_is_sumos_own(in_sumo):
    folder, _, result = in_sumo
    tracks = v2x_sim.Tables(result).tracks().set_index(["id", "step"])
    assert tracks.index.is_unique
    speeds = {
        (seen.get("id"), round(10 * float(moment.get("time"))) + 1): float(seen.get("speed"))
        for moment in ElementTree.parse(folder / "fcd.xml").iter("timestep")
        for seen in moment
    }
    assert tracks.speed.tolist() == pytest.approx([speeds[key] for key in tracks.index], abs=2e-4)
    for name in ("007", "cav", "=NA"):
        own = tracks.loc[name]
        assert len(own) > 80 and (np.diff(own.index) == 1).all()
        assert own.acceleration[:-1].tolist() == pytest.approx(10 * np.diff(own.speed), abs=0.01)
    handovers = tracks.loc["cav"].automated.astype(int).diff().dropna()
    assert (handovers == 1).sum() == result.traffic.takeovers == 1
    assert not tracks.loc["007"].automated.any()


def test_a_run_in_sumo_has_its_vehicles_and_stages_with_or_without_a_folder(in_sumo):
    folder, scenario, result = in_sumo
    unsaved = networks.run(scenario)
    assert result == v2x_sim.load_run(folder / "run")[1]
    assert unsaved.vehicles == result.vehicles
    assert [stage.first_step for stage in unsaved.stages] == list(range(0, 200, 12))
    cav = next(vehicle for vehicle in unsaved.vehicles if vehicle.kind == "cav")
    assert (len(cav.states), len(cav.controls)) == (201, 200)
    assert cav.measures.hardest_braking >= result.measures.hardest_braking
    assert json.loads((folder / "run" / "result.json").read_text())["vehicles"] == []
    assert sorted(v2x_sim.Tables(unsaved).trips().id) == ["007", "=NA", "cav"]
    with pytest.raises(v2x_sim.InputError, match="kept no log"):
        v2x_sim.Tables(unsaved).messages()

    copies = [pickle.loads(pickle.dumps(unsaved)), copy.deepcopy(unsaved)]
    temporary = unsaved._origin.files.folder
    del unsaved
    gc.collect()
    assert not temporary.exists()
    assert all(one.vehicles == result.vehicles for one in copies)


def test_a_result_never_reads_the_run_that_replaced_it(in_sumo, tmp_path):
    shutil.copytree(in_sumo[0] / "run", tmp_path / "run")
    _, loaded = v2x_sim.load_run(tmp_path / "run")
    made = networks.run({**in_sumo[1], "steps": 24}, tmp_path / "run", force=True)
    networks.run({**in_sumo[1], "steps": 12}, tmp_path / "run", force=True)
    for result in (loaded, made):
        with pytest.raises(v2x_sim.InputError, match="has been replaced"):
            result.stages[0]


def test_a_stored_list_behaves_as_a_list():
    plain = list(range(7))
    stored = Stored(lambda: iter(plain))
    for index in (0, 1, 5, 5, 2, -1, -7, slice(2, 5), slice(None, None, -2)):
        assert stored[index] == plain[index]
    for index in (7, -8):
        with pytest.raises(IndexError):
            stored[index]
    assert (stored[6], list(reversed(stored)), len(stored)) == (6, plain[::-1], 7)
    assert stored == plain and stored != plain[1:] and not Stored(lambda: iter(()))


def documented(name):
    section = (ROOT / "docs" / "tables.md").read_text("utf-8").split(f"## {name.title()}")[1]
    section = section.split("\n## ")[0]
    cells = re.findall(r"^\| (`.*?) \|", section, re.MULTILINE) or [section]
    return re.findall(r"`(\w+)`", " ".join(cells))


@pytest.mark.parametrize("name", NAMES)
def test_every_run_has_the_documented_columns(in_sumo, name):
    folders = [in_sumo[0] / "run", *SAMPLES.glob("format-*")]
    first, *others = (getattr(v2x_sim.Tables(folder), name)() for folder in folders)
    assert list(first) == documented(name)
    assert all(len(table) and table.dtypes.equals(first.dtypes) for table in others)


def test_the_released_format_of_a_run_in_sumo_is_read(in_sumo, tmp_path):
    shutil.copytree(SAMPLES / "sumo-format-2", tmp_path / "run")
    shutil.copy(in_sumo[0] / "run" / "scenario.toml", tmp_path / "run")
    trips = pd.read_csv(in_sumo[0] / "run" / "trips.csv").drop(columns="removed")
    trips.to_csv(tmp_path / "run" / "trips.csv", index=False)
    tables = v2x_sim.Tables(tmp_path / "run")
    tracks = tables.tracks()
    assert tracks.step.max() == tables.stages().steps.sum() == 180
    assert not tracks.duplicated(["id", "step"]).any()
    assert tables.trips().removed.isna().all()


def test_a_message_is_the_same_in_the_command_in_the_table_and_in_python():
    folder = SAMPLES / "format-2"
    printed = [json.loads(line) for line in call("log", folder, "--json").splitlines()]
    expected = [(row["bytes"], row["latency_ms"]) for row in printed]
    assert any(latency for _, latency in expected)
    assert [(it.bytes, it.latency_ms) for it in v2x_sim.read_log(folder)] == expected
    table = v2x_sim.Tables(folder).messages()
    pd.testing.assert_frame_equal(table, pd.DataFrame(printed), check_dtype=False)


def test_a_listed_trip_has_the_figures_of_its_recording():
    times = np.arange(61) / 10
    speeds = np.maximum(10 - 5 * np.maximum(times - 1, 0), 0)  # it stands after 3 s and 20 m
    along = 10 * np.minimum(times, 1) + (100 - speeds**2) / 10
    track = [[t, x, 4.0, v, 0.0] for t, x, v in zip(times, along, speeds, strict=True)]
    recorded = {"id": "hv", "kind": "hv", "lane": 1, "driver": "recorded", "desired_speed": 10}
    cav = {"id": "cav", "kind": "cav", "lane": 0, "x": 0, "speed": 10}
    recorded |= {"x": 0, "speed": 10, "track": np.array(track).tolist()}
    vehicles = [{**entry, "style": "comfort"} for entry in (recorded, cav)]
    result = run({"mode": "online", "steps": 60, "road": {"lanes": 2}, "vehicles": vehicles})
    trip = v2x_sim.Tables(result).trips().iloc[0]
    assert (trip.duration, trip.distance, trip.stops, trip.hard_braking) == (6, 20, 1, 1)
    assert trip.time_lost == pytest.approx(6 - 20 / 10, abs=0.06)


def test_a_run_in_sumo_is_exported(in_sumo, tmp_path):
    folder, _, result = in_sumo
    tracks = v2x_sim.Tables(result).tracks()
    call("export", folder / "run", "--out", tmp_path / "a.csv")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [float(row["x_m"]) for row in rows] == tracks.x.tolist()
    assert {row["id"] for row in rows} == {"007", "cav", "'=NA"}

    call("export", folder / "run", "--out", tmp_path / "a.xml.gz")
    (scene,) = read_recordings(tmp_path / "a.xml.gz")
    assert sorted(track.length for track in scene.tracks) == [5, 5, 12]
    call("export", folder / "run", "--out", tmp_path / "b.xml", "--ego", "cav")
    root = ElementTree.parse(tmp_path / "b.xml")
    start = tracks[tracks.id == "cav"].iloc[0]
    lorry = tracks[(tracks.id == "007") & (tracks.step == start.step)].iloc[0]
    x = "initialState/position/point/x"
    assert float(root.findtext(f"planningProblem/{x}")) == start.x
    assert float(root.findtext(f"dynamicObstacle[type='truck']/{x}")) == lorry.x
    assert (len(root.findall("lanelet")), len(root.findall("dynamicObstacle"))) == (2, 2)


def test_a_run_in_sumo_is_exported_for_foxglove(in_sumo, tmp_path):
    folder, _, result = in_sumo
    call("log", folder / "run", "--foxglove", tmp_path / "a.mcap")
    with (tmp_path / "a.mcap").open("rb") as stream:
        found = mcap.reader.make_reader(stream).iter_messages(topics=["/scene"])
        scenes = [json.loads(message.data) for _, _, message in found]
    shown = {
        (entity["id"], step, entity["cubes"][0]["pose"]["position"]["x"])
        for step, scene in enumerate(scenes)
        for entity in scene["entities"]
    }
    tracks = v2x_sim.Tables(result).tracks()
    assert len(scenes) == 201
    assert shown == set(zip(tracks.id, tracks.step, tracks.x, strict=True))
    with pytest.raises(v2x_sim.InputError, match="the run's own file"):
        call("log", folder / "run", "--foxglove", folder / "run" / "trips.csv", "--force")
