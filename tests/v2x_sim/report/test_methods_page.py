"""Runs in which other methods drive the CAVs, in the summary, the page and the pictures."""

from pathlib import Path

import pytest

import v2x_sim
from tests.launch.worlds.sumo.networks import keys, straight, vehicle
from v2x_sim.launch.cli.summary import print_summary
from v2x_sim.report.writing import write_report

PLUGIN = Path(__file__).parents[2] / "launch" / "coordinator" / "methods.py"


def run(scenario, out, settings):
    overrides = {"channel.preset": "802.11p", "steps": 24, **settings}
    return v2x_sim.run(scenario, backend="central", out=out, overrides=overrides, plugins=[PLUGIN])


def arrows(page):
    labels = page.locator("#messages .message").evaluate_all("all => all.map(one => one.ariaLabel)")
    return {label.partition(", from ")[2] for label in labels if "payload" in label}


def test_the_page_shows_an_rsus_advice_as_it_was_sent(show, tmp_path):
    run("online", tmp_path / "run", {"control.method": "methods:Advised"})
    page = show(tmp_path / "run")
    assert arrows(page) == {"rsu to cav1", "rsu to cav2", "rsu to cav3"}
    assert "Solving the games" not in page.inner_text("main")
    page.locator("#messages .message").first.click()
    assert "speed: 6" in page.inner_text("#inspector")


@pytest.mark.parametrize("in_sumo", [False, True])
def test_a_method_without_an_rsu_is_shown(show, tmp_path, capsys, in_sumo):
    scenario = "online"
    if in_sumo:  # whose first stage has no station at all
        demand = vehicle("cav1", "road out") + vehicle("cav2", "road out", lane=1)
        scenario = keys(straight(tmp_path, demand=demand), ["road"], cav_share=1.0)
    result = run(scenario, tmp_path / "run", {"control.method": "methods:Beacon"})
    print_summary(result, tmp_path / "run", 0.1)
    assert ("Radio: no RSU" in capsys.readouterr().out) != in_sumo
    page = show(tmp_path / "run", time=2.0)
    assert {"cav1 to cav2", "cav2 to cav1"} <= arrows(page)
    assert "methods:Beacon" in page.inner_text("#summary")
    assert "Channel busy ratio" not in page.inner_text("main")
    assert write_report([tmp_path / "run"], tmp_path / "a.svg").stat().st_size


def test_a_mixed_run_shows_the_game_beside_the_other_method(show, tmp_path, capsys):
    result = run("online", tmp_path / "run", {"vehicles.cav2.method": "methods:Beacon"})
    print_summary(result, tmp_path / "run", 0.1)
    printed = capsys.readouterr().out
    assert printed.index("Learned of hv") < printed.index("Learned of cav2")
    page = show(tmp_path / "run")
    assert "cav2 to cav1" in arrows(page)
    assert "Solving the games" in page.inner_text("main")
