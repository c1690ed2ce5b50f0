"""A picture's layout: one strip of road for each view and run, a legend, and the camera."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from v2x_sim.model.arrays import X
from v2x_sim.report.drawing import (
    BAND,
    LINES,
    OBSTACLE,
    REAL,
    RoadDrawing,
    body_style,
    plain,
    zone_style,
)
from v2x_sim.report.look import COLOURS, VIEWS, Shot
from v2x_sim.report.replay import Replay

_WIDTH, _SIDE, _TITLE, _RULER, _LEGEND = 9.0, 0.15, 0.3, 0.22, 0.34  # inches
_VERGE = 1.3  # m beside the road, for the zones
_BEYOND = 6.0  # m that a still camera shows beyond the first and the last centre


class Sheet:
    """A figure that can be drawn again at any time. Its camera stands still if the run fits."""

    def __init__(self, replays: Sequence[Replay], shot: Shot, moving: bool) -> None:
        self._replays, self._shot = replays, shot
        ends = [end for replay in replays for end in replay.extent()]
        first, whole = min(ends) - _BEYOND, max(ends) - min(ends) + 2 * _BEYOND
        self._span, self._still = max(replay.span for replay in replays), None
        if whole <= self._span * (1.4 if moving else 1.0):
            self._span, self._still = max(self._span, whole), first
        strips = [(view, replay) for view in shot.views for replay in replays]
        inches = (_WIDTH - 2 * _SIDE) / self._span
        heights = [inches * float(np.ptp(_across(replay))) for _, replay in strips]
        top = sum(heights) + len(strips) * (_TITLE + _RULER) + _LEGEND
        self.figure = Figure(figsize=(_WIDTH, top), facecolor="white")
        self._strips: list[tuple[Axes, str, Replay]] = []
        for strip, height in zip(strips, heights, strict=True):
            box = _SIDE, top - _TITLE - height, _WIDTH - 2 * _SIDE, height
            place = np.divide(box, np.tile(self.figure.get_size_inches(), 2))
            self._strips.append((self.figure.add_axes(tuple(place)), *strip))
            top -= _TITLE + height + _RULER
        keys = self._keys()
        self.figure.legend(
            keys.values(),
            keys,
            loc="lower center",
            ncols=len(keys),
            frameon=False,
            fontsize=8,
            columnspacing=1.1,
            handletextpad=0.5,
            borderaxespad=0.3,
        )

    def draw(self, time: float) -> None:
        """Draw every strip at the step nearest to a time (s), or at its run's last."""
        for axes, view, replay in self._strips:
            for artist in (*axes.patches, *axes.lines, *axes.texts, *axes.collections):
                artist.remove()
            step = _step_at(replay, time)
            follow = (
                self._shot.follow if self._shot.follow in replay.drivers else replay.protagonist()
            )
            human = replay.human_near(follow, _step_at(replay, self._shot.time or 0.0))
            game = getattr(replay.paths[replay.stage_at(step)].humans.get(human or ""), view, {})
            centre = human if human and game and follow not in game else follow
            left = replay.states[centre][step, X] - 0.3 * self._span
            left = left if self._still is None else self._still
            axes.set(xlim=(left, left + self._span), ylim=_across(replay), yticks=[])
            self._ruler(axes, left)
            empty = RoadDrawing(axes, replay, step, follow, human).draw(view)
            run = f"{plain(replay.label, 30)}: " if len(self._replays) > 1 else ""
            title = f"{run}{VIEWS[view]}{empty and f' ({empty})'}"
            axes.set_title(title, loc="left", size=10, weight="bold", pad=4)
            axes.set_title(f"t = {_seconds(replay, step)} s", loc="right", size=10, pad=4)

    def _ruler(self, axes: Axes, left: float) -> None:
        every, edge = 10 if self._span < 100 else 20, 0.015 * self._span
        marks = np.arange(np.ceil((left + edge) / every) * every, left + self._span - edge, every)
        axes.set_xticks(marks, [f"{mark + 0:.0f} m" for mark in marks])
        axes.tick_params(colors=COLOURS["muted"], labelsize=8, length=2.5, pad=2)
        axes.spines[:].set_visible(False)

    def _keys(self) -> dict[str, Artist]:
        views = self._shot.views
        real, imagined = "happens" in views, views != ["happens"]
        humans = any(one.kind == "hv" for run in self._replays for one in run.vehicles.values())
        entries = any(run.result.zone_entries or run.result.contacts for run in self._replays)
        plans = any(one.plans for run in self._replays for one in run.paths)
        predicted = any(one.humans for run in self._replays for one in run.paths)
        lines = {kind: Line2D([], [], lw=1.2, mfc="white", **LINES[kind]) for kind in LINES}
        keys = [
            (True, "CAV", Patch(**body_style("cav", not real))),
            (humans, "Human", Patch(**body_style("hv", not real))),
            (any(run.scenario.obstacles for run in self._replays), "Obstacle", Patch(**OBSTACLE)),
            (True, "Safety zone", Patch(**zone_style("cav", False))),
            (real and entries, "Entered", Patch(**zone_style("cav", True))),
            (plans or imagined, f"{'Plan' if real else 'Expected'}, each second", lines["cav"]),
            (predicted, "Prediction" if real else "The human's", lines["hv"]),
            (predicted and real, "Its 95% band", Patch(**BAND)),
            (imagined, "Real position", Patch(**REAL)),
        ]
        return {label: artist for shown, label, artist in keys if shown}


def _across(replay: Replay) -> tuple[float, float]:
    road = replay.scenario.road
    return -road.lane_width / 2 - _VERGE, (road.lanes - 0.5) * road.lane_width + _VERGE


def _step_at(replay: Replay, time: float) -> int:
    return min(round(time / replay.scenario.dt), replay.scenario.steps)


def _seconds(replay: Replay, step: int) -> str:
    dt = replay.scenario.dt
    return f"{step * dt:.{1 if round(dt, 1) == dt else 2}f}"
