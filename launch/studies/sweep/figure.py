"""A sweep's figure: its unsafe runs, and its means with their standard errors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil, nan
from pathlib import Path
from typing import Any

from v2x_sim.launch.studies.sweep.plots import chart, look
from v2x_sim.launch.studies.sweep.trials import Row, grouped

_COLUMNS = 3
_SIDE_BY_SIDE = 0.6  # the part of the space between two text values over which their series spread
_LONG_LABELS = 40  # letters in all, above which the text values under a panel are slanted
_MOST_LEVEL_COUNTS = 7  # side by side in a panel; more are written upright
_RED = "#CC0000"
_UNSAFE_RING: dict[str, Any] = {
    "marker": "o",
    "markersize": 10,
    "markerfacecolor": "none",
    "color": _RED,
    "linestyle": "none",
}


def draw_summary(
    path: Path, summary: Sequence[Row], keys: Sequence[str], measures: Mapping[str, str]
) -> None:
    """Draw the unsafe runs and each measure against the first key.

    Each combination of the other keys is a series. Numbers are joined by lines. Text values stand
    side by side, in the order given.

    Args:
        path: The PNG file to write.
        summary: A row of means for each combination of the keys.
        keys: The swept keys.
        measures: The title of each measure to draw, by its name.
    """
    first = keys[0] if keys else "runs"
    others = keys[1:]
    numeric = all(type(row[first]) in (int, float) for row in summary)
    ticks = [] if numeric else list(dict.fromkeys(row[first] for row in summary))
    series = _series(summary, first, others, ticks)
    used = 1 + len(measures)
    with chart(path, ceil(used / _COLUMNS), _COLUMNS, height=2.9) as panels:
        _draw_unsafe(panels[0], series, first)
        for axes, (name, title) in zip(panels[1:used], measures.items(), strict=True):
            _draw_means(axes, series, name)
            axes.set(title=title, xlabel=first)
            if ticks:
                _name_ticks(axes, ticks)
        for axes in panels[used:]:
            axes.set_axis_off()
        handles = list(panels[0].lines)
        if any(row["unsafe"] for row in summary):
            handles += panels[0].plot([], [], label="includes unsafe runs", **_UNSAFE_RING)
        figure = panels[0].figure
        figure.suptitle("Means over the seeds. A bar is one standard error either way.", size=10)
        if handles:
            figure.legend(handles=handles, loc="outside lower center", ncols=_COLUMNS)


@dataclass(frozen=True)
class _Series:
    """The means that differ only in the first key, with each one's place on the x axis."""

    label: str
    style: dict[str, str]
    x: list[float]
    rows: list[Row]


def _series(
    summary: Sequence[Row], first: str, others: Sequence[str], ticks: Sequence[Any]
) -> list[_Series]:
    """Return a series for each combination of `others`. `ticks` lists the first key's texts."""
    groups = grouped(summary, others)
    series = []
    for number, (values, rows) in enumerate(groups.items()):
        label = ", ".join(f"{key} = {value}" for key, value in zip(others, values, strict=True))
        if ticks:
            shift = _SIDE_BY_SIDE * ((number + 0.5) / len(groups) - 0.5)
            x = [ticks.index(row[first]) + shift for row in rows]
            series.append(_Series(label, {**look(number), "linestyle": "none"}, x, rows))
        else:
            ordered = sorted(rows, key=lambda row: row[first])
            x = [row[first] for row in ordered]
            series.append(_Series(label, look(number), x, ordered))
    return series


def _draw_unsafe(axes: Any, series: Sequence[_Series], first: str) -> None:
    """Write the counts of unsafe runs in a grid: the first key across, and a row a series."""
    values = list(dict.fromkeys(row[first] for line in series for row in line.rows))
    rotation = 90 if len(values) > _MOST_LEVEL_COUNTS else 0
    for number, line in enumerate(series):
        if line.label:
            axes.plot(-0.6, number, label=line.label, clip_on=False, **line.style)
        for row in line.rows:
            count = f"{row['unsafe']} of {row['runs']}"
            font = {"color": _RED, "weight": "bold"} if row["unsafe"] else {"color": "#555555"}
            x = values.index(row[first])
            axes.text(x, number, count, ha="center", va="center", rotation=rotation, **font)
    _name_ticks(axes, values)
    axes.set(xlim=(-0.6, len(values) - 0.5), ylim=(len(series) - 0.5, -0.5), yticks=[])
    axes.set(title="unsafe runs", xlabel=first)
    axes.spines["left"].set_visible(False)
    axes.grid(False)


def _draw_means(axes: Any, series: Sequence[_Series], name: str) -> None:
    """Draw one measure's means with their standard errors, and ring those with unsafe runs."""
    for line in series:
        y = [nan if row[name] is None else row[name] for row in line.rows]
        errors = [row.get(f"{name}_error", nan) for row in line.rows]
        axes.errorbar(line.x, y, errors, **line.style)
        ringed = [mean if row["unsafe"] else nan for mean, row in zip(y, line.rows, strict=True)]
        axes.plot(line.x, ringed, **_UNSAFE_RING)


def _name_ticks(axes: Any, values: Sequence[Any]) -> None:
    names = [str(value) for value in values]
    is_long = len(names) * max(map(len, names)) > _LONG_LABELS
    slant = {"rotation": 20, "ha": "right"} if is_long else {}
    axes.set_xticks(range(len(names)), names, **slant)
    axes.set_xlim(-0.5, len(names) - 0.5)
