"""`v2x-sim sweep` and `v2x-sim reproduce`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

from typer import Option

from v2x_sim.launch.cli import common

_Workers = Annotated[
    str, Option("--backend", metavar="ray|central", help="Trials over Ray's cores, or one by one.")
]
_Afresh = Annotated[bool, Option("--force", help="Start afresh, in place of resuming.")]


def sweep(
    scenario: common.ScenarioName = "online",
    over: Annotated[
        list[str] | None, Option(metavar="KEY=V1,V2", help="A key and its values. Repeatable.")
    ] = None,
    seeds: Annotated[int, Option(metavar="N", min=1, help="Runs of each combination.")] = 5,
    seed: Annotated[int, Option(metavar="N", min=0, help="The first seed.")] = 0,
    settings: common.Settings = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder. Default: under runs/, by the sweep.")
    ] = None,
    backend: _Workers = "ray",
    address: common.Address = None,
    cpus: common.Cpus = None,
    plugins: common.Plugins = None,
    force: _Afresh = False,
    as_json: common.Json = False,
    keep_runs: Annotated[
        bool, Option("--keep-runs", help="Keep each trial's folder, for report, log and replay.")
    ] = False,
) -> None:
    """Run a scenario over lists of values and seeds, and compare each key's values with its first.

    The same command resumes after an interruption. Unsafe runs are counted, not an error.

    Examples:

        v2x-sim sweep online --over channel.loss=0,0.1,0.3 --over channel.latency_ms=5,20

        v2x-sim sweep on-ramp --over sumo.cav_share=0,0.5,1 --over sumo.scale=0.8,1.25
    """
    from hashlib import sha256

    from v2x_sim.launch.cli import sweep_tables
    from v2x_sim.launch.coordinator.run import checked_plugins
    from v2x_sim.launch.studies.sweep.differences import paired_differences
    from v2x_sim.launch.studies.sweep.in_sumo import plot_time_space
    from v2x_sim.launch.studies.sweep.kept_runs import RUNS_NAME
    from v2x_sim.launch.studies.sweep.sweep import (
        distinct_notes,
        means,
        parse_axes,
        plot_sweep,
        plotted,
        sweep_trials,
    )
    from v2x_sim.launch.studies.sweep.trials import Workers, run_trials, write_csv
    from v2x_sim.results.folder import claimed
    from v2x_sim.scenario.loading import parse_scenario
    from v2x_sim.scenario.overrides import parse_assignment

    axes = parse_axes(over or [])
    keys = list(axes)
    fixed = dict(map(parse_assignment, settings or []))
    trials = sweep_trials(scenario, fixed, axes, range(seed, seed + seeds))
    for trial in trials[::seeds]:
        allowed = checked_plugins(parse_scenario(trial.scenario), plugins or [])
    digest = sha256("".join(trial.text for trial in trials).encode()).hexdigest()[:8]
    folder = out or Path("runs", f"sweep-{digest}")
    workers = Workers(backend, address, allowed, cpus)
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


def reproduce(
    quick: Annotated[bool, Option("--quick", help="Few trials: a look, not a result.")] = False,
    only: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="noise, trajectories, level1, online, theorem, safety, merges, or network "
            "(which runs only when named). Repeatable.",
        ),
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder. Default: runs/reproduce.")
    ] = None,
    backend: _Workers = "ray",
    address: common.Address = None,
    cpus: common.Cpus = None,
    force: _Afresh = False,
    as_json: common.Json = False,
) -> None:
    """Rerun the experiments of arXiv:2510.15573: figures, CSV, and claim beside measurement.

    The same command resumes after an interruption. `v2x-sim bench` has the timing figure.

    Examples:

        v2x-sim reproduce --quick

        v2x-sim reproduce --only online --only network --out runs/paper
    """
    from v2x_sim.launch.studies.paper import reproduce as paper
    from v2x_sim.launch.studies.sweep.trials import Workers

    planned = paper.plan_trials(only or [], quick)
    folder = out or Path("runs", "reproduce-quick" if quick else "reproduce")
    with common.progress("Trials", sum(map(len, planned.values()))) as advance:
        claims = paper.reproduce(
            planned, folder, Workers(backend, address, cpus=cpus), advance, force
        )
    if as_json:
        common.print_json({"folder": str(folder), "claims": [asdict(claim) for claim in claims]})
        return
    width, last = max(len(claim.scheme) for claim in claims), ""
    for claim in claims:
        if claim.claim != last:
            print(last := claim.claim)
        print(f"  {paper.VERDICTS[claim.holds]:3}  {claim.scheme:{width}}  {claim.measured}")
        if claim.why_not:
            print(f"       ({claim.why_not})")
    print(common.printable(f"Saved in {folder}: figures, CSV, and claims.md."))
