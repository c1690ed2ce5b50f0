"""Running the trials of `sweep` or `ablate`, and saving and printing how they compare."""

from dataclasses import replace
from hashlib import sha256
from pathlib import Path

from v2x_sim.launch.cli import common, sweep_tables
from v2x_sim.launch.coordinator.run import checked_plugins
from v2x_sim.launch.studies.sweep.differences import paired_differences
from v2x_sim.launch.studies.sweep.in_sumo import plot_time_space
from v2x_sim.launch.studies.sweep.kept_runs import RUNS_NAME
from v2x_sim.launch.studies.sweep.sweep import distinct_notes, means, plot_sweep, plotted
from v2x_sim.launch.studies.sweep.trials import Trial, Workers, run_trials, write_csv
from v2x_sim.results.folder import claimed
from v2x_sim.scenario.loading import parse_scenario


def run_and_compare(
    trials: list[Trial],
    keys: list[str],
    seeds: int,
    out: Path | None,
    workers: Workers,
    force: bool,
    as_json: bool,
    keep_runs: bool = False,
) -> None:
    """Run what the folder lacks, write its tables and figures, and print the comparison.

    Args:
        trials: Each combination's, for one seed after the other.
        keys: The labels that tell the combinations apart.
        seeds: The trials of each combination.
        out: The folder. Without it, one under runs/ is named by the trials.
        workers: Where they run, with the plugins as the user named them.
        force: Whether to resume nothing.
        as_json: Whether to print JSON in place of tables.
        keep_runs: Whether each trial's folder is kept.
    """
    for trial in trials[::seeds]:
        allowed = checked_plugins(parse_scenario(trial.scenario), workers.plugins)
    digest = sha256("".join(trial.text for trial in trials).encode()).hexdigest()[:8]
    folder = out or Path("runs", f"sweep-{digest}")
    workers = replace(workers, plugins=allowed)
    with claimed(folder):
        with common.progress("Trials", len(trials)) as advance:
            rows = run_trials(trials, folder, workers, advance, force, keep=keep_runs)
        summary = means(rows, keys)
        differences = paired_differences(rows, keys)
        write_csv(folder / "sweep.csv", rows)
        write_csv(folder / "differences.csv", differences)
        plot_sweep(folder / "sweep.png", summary, keys)
        files = ["sweep.csv", "differences.csv", "sweep.png"]
        if "time_space" in rows[0]:
            plot_time_space(folder / "time-space.png", rows, keys)
            files.append("time-space.png")
        if keep_runs:
            files.append(f"{RUNS_NAME}/")
    notes = distinct_notes(rows)
    if as_json:
        figures = {"means": summary, "differences": differences}
        common.print_json({"folder": str(folder), **figures, "notes": list(notes)})
        return
    print("Runs that failed, and means over the seeds:")
    sweep_tables.print_means(summary, keys)
    sweep_tables.print_differences(differences, keys, list(plotted(summary)), seeds)
    print()
    sweep_tables.print_notes(notes, len(rows))
    print(common.printable(f"Saved in {folder}: {', '.join(files)}."))
