"""What a released version wrote opens whole. Never rewrite a sample: add one for a new format."""

import gzip
import json
import shutil
import tomllib
from pathlib import Path

import msgpack
import pytest
from mcap.reader import make_reader

import v2x_sim
from tests.running import command
from v2x_sim.log.reader import read_with_steps
from v2x_sim.log.version1 import DEFAULTS
from v2x_sim.network.messages import KINDS
from v2x_sim.results.schema import Result
from v2x_sim.results.stages import read_stages

SAMPLES = Path(__file__).parent / "samples"
each_run = pytest.mark.parametrize("folder", sorted(SAMPLES.glob("format-*")), ids=lambda f: f.name)
OF_THE_ROAD_GAME = {"intent", "prices", "forecast", "game"}
SINCE_VERSION_3 = OF_THE_ROAD_GAME | {
    "awareness",
    "perception",
    "payload",
    "step",
    "turn",
    "strategy",
    "course",
    "lacking",
}


def holds(found, stored):
    """Later versions may add keys, and must keep every stored value."""
    if isinstance(stored, dict):
        return all(key in found and holds(found[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return len(found) == len(stored) and all(map(holds, found, stored))
    return found == stored


@each_run
def test_the_scenario_and_the_result_keep_every_value(folder):
    scenario, result = v2x_sim.load_run(folder)
    assert holds(scenario.model_dump(), tomllib.loads((folder / "scenario.toml").read_text()))
    assert holds(result.model_dump(), json.loads((folder / "result.json").read_text()))


@each_run
def test_every_message_is_read_and_decoded(folder):
    with (folder / "messages.mcap").open("rb") as stream:
        stored = make_reader(stream).iter_messages(log_time_order=False)
        frames = [msgpack.unpackb(message.data)["frame"] for _, _, message in stored]
    messages = list(read_with_steps(folder, pytest.fail))
    assert [message.frame for message in messages] == frames
    assert all(isinstance(message.body(), dict) for message in messages)


@pytest.mark.parametrize(("version", "kinds"), [(1, DEFAULTS), (2, KINDS.keys() - SINCE_VERSION_3)])
def test_the_samples_hold_every_kind_of_message(version, kinds):
    logs = map(v2x_sim.read_log, SAMPLES.glob(f"format-{version}*"))
    assert {message.kind for log in logs for message in log} == set(kinds)


def test_a_sample_holds_the_messages_of_the_road_game():
    assert {m.kind for m in v2x_sim.read_log(SAMPLES / "format-3-road")} >= OF_THE_ROAD_GAME


@pytest.mark.parametrize("version", [2, 3])
def test_a_run_in_sumo_keeps_every_value(version):
    folder = SAMPLES / f"sumo-format-{version}"
    result = (folder / "result.json").read_text()
    assert holds(Result.model_validate_json(result).model_dump(mode="json"), json.loads(result))
    with gzip.open(folder / "stages.jsonl.gz") as lines:
        stored = list(map(json.loads, lines))
    assert holds([record.model_dump(mode="json") for record in read_stages(folder)], stored)


@each_run
def test_it_reruns_and_makes_a_report(folder, tmp_path):
    assert v2x_sim.run(folder / "scenario.toml", backend="central").safe
    shutil.copytree(folder, tmp_path / "run")
    assert command("report", tmp_path / "run").returncode == 0
    assert v2x_sim.load_run(folder)[0].name in (tmp_path / "run" / "report.html").read_text(
        encoding="utf-8"
    )
