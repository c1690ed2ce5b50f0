"""Offline: weight and prediction error over the observation noise, and success with learning."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from v2x_sim.launch.studies.paper.cramer_rao import cramer_rao
from v2x_sim.launch.studies.paper.setting import (
    OURS,
    SCHEMES,
    Claim,
    column,
    share,
    successes,
    trial,
    where,
)
from v2x_sim.launch.studies.sweep.plots import chart, quartiles
from v2x_sim.launch.studies.sweep.trials import Row, Trial
from v2x_sim.scenario.loading import parse_scenario

_JUDGED_AT = 0.2  # m


def trials(quick: bool) -> Iterator[Trial]:
    """Noise of 0.01 to 0.40 m, 50 trials each; and one trial with none."""
    levels = [1, 10, 20, 30, 40] if quick else range(1, 41)
    for scheme, settings in SCHEMES.items():
        for level in (0, *levels):
            noisy = {**settings, "observation.noise_std": level / 100}
            for number in range(1 if not level else 6 if quick else 50):
                yield trial(
                    "offline", 100 * level + number, noisy, scheme=scheme, noise=level / 100
                )


def report(rows: Sequence[Row], folder: Path) -> Iterator[Claim]:
    """Draw the errors, and judge the claims."""
    levels = sorted({row["noise"] for row in rows} - {0.0})
    bounds = cramer_rao(parse_scenario(trial("offline", 0, {}).scenario), "hv")
    _draw(rows, levels, bounds, folder / "noise.png")
    for scheme in SCHEMES:
        groups = [where(rows, scheme=scheme, noise=level) for level in levels]
        errors = [np.median(column(group, "weight_error")) for group in groups]
        yield Claim(
            "Weights stay accurate as noise grows (we ask for a median error under 0.1)",
            scheme,
            f"median {errors[0]:.3f} at {levels[0]} m, {errors[-1]:.3f} at {levels[-1]} m",
            max(errors) < 0.1,
            "positions alone barely tell the x weight from the v weight"
            if scheme == OURS
            else "noisy x enters the KKT residual as if it were exact",
        )
        ratios = [
            np.median(column(group, "prediction_error"))
            / np.median(column(group, "observation_error"))
            for group in groups
        ]
        yield Claim(
            "Prediction error is below observation error at every noise level",
            scheme,
            f"ratio of the medians {min(ratios):.2f} to {max(ratios):.2f}",
            max(ratios) < 1,
            "the prediction's error counts speed and acceleration too",
        )
        succeeded = successes([row for group in groups for row in group])
        yield Claim(
            "With learning, 100% of runs succeed",
            scheme,
            share(succeeded),
            all(succeeded),
            "a plan with no margin touches the predicted zone, so 1 mm of error to the wrong side "
            "is a violation",
        )
        exact = where(rows, scheme=scheme, noise=0.0)[0]["weight_error"]
        limit = 1e-3 if scheme == OURS else 0.04
        yield Claim(
            f"Without noise, weight error is under {limit}", scheme, f"{exact:.1e}", exact < limit
        )
    yield from _from_positions(where(rows, scheme=OURS), bounds)


def _from_positions(rows: Sequence[Row], bounds: tuple[float, float]) -> Iterator[Claim]:
    judged = where(rows, noise=_JUDGED_AT)
    typical = np.median(column(judged, "x_rms"))
    claim = f"At {_JUDGED_AT} m of noise, x is predicted to 0.05 m rms (median)"
    yield Claim(claim, OURS, f"{typical:.3f} m", bool(typical <= 0.05))
    covered = np.mean([row["band_coverage"] for row in rows if row["noise"]])
    claim = "Offline, the 95% band covers the true x at 90 to 99% of steps"
    yield Claim(claim, OURS, f"{covered:.1%}", bool(0.9 <= covered <= 0.99))
    for name, what, bound in zip(
        ("weight_error", "x_rms"), ("weights", "x, m"), bounds, strict=True
    ):
        error = np.sqrt(np.mean(np.square(column(judged, name))))
        claim = f"Rms error of {what} at {_JUDGED_AT} m, beside the Cramer-Rao bound"
        yield Claim(claim, OURS, f"{error:.3f}, bound {_JUDGED_AT * bound:.3f}", None)


def _draw(
    rows: Sequence[Row], levels: list[float], bounds: tuple[float, float], path: Path
) -> None:
    titles = {
        "weight_error": "weight error",
        "prediction_error": "prediction error (states and controls, over T)",
        "x_rms": "rms error of the predicted x, m",
    }
    with chart(path, 1, 3) as panels:
        for axes, (name, title) in zip(panels, titles.items(), strict=True):
            for number, scheme in enumerate(SCHEMES):
                samples = [column(where(rows, scheme=scheme, noise=n), name) for n in levels]
                quartiles(axes, levels, samples, scheme, number)
            axes.set(title=title, xlabel="observation noise, m", yscale="log")
        for axes, bound in zip(panels[::2], bounds, strict=True):
            axes.plot(levels, bound * np.array(levels), "k--", label="Cramer-Rao bound, positions")
        for scheme, dashes in zip(list(SCHEMES)[::2], (":", "-."), strict=True):
            seen = [
                np.median(column(where(rows, scheme=scheme, noise=n), "observation_error"))
                for n in levels
            ]
            panels[1].plot(levels, seen, "k" + dashes, label=f"observation error, {scheme}")
        handles = [*panels[0].get_legend_handles_labels()[0], *panels[1].lines[-2:]]
        panels[0].figure.legend(handles=handles, loc="outside lower center", ncols=3)
