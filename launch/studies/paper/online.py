"""Online: weight and prediction error from stage to stage."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from v2x_sim.launch.studies.paper.setting import (
    OURS,
    PAPER,
    SCHEMES,
    Claim,
    column,
    share,
    successes,
    trial,
    where,
)
from v2x_sim.launch.studies.sweep.plots import chart, quartiles
from v2x_sim.launch.studies.sweep.trials import Row, Trial, write_csv

_LONGER = "paper's, looking 3.6 s ahead"
_SCHEMES = {
    **SCHEMES,
    _LONGER: {**SCHEMES[PAPER], "online.lookahead_steps": 36},
    "our defaults, KKT estimator": {"observation.signals": "paper", "learning.estimator": "kkt"},
}
_INTERACTED_BY = 3  # the stage from which the paper's error stays low
_WHY = {
    PAPER: "looking 1.2 s ahead, vehicles meet the conflict late, and noisy x biases the fit",
    _LONGER: "a stage's deviation in x is no larger than the noise on it",
    OURS: "positions alone barely determine the weights; the prediction is good all the same",
}


def trials(quick: bool) -> Iterator[Trial]:
    """50 trials a scheme."""
    for scheme, settings in _SCHEMES.items():
        for seed in range(4 if quick else 50):
            yield trial("online", seed, settings, scheme=scheme)


def report(rows: Sequence[Row], folder: Path) -> Iterator[Claim]:
    """Draw the errors at the start of each stage."""
    stages = range(1, len(rows[0]["weight_errors"]) + 1)
    errors = {"weight_error": "weight_errors", "prediction_error": "prediction_errors"}
    long = [
        {"scheme": row["scheme"], "seed": row["seed"], "stage": stage}
        | {name: row[listed][stage - 1] for name, listed in errors.items()}
        for row in rows
        for stage in stages
    ]
    write_csv(folder / "online-stages.csv", long)
    with chart(folder / "online.png", 1, 2) as panels:
        for axes, name in zip(panels, errors, strict=True):
            for number, scheme in enumerate(_SCHEMES):
                samples = [column(where(long, scheme=scheme, stage=s), name) for s in stages]
                quartiles(axes, stages, samples, scheme, number)
            axes.set(title=name.replace("_", " "), xlabel="stage", xticks=stages, yscale="log")
        panels[0].axhline(0.04, color="black", linestyle="--", label="the paper's 0.04")
        panels[0].figure.legend(
            *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3
        )
    for scheme in _SCHEMES:
        mine = where(rows, scheme=scheme)
        medians = np.median(column(mine, "weight_errors"), axis=0)
        yield Claim(
            f"Online weight error is under 0.04 after interaction (from stage {_INTERACTED_BY})",
            scheme,
            "median by stage: " + ", ".join(f"{median:.3f}" for median in medians),
            bool(medians[_INTERACTED_BY - 1 :].max() < 0.04),
            _WHY.get(scheme, ""),
        )
        yield Claim("Online runs that succeed", scheme, share(successes(mine)), None)
