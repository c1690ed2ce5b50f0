"""A scenario over every combination of some keys' values, and over seeds."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import product
from math import prod, sqrt
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

from v2x_sim.errors import InputError
from v2x_sim.launch.studies.sweep import in_sumo as traffic
from v2x_sim.launch.studies.sweep.figure import draw_summary
from v2x_sim.launch.studies.sweep.trials import MOST_TRIALS, Row, Trial, grouped
from v2x_sim.scenario.loading import load_scenario
from v2x_sim.scenario.overrides import parse_value

PLOTTED = {
    "driven_cost": "a CAV's cost as driven, a stage",
    "time_to_merge": "time to merge, s",
    "forced_braking": "braking forced on a human, m/s²",
    "least_clearance": "least clearance, m",
    "fallbacks": "fallbacks a run",
    "rounds_per_game": "rounds a game",
    "air_ms_per_stage": "channel time a stage, ms",
    "weight_error": "last weight error",
}
# Shown too, if any run of the sweep has awareness messages:
_ON_THE_RADIO = {
    "fresh_share": "share of CAV stages with a fresh plan",
    "awareness_delivery": "share of awareness messages heard",
    "information_age": "age of information, s",
    "busy_ratio": "busy ratio",
    "cav_time_lost": "time lost, s a CAV",
    "cav_hard_braking": "hard brakings a CAV",
    "x_rms": "error of a human's predicted x, m",
}
# The counts of runs that failed, each with the verdict that those runs lack.
FAILURES = {"unsafe": "safe", "not_arrived": "arrived", "not_converged": "converged"}


def parse_axes(texts: Sequence[str]) -> dict[str, list[Any]]:
    """Read each KEY=V1,V2,... Values are TOML, or plain words. A repeated one counts once."""
    axes: dict[str, list[Any]] = {}
    for text in texts:
        key, _, listed = (part.strip() for part in text.partition("="))
        if not key or not listed:
            raise InputError(f"--over {text}: expected KEY=V1,V2, such as channel.loss=0,0.1,0.3")
        if key in axes or key == "seed":
            raise InputError(
                f"--over {key}: " + ("use --seeds" if key == "seed" else "given twice")
            )
        values = parse_value(f"[{listed}]")
        if not isinstance(values, list):
            values = list(map(parse_value, listed.split(",")))
        axes[key] = [value for place, value in enumerate(values) if value not in values[:place]]
    return axes


def sweep_trials(
    scenario: str, fixed: Mapping[str, Any], axes: Mapping[str, list[Any]], seeds: range
) -> list[Trial]:
    """Return the trials, each one checked, so that a bad value stops the sweep before it starts."""
    if len(seeds) * prod(map(len, axes.values())) > MOST_TRIALS:
        raise InputError(f"--over and --seeds: more than the limit of {MOST_TRIALS} trials")
    trials = []
    in_sumo = traffic.TrialKeys()
    for values in product(*axes.values()):
        chosen = dict(zip(axes, values, strict=True))
        for seed in seeds:
            loaded = load_scenario(scenario, seed=seed, overrides={**fixed, **chosen})
            labels = {k: json.dumps(v) if type(v) in (list, dict) else v for k, v in chosen.items()}
            keys = in_sumo.of(loaded) if loaded.sumo else loaded.model_dump(exclude_unset=True)
            trials.append(Trial({**labels, "seed": seed}, keys))
    return trials


def plotted(summary: Sequence[Row]) -> dict[str, str]:
    """Return the measures to show, with their titles. One that no run has is left out."""
    titles = (traffic.PLOTTED if _in_sumo(summary) else PLOTTED) | _of_the_radio(summary)
    known = {name for row in summary for name, mean in row.items() if mean is not None}
    return {name: title for name, title in titles.items() if name in known}


def _of_the_radio(rows: Sequence[Row]) -> dict[str, str]:
    return _ON_THE_RADIO if any(row.get("information_age") is not None for row in rows) else {}


def _in_sumo(rows: Sequence[Row]) -> bool:
    return any("throughput" in row for row in rows)


def means(rows: Sequence[Row], keys: Sequence[str]) -> list[Row]:
    """Return one row for each combination of the keys: its runs, its failures and its means.

    A mean is over the runs that have the measure, unsafe ones too. With two or more of them, its
    standard error s / sqrt(n) stands under `NAME_error`. A verdict's mean is a share of the runs.
    """
    measures = ["planned_share", *traffic.PLOTTED] if _in_sumo(rows) else list(PLOTTED)
    measures += _of_the_radio(rows)
    summary = []
    for values, runs in grouped(rows, keys).items():
        row: Row = dict(zip(keys, values, strict=True))
        row["runs"] = len(runs)
        for failure, verdict in FAILURES.items():
            row[failure] = sum(not run[verdict] for run in runs)
        for name in (*FAILURES.values(), *measures):
            known = [run[name] for run in runs if run.get(name) is not None]
            row[name] = fmean(known) if known else None
            if len(known) > 1:
                row[f"{name}_error"] = stdev(known) / sqrt(len(known))
        summary.append(row)
    return summary


def distinct_notes(rows: Sequence[Row]) -> Counter[str]:
    """Return each note of the trials' results once, with the number of trials that have it."""
    return Counter(note for row in rows for note in dict.fromkeys(row["notes"]))


def plot_sweep(path: Path, summary: Sequence[Row], keys: Sequence[str]) -> None:
    """Draw the rows of `means`, with a panel for each measure that is worth showing."""
    draw_summary(path, summary, keys, plotted(summary))
