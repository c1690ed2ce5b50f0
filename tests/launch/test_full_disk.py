"""Runs on a real disk that is too small: a tmpfs which only the command sees."""

import shutil
import subprocess
import sys
import tempfile

import pytest
import tomli_w

from tests.launch.worlds.sumo import networks

FULL = "No space left on device"
FLOW = '<flow id="f" from="in" to="out" period="1" end="100" departSpeed="desired"/>'


@pytest.fixture
def disk():
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # short enough for Ray's sockets
        yield folder


def error_of(disk, size, *words):
    """Return the one line with which `v2x-sim run` fails."""
    mount = [
        "unshare",
        "--mount",
        "sh",
        "-c",
        f'mount -t tmpfs -o size={size} x "$0" && "$@"',
        disk,
    ]
    if not shutil.which("unshare") or subprocess.call([*mount, "true"]):
        pytest.skip("needs a mount namespace")
    done = subprocess.run([*mount, *map(str, words)], capture_output=True, text=True, timeout=300)
    lines = [line for line in done.stderr.splitlines() if not line.startswith(("Stages", "Comp"))]
    assert (done.returncode, done.stdout, len(lines)) == (1, "", 1), done.stderr
    return lines[0]


def run_words(folder, out, options=""):
    config = networks.straight(folder / "net", demand=FLOW, options=options)
    scenario = folder / "s.toml"
    scenario.write_text(tomli_w.dumps(networks.keys(config, ["road"], 600, cav_share=0.0)))
    return sys.executable, "-m", "v2x_sim", "run", scenario, "--backend=central", "--out", out


def test_a_full_run_folder_is_one_line(tmp_path, disk):
    line = error_of(disk, "16k", *run_words(tmp_path, f"{disk}/run"))
    assert line.startswith(f"error: {disk}/run") and line.endswith(FULL)


@pytest.mark.parametrize(("name", "size"), [("fcd.xml", "1100k"), ("fcd.xml.gz", "8k")])
def test_sumos_own_output_is_neither_cut_in_silence_nor_a_crash(tmp_path, disk, name, size):
    words = run_words(tmp_path, tmp_path / "run", f'<fcd-output value="{disk}/{name}"/>')
    line = error_of(disk, size, *words)
    assert line.startswith(f"error: {disk}/{name}: SUMO") and line.endswith(FULL)
    assert not (tmp_path / "run" / "result.json").exists()


def test_a_full_tmpdir_is_named_before_an_earlier_run_is_replaced(tmp_path, disk):
    (tmp_path / "result.json").write_text("earlier")
    run = sys.executable, "-m", "v2x_sim", "run", "--force", "--out", tmp_path
    line = error_of(disk, "16k", "env", f"TMPDIR={disk}", *run)
    assert line.startswith(f"error: {disk}: Ray needs") and "TMPDIR" in line
    assert (tmp_path / "result.json").read_text() == "earlier"
