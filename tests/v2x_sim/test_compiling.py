import os
import subprocess
import sys
import tempfile

from tests.running import FEWER_COLLECTIONS, command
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
    (folder / "program.py").write_text(FEWER_COLLECTIONS + PROGRAM.format(value))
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
    planning = FOLDERS["agents"] / "cav" / "planning"
    followed = _imports(planning / "step.py")[1]
    assert {planning / "gaps.py", FOLDERS["v2x_sim"] / "model" / "following.py"} <= set(followed)


def test_another_type_of_processor_on_a_shared_home_compiles_once_for_itself(tmp_path):
    cache = str(tmp_path / "cache")
    launch(tmp_path, 1, V2X_SIM_CACHE=cache)
    other = {"V2X_SIM_CACHE": cache, "NUMBA_CPU_NAME": "generic"}
    assert launch(tmp_path, 1, **other) == ("1", "0", cache, True)
    assert len(list(tmp_path.glob("cache/*/complete"))) == 2


def test_a_damaged_file_is_compiled_again_and_mended(tmp_path):
    cache = str(tmp_path / "cache")
    launch(tmp_path, 1, V2X_SIM_CACHE=cache)

    def cut(data):
        return data[: len(data) // 2]

    def hole_in_the_machine_code(data):
        start = data.index(b"\x7fELF") if b"\x7fELF" in data else len(data) // 2
        return data[:start] + bytes(200) + data[start + 200 :]

    for suffix, damage in (("nbi", cut), ("nbc", cut), ("nbc", hole_in_the_machine_code)):
        (file,) = tmp_path.glob(f"cache/*/*.{suffix}")
        file.write_bytes(damage(file.read_bytes()))
        assert launch(tmp_path, 1, V2X_SIM_CACHE=cache) == ("1", "0", cache, True)
    assert launch(tmp_path, 1, V2X_SIM_CACHE=cache) == ("1", "1", cache, False)


def test_a_cache_without_room_costs_only_time(tmp_path):
    no_room = "1\nimport resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))"
    assert launch(tmp_path, no_room, V2X_SIM_CACHE=str(tmp_path / "cache"))[0] == "1"
    assert not list(tmp_path.glob("cache/*/*.nb*"))


def test_numbas_switch_for_plain_python_is_refused_in_one_line(tmp_path):
    done = command("run", "--out", tmp_path / "run", env={**os.environ, "NUMBA_DISABLE_JIT": "1"})
    said = "error: NUMBA_DISABLE_JIT is set, but the solver runs only compiled; unset it\n"
    assert (done.returncode, done.stderr, os.listdir(tmp_path)) == (2, said, [])


def test_a_cache_that_others_can_write_to_is_passed_over(tmp_path):
    with tempfile.TemporaryDirectory(dir="/tmp") as shared:
        os.chmod(shared, 0o777)
        folder = launch(tmp_path, 1, V2X_SIM_CACHE=shared, XDG_CACHE_HOME=str(tmp_path))[2]
        assert (folder, os.listdir(shared)) == (str(tmp_path / "v2x-sim"), [])
