"""Pictures for papers and slides: a still as PNG, SVG or PDF, or the whole run as a GIF."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from math import ceil

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from v2x_sim.report.look import COLOURS, Shot
from v2x_sim.report.replay import Replay
from v2x_sim.report.sheet import Sheet
from v2x_sim.report.traffic_picture import traffic_figure

_STILL_DPI, _GIF_DPI = 300, 100
_FLAT_COLOURS, _BLENDED_COLOURS = 16, 48
_MOST_FRAMES = 300
_SHORTEST_FRAME, _LAST_FRAME = 0.05, 1.0  # s
_STYLE = {
    "text.parse_math": False,  # a name with two dollar signs is still a name
    "text.color": COLOURS["ink"],
    "svg.fonttype": "none",
    "svg.hashsalt": "v2x-sim",
    "pdf.fonttype": 42,
}
_UNDATED = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}


def still(replays: Sequence[Replay], shot: Shot, kind: str) -> bytes:
    """Return a "png", "svg" or "pdf". By default: the followed vehicle's least clearance."""
    time = shot.time
    if time is None:
        time = replays[0].scenario.dt * int(replays[0].clearances[shot.follow].metres.argmin())
    stream = io.BytesIO()
    with _style():
        sheet = Sheet(replays, replace(shot, time=time), moving=False)
        sheet.draw(time)
        sheet.figure.savefig(stream, format=kind, dpi=_STILL_DPI, metadata=_UNDATED[kind])
    return stream.getvalue()


def traffic_still(replays: Sequence[Replay], time: float, kind: str) -> bytes:
    """Return a "png", "svg" or "pdf" of runs in SUMO: the real road and the time-space diagram."""
    stream = io.BytesIO()
    with _style():
        figure = traffic_figure(list(replays), time)
        figure.savefig(stream, format=kind, dpi=_STILL_DPI, metadata=_UNDATED[kind])
    return stream.getvalue()


def animation(replays: Sequence[Replay], shot: Shot) -> bytes:
    """Return a GIF that plays in real time, from the shot's time to the end, and loops."""
    start, end, dt = shot.time or 0.0, max(one.duration for one in replays), replays[0].scenario.dt
    interval = dt * ceil(max((end - start) / _MOST_FRAMES, _SHORTEST_FRAME) / dt - 1e-9)
    times = np.r_[np.arange(start, end - 1e-9, interval), end]
    with _style():
        sheet = Sheet(replays, shot, moving=True)
        sheet.figure.set_dpi(_GIF_DPI)
        canvas = FigureCanvasAgg(sheet.figure)

        def frame(time: float) -> Image.Image:
            sheet.draw(time)
            canvas.draw()
            return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")

        # One palette for all frames, so that what stands still is stored once.
        palette = _palette([frame(time) for time in times[:: ceil(len(times) / 6)]])
        frames = [frame(t).quantize(palette=palette, dither=Image.Dither.NONE) for t in times]
    shown = np.diff(np.rint(100 * np.r_[times, end + _LAST_FRAME]))  # a GIF counts in centiseconds
    stream, durations = io.BytesIO(), [10 * max(int(count), 2) for count in shown]
    frames[0].save(
        stream, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0
    )
    return stream.getvalue()


def _palette(frames: Sequence[Image.Image]) -> Image.Image:
    """Return a palette with the commonest colours exactly, and others for the edges."""
    pixels = np.vstack([np.asarray(frame) for frame in frames])
    codes, counts = np.unique(pixels @ [1 << 16, 1 << 8, 1], return_counts=True)
    flat = b"".join(int(code).to_bytes(3) for code in codes[np.argsort(-counts)[:_FLAT_COLOURS]])
    palette = Image.fromarray(pixels).quantize(_BLENDED_COLOURS, Image.Quantize.MAXCOVERAGE)
    palette.putpalette([*flat, *(palette.getpalette() or [])[: 3 * _BLENDED_COLOURS]])
    return palette


@contextmanager
def _style() -> Iterator[None]:
    """Draw alike whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield
