"""What a released version wrote opens whole. Never rewrite a sample: add one for a new format."""

import json
import shutil
import tomllib
from pathlib import Path

import msgpack
import pytest
from mcap.reader import make_reader

import v2x_sim
from tests.running import command
from v2x_sim.log.version1 import DEFAULTS
from v2x_sim.network.messages import KINDS

SAMPLES = sorted((Path(__file__).parent / "samples").glob("format-*"))
pytestmark = pytest.mark.parametrize("folder", SAMPLES, ids=lambda folder: folder.name)


def holds(found, stored):
    """Later versions may add keys, and must keep every stored value."""
    if isinstance(stored, dict):
        return all(key in found and holds(found[key], value) for key, value in stored.items())
    if isinstance(stored, list):
        return len(found) == len(stored) and all(map(holds, found, stored))
    return found == stored


def test_the_scenario_and_the_result_keep_every_value(folder):
    scenario, result = v2x_sim.load_run(folder)
    assert holds(scenario.model_dump(), tomllib.loads((folder / "scenario.toml").read_text()))
    assert holds(result.model_dump(), json.loads((folder / "result.json").read_text()))


def test_every_message_is_read_and_decoded(folder):
    with (folder / "messages.mcap").open("rb") as stream:
        stored = make_reader(stream).iter_messages(log_time_order=False)
        frames = [msgpack.unpackb(message.data)["frame"] for _, _, message in stored]
    messages = list(v2x_sim.read_log(folder))
    assert [message.frame for message in messages] == frames
    assert all(isinstance(message.body(), dict) for message in messages)
    kinds = DEFAULTS if folder.name == "format-1" else KINDS
    assert {message.kind for message in messages} == set(kinds)


def test_it_reruns_and_makes_a_report(folder, tmp_path):
    assert v2x_sim.run(folder / "scenario.toml", backend="central").safe
    shutil.copytree(folder, tmp_path / "run")
    assert command("report", tmp_path / "run").returncode == 0
    assert "Online lane change" in (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
