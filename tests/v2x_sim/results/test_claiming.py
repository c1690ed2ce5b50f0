"""One writer to a folder at a time."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from v2x_sim.errors import InputError
from v2x_sim.results.folder import check_folder, claimed

HOLDER = """
import sys
from pathlib import Path
from v2x_sim.results.folder import claimed
with claimed(Path(sys.argv[1])):
    print("held", flush=True)
    sys.stdin.read()
"""


def write_into(folder):
    with claimed(folder):
        check_folder(folder, force=False)
        (folder / "mine").touch()


def test_a_folder_is_refused_under_any_name_until_its_holder_is_killed(tmp_path):
    folder = tmp_path / "out"
    link = tmp_path / "link"
    link.symlink_to(folder)
    command = [sys.executable, "-c", HOLDER, str(folder)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline() == b"held\n"
        for name in (folder, link, folder):
            with pytest.raises(InputError, match="another v2x-sim is writing to it"):
                write_into(name)
        holder.kill()
    write_into(folder)
    assert os.listdir(folder) == ["mine"]


def test_a_claim_nests_in_its_own_thread_and_holds_against_another(tmp_path):
    with claimed(tmp_path), ThreadPoolExecutor(1) as other:
        write_into(tmp_path)
        with pytest.raises(InputError, match="another v2x-sim"):
            other.submit(write_into, tmp_path).result()
    assert os.listdir(tmp_path) == ["mine"]


def test_only_the_folders_that_a_claim_made_in_vain_are_removed(tmp_path):
    (tmp_path / "there").mkdir()
    with pytest.raises(KeyError), claimed(tmp_path / "there" / "new" / "newer"):
        raise KeyError
    assert list(tmp_path.rglob("*")) == [tmp_path / "there"]
