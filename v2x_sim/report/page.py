"""Assembling `report.html`: one file with its data, style and script inside."""

import base64
import hashlib
import html
from collections.abc import Sequence
from dataclasses import asdict
from importlib.resources import files
from string import Template
from typing import Any

from v2x_sim.report.look import COLOURS, VIEWS, Shot
from v2x_sim.report.message_data import message_data
from v2x_sim.report.outcome import differences
from v2x_sim.report.packing import compress
from v2x_sim.report.replay import Replay
from v2x_sim.report.run_data import path_data, run_data

MOST_BYTES = 10_000_000
_OWN_BYTES = 100_000  # more than the page takes without its data
_STRIDES = (1, 2, 4, 8, 16)
_STYLES = ("page", "figures")
# They share one scope, and each may use at once what those before it define.
_SCRIPTS = (
    *("dom", "data", "state", "controls", "summary", "events", "painter", "scene", "road"),
    *("axes", "chart", "human_panels", "driving_panels", "solver_panels"),
    *("network_panels", "traffic", "inspector", "sequence", "messages", "main"),
)


def build_page(replays: Sequence[Replay], shot: Shot, most_bytes: int = MOST_BYTES) -> str:
    """Return the page of one run, or of two compared.

    Messages, and then the paths ahead, are thinned out to fit. What was driven never is, so a long
    enough run makes a larger page.
    """
    names = dict.fromkeys(replay.result.name or replay.label for replay in replays)
    title, room = " and ".join(names), most_bytes // len(replays)
    runs = [{**run_data(one), "log": message_data(one, shot.follow, room)} for one in replays]
    content: dict[str, Any] = {
        "title": title,
        "colours": COLOURS,
        "views": VIEWS,
        "shot": asdict(shot),
        "differences": differences(*replays) if len(replays) > 1 else [],
        "runs": runs,
    }
    for stride in _STRIDES:
        for run, replay in zip(runs, replays, strict=True):
            run["ahead"] = path_data(replay, stride)
        data = compress(content)
        if len(data) + _OWN_BYTES <= most_bytes:
            break
    needed = (name for name in _SCRIPTS if name != "traffic" or replays[0].result.traffic)
    script = "\n".join(_source(f"{name}.js") for name in needed)
    palette = " ".join(f"--{name}: {colour};" for name, colour in COLOURS.items())
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return Template(_source("page.html")).substitute(
        title=html.escape(title),
        style="\n".join([f":root {{ {palette} }}", *(_source(f"{name}.css") for name in _STYLES)]),
        data=data,
        script=script,
        script_hash=f"sha256-{digest}",
    )


def _source(name: str) -> str:
    return (files("v2x_sim.report") / "web" / name).read_text(encoding="utf-8")
