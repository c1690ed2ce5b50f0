"""Choosing the cases of an assessment, running them, and writing what they showed."""

import json
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path

from v2x_sim.errors import InputError, suggestion
from v2x_sim.files import write_whole
from v2x_sim.launch.coordinator.run import checked_plugins
from v2x_sim.launch.studies.safety import braking, network, oscillation, regulation
from v2x_sim.launch.studies.safety import traffic_trials as traffic
from v2x_sim.launch.studies.safety.cases import Setup
from v2x_sim.launch.studies.safety.figures import Figure, figures_of
from v2x_sim.launch.studies.safety.outcome import run_case, with_baseline
from v2x_sim.launch.studies.safety.picture import draw
from v2x_sim.launch.studies.sweep.trials import (
    MOST_TRIALS,
    Row,
    Trial,
    Workers,
    run_trials,
    write_csv,
)
from v2x_sim.results.folder import claimed
from v2x_sim.scenario.loading import parse_scenario, scenario_text
from v2x_sim.traffic.tracks import Recording

# Each trial's number of cases: by default, and with --quick.
SIZES = {
    "cut-in": (1000, 120),
    "leader-brakes": (150, 24),
    "cut-out": (150, 24),
    "short-gap": (192, 24),
    "column": (27, 3),
    "oscillation": (16, 4),
    "recorded": (MOST_TRIALS, 12),
    "motorway": (1000, 24),
    "network": (1000, 12),
}
_BUILDERS = {
    "cut-in": regulation.cut_ins,
    "leader-brakes": regulation.leader_brakes,
    "cut-out": regulation.cut_outs,
    "short-gap": braking.short_gaps,
    "column": braking.columns,
    "oscillation": oscillation.oscillations,
    "motorway": traffic.motorway_runs,
    "network": network.bad_networks,
}
_SAVED_CASES = 10  # of each trial
_FORMAT = 1


def plan_cases(
    setup: Setup,
    only: Sequence[str],
    recordings: Sequence[Recording],
    quick: bool,
    count: int | None,
    notes: list[str],
) -> dict[str, list[Trial]]:
    """Return each chosen trial's cases. What was left out is added to `notes`."""
    for name in only:
        if name not in SIZES:
            raise InputError(f"--only {name}: no such trial; {suggestion(name, SIZES)}")
    planned = {}
    for name in (name for name in SIZES if name in only or not only):
        size = count or SIZES[name][quick]
        if name != "recorded":
            planned[name] = _BUILDERS[name](setup, size)
        elif recordings:
            planned[name], left_out = traffic.recorded_leaders(setup, size, recordings)
            unusable = f"shorter than {traffic.SHORTEST_TRACK:g} s, or jumped"
            if not planned[name]:
                raise InputError(f"FILE: there is no leader to follow: every track was {unusable}")
            notes += [f"{left_out} recorded track(s) left out: {unusable}"] * bool(left_out)
        elif only:
            raise InputError("--only recorded: name at least one FILE of recorded traffic")
        else:
            notes.append("no FILE was named, so the trial behind recorded leaders is left out")
    if sum(map(len, planned.values())) > MOST_TRIALS:
        raise InputError(f"--cases: more than the limit of {MOST_TRIALS} cases in all")
    return planned


def checked(planned: dict[str, list[Trial]], plugins: Sequence[str]) -> list[str]:
    """Refuse bad settings before anything runs, and return `plugins` with absolute paths."""
    for first, *_ in planned.values():
        checked_plugins(parse_scenario(first.scenario["scenario"], "--set"), plugins)
        beside = parse_scenario(with_baseline(first.scenario), "--baseline")
        allowed = checked_plugins(beside, plugins)
    return allowed


def assess(
    planned: dict[str, list[Trial]],
    setup: Setup,
    folder: Path,
    workers: Workers,
    advance: Callable[[int], None],
    force: bool,
) -> dict[str, list[Figure]]:
    """Run the cases that the folder's journal lacks, write its files, and return the figures."""
    everything = [case for cases in planned.values() for case in cases]
    with claimed(folder):
        finished = iter(run_trials(everything, folder, workers, advance, force, run_case))
        rows = {trial: [next(finished) for _ in cases] for trial, cases in planned.items()}
        figures = {trial: figures_of(trial, found) for trial, found in rows.items()}
        for trial, found in rows.items():
            _save_crashes(folder, trial, planned[trial], found)
            write_csv(folder / f"{trial}.csv", found)
        draw(folder / "assess.png", rows, setup.baseline)
        summary = {"format": _FORMAT, **asdict(setup), "trials": as_plain(figures)}
        write_whole(folder / "assess.json", json.dumps(summary, indent=1))
    return figures


def as_plain(figures: dict[str, list[Figure]]) -> dict[str, list[Row]]:
    """Return the figures for JSON."""
    return {trial: [asdict(figure) for figure in found] for trial, found in figures.items()}


def _save_crashes(folder: Path, trial: str, cases: list[Trial], rows: list[Row]) -> None:
    """Write the first avoidable crashes as scenarios, and name each file in its row."""
    crashed = [k for k, row in enumerate(rows) if row["crash"] and not row["unavoidable"]]
    crashed.sort(key=lambda k: not rows[k]["caused"])
    for number in range(_SAVED_CASES):
        path = folder / f"{trial}-crash-{number + 1}.toml"
        if number < len(crashed):
            scenario = parse_scenario(cases[crashed[number]].scenario["scenario"])
            write_whole(path, scenario_text(scenario))
            rows[crashed[number]]["saved_as"] = path.name
        else:
            path.unlink(missing_ok=True)  # an earlier assessment's
