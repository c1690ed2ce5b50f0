"""Obstacles, a parked human, recorded vehicles that come and go, and the safety check."""

import io

import numpy as np
import pytest
from PIL import Image, ImageColor

from tests.running import run
from v2x_sim.report.look import COLOURS, Shot
from v2x_sim.report.pictures import still
from v2x_sim.report.replay import Replay
from v2x_sim.results.folder import load_run, save_result
from v2x_sim.results.scene import scene_samples
from v2x_sim.results.schema import SAFETY_CHECK, Fallback


@pytest.fixture(scope="module")
def works(runs):
    track = [[1.0, 20.0, 3.5, 10.0, 0.0], [2.5, 35.0, 3.5, 10.0, 0.0]]
    car = {"style": "comfort", "lane": 0}
    vehicles = [
        {**car, "id": "cav", "kind": "cav", "x": 0.0, "speed": 10.0},
        {**car, "id": "late", "kind": "hv", "lane": 1, "driver": "recorded", "track": track},
        {**car, "id": "parked", "kind": "hv", "x": 300.0, "speed": 0.0},
    ]
    scenario = {
        "mode": "online",
        "steps": 48,
        "road": {"lanes": 3, "lane_width": 3.5},
        "safety": {"zone": "bodies"},
        "obstacles": [{"lane": 2, "x": 70.0, "length": 120.0, "width": 2.5}],
        "vehicles": vehicles,
    }
    result = run(scenario, out=runs / "works")
    check = Fallback(vehicle="cav", step=14, time=1.4, action=SAFETY_CHECK, reason="behind late")
    save_result(runs / "works", result.model_copy(update={"fallbacks": [check]}))
    return runs / "works"


def share(png, colour):
    pixels = np.asarray(Image.open(io.BytesIO(png)).convert("RGB"))
    return (pixels == ImageColor.getrgb(COLOURS[colour])).all(-1).mean()


def test_the_page_draws_only_who_is_on_the_road(show, works):
    page = show(works, time=2.0, follow="cav")
    road = page.locator("#roads canvas")
    assert share(road.screenshot(), "hv") > 0 and share(road.screenshot(), "muted") > 0.02
    assert "Safety check" in page.inner_text("#events")
    assert "Hardest braking" in page.inner_text("#summary")
    for key in "]]4":
        page.keyboard.press(key)
    page.select_option("#human", index=1)
    page.keyboard.press("1")
    page.evaluate("new Promise(requestAnimationFrame)")
    assert share(road.screenshot(), "hv") == 0


def test_a_picture_draws_only_who_is_on_the_road(works):
    before, during = (still([Replay(works)], Shot("cav", time=t), "png") for t in (0.5, 2.0))
    assert share(during, "hv") > share(before, "hv") + 0.001
    assert share(before, "muted") > 0.02


def test_a_foxglove_scene_holds_only_who_is_on_the_road(works):
    scenes = [sample for topic, _, sample in scene_samples(*load_run(works)) if topic == "/scene"]
    assert [k for k, scene in enumerate(scenes) if len(scene["entities"]) == 3] == [*range(10, 26)]
    assert [deletion["id"] for deletion in scenes[26]["deletions"]] == ["late"]
