"""Offline at level 1: success when CAVs neither model the human's view nor learn its weights."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from v2x_sim.launch.studies.paper.setting import NO_MARGIN, Claim, share, successes, trial, where
from v2x_sim.launch.studies.sweep.plots import chart, look
from v2x_sim.launch.studies.sweep.trials import Row, Trial
from v2x_sim.model.styles import unit
from v2x_sim.seeds import stream

_TRUE_WEIGHTS = unit([1, 1, 5])
_WIDEST_ANGLE = np.radians(45.0)
_MARGINS = {"level 1, no margin": NO_MARGIN, "level 1, our fixed margin": {}}


def trials(quick: bool) -> Iterator[Trial]:
    """1,000 assumed weights, at an angle to the truth that is uniform up to 45 degrees."""
    for seed in range(40 if quick else 1000):
        random = stream(seed, "assumed weights")
        angle, assumed = random.uniform(0.0, _WIDEST_ANGLE), np.zeros(3)
        while assumed.min() < 1e-3:  # weights are positive, so not every direction will do
            aside = np.cross(_TRUE_WEIGHTS, random.standard_normal(3))
            assumed = np.cos(angle) * _TRUE_WEIGHTS + np.sin(angle) * aside / np.linalg.norm(aside)
        settings: Row = {"cognition": "level1", "vehicles.hv.assumed_weights": assumed.round(6)}
        settings |= {"observation.signals": "paper", "observation.noise_std": 0.0}
        for scheme, margin in _MARGINS.items():
            yield trial("offline", seed, {**settings, **margin}, scheme=scheme)


def report(rows: Sequence[Row], folder: Path) -> Iterator[Claim]:
    """Draw success against the weight error."""
    edges = np.linspace(0.0, 2 * np.sin(_WIDEST_ANGLE / 2) + 1e-6, 9)
    with chart(folder / "level1.png") as (axes,):
        for number, scheme in enumerate(_MARGINS):
            mine = where(rows, scheme=scheme)
            errors, succeeded = [row["weight_error"] for row in mine], successes(mine)
            counts = np.histogram(errors, edges)[0]
            wins = np.histogram(errors, edges, weights=np.array(succeeded, float))[0]
            centres, filled = (edges[1:] + edges[:-1]) / 2, counts > 0
            axes.plot(
                centres[filled], 100 * wins[filled] / counts[filled], label=scheme, **look(number)
            )
            yield Claim(
                "At level 1 success is clearly lower (we ask for under 90%)",
                scheme,
                share(succeeded),
                bool(np.mean(succeeded) < 0.9),
                "the margin absorbs most errors of this size",
            )
        axes.set(xlabel="error of the assumed weights", ylabel="successful runs, %", ylim=(-3, 103))
        axes.legend()
