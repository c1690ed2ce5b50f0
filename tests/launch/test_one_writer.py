"""Every command that writes a folder stops if another is writing there."""

import os

import pytest

from tests.running import command
from v2x_sim.results.folder import claimed


@pytest.mark.parametrize(
    "words",
    [
        "run --backend=central",
        "bench --quick --only=game",
        "assess --quick --only=cut-in --cases=1 --backend=central",
    ],
)
def test_the_second_stops_before_it_touches_anything_even_with_force(tmp_path, words):
    names = ["bench.json", "result.json", "trials.jsonl"]
    for name in names:
        (tmp_path / name).write_text("the first one's")
    with claimed(tmp_path):
        done = command(*words.split(), "--force", "--out", tmp_path)
    assert done.returncode == 2
    (line,) = done.stderr.splitlines()
    assert line.startswith(f"error: --out {tmp_path}: another v2x-sim is writing to it")
    assert sorted(os.listdir(tmp_path)) == names
    assert {(tmp_path / name).read_text() for name in names} == {"the first one's"}
