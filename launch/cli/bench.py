"""`v2x-sim bench`."""

import textwrap
from typing import Annotated, Any

from typer import Option

from v2x_sim.launch.cli import common

_PARTS = "game, accuracy, growth, paper, stages, fleets, large, methods or scale"


def bench(
    quick: Annotated[bool, Option("--quick", help="Small and few: a look, not a result.")] = False,
    only: Annotated[list[str] | None, Option(metavar="PART", help=f"{_PARTS}. Repeatable.")] = None,
    latency_ms: Annotated[
        float, Option(metavar="MS", help="The latency in stages, fleets and large.")
    ] = 0.0,
    out: common.OutFolder = None,
    force: common.Force = False,
    as_json: common.Json = False,
) -> None:
    """Time distributed against centralized, and against other solvers. Keep the machine idle.

    Examples:

        v2x-sim bench --quick

        v2x-sim bench --only methods --only scale

        v2x-sim bench --only stages --latency-ms 10 --out runs/timing
    """
    from v2x_sim.launch.studies.benchmark.suite import PARTS, run_benchmark

    folder = out or common.new_folder("bench")
    with common.progress("Parts", len(set(only or PARTS))) as advance:
        found = run_benchmark(only or [], quick, latency_ms, folder, force, advance)
    if as_json:
        common.print_json({"folder": str(folder), **found})
        return
    print(
        ", ".join(f"{name.replace('_', ' ')} {value}" for name, value in found["hardware"].items())
    )
    for section in found["parts"].values():
        _print_section(section)
    print(f"\nSaved in {common.printable(folder)}.")


def _print_section(section: dict[str, Any]) -> None:
    print(f"\n{section['title']}\n")
    if section["rows"]:
        shown = [name for name, value in section["rows"][0].items() if type(value) is not list]
        common.print_table(
            [textwrap.fill(name.replace("_", " "), 14) for name in shown],
            [
                [f"{row[n]:.5g}" if type(row[n]) is float else row[n] for n in shown]
                for row in section["rows"]
            ],
        )
    for remark in section["remarks"]:
        print(remark)
