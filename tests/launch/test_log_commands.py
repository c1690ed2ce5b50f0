import csv
import io
import json
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import jsonschema
import mcap.reader
import pytest
from typer.testing import CliRunner

import v2x_sim
from tests.v2x_sim.log.made_up import status, write_records
from v2x_sim import InputError, read_log
from v2x_sim.launch.cli.app import app
from v2x_sim.log.reader import read_with_steps
from v2x_sim.log.record import Record
from v2x_sim.network.messages import decode, encode

SHORT = {"steps": 24, "certificate.enabled": False}
LOSSY = {
    "channel.preset": "its-g5",
    "channel.loss": 0.3,
    "channel.packet_bytes": 200,
    "clock.mode": "waiting",
    "vehicles.cav1.weights": [3, 1, 2, 1, 4, 1],
    "vehicles.cav2.weights": [1, 5, 2],
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("run")
    v2x_sim.run(backend="central", out=out, overrides=SHORT | LOSSY)
    return out


@pytest.fixture
def copy(folder, tmp_path):
    return shutil.copytree(folder, tmp_path / "copy")


def call(*words):
    return CliRunner().invoke(app, [str(word) for word in words], catch_exceptions=False)


def rows(*words):
    return [json.loads(line) for line in call("log", *words, "--json").stdout.splitlines()]


def rewrite(folder, change):
    """Write the log again, with `change` applied to its list of messages."""
    messages = change(list(read_with_steps(folder, print)))
    records = [
        Record(m.time, m.arrival, m.packets, m.fate, m.frame, m.receptions) for m in messages
    ]
    write_records(folder / "messages.mcap", records)


def test_the_table_the_csv_and_the_json_list_every_message(folder):
    listed = rows(folder)
    assert {"time", "sender", "receiver", "kind", "bytes", "delivered"} <= listed[0].keys()
    assert [row["bytes"] for row in listed] == [len(m.frame) for m in read_log(folder)]
    table = [line.split() for line in call("log", folder).stdout.splitlines()]
    assert [int(line[0]) for line in table[2:]] == [row["number"] for row in listed]
    sheet = csv.DictReader(io.StringIO(call("log", folder, "--csv").stdout))
    assert [float(row["time"]) for row in sheet] == [row["time"] for row in listed]


@pytest.mark.parametrize(
    ("words", "passes"),
    [
        ("--stage 2", lambda row: row["stage"] == 2),
        ("--game plan --round 1", lambda row: row["game"][:4] == "plan" and row["round"] == 1),
        ("--kind ack --kind prepare", lambda row: row["kind"] in ("ack", "prepare")),
    ],
)
def test_a_filter_keeps_what_it_names(folder, words, passes):
    everything, kept = rows(folder), rows(folder, *words.split())
    assert kept == [row for row in everything if passes(row)]
    assert 0 < len(kept) < len(everything)


def test_the_filters_by_node_and_by_loss_count_each_addressee_of_a_broadcast(folder):
    messages = list(read_log(folder))
    parties = [{m.sender, m.receiver, *(name for name, _, _ in m.receptions)} for m in messages]
    of_cav2 = [m.number for m, names in zip(messages, parties, strict=True) if "cav2" in names]
    lost = [m.number for m in messages if m.packets and len(m.heard) < len(m.receptions)]
    assert [row["number"] for row in rows(folder, "--node=cav2")] == of_cav2
    assert [row["number"] for row in rows(folder, "--lost")] == lost
    assert 0 < min(len(of_cav2), len(lost)) <= max(len(of_cav2), len(lost)) < len(messages)


def test_the_views_agree_with_the_result(folder):
    games = v2x_sim.load_run(folder)[1].stages[0].games
    game = next(game for game in games if game.name.startswith("plan"))
    chosen = [folder, "--stage=1", "--game", game.name]
    sent = [m for m in read_log(folder) if (m.stage, m.game) == (1, game.name) and m.packets]
    assert sum(len(m.frame) for m in sent) == game.bytes
    on_links = sum(len(m.frame) * len(m.receptions) for m in sent)
    assert sum(link["bytes"] for link in rows(*chosen, "--links")) == on_links
    rounds = rows(*chosen, "--convergence")
    assert [[row["step"], row["violation"], row["price"]] for row in rounds] == game.history


def test_one_message_is_decoded(folder):
    number = rows(folder, "--node=cav1", "--kind=status")[0]["number"]
    status = rows(folder, "--message", number)[0]["body"]
    assert status == {"state": [3.0, 0.0, 10.0, 0.0], "expected": None}
    assert "state: 3 0 10 0\n" in call("log", folder, "--message", number).stdout


def test_a_strategy_is_listed_with_the_cavs_that_heard_it(folder):
    heard = [row["heard"] for row in rows(folder, "--kind=strategy") if row["sender"] == "cav2"]
    assert any("cav1" in names and "rsu" in names for names in heard)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--kind anser", "did you mean 'answer'"),
        ("--node rsuu", "did you mean 'rsu'"),
        ("--message 0", "no such message"),
        ("--message 5 --kind ack", "--message and a filter cannot be used together"),
        ("--json --csv", "cannot be used together"),
        ("--links --convergence", "cannot be used together"),
    ],
)
def test_a_wrong_option_is_named(folder, words, cause):
    with pytest.raises(InputError, match=cause):
        call("log", folder, *words.split())


