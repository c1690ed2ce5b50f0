"""The options and the printing that commands share. Nothing heavy is imported here."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

if TYPE_CHECKING:
    from v2x_sim.scenario.schema import Scenario

PROGRESS_SECONDS = 15.0  # between the lines that stand in for a bar

ScenarioName = Annotated[str, Argument(metavar="SCENARIO", help="A file, or a bundled name.")]
RunFolder = Annotated[Path, Argument(metavar="DIR", help="A run's folder.")]
Backend = Annotated[str, Option("--backend", metavar="ray|central", help="Where nodes run.")]
Address = Annotated[
    str | None,
    Option(
        "--address",
        metavar="HOST:PORT|auto|local",
        help="The Ray cluster to use. Default: RAY_ADDRESS, else a new Ray on this machine.",
    ),
]
Cpus = Annotated[
    int | None,
    Option("--cpus", min=1, metavar="N", help="Most trials at once. Default: every CPU allowed."),
]
Seed = Annotated[int | None, Option("--seed", metavar="N", help="Replace the scenario's seed.")]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="KEY=VALUE", help="Replace a value, as in channel.loss=0.1. Repeatable."
    ),
]
Plugins = Annotated[
    list[str] | None,
    Option("--plugin", metavar="FILE.py|MODULE", help="Let the scenario import this. Repeatable."),
]
OutFolder = Annotated[
    Path | None, Option("--out", metavar="DIR", help="The folder to write. Default: under runs/.")
]
Force = Annotated[bool, Option("--force", help="Replace what is already there.")]
Json = Annotated[bool, Option("--json", help="Print the result as JSON.")]


def scenario_from(name: str, seed: int | None, settings: list[str] | None) -> Scenario:
    """Load a scenario with its command-line changes."""
    from v2x_sim.scenario.loading import load_scenario
    from v2x_sim.scenario.overrides import parse_assignment

    return load_scenario(name, seed=seed, overrides=dict(map(parse_assignment, settings or [])))


def new_folder(name: str) -> Path:
    """Return a folder under runs/ that does not exist yet."""
    stem, number = f"{name}-{datetime.now():%Y%m%d-%H%M%S}", 1
    folder = Path("runs", stem)
    while folder.exists():
        number += 1
        folder = Path("runs", f"{stem}-{number}")
    return folder


def printable(text: object) -> str:
    """Return text that cannot steer a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]], left: int = 1) -> None:
    """Print aligned columns: the first `left` ones to the left. A header may have two lines."""
    depth = max(header.count("\n") for header in headers) + 1
    heads = [([""] * depth + header.split("\n"))[-depth:] for header in headers]
    lines = [*zip(*heads, strict=True), *([printable(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(depth, ["-" * width for width in widths])
    for line in lines:
        cells = enumerate(zip(line, widths, strict=True))
        print("  ".join(c.ljust(w) if i < left else c.rjust(w) for i, (c, w) in cells).rstrip())


def print_json(value: Any) -> None:
    """Print strict JSON on one line."""
    print(json.dumps(value, allow_nan=False))


@contextmanager
def progress(label: str, total: int, note: str = "") -> Iterator[Callable[[int], None]]:
    """Yield a function that advances a bar. Off a terminal it prints a line now and then."""
    if not sys.stderr.isatty():
        count, due = 0, monotonic() + PROGRESS_SECONDS

        def advance(done: int) -> None:
            nonlocal count, due
            count += done
            if monotonic() >= due:
                due = monotonic() + PROGRESS_SECONDS
                print(printable(f"{label}: {count} of {total}. {note}".strip()), file=sys.stderr)

        yield advance
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=Console(stderr=True), transient=True, refresh_per_second=4
    ) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.advance(task, done)
