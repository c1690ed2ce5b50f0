import pytest

import v2x_sim
from tests.running import run
from v2x_sim.launch.scoring.cost import driven_cost
from v2x_sim.launch.studies.benchmark import methods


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
    assert rows["ideal", 12, "best response"]["air_kb"] > 1.5 * ours["air_kb"]
    assert rows["802.11p", 12, "prices"]["fresh_share"] > 0.9
    assert rows["802.11p", 12, "best response"]["air_kb"] > rows["802.11p", 12, "prices"]["air_kb"]
    assert (tmp_path / "methods.png").read_bytes().startswith(b"\x89PNG")
