import json
import re

import pytest

import v2x_sim
from tests.running import command, run
from v2x_sim.launch.coordinator.profile import Profile, Round
from v2x_sim.launch.runtime.host import Usage
from v2x_sim.launch.scoring.cost import driven_cost
from v2x_sim.launch.studies.benchmark import methods
from v2x_sim.launch.studies.benchmark.projection import projected_seconds
from v2x_sim.launch.studies.benchmark.suite import PARTS


def test_the_cost_as_driven_is_the_games_cost_where_one_plan_is_driven_whole():
    result = run("offline", cognition="level0")
    scenario = v2x_sim.load_scenario("offline", overrides={"cognition": "level0"})
    assert 3 * driven_cost(scenario, result) == pytest.approx(1.3985, rel=0.01)  # cav1's, of three


def test_the_methods_stand_side_by_side_and_best_response_sends_the_most(monkeypatch, tmp_path):
    here = {name: method._replace(backend="central") for name, method in methods.METHODS.items()}
    monkeypatch.setattr(methods, "METHODS", here)
    section = methods.methods(True, tmp_path)
    rows = {(row["channel"], row["vehicles"], row["method"]): row for row in section.rows}
    ours, joint = rows["ideal", 12, "prices"], rows["ideal", 12, "joint"]
    assert ours["cost"] == pytest.approx(joint["cost"], rel=0.02)
    assert rows["ideal", 12, "best response"]["air_kb"] > 2 * ours["air_kb"]
    assert rows["802.11p", 12, "prices"]["fresh_share"] > 0.9
    assert rows["802.11p", 12, "best response"]["air_kb"] > rows["802.11p", 12, "prices"]["air_kb"]
    assert (tmp_path / "methods.png").read_bytes().startswith(b"\x89PNG")


def test_a_users_scenario_is_timed_on_both_back_ends(tmp_path):
    words = ["motorway", "--set=steps=600", "--quick", "--cpus=1", "--out", tmp_path, "--json"]
    done = command("bench", *words)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    parts = {name: part["rows"] for name, part in found["parts"].items()}
    central, ray = parts["cores"]
    assert (found["steps"], central["back_end"], ray["back_end"]) == (48, "central", "ray")
    assert ray["same_trajectories"]
    assert ray["speed_up"] == pytest.approx(central["wall_s"] / ray["wall_s"])
    assert ray["real_time_factor"] == pytest.approx(4.8 / ray["wall_s"])
    spent = {(row["who"], row["what"]): row for row in parts["time"]}
    assert {("coordinator", "scoring"), ("CAVs", "plan"), ("RSUs", "learn")} <= spent.keys()
    assert all(row["central_s"] >= 0 and row["ray_s"] >= 0 for row in spent.values())
    assert sum(row["central_s"] for row in spent.values()) <= 1.05 * central["wall_s"]
    assert [row["cores"] for row in parts["projection"]] == [1, 8, 64]
    assert [row["solver"] for row in parts["solvers"]] == ["prices", "joint"]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bench.json", "cores.png"]


def test_the_projection_is_amdahls_law_down_to_the_slowest_node():
    profile = Profile()
    profile.coordinator["world"] = 3.0  # of which 1 s beside the nodes, and 0.5 s on requests
    profile.rounds = [Round(nodes=100, work=63.0, busiest=32.0, longest=2.0, beside=1.0, wall=32.1)]
    profile.usage = Usage({0: 32.0, 1: 31.0}, requests=2, transport=0.5)
    assert projected_seconds(profile, 2, 2) == pytest.approx(2.0 + 32.0 + 0.1)
    assert projected_seconds(profile, 2, 8) == pytest.approx(1.5 + 8.0 + 8 * 0.25 + 0.1)
    assert projected_seconds(profile, 2, 64) == pytest.approx(1.5 + 2.0 + 64 * 0.25 + 0.1)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["--address=local"], "--address: needs a SCENARIO"),
        (["online", "--only=solver"], "--only: only without a SCENARIO"),
    ],
)
def test_an_option_of_the_other_kind_of_benchmark_is_refused(words, said, tmp_path):
    done = command("bench", *words, cwd=tmp_path)
    assert (done.returncode, done.stderr.strip()) == (2, f"error: {said}")
    assert not any(tmp_path.iterdir())


def test_the_help_names_every_part():
    assert set(re.findall(r"\w+", command("bench", "--help").stdout)) >= set(PARTS)
