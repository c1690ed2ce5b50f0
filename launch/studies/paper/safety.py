"""Beyond the paper: safety over noise, styles, and true weights far from the typical ones."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from v2x_sim.launch.studies.paper.setting import OURS, Claim, column, share, trial, where
from v2x_sim.launch.studies.sweep.plots import chart, look
from v2x_sim.launch.studies.sweep.trials import Row, Trial
from v2x_sim.model.styles import STYLES, style_ratios
from v2x_sim.seeds import stream

_MODES = ("offline", "online")
_MOST_NOISE = 0.4  # m
_LEAD = (2.5, 4.0)  # m by which cav1 starts ahead of the human
_SPREAD = {"hv": 0.7, "cav1": 0.3, "cav2": 0.3, "cav3": 0.3}  # of log weights around the style's
_CERTIFIED_EVERY = 20  # trials: the margin's cost is measured on this sample


def safety_trial(mode: str, seed: int) -> Trial:
    """Draw the noise, the lead, and everyone's style and true weights."""
    random = stream(seed, "safety", mode)
    noise, lead = round(random.uniform(0.0, _MOST_NOISE), 3), round(random.uniform(*_LEAD), 2)
    settings: Row = {
        "observation.noise_std": noise,
        "certificate.enabled": seed % _CERTIFIED_EVERY == 0,
    }
    for name, ahead in (("cav1", 0.0), ("cav2", 7.0), ("cav3", -7.0)):
        settings[f"vehicles.{name}.x"] = lead + ahead
    for name, spread in _SPREAD.items():
        style = STYLES[seed % 3 if name == "hv" else random.integers(3)]
        ratios = np.array(style_ratios(style, name == "cav1"))
        settings[f"vehicles.{name}.style"] = style
        settings[f"vehicles.{name}.weights"] = (
            ratios * random.lognormal(0, spread, len(ratios))
        ).round(4)
    return trial(mode, seed, settings, mode=mode, noise=noise, lead=lead, style=STYLES[seed % 3])


def trials(quick: bool) -> Iterator[Trial]:
    """1,000 offline and 1,000 online."""
    return (safety_trial(mode, seed) for mode in _MODES for seed in range(15 if quick else 1000))


def report(rows: Sequence[Row], folder: Path) -> Iterator[Claim]:
    """Count zone entries and contacts apart, and draw the least clearance."""
    with chart(folder / "safety.png", 1, 2) as panels:
        for axes, mode in zip(panels, _MODES, strict=True):
            for number, style in enumerate(STYLES):
                mine = where(rows, mode=mode, style=style)
                points = column(mine, "noise"), column(mine, "least_clearance")
                axes.plot(
                    *points, linestyle="", markersize=2.5, alpha=0.7, label=style, **look(number)
                )
            axes.axhline(0.0, color="black", linewidth=0.8)
            axes.set(title=mode, xlabel="observation noise, m", ylabel="least clearance, m")
        panels[0].legend(title="the human's style")
    for mode in _MODES:
        mine, scheme = where(rows, mode=mode), f"{OURS}, {mode}"
        entered, touched = (np.count_nonzero(column(mine, n)) for n in ("zone_entries", "contacts"))
        counts = f"{entered} with a zone entry and {touched} with a contact, of {len(mine)}"
        yield Claim("No run enters a safety zone", scheme, counts, not entered)
        arrived = column(mine, "arrived")
        yield Claim(
            "99% of lane changes complete", scheme, share(arrived), bool(np.mean(arrived) >= 0.99)
        )
        yield Claim(
            "Runs in which every game converged", scheme, share(column(mine, "converged")), None
        )
        covered = float(np.mean(column(mine, "band_coverage")))
        claim = "The 95% band covers the true x at 90 to 99% of steps"
        yield Claim(claim, scheme, f"{covered:.1%}", 0.9 <= covered <= 0.99)
        costed = [row for row in mine if None not in (row["margin_cost"], row["plan_cost"])]
        margin, whole = (np.mean(column(costed, name)) for name in ("margin_cost", "plan_cost"))
        measured = f"mean {margin:.2f} of {whole:.2f}, over {len(costed)} runs"
        yield Claim("The margin's part of the CAVs' planned cost", scheme, measured, None)
