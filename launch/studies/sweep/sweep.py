"""A scenario over every combination of some keys' values, and over seeds."""

import json
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import product
from math import prod
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

from v2x_sim.errors import InputError
from v2x_sim.launch.studies.sweep import in_sumo as traffic
from v2x_sim.launch.studies.sweep.plots import chart, look
from v2x_sim.launch.studies.sweep.trials import MOST_TRIALS, Row, Trial
from v2x_sim.scenario.loading import load_scenario
from v2x_sim.scenario.overrides import parse_value

PLOTTED = {
    "safe": "share of runs that were safe",
    "fallbacks": "fallbacks a run",
    "rounds_per_game": "rounds a game",
    "air_ms_per_stage": "channel time a stage, ms",
    "weight_error": "last weight error",
    "least_clearance": "least clearance, m",
}


def parse_axes(texts: Sequence[str]) -> dict[str, list[Any]]:
    """Read each KEY=V1,V2,... Values are TOML, or plain words."""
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
        axes[key] = (
            values if isinstance(values, list) else list(map(parse_value, listed.split(",")))
        )
    return axes


def sweep_trials(
    scenario: str, fixed: Mapping[str, Any], axes: Mapping[str, list[Any]], seeds: range
) -> list[Trial]:
    """Return the trials, each one checked, so that a bad value stops the sweep before it starts."""
    if len(seeds) * prod(map(len, axes.values())) > MOST_TRIALS:
        raise InputError(f"--over and --seeds: more than the limit of {MOST_TRIALS} trials")
    trials, in_sumo = [], traffic.TrialKeys()
    for values in product(*axes.values()):
        chosen = dict(zip(axes, values, strict=True))
        for seed in seeds:
            loaded = load_scenario(scenario, seed=seed, overrides={**fixed, **chosen})
            labels = {k: json.dumps(v) if type(v) in (list, dict) else v for k, v in chosen.items()}
            keys = in_sumo.of(loaded) if loaded.sumo else loaded.model_dump(exclude_unset=True)
            trials.append(Trial({**labels, "seed": seed}, keys))
    return trials


def plotted(rows: Sequence[Row]) -> dict[str, str]:
    """Return the measures to show, with their titles: those of traffic for runs in SUMO."""
    return traffic.PLOTTED if rows and "throughput" in rows[0] else PLOTTED


def means(rows: Sequence[Row], keys: Sequence[str]) -> list[Row]:
    """Return one row for each combination of the keys: its runs, and the mean measures.

    Traffic varies much from seed to seed, so its means come with their standard errors.
    """
    in_sumo = plotted(rows) is traffic.PLOTTED
    names = ("safe", "planned_share") if in_sumo else ("converged", "arrived")
    groups: dict[tuple[Any, ...], list[Row]] = defaultdict(list)
    for row in rows:
        groups[tuple(row[key] for key in keys)].append(row)
    summary = []
    for values, group in groups.items():
        summary.append({**dict(zip(keys, values, strict=True)), "runs": len(group)})
        for name in (*names, *plotted(rows)):
            known = [row[name] for row in group if row.get(name) is not None]
            summary[-1][name] = fmean(known) if known else None
            if in_sumo and len(known) > 1:
                summary[-1][f"{name}_error"] = stdev(known) / len(known) ** 0.5
    return summary


def distinct_notes(rows: Sequence[Row]) -> Counter[str]:
    """Return each note of the trials' results once, with the number of trials that have it."""
    return Counter(note for row in rows for note in dict.fromkeys(row["notes"]))


def plot_sweep(path: Path, summary: Sequence[Row], keys: Sequence[str]) -> None:
    """Draw each measure against the first key, with a line for each combination of the others."""
    first, lines = keys[0] if keys else "runs", defaultdict(list)
    numeric = all(type(row[first]) in (int, float) for row in summary)
    for row in sorted(summary, key=lambda row: row[first] if numeric else 0):
        lines[", ".join(f"{key} = {row[key]}" for key in keys[1:])].append(row)
    measures = plotted(summary)
    with chart(path, len(measures) // 3, 3, height=2.9) as panels:
        for axes, (name, title) in zip(panels, measures.items(), strict=True):
            for number, (label, line) in enumerate(lines.items()):
                x = [row[first] if numeric else str(row[first]) for row in line]
                y = [float("nan") if row[name] is None else row[name] for row in line]
                errors = [row.get(f"{name}_error", 0.0) for row in line]
                axes.errorbar(x, y, errors if any(errors) else None, label=label, **look(number))
            axes.set(title=title, xlabel=first)
        if measures is PLOTTED:
            panels[0].set_ylim(-0.03, 1.03)
        if keys[1:]:
            entries = panels[0].get_legend_handles_labels()
            panels[0].figure.legend(*entries, loc="outside lower center", ncols=2)
