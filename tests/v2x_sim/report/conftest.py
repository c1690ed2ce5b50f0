"""Finished runs to show, and a headless Chromium to show them in."""

import os
import shutil

import pytest

from tests.running import run
from v2x_sim.report.writing import write_report

_CHROMIUM_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
_OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


@pytest.fixture(scope="session")
def runs(tmp_path_factory):
    return tmp_path_factory.mktemp("runs")


@pytest.fixture(scope="session")
def ideal(runs):
    """The paper's lane change: 6 s in five stages."""
    run("online", out=runs / "ideal")
    return runs / "ideal"


@pytest.fixture(scope="session")
def lossy(runs):
    """Its first two stages, with three packets in ten lost."""
    run("online", out=runs / "lossy", steps=24, channel__loss=0.3)
    return runs / "lossy"


@pytest.fixture(scope="session")
def fragmented(runs):
    """The same in small packets. Its CAVs are not typical, so that their answers are long."""
    channel = {"channel__loss": 0.3, "channel__packet_bytes": 200, "clock__mode": "waiting"}
    weights = {"vehicles__cav1__weights": [3, 1, 2, 1, 4, 1], "vehicles__cav2__weights": [1, 5, 2]}
    run("online", out=runs / "fragmented", steps=24, **channel, **weights)
    return runs / "fragmented"


@pytest.fixture(scope="session")
def fleet(runs):
    """A hundred vehicles for 12 steps, in two stages."""
    short = {"steps": 12, "online__stage_steps": 6, "online__lookahead_steps": 18}
    run("highway", out=runs / "fleet", traffic__vehicles=100, traffic__human_share=0.05, **short)
    return runs / "fleet"


@pytest.fixture(scope="session")
def odd(runs):
    """Names that mean something to HTML, JavaScript, a template or TeX."""
    car = {"speed": 10.0, "style": "pose"}
    scenario = {
        "name": "</title></script><img src=x onerror=alert(1)> $data",
        "mode": "online",
        "steps": 12,
        "road": {"lanes": 2, "ends": [{"lane": 0, "x": 70.0}]},
        "vehicles": [
            {"id": "<img src=x>", "kind": "hv", "lane": 1, "x": 0.0, **car},
            {"id": "__proto__", "kind": "cav", "lane": 1, "x": 9.0, **car},
            {"id": '$\\frac$ & "\u8eca"', "kind": "cav", "lane": 0, "x": 4.0, **car},
        ],
    }
    run(scenario, out=runs / "odd")
    return runs / "odd"


@pytest.fixture(scope="session")
def crash(runs):
    """Two CAVs and no human, too close to stop."""
    car = {"kind": "cav", "lane": 0, "style": "pose"}
    vehicles = [
        {"id": "fast", "x": 0, "speed": 20, **car},
        {"id": "slow", "x": 6, "speed": 0, **car},
    ]
    scenario = {"mode": "offline", "steps": 10, "road": {"lanes": 1}, "vehicles": vehicles}
    run(scenario, out=runs / "crash")
    return runs / "crash"


@pytest.fixture
def copied(lossy, tmp_path):
    """A run to damage."""
    return shutil.copytree(lossy, tmp_path / "copied")


@pytest.fixture(scope="module")
def browser():
    chosen = os.environ.get("V2X_SIM_CHROMIUM")
    found = next(filter(None, map(shutil.which, [chosen] if chosen else _CHROMIUM_NAMES)), None)
    if not found and chosen:
        pytest.fail(f"V2X_SIM_CHROMIUM: {chosen} is not a program", pytrace=False)
    if not found:
        reason = "no Chromium on PATH: install it, or set V2X_SIM_CHROMIUM to its program"
        if os.environ.get("V2X_SIM_REQUIRE_BROWSER") == "1":
            pytest.fail(reason, pytrace=False)
        pytest.skip(reason)
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=found, args=[*_OFFLINE, "--disable-gpu"]
        )
        yield chromium
        chromium.close()


@pytest.fixture(scope="module")
def tab(browser):
    """One tab for all tests, as opening one is slow, with what it logs and what it requests."""
    page, faults, requests = browser.new_page(viewport={"width": 1366, "height": 768}), [], []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("dialog", lambda dialog: faults.append(dialog.message) or dialog.dismiss())
    page.on("request", lambda request: requests.append(request.url))
    return page, faults, requests


@pytest.fixture
def show(tab, tmp_path):
    """Open the report of some runs, or a page's text. It may log nothing, and fetch nothing."""
    (page, faults, requests), path = tab, tmp_path / "report.html"
    faults.clear()
    requests.clear()

    def opened(*folders, text=None, **choices):
        if text:
            path.write_text(text, encoding="utf-8")
        else:
            write_report(folders, path, **choices)
        page.goto(path.as_uri())
        page.wait_for_selector("#clock b")
        return page

    yield opened
    page.evaluate("new Promise(requestAnimationFrame)")  # let the last action be drawn
    assert (faults, requests) == ([], [path.as_uri()])
