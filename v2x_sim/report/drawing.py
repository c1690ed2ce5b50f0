"""One view of the road at one step, drawn on matplotlib axes in metres."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon, Rectangle
from matplotlib.transforms import Bbox

from v2x_sim.model.arrays import HEADING, Array, X, Y
from v2x_sim.report.look import COLOURS
from v2x_sim.report.replay import Replay

LINES: dict[str, dict[str, Any]] = {
    "cav": {"color": COLOURS["cav"], "linestyle": "-", "marker": "D", "markersize": 3.6},
    "hv": {
        "color": COLOURS["hv-line"],
        "linestyle": (0, (4, 2.5)),
        "marker": "o",
        "markersize": 4.4,
    },
}
BAND: dict[str, Any] = {"fc": COLOURS["hv"] + "38", "ec": COLOURS["hv-line"], "ls": ":", "lw": 0.8}
REAL: dict[str, Any] = {"fc": "none", "ec": COLOURS["muted"], "lw": 0.8}
CLOSED: dict[str, Any] = {"fc": "#d3d8df", "ec": COLOURS["muted"], "hatch": "//"}
OBSTACLE: dict[str, Any] = {"fc": COLOURS["muted"], "ec": COLOURS["ink"], "lw": 0, "hatch": "xx"}
_ANGLES = np.linspace(0, 2 * np.pi, 72, endpoint=False)
_ZONE = np.cbrt(np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]))  # p^6 + q^6 = 1
_BOX = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])
_PLATE = {"fc": COLOURS["road"] + "d0", "lw": 0, "boxstyle": "round,pad=0.08"}  # behind a name
_SOONEST_MARK = 0.5  # s ahead: a sooner mark would lie on its own vehicle
_LEAST_MOVE = 0.02  # m in a step: a slower path does not show its heading


def plain(name: str, most: int) -> str:
    """Return a name that fits in a picture and in XML."""
    shown = "".join(c if c.isprintable() else "?" for c in name)
    return shown if len(shown) <= most else shown[: most - 1] + "\N{HORIZONTAL ELLIPSIS}"


def body_style(kind: str, imagined: bool) -> dict[str, Any]:
    """Return a body's look. One that is only imagined is pale, with a dashed edge."""
    if imagined:
        return {"fc": COLOURS[kind] + "60", "ec": LINES[kind]["color"], "ls": "--", "lw": 1.0}
    return {"fc": COLOURS[kind], "ec": "white", "lw": 0.6}


def zone_style(kind: str, entered: bool) -> dict[str, Any]:
    """Return a zone's look. One that is entered is hatched."""
    if entered:
        return {"fc": "none", "ec": COLOURS["alarm"], "lw": 1.4, "hatch": "//"}
    colour = LINES[kind]["color"] if kind in LINES else COLOURS["muted"]
    return {"fc": COLOURS.get(kind, colour) + "12", "ec": colour + "70", "lw": 0.7}


