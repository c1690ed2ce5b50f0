"""The `v2x-sim` command: its subcommands, and how errors become one line and an exit code."""

import io
import os
import signal
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from v2x_sim._version import VERSION
from v2x_sim.errors import InputError, RunError
from v2x_sim.launch.cli import (
    assess,
    bench,
    cluster,
    experiments,
    log,
    prediction,
    report,
    run,
    scenarios,
)
from v2x_sim.launch.cli import recordings as traffic
from v2x_sim.launch.cli.common import printable

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

_COMMANDS: list[Callable[..., None]] = [
    *(run.run, report.report, log.log, log.replay, cluster.cluster),
    *(scenarios.scenarios, scenarios.new, scenarios.validate, scenarios.schema),
    *(experiments.sweep, experiments.ablate, experiments.reproduce, assess.assess, bench.bench),
    *(traffic.import_, traffic.export, prediction.predict, prediction.evaluate),
]
for _command in _COMMANDS:
    _summary = str(_command.__doc__).partition("\n")[0]
    app.command(_command.__name__.rstrip("_"), short_help=_summary)(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"v2x-sim {VERSION}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print it.")
    ] = False,
) -> None:
    """Cooperative driving in mixed traffic, solved by message. Start with `v2x-sim run`."""


def main() -> None:
    """Run the command line, and exit."""
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may hold what its encoding lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            app(prog_name="v2x-sim")
        finally:
            print(end="", flush=True)  # here, so that a fault in it is reported like any other
    except (InputError, RunError) as error:
        print(f"error: {printable(error)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            place = f"{error.filename}: " if error.filename else ""
            print(f"error: {printable(place)}{printable(error.strerror or error)}", file=sys.stderr)
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