def test_a_name_stays_text_in_a_terminal_and_in_a_spreadsheet(tmp_path):
    path = write_records(tmp_path / "log", [Record(0.0, 0.0, 1, "", status(sender="=1\x1b[2J"))])
    for words in ([], ["--links"], ["--message=1"], ["--csv"]):
        assert "=1\\x1b[2J" in call("log", path, *words).stdout
    assert ",'=1" in call("log", path, "--csv").stdout


def test_the_foxglove_export_is_json_that_fits_its_schemas(folder, tmp_path):
    path, topics = tmp_path / "out.mcap", {}
    call("log", folder, "--foxglove", path)
    with path.open("rb") as stream:
        for schema, channel, message in mcap.reader.make_reader(stream).iter_messages():
            assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
            value = json.loads(message.data)
            jsonschema.Draft7Validator(json.loads(schema.data)).validate(value)
            topics.setdefault(channel.topic, []).append(value)
    assert sum(len(v) for t, v in topics.items() if t.startswith("/messages/")) == len(rows(folder))
    assert {"/messages/turn", "/messages/strategy"} <= topics.keys()
    driven = v2x_sim.load_run(folder)[1].vehicles[1]
    cubes = [scene["entities"][1]["cubes"][0] for scene in topics["/scene"]]
    assert [cube["pose"]["position"]["x"] for cube in cubes] == [s[0] for s in driven.states]
    with pytest.raises(InputError, match="add --force"):
        call("log", folder, "--foxglove", path)
    for name in ("messages.mcap", "result.json", "scenario.toml"):
        with pytest.raises(InputError, match="the run's own file"):
            call("log", folder, "--foxglove", folder / name, "--force")


def test_a_lossy_run_replays_byte_for_byte(folder):
    done = call("replay", folder, "--json")
    replies = [row for row in rows(folder) if row["sender"] not in ("sensor", "coordinator")]
    assert (done.exit_code, json.loads(done.stdout)["matched"]) == (0, len(replies))


def test_replay_names_a_changed_reply_and_its_field(copy):
    target = next(m for m in read_log(copy) if m.kind == "strategy" and m.sender == "cav1")
    header, answer = decode(target.frame)
    answer.controls[2, 0] += 1e-9
    changed = target._replace(frame=encode(header, answer))
    rewrite(copy, lambda messages: [changed if m == target else m for m in messages])
    done = call("replay", copy)
    assert done.exit_code == 1
    assert f"Message {target.number} differs (strategy from {target.sender}" in done.stdout
    assert "body.controls[2][0]" in done.stdout


def test_replay_notices_a_reply_that_the_log_lacks(copy):
    rewrite(copy, lambda messages: [m for m in messages if m.kind != "drive"])
    difference = json.loads(call("replay", copy, "--json").stdout)["difference"]
    assert (difference["kind"], difference["number"]) == ("drive", None)


def test_replay_imports_no_plugin_unless_it_is_allowed(copy):
    path = copy / "scenario.toml"
    path.write_text(path.read_text().replace('estimator = "', 'estimator = "mine:Mine" # '))
    with pytest.raises(InputError, match="--plugin"):
        call("replay", copy)


def test_after_a_full_disk_the_log_opens_and_replays_and_there_is_no_result(folder, tmp_path):
    room = (folder / "messages.mcap").stat().st_size + 1000  # for two of the five stages
    settings = [f"--set={key}={value}" for key, value in LOSSY.items()]
    done = subprocess.run(
        [sys.executable, "-m", "v2x_sim", "run", "--backend=central", "--out", tmp_path, *settings],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 1
    assert "messages.mcap: cannot be written" in done.stderr and done.stderr.count("\n") == 1
    assert sorted(path.name for path in tmp_path.iterdir()) == ["messages.mcap", "scenario.toml"]
    for name in ("log", "replay"):
        done = call(name, tmp_path)
        assert done.exit_code == 0 and "stage 2 is the last finished one" in done.stderr


def test_a_broadcast_is_one_entry_and_the_radio_views_agree_with_the_result(tmp_path):
    far = {"channel.preset": "802.11p", "channel.rsu_x": -500.0, "solver.method": "joint"}
    result = v2x_sim.run(backend="central", out=tmp_path, overrides=SHORT | far)
    broadcasts = [m for m in read_log(tmp_path) if m.kind == "broadcast"]
    partly = next(m for m in broadcasts if 0 < len(m.heard) < len(m.receptions))
    assert rows(tmp_path, "--message", partly.number)[0]["heard"] == ", ".join(partly.heard)
    assert partly.number in [row["number"] for row in rows(tmp_path, "--lost")]
    loads = rows(tmp_path, "--radio", "--node=rsu")
    assert [round(row["duty_cycle"], 5) for row in loads] == [
        stage.radio.duty_cycle["rsu"] for stage in result.stages
    ]
    heard = sum(row[2] for stage in result.stages for row in stage.radio.delivery)
    assert sum(row["received"] for row in rows(tmp_path, "--delivery")) == heard
    assert call("replay", tmp_path).exit_code == call("report", tmp_path).exit_code == 0


def test_replay_says_when_a_log_is_another_versions():
    with pytest.raises(InputError, match="messages are of version 1"):
        call("replay", Path(__file__).parents[1] / "samples" / "format-1")
