"""The page of a run in SUMO."""

import numpy as np
import pytest

from tests.running import run
from v2x_sim.report.traffic_figures import real_place

pytest.importorskip("libsumo")


@pytest.fixture(scope="module")
def ramp(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ramp") / "run"
    return folder, run("on-ramp", out=folder, steps=360, sumo__warm_up=0.0, sumo__scale=0.5)


def test_it_plays_a_part_on_the_real_road(show, ramp):
    page = show(ramp[0], time=24.0)
    assert "plays 24 to 36 s of its 36 s" in page.inner_text("#traffic")
    assert f"{ramp[1].traffic.everyone.time_lost:.1f} s a vehicle" in page.inner_text("#summary")
    assert page.locator("#sequence .message").count() > 0
    road = page.locator("#traffic canvas").last
    before = road.evaluate("canvas => canvas.toDataURL()")
    page.keyboard.press("]")
    assert road.evaluate("canvas => canvas.toDataURL()") != before


def test_the_head_says_why_a_run_is_not_safe_and_holds_its_notes(show, tmp_path):
    from tests.launch.worlds.sumo import networks

    demand = '<vType id="rash" decel="0.5" emergencyDecel="0.5"/><vType id="slow" maxSpeed="1"/>'
    demand += networks.vehicle("slow", "in road", 0, 0, "slow", 'departPos="60"')
    demand += networks.vehicle("rash", "in road", 0, 0, "rash", 'insertionChecks="none"')
    options = '<collision.action value="remove"/>'
    config = networks.straight(tmp_path, lanes=1, demand=demand, options=options)
    scenario = networks.keys(config, ["in"], 48, cav_types=["rash"], controller="steady")
    result = networks.run(scenario, tmp_path / "run")
    page = show(tmp_path / "run")
    head = page.inner_text("#summary")
    assert f"Why not safe: {result.reasons['safe']}." in head
    assert "Note: SUMO removed 2 vehicle(s)" in head
    assert "Collision\trash, slow\tin lane in_0" in page.inner_text("#events")


def test_the_roads_coordinates_lead_back_to_the_networks(ramp):
    traffic = ramp[1].traffic
    for lane in (lane for lane in traffic.lanes if lane.id in ("ramp_0", "bend_1", "merge_0")):
        y = lane.number * traffic.lane_width
        for x, corner in ((lane.start + 0.01, lane.shape[0]), (lane.end - 0.01, lane.shape[-1])):
            point, (cos, sin) = real_place(traffic.lanes, traffic.lane_width, x, y + 1.0)
            assert point == pytest.approx(np.add(corner, [-sin, cos]), abs=0.05)
