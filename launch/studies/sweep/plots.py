"""The look of every chart that experiments and benchmarks draw."""

import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from v2x_sim.files import write_whole

# Okabe and Ito's colours, which colour-blind readers can tell apart, each with a marker of its own.
_COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000")
_MARKERS = "os^Dv<x"
_STYLE: Any = {
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "font.size": 9,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "lines.markersize": 3.5,
    "text.parse_math": False,
}


@contextmanager
def chart(path: Path, rows: int = 1, columns: int = 1, height: float = 3.3) -> Iterator[list[Any]]:
    """Yield the axes of a grid, and save it as PNG afterwards."""
    with mpl.rc_context(_STYLE):
        figure = Figure(figsize=(max(4.2 * columns, 8.4), height * rows), layout="constrained")
        axes = list(figure.subplots(rows, columns, squeeze=False).flat)
        yield axes
        for axis in (a for each in axes for a in (each.xaxis, each.yaxis)):
            if axis.get_scale() == "log":
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter(mpl.ticker.NullFormatter())
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=110)
    write_whole(path, picture.getvalue())


def look(number: int) -> dict[str, str]:
    """Return the colour and the marker of a series."""
    return {"color": _COLOURS[number % len(_COLOURS)], "marker": _MARKERS[number % len(_MARKERS)]}


def quartiles(
    axes: Any, x: Sequence[float], samples: Sequence[Sequence[float]], label: str, number: int
) -> None:
    """Draw the median of each sample, in a band from its first to its third quartile."""
    low, middle, high = np.transpose([np.percentile(sample, [25, 50, 75]) for sample in samples])
    axes.fill_between(x, low, high, color=look(number)["color"], alpha=0.18, linewidth=0)
    axes.plot(x, middle, label=label, **look(number))
