"""Other projects' `agents` and `launch` beside ours. `.ci/run` repeats this on a built wheel."""

import os
import subprocess
import sys
from pathlib import Path

import v2x_sim

# Imports v2x_sim from where the tests have it, and leaves that folder off the path as pip does.
IMPORT = f"""
import sys
sys.path.insert(0, {str(Path(v2x_sim.__file__).parent.parent)!r})
import v2x_sim
del sys.path[0]

def run():
    short = {{"steps": 12, "certificate.enabled": False}}
    assert v2x_sim.run(backend="central", overrides=short).vehicles
"""


def test_a_script_keeps_its_own_packages_whenever_it_imports_them(tmp_path):
    for package in ("agents", "launch"):
        (tmp_path / "theirs" / package).mkdir(parents=True)
        (tmp_path / "theirs" / package / "__init__.py").write_text("THEIRS = True\n")
    script = """
run()
sys.path.append("theirs")  # as CARLA's examples do
import agents
assert agents.THEIRS
run()
import launch
assert launch.THEIRS and sys.modules["agents"] is agents and "agents.cav" not in sys.modules
"""
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    words = [sys.executable, "-c", IMPORT + script]
    done = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
