"""The options and the output that the commands on recorded traffic share."""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from v2x_sim.errors import InputError
from v2x_sim.launch.cli.common import print_json, printable

FORMATS = (
    "NGSIM, highD, exiD, INTERACTION, TGSIM, CommonRoad, SUMO floating-car data, or a CSV of "
    "id, time, x, y."
)


def _for_tables(name: str, words: str, metavar: str | None = None) -> Any:
    return Option(name, help=words, metavar=metavar, show_default=False)


File = Annotated[Path, Argument(metavar="FILE", help=FORMATS)]
Columns = Annotated[str, _for_tables("--columns", "Headers, as in id=car,time=t.", "FIELD=HEADER")]
Units = Annotated[str, _for_tables("--units", "Of length and time, as in ft,ms or deg.", "UNITS")]
Decimal = Annotated[str, _for_tables("--decimal", "The decimal mark.", "point|comma")]
Front = Annotated[bool, _for_tables("--front", "Positions are front bumpers, not centres.")]
FrameRate = Annotated[float | None, _for_tables("--frame-rate", "If time counts frames.", "HZ")]
Routes = Annotated[
    list[Path] | None, _for_tables("--routes", "SUMO's vehicle types, for their sizes.", "FILE")
]


def check_output(option: str, path: Path | None, force: bool, inputs: list[Path]) -> None:
    """Refuse an unusable place before any slow work."""
    if path is None:
        return
    if not os.path.isdir(path.parent):
        raise InputError(f"{option} {path}: there is no folder {path.parent}")
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"{option} {path}: is not a regular file")
    if os.path.realpath(path) in map(os.path.realpath, inputs):
        raise InputError(f"{option} {path}: is the recording itself; choose another name")
    if os.path.exists(path) and not force:
        raise InputError(f"{option} {path}: exists; choose another name, or add --force")


def show(found: dict[str, Any], as_json: bool, in_words: Callable[[dict[str, Any]], None]) -> None:
    """Print a result, and its notes on the standard error."""
    (print_json if as_json else in_words)(found)
    for note in found.get("notes", ()):
        tell(f"note: {note}")


def tell(line: str) -> None:
    """Print a line that is no part of the result."""
    print(printable(line), file=sys.stderr)