class RoadDrawing:
    """Draws within the axes' present limits."""

    def __init__(
        self, axes: Axes, replay: Replay, step: int, follow: str, human: str | None
    ) -> None:
        self._axes, self._replay, self._step = axes, replay, step
        self._follow, self._human = follow, human
        self._labels: list[Bbox] = []
        index = replay.stage_at(step)
        self._paths, self._first = replay.paths[index], replay.result.stages[index].first_step
        recent = (one for one in replay.result.fallbacks if self._first <= one.step <= step)
        self._fallbacks = {one.vehicle: one.action for one in recent}
        left, right = axes.get_xlim()
        self._real = {
            name: states[step, [X, Y, HEADING]]
            for name, states in replay.states.items()
            if left - replay.span < states[step, X] < right + 20 and replay.present[name][step]
        }

    def draw(self, view: str) -> str:
        """Draw a view, and return why it is empty if it is."""
        self._road()
        human = self._paths.humans.get(self._human or "")
        if view == "happens":
            predicted = {name: one.predicted for name, one in self._paths.humans.items()}
            if human:
                for at in self._whole_seconds(human.predicted):
                    size, pose = self._size(str(self._human)), _pose(human.predicted, at)
                    self._shape(_BOX * (size + 2 * human.band[at]), pose, 2, BAND)
                    self._shape(_BOX * size, pose, 2, {"fc": "#ffffffa0", "lw": 0})
            self._vehicles(self._real, self._paths.plans | predicted, imagined=False)
            return ""
        game: dict[str, Array] = getattr(human, view, {})
        poses = {name: _pose(path, self._step - self._first) for name, path in game.items()}
        self._vehicles(poses, game, imagined=True)
        for name in filter(self._real.__contains__, self._replay.drivers):
            self._shape(_BOX * self._size(name), self._real[name], 5, REAL)
        return "" if game else "there is no such game in this stage"

    def _road(self) -> None:
        road, axes = self._replay.scenario.road, self._axes
        left, right = axes.get_xlim()
        edges = (np.arange(road.lanes + 1) - 0.5) * road.lane_width
        axes.axhspan(edges[0], edges[-1], color=COLOURS["road"], lw=0, zorder=0)
        axes.hlines(edges[[0, -1]], left, right, color=COLOURS["marking"], lw=1.2, zorder=1)
        dashes = np.arange(left // 6 * 6, right, 6.0)
        for y in edges[1:-1]:
            axes.hlines(np.full_like(dashes, y), dashes, dashes + 3, color="w", lw=1.4, zorder=1)
        if traffic := self._replay.result.traffic:  # cover each lane number where it has no lane
            for number, bottom in enumerate(edges[:-1]):
                own = sorted((it.start, it.end) for it in traffic.lanes if it.number == number)
                ends = [min(left, 0.0) - 1e3, *(x for span in own for x in span), right]
                gaps = [(a, b - a) for a, b in zip(ends[::2], ends[1::2], strict=True) if b > a + 1]
                axes.broken_barh(gaps, (bottom, road.lane_width), color="w", lw=0, zorder=1)
        for name, end in self._replay.vehicles.items():
            start = self._replay.states[name][0, X] - end.length / 2
            if name in self._replay.lane_ends and start < right:
                corner = start, end.lane_y - road.lane_width / 2
                axes.add_patch(Rectangle(corner, right - start + 1, road.lane_width, **CLOSED))
            elif end.kind == "obstacle" and name in self._real:
                self._shape(_BOX * self._size(name), self._real[name], 2, OBSTACLE)

    def _vehicles(
        self, poses: Mapping[str, Array], paths: Mapping[str, Array], imagined: bool
    ) -> None:
        replay, step, (left, right) = self._replay, self._step, self._axes.get_xlim()
        entered = {
            name
            for one in replay.result.zone_entries + replay.result.contacts
            for name in one.vehicles
            if not imagined and 0 <= step - one.first_step < one.steps
        }
        for name, pose in poses.items():
            kind = replay.vehicles[name].kind
            part = kind == "obstacle" and name not in replay.lane_ends
            if (len(replay.drivers) <= 12 and not part) or name == self._follow or name in entered:
                zone = _ZONE * replay.clearances[name].zone[step]
                self._shape(zone, pose, 1, zone_style(kind, name in entered))
            if name in paths:
                self._path(paths[name], kind, name in (self._follow, self._human))
            if kind != "obstacle" and left < pose[0] + 15 and pose[0] - 15 < right:
                self._body(name, pose, imagined)

    def _body(self, name: str, pose: Array, imagined: bool) -> None:
        vehicle, (x, y, _) = self._replay.vehicles[name], pose
        self._shape(_BOX * self._size(name), pose, 4, body_style(vehicle.kind, imagined))
        colour = COLOURS["ink"] if imagined or vehicle.kind == "hv" else "white"
        self._axes.plot(x, y, LINES[vehicle.kind]["marker"], ms=3, mew=0, color=colour, zorder=6)
        weight = "bold" if name == self._follow else "normal"
        label = self._axes.text(x, y + vehicle.width / 2 + 0.2, plain(name, 16), clip_on=True)
        label.set(ha="center", va="bottom", size=8, weight=weight, zorder=7, bbox=_PLATE)
        if not imagined and name in self._fallbacks:
            action = plain(self._fallbacks[name], 16)
            label.set(text=f"{label.get_text()}: {action}", color=COLOURS["alarm"])
        if label.get_window_extent().count_overlaps(self._labels):
            label.set(y=y - vehicle.width / 2 - 0.2, va="top")
        self._labels.append(label.get_window_extent())

    def _path(self, path: Array, kind: str, foreground: bool) -> None:
        into = self._step - self._first
        if into < len(path):
            marks = [at - into for at in self._whole_seconds(path)] if foreground else []
            style = {**LINES[kind], "alpha": 1.0 if foreground else 0.35, "markevery": marks}
            self._axes.plot(*path[into:].T, lw=1.2, mfc="white", zorder=3, **style)

    def _whole_seconds(self, path: Array) -> list[int]:
        """Return the points ahead on a path that are nearest to the run's whole seconds."""
        dt = self._replay.scenario.dt
        seconds = np.arange(int(self._step * dt), (self._first + len(path)) * dt + 1)
        steps = np.rint(seconds / dt).astype(int)
        soonest, end = self._step + _SOONEST_MARK / dt, self._first + len(path)
        return [step - self._first for step in steps if soonest <= step < end]

    def _size(self, name: str) -> Array:
        return np.array([self._replay.vehicles[name].length, self._replay.vehicles[name].width])

    def _shape(self, outline: Array, pose: Array, layer: int, style: dict[str, Any]) -> None:
        cos, sin = np.cos(pose[2]), np.sin(pose[2])
        corners = outline @ np.array([[cos, sin], [-sin, cos]]) + pose[:2]
        self._axes.add_artist(Polygon(corners, zorder=layer, **style))


def _pose(path: Array, at: int) -> Array:
    """Return x, y and heading. The model drives along its heading, so the path gives it."""
    at = min(at, len(path) - 1)
    dx, dy = path[min(at + 1, len(path) - 1)] - path[max(min(at, len(path) - 2), 0)]
    return np.array([*path[at], np.arctan2(dy, dx) if dx > _LEAST_MOVE else 0.0])
