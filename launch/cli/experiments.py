"""`v2x-sim sweep`, `v2x-sim ablate` and `v2x-sim reproduce`."""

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
    from v2x_sim.launch.cli.sweeping import run_and_compare
    from v2x_sim.launch.studies.sweep.sweep import parse_axes, sweep_trials
    from v2x_sim.launch.studies.sweep.trials import Workers
    from v2x_sim.scenario.overrides import parse_assignment

    axes = parse_axes(over or [])
    fixed = dict(map(parse_assignment, settings or []))
    trials = sweep_trials(scenario, fixed, axes, range(seed, seed + seeds))
    workers = Workers(backend, address, plugins or [], cpus)
    run_and_compare(trials, list(axes), seeds, out, workers, force, as_json, keep_runs)


def ablate(
    scenario: common.ScenarioName = "on-ramp",
    only: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Beside ours: no-prices, no-game, no-learning, oracle, no-radio, solo, idm, fifo, "
            "steady or no-cavs. Repeatable.",
        ),
    ] = None,
    seeds: Annotated[int, Option(metavar="N", min=1, help="Runs of each variant.")] = 5,
    seed: Annotated[int, Option(metavar="N", min=0, help="The first seed.")] = 0,
    settings: common.Settings = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The folder. Default: under runs/, by the trials.")
    ] = None,
    backend: _Workers = "ray",
    address: common.Address = None,
    cpus: common.Cpus = None,
    plugins: common.Plugins = None,
    force: _Afresh = False,
    as_json: common.Json = False,
) -> None:
    """Show what the game, learning and the radio each add to a scenario, beside the baselines.

    Each variant's figures are compared with ours, paired by seed. It resumes as a sweep does.

    Examples:

        v2x-sim ablate on-ramp --set sumo.scale=1.25

        v2x-sim ablate dense-merge --only no-learning --only oracle --seeds 40
    """
    from v2x_sim.launch.cli.sweeping import run_and_compare
    from v2x_sim.launch.studies.sweep.ablation import KEY, ablation_trials
    from v2x_sim.launch.studies.sweep.trials import Workers
    from v2x_sim.scenario.overrides import parse_assignment

    fixed = dict(map(parse_assignment, settings or []))
    trials = ablation_trials(scenario, fixed, only or [], range(seed, seed + seeds))
    workers = Workers(backend, address, plugins or [], cpus)
    run_and_compare(trials, [KEY], seeds, out, workers, force, as_json)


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
