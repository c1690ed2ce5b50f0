"""The time-space diagram, as pictures and sweeps draw it."""

from typing import Any

import numpy as np

from v2x_sim.results.traffic_schema import TimeSpace

SPEED_COLOURS = "magma"  # dark is slow, so that a queue stands out, in grey print too


def draw_time_space(axes: Any, diagram: TimeSpace, fastest: float) -> Any:
    """Draw it on matplotlib's axes, with a scale up to `fastest` m/s, and return the image."""
    speeds = np.array(diagram.speeds or [[None]], dtype=float)
    periods, places = speeds.shape
    axes.set(xlabel="time, s", ylabel="along the stretch, m", facecolor="#e9ecf0")
    axes.grid(False)
    return axes.imshow(
        speeds.T,
        cmap=SPEED_COLOURS,
        vmin=0,
        vmax=fastest,
        origin="lower",
        aspect="auto",
        interpolation="nearest",
        extent=(0, periods * diagram.cell_time, 0, places * diagram.cell_length),
    )
