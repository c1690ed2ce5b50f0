"""Printing a log's rows as they come: as a table, as CSV, or one message as an outline."""

import csv
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice

from v2x_sim.files import spreadsheet_text
from v2x_sim.launch.cli import common

_SIZING_ROWS = 2000  # a table streams, so its first rows set its widths
_TEXT = {"game", "sender", "receiver", "kind", "delivered", "fate", "outcome", "heard", "station"}
_DIGITS = {"time": ".4f", "loss": ".1%", "step": ".2e", "violation": ".2e", "price": ".4g"}
_DIGITS |= {"busy_ratio": ".1%", "duty_cycle": ".2%", "allowed": ".2%", "delivery": ".1%"}


def note(text: str) -> None:
    """Say something beside the output."""
    sys.stdout.flush()
    print(f"note: {common.printable(text)}", file=sys.stderr)


def outline(value: Mapping[str, object], indent: str = "") -> Iterator[str]:
    """Yield a line for each field, and for each row of a matrix."""
    for name, member in value.items():
        if isinstance(member, list) and member and isinstance(member[0], list | dict):
            member = {str(place): row for place, row in enumerate(member)}
        if isinstance(member, dict):
            yield f"{indent}{name}:"
            yield from outline(member, indent + "  ")
        else:
            cells = member if isinstance(member, list) else [member]
            text = " ".join(f"{c:.6g}" if isinstance(c, float) else _cell("", c) for c in cells)
            yield f"{indent}{name}: {text}".rstrip()


def print_csv(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    """Print CSV in which no text can run as a formula."""
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(columns)
    for row in rows:
        cells = map(spreadsheet_text, row.values())
        writer.writerow(common.printable(c) if isinstance(c, str) else c for c in cells)


def print_table(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    """Print aligned columns."""
    lines = ([_cell(*entry) for entry in row.items()] for row in rows)
    first = list(islice(lines, _SIZING_ROWS))
    if not first:
        return note("no message matches")
    widths = [max(map(len, column)) for column in zip(columns, *first, strict=True)]
    layout = "  ".join(
        f"{{:{'<' if name in _TEXT else '>'}{width}}}"
        for name, width in zip(columns, widths, strict=True)
    )
    for line in chain([columns, ["-" * width for width in widths]], first, lines):
        print(layout.format(*line).rstrip())


def _cell(column: str, value: object) -> str:
    if isinstance(value, float):
        return format(value, _DIGITS.get(column, ".2f"))
    if isinstance(value, bool):
        return "yes" if value else "no"
    text = "-" if value is None else str(value)
    return text if text.isprintable() else common.printable(text)
