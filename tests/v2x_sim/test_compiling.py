import os
import subprocess
import sys

from v2x_sim._folders import FOLDERS
from v2x_sim.compiling import _imports

PROGRAM = """
from v2x_sim.compiling import cache_folder, compile_once, compiled

@compiled
def answer():
    return {}

compile_once([answer], answer)
print(answer(), len(answer.stats.cache_hits), cache_folder())
"""


def launch(folder, value, **environment):
    folder.mkdir(exist_ok=True)
    (folder / "program.py").write_text(PROGRAM.format(value))
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), **environment}
    words = [sys.executable, folder / "program.py"]
    done = subprocess.run(words, capture_output=True, text=True, env=environment, check=True)
    return *done.stdout.split(), "Compiling" in done.stderr


def test_the_same_source_is_compiled_once_wherever_it_lies_and_a_change_again(tmp_path):
    cache = str(tmp_path / "cache")
    assert launch(tmp_path / "one", 1, V2X_SIM_CACHE=cache) == ("1", "0", cache, True)
    assert launch(tmp_path / "two", 1, V2X_SIM_CACHE=cache) == ("1", "1", cache, False)
    assert launch(tmp_path / "two", 2, V2X_SIM_CACHE=cache) == ("2", "0", cache, True)
    assert [path.name for path in (tmp_path / "one").iterdir()] == ["program.py"]


def test_with_no_folder_that_can_be_written_it_uses_a_private_temporary_one(tmp_path):
    (tmp_path / "file").touch()
    blocked = dict.fromkeys(("V2X_SIM_CACHE", "XDG_CACHE_HOME"), str(tmp_path / "file" / "below"))
    value, _, folder, _ = launch(tmp_path / "one", 3, TMPDIR=str(tmp_path), **blocked)
    assert (value, os.path.dirname(folder)) == ("3", str(tmp_path))
    assert os.stat(folder).st_mode & 0o777 == 0o700


def test_a_change_in_any_of_our_packages_that_it_imports_counts():
    road = FOLDERS["rsu"] / "road"
    followed = _imports(road / "pace.py")[1]
    assert {road / "gaps.py", FOLDERS["v2x_sim"] / "model" / "following.py"} <= set(followed)
