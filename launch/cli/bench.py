"""`v2x-sim bench`."""

import sys
import textwrap
from functools import partial
from typing import Annotated, Any

from typer import Argument, Option

from v2x_sim.errors import InputError
from v2x_sim.launch.cli import common

_PARTS = (
    "game, solver, accuracy, dense, copies, growth, paper, stages, fleets, large, methods or scale"
)
_REPEATS = 3

_Scenario = Annotated[
    str | None,
    Argument(metavar="[SCENARIO]", help="A file, or a bundled name. Without it: the fixed parts."),
]
_Cpus = Annotated[
    int | None,
    Option("--cpus", min=1, metavar="N", help="The most cores to try. Default: all there are."),
]
_Repeats = Annotated[
    int | None,
    Option(min=1, metavar="N", help=f"Runs of each kind. Default: {_REPEATS}, or 1 with --quick."),
]


def bench(
    scenario: _Scenario = None,
    quick: Annotated[bool, Option("--quick", help="Small and few: a look, not a result.")] = False,
    only: Annotated[list[str] | None, Option(metavar="PART", help=f"{_PARTS}. Repeatable.")] = None,
    latency_ms: Annotated[
        float, Option(metavar="MS", help="The latency in stages, fleets and large.")
    ] = 0.0,
    seed: common.Seed = None,
    settings: common.Settings = None,
    address: common.Address = None,
    cpus: _Cpus = None,
    repeats: _Repeats = None,
    plugins: common.Plugins = None,
    out: common.OutFolder = None,
    force: common.Force = False,
    as_json: common.Json = False,
) -> None:
    """Time distributed against centralized, and against other solvers. Keep the machine idle.

    A scenario is run in one process, and on Ray with 1, 2, 4 and more cores. Without one, the fixed
    parts are run, to which --only and --latency-ms apply.

    Examples:

        v2x-sim bench motorway --set traffic.vehicles=300 --quick

        v2x-sim bench my.toml --address 10.0.0.1:6379

        v2x-sim bench --quick

        v2x-sim bench --only methods --only scale

        v2x-sim bench --only stages --latency-ms 10 --out runs/timing
    """
    folder = out or common.new_folder("bench")
    if scenario is None:
        given = {"--seed": seed, "--set": settings, "--address": address, "--cpus": cpus}
        _refuse(given | {"--repeats": repeats, "--plugin": plugins}, "needs a SCENARIO")
        from v2x_sim.launch.studies.benchmark.suite import PARTS, run_benchmark

        with common.progress("Parts", len(set(only or PARTS))) as advance:
            found = run_benchmark(only or [], quick, latency_ms, folder, force, advance)
    else:
        _refuse({"--only": only, "--latency-ms": latency_ms or None}, "only without a SCENARIO")
        loaded = common.scenario_from(scenario, seed, settings)
        from v2x_sim.launch.studies.benchmark.own_scenario import Request, benchmark_scenario

        repeats = repeats or (1 if quick else _REPEATS)
        request = Request(loaded, quick, repeats, address, cpus, plugins or [])
        found = benchmark_scenario(request, folder, force, partial(print, file=sys.stderr))
    if as_json:
        common.print_json({"folder": str(folder), **found})
        return
    print(
        ", ".join(f"{name.replace('_', ' ')} {value}" for name, value in found["hardware"].items())
    )
    for section in found["parts"].values():
        _print_section(section)
    print(f"\nSaved in {common.printable(folder)}.")


def _refuse(options: dict[str, Any], why: str) -> None:
    for name, value in options.items():
        if value is not None and value != []:
            raise InputError(f"{name}: {why}")


def _print_section(section: dict[str, Any]) -> None:
    print(f"\n{section['title']}\n")
    if section["rows"]:
        shown = [name for name, value in section["rows"][0].items() if type(value) is not list]
        common.print_table(
            [textwrap.fill(name.replace("_", " "), 14) for name in shown],
            [
                [f"{row[n]:.4g}" if type(row[n]) is float else row[n] for n in shown]
                for row in section["rows"]
            ],
            left=2 if "what" in shown else 1,
        )
    for remark in section["remarks"]:
        print(remark)
