"""Theorem 1: with its weights known, the human gains at most L times the cognitive threshold."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from v2x_sim.launch.studies.paper.setting import NO_MARGIN, Claim, column, trial, where
from v2x_sim.launch.studies.sweep.plots import chart, look
from v2x_sim.launch.studies.sweep.trials import Row, Trial
from v2x_sim.model.styles import style_ratios
from v2x_sim.seeds import stream

_CAVS = {"cav1": ("comfort", True), "cav2": ("velocity", False), "cav3": ("pose", False)}
_KNOWN = {
    "vehicles.hv.assumed_weights": [1, 1, 5],
    "learning.estimator": "none",
    "observation.noise_std": 0.0,
    "certificate.enabled": True,
}
_MARGINS = {"no margin": NO_MARGIN, "our margin": {}}
_NO_GAIN = 5e-3  # what the games' tolerance leaves


def trials(quick: bool) -> Iterator[Trial]:
    """The CAVs' true weights move ever further from their typical ones."""
    for seed, spread in enumerate(np.linspace(0.0, 1.0, 12 if quick else 200) ** 2):
        random, weights = stream(seed, "true weights"), {}
        for name, (style, changes_lane) in _CAVS.items():
            ratios = np.array(style_ratios(style, changes_lane))
            factors = np.exp(spread * random.standard_normal(len(ratios)).clip(-2.5, 2.5))
            weights[f"vehicles.{name}.weights"] = (ratios * factors).round(6)
        for scheme, margin in _MARGINS.items():
            yield trial("offline", seed, {**_KNOWN, **weights, **margin}, scheme=scheme)


def report(rows: Sequence[Row], folder: Path) -> Iterator[Claim]:
    """Draw the gain against the threshold, with the least line that bounds it."""
    with chart(folder / "theorem.png") as (axes,):
        for number, scheme in enumerate(_MARGINS):
            mine = [row for row in where(rows, scheme=scheme) if row["human_gain"] is not None]
            gap, gain = (np.array(column(mine, n)) for n in ("cognitive_threshold", "human_gain"))
            at_zero = gain[np.argmin(gap)]
            slope = np.max((gain - at_zero)[gap > 0.01] / gap[gap > 0.01], initial=0.0)
            axes.plot(gap, gain, linestyle="", label=scheme, **look(number))
            axes.axline((0, at_zero), slope=slope, color=look(number)["color"], linewidth=0.8)
            yield Claim(
                "The human's gain vanishes with the cognitive threshold, and is bounded by a line",
                scheme,
                f"gain {at_zero:.4f} at threshold 0; L = {slope:.2f}; largest {gain.max():.3f}",
                bool(at_zero < _NO_GAIN),
                "the margin leaves room that the human could take, whatever the threshold",
            )
        axes.set(xlabel="cognitive threshold", ylabel="the human's gain from deviating alone")
        axes.legend()
