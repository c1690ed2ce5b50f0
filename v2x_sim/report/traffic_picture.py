"""The still of a run in SUMO: the real road at one moment, above the time-space diagram."""

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Patch

from v2x_sim.report.look import COLOURS
from v2x_sim.report.replay import Replay
from v2x_sim.report.time_space import draw_time_space
from v2x_sim.report.traffic_figures import real_place, upright_lanes

_WIDTH, _HEIGHT = 9.0, 4.6  # inches for one run
_CORNERS = np.array([[1, 1], [1, -1], [-1, -1], [-1, 1]]) / 2
_STRETCH = "#cfd5dd"


def traffic_figure(replays: list[Replay], time: float) -> Figure:
    """Return the figure. `time` counts from the start of the excerpts, s."""
    figure = Figure(figsize=(_WIDTH, _HEIGHT * len(replays)), layout="constrained")
    diagrams = [replay.result.traffic.time_space for replay in replays if replay.result.traffic]
    fastest = max((v for d in diagrams for row in d.speeds for v in row if v), default=1.0)
    for part, replay in zip(
        figure.subfigures(len(replays), squeeze=False).flat, replays, strict=True
    ):
        _draw(part, replay, time, fastest)
    return figure


def _draw(part: SubFigure, replay: Replay, time: float, fastest: float) -> None:
    traffic, scenario = replay.result.traffic, replay.scenario
    assert traffic is not None
    road, diagram = part.subplots(2, 1, height_ratios=[2, 3])
    lanes, step = upright_lanes(traffic), min(round(time / scenario.dt), scenario.steps)
    for lane in lanes:
        line = np.array(lane.shape)
        ahead = np.gradient(line, axis=0)
        aside = ahead[:, ::-1] * [-1, 1] / np.maximum(np.hypot(*ahead.T), 1e-9)[:, None]
        outline = np.r_[line + aside * lane.width / 2, (line - aside * lane.width / 2)[::-1]]
        road.fill(*outline.T, color=_STRETCH if lane.controlled else COLOURS["road"], linewidth=0)
    bodies, colours = [], []
    for name in (name for name in replay.drivers if replay.present[name][step]):
        vehicle = replay.vehicles[name]
        centre, ahead = real_place(lanes, traffic.lane_width, *replay.states[name][step, :2])
        turned = np.array([ahead, ahead[::-1] * [-1, 1]])
        bodies.append(centre + (_CORNERS * [vehicle.length, vehicle.width]) @ turned)
        colours.append(COLOURS["cav" if vehicle.kind == "cav" else "hv-line"])
    road.add_collection(PolyCollection(bodies, color=colours, linewidth=0.4))
    road.set(aspect="equal", xmargin=0.01, title=f"{replay.label} at {replay.origin + time:g} s")
    road.set_axis_off()
    keys = [
        Patch(color=COLOURS["cav"], label="CAV"),
        Patch(color=COLOURS["hv-line"], label="human"),
    ]
    part.legend(handles=keys, loc="upper right", ncols=2, frameon=False)
    image = draw_time_space(diagram, traffic.time_space, fastest)
    diagram.axvline(replay.origin + time, color="#ffffff", linewidth=1, linestyle="--")
    part.colorbar(image, ax=diagram, label="mean speed, m/s", pad=0.01)
