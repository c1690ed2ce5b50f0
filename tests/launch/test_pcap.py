import os
import shutil
import subprocess
from math import cos, degrees, radians
from zlib import crc32

import numpy as np
import pytest
from typer.testing import CliRunner

from tests.running import run
from v2x_sim import InputError, read_log
from v2x_sim.launch.cli.app import app

pytest.importorskip("pycrate_asn1dir")
RADII = {"y": 6_335_439.3, "x": 6_378_137.0}  # m: the earth's curvature at the equator
CAM_FIELDS = [
    "its.stationID",
    "its.latitude",
    "its.longitude",
    "its.speedValue",
    "its.headingValue",
]


def capture(folder, path, *filters):
    words = ["log", str(folder), "--pcap", str(path), "--force", *filters]
    return CliRunner().invoke(app, words, catch_exceptions=False)


def dissect(path, fields):
    """Return these fields of each packet, as Wireshark reads them. None may be malformed."""
    if not shutil.which("tshark"):
        assert os.environ.get("V2X_SIM_REQUIRE_TSHARK") != "1", "no tshark on PATH"
        pytest.skip("no tshark on PATH")
    wanted = [word for field in ("_ws.malformed", "_ws.expert", *fields) for word in ("-e", field)]
    words = ["tshark", "-n", "-r", path, "-T", "fields", *wanted]
    lines = subprocess.run(words, capture_output=True, text=True, check=True).stdout.splitlines()
    rows = [line.split("\t") for line in lines]
    assert {tuple(row[:2]) for row in rows} == {("", "")}
    return [row[2:] for row in rows]


def in_order(messages):
    return sorted((m for m in messages if m.packets), key=lambda m: (m.time, m.number))


def test_wireshark_reads_every_packet_with_the_logs_positions_and_speeds(tmp_path):
    folder = tmp_path / "run"
    run(out=folder, steps=36, channel={"preset": "802.11p", "packet_bytes": 300})
    path = tmp_path / "run.pcap"
    assert capture(folder, path).exit_code == 0
    rows = iter(dissect(path, ["frame.time_epoch", "btpb.dstport", "data.data", *CAM_FIELDS]))
    messages = [m for m in in_order(read_log(folder)) if m.fate != "congestion"]
    for message in messages:
        packets = [next(rows) for _ in range(message.packets)]
        time, port, _, *cam = packets[0]
        assert float(time) == pytest.approx(message.time, abs=1e-6)
        if message.kind != "awareness":
            assert (port, "".join(row[2] for row in packets)) == ("4200", message.frame.hex())
            continue
        body = message.body()
        north, east = (1e7 * degrees(body[axis] / RADII[axis]) for axis in "yx")
        bearing = 900 - 10 * degrees(body["heading"])
        wanted = crc32(message.sender.encode()), north, east, 100 * body["speed"], bearing
        assert list(map(int, cam)) == pytest.approx(wanted, abs=0.6)
    assert next(rows, None) is None
    assert {m.packets > 1 for m in messages} == {m.kind == "awareness" for m in messages} == {0, 1}

    own = sum(m.kind == "awareness" and m.stage == 2 for m in messages)
    printed = capture(folder, path, "--kind=awareness", "--stage=2").stdout
    assert f"Wrote {own} packets" in printed and f"{own} are CAMs" in printed
    with pytest.raises(InputError, match="the run's own file"):
        capture(folder, folder / "messages.mcap")


def test_a_cam_is_at_the_networks_real_position(tmp_path):
    from tests.launch.worlds.sumo import networks

    ends = {"a": (7.0, 50.0), "b": (7.001, 50.001), "c": (7.004, 50.004)}
    demand = networks.vehicle("v", "in road")
    edges = {
        "in": ("a", "b", 1, 'spreadType="center"'),
        "road": ("b", "c", 1, 'spreadType="center"'),
    }
    config = networks.build(tmp_path / "net", ends, edges, demand=demand, flags=["--proj.utm"])
    scenario = networks.keys(config, ["road"], 120, cav_share=1.0)
    scenario |= {"channel": {"awareness": "etsi"}, "control": {"method": "idm"}}
    networks.run(scenario, tmp_path / "run")
    capture(tmp_path / "run", tmp_path / "run.pcap")
    _, north, east, _, bearing = np.array(dissect(tmp_path / "run.pcap", CAM_FIELDS), float).T
    along = np.array([m.body()["x"] for m in in_order(read_log(tmp_path / "run"))])
    metres = np.array([111_229.0, 111_537.0 * cos(radians(50.0025))])  # in a degree there
    share = along / np.hypot(*metres)
    assert len(along) > 20
    assert north / 1e7 == pytest.approx(50.001 + share, abs=1e-5)
    assert east / 1e7 == pytest.approx(7.001 + share, abs=1e-5)
    assert bearing / 10 == pytest.approx(degrees(np.arctan2(*metres[::-1])), abs=0.2)
