"""Other projects' `agents` and `launch` beside ours. `.ci/run` repeats this on a built wheel."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import v2x_sim
from v2x_sim.scenario.loading import scenario_text

# Imports v2x_sim from where the tests have it, and leaves that folder off the path as pip does.
IMPORT = f"""
import os, sys
sys.path.insert(0, {str(Path(v2x_sim.__file__).parent.parent)!r})
import v2x_sim
del sys.path[0]

def run():
    short = {{"steps": 12, "certificate.enabled": False}}
    assert v2x_sim.run(backend="central", overrides=short).vehicles
    short["vehicles.hv.driver"] = "mine:Driver"
    v2x_sim.run(backend="central", overrides=short, plugins=["mine.py"])
"""


def test_a_script_keeps_its_own_packages_whenever_it_imports_them(tmp_path):
    for package in ("agents", "launch"):
        (tmp_path / "theirs" / package).mkdir(parents=True)
        (tmp_path / "theirs" / package / "__init__.py").write_text("THEIRS = True\n")
    (tmp_path / "mine.py").write_text(
        "import os\nos.environ['SET_BY_A_PLUGIN'] = 'kept'\n"
        "class Driver:\n    def control(self, view):\n        return 0.0, 0.0\n"
    )
    script = """
run()
sys.path.append("theirs")  # as CARLA's examples do
import agents
assert agents.THEIRS
run()
import launch
assert launch.THEIRS and sys.modules["agents"] is agents and "agents.cav" not in sys.modules
assert os.environ["SET_BY_A_PLUGIN"] == "kept"
"""
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    words = [sys.executable, "-c", IMPORT + script]
    done = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("place", ["/old/site-packages/v2x_sim/_packages", "/old/clone"])
def test_a_stored_run_finds_its_bundled_network_after_a_move(tmp_path, place):
    config = f"{place}/launch/scenarios/sumo/on-ramp.sumocfg"
    (tmp_path / "scenario.toml").write_text(f'[sumo]\nconfig = "{config}"\nedges = ["merge"]\n')
    scenario = v2x_sim.load_scenario(tmp_path)
    assert scenario.sumo.config == v2x_sim.load_scenario("on-ramp").sumo.config
    assert Path(scenario.sumo.config).is_file()
    stored = scenario_text(scenario)
    assert 'config = "bundled:on-ramp.sumocfg"' in stored
    (tmp_path / "scenario.toml").write_text(stored)
    assert v2x_sim.load_scenario(tmp_path).sumo == scenario.sumo
