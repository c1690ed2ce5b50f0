"""Numbers as spreadsheets write them: decimal commas and thousands separators."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd

from v2x_sim.errors import InputError
from v2x_sim.traffic.tracks import Array

LARGEST = 1e20  # above any clock in nanoseconds
BLANKS = ("", "na", "n/a", "#n/a", "nan", "null", "none", "-")
_SPACES = "[ \u00a0\u202f'\u2019]"
_CLOCK = r"^(?:([0-9]{1,5}):)?([0-9]{1,5}):([0-5][0-9]):([0-5][0-9])(?:[.,]([0-9]+))?$"


def _seconds(time: re.Match[str], decimal: str) -> str:
    days, hours, minutes, seconds, fraction = time.groups("0")
    whole = ((int(days) * 24 + int(hours)) * 60 + int(minutes)) * 60 + int(seconds)
    return f"{whole}{decimal}{fraction}"


def _pattern(decimal: str) -> str:
    mark, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    whole = rf"(?:[1-9]\d{{0,2}}(?:(?:{group}|{_SPACES})\d{{3}})+|\d+)"
    return rf"[-+]?(?:{whole}(?:{mark}\d*)?|{mark}\d+)(?:[eE][-+]?\d+)?"


def find_decimal_mark(path: Path, cells: Iterable[str]) -> str:
    """Decide between `.` and `,` by the cells that make sense with only one of them."""
    point = re.compile(_pattern("."))
    comma = re.compile(_pattern(","))
    votes = {".": 0, ",": 0}
    doubtful = None
    for cell in cells:
        as_point = bool(point.fullmatch(cell))
        as_comma = bool(comma.fullmatch(cell))
        if as_point != as_comma:
            votes["." if as_point else ","] += 1
        elif as_point and "," in cell:
            doubtful = cell
    if doubtful and votes["."] == votes[","]:
        raise InputError(
            f"{path}: the comma in {doubtful!r} may mark decimals or thousands; "
            "give --decimal comma or --decimal point"
        )
    return "," if votes[","] > votes["."] else "."


def to_numbers(path: Path, header: str, cells: pd.Series, decimal: str, clock: bool) -> Array:
    """Return a column as floats, NaN where blank. The index of `cells` holds line numbers.

    A `clock` may also be written as `[days:]hours:minutes:seconds`.
    """
    if cells.dtype.kind in "fiu":
        values = cells.to_numpy(dtype=float)
    else:
        # Clocks and sizes repeat, so each distinct text is parsed once, at its first line.
        written = cells.astype(str).fillna("")
        text = written.drop_duplicates().str.strip().str.replace("\u2212", "-")
        if clock and text.str.contains(":").any():
            text = text.str.replace(_CLOCK, lambda time: _seconds(time, decimal), regex=True)
        valid = text.str.fullmatch(_pattern(decimal))
        wrong = text[~valid][lambda rest: ~rest.str.lower().isin(BLANKS)]
        if len(wrong):
            raise InputError(
                f"{path}: line {wrong.index[0]}, {header}: {wrong.iloc[0][:40]!r} is not a number "
                f"with {decimal!r} as its decimal mark"
            )
        grouping = "," if decimal == "." else r"\."
        text = text.where(valid, "nan").str.replace(f"{grouping}|{_SPACES}", "", regex=True)
        values = text.str.replace(",", ".").to_numpy(dtype=float)[pd.factorize(written)[0]]
    if (huge := np.abs(values) > LARGEST).any():
        line = cells.index[huge][0]
        raise InputError(f"{path}: line {line}, {header}: the value is not finite, or is too large")
    return values
