"""Finding a table's separator, header, columns and units from its first lines."""

import csv
import re
from dataclasses import dataclass, replace
from pathlib import Path

from v2x_sim.errors import InputError
from v2x_sim.traffic.readers.datasets import DATASETS, FRAME_HEADERS, NGSIM, PLAIN, Dataset
from v2x_sim.traffic.readers.samples import DEGREES, TableOptions

MOST_TITLE_LINES = 50
SEPARATORS = (",", ";", "\t", "|", " ")

_UNITS = {
    **{unit: unit for unit in ("m", "ft", "cm", "mm", "km", "s", "ms", "us", "ns")},
    **dict.fromkeys(("meter", "meters", "metre", "metres"), "m"),
    **dict.fromkeys(("feet", "foot"), "ft"),
    **dict.fromkeys(("sec", "second", "seconds"), "s"),
    **dict.fromkeys(("deg", "degree", "degrees", "\u00b0"), DEGREES),
}
_NATIVE = {"id": 0, "time": 3, "y": 4, "x": 5, "length": 8, "width": 9}
_HEADERLESS = {18: _NATIVE | {"headway": 16}, 24: _NATIVE | {"intersection": 16, "headway": 22}}
REQUIRED = ("id", "time", "x", "y")
LABELS = ("id", "site", "lane", "type")  # the fields that hold text


@dataclass(frozen=True)
class Layout:
    """Where a table keeps what."""

    separator: str
    skipped_lines: int
    headers: list[str]
    fields: dict[str, int]
    """For each field that the table has, its column."""
    dataset: Dataset

    @property
    def bare_headers(self) -> set[str]:
        """Every column's name, as `split_header` gives it."""
        return {split_header(header)[0] for header in self.headers}

    def header(self, field: str) -> str:
        """Return a field's header as it is written."""
        return self.headers[self.fields[field]]

    def bare(self, field: str) -> str:
        """Return a field's header as `split_header` gives it."""
        return split_header(self.header(field))[0]

    def unit(self, field: str) -> str | None:
        """Return the unit that a field's header states, if it states one."""
        return split_header(self.header(field))[1]


def split_header(header: str) -> tuple[str, str | None]:
    """Return a header's bare name and its unit: `Local_X (m)` gives `localx` and `m`."""
    text = header.strip().lower()[:200]
    unit = None
    if match := re.fullmatch(r"(.+?)\s*[(\[]\s*(.+?)\s*[)\]]", text):
        text = match[1]
        unit = _UNITS.get(match[2], match[2])
    elif (match := re.fullmatch(r"(.+)[\s_/-]([a-z]+)", text)) and match[2] in _UNITS:
        text = match[1]
        unit = _UNITS[match[2]]
    return re.sub(r"[\W_]", "", text), unit


def split_line(line: str, separator: str) -> list[str]:
    """Return a line's cells, trimmed, without the empty ones at its end."""
    text = line.strip() if separator == " " else line
    try:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def find_layout(path: Path, lines: list[str], options: TableOptions) -> Layout:
    """Take the first line that is a known header, or a row of headerless NGSIM."""
    nearest: tuple[dict[str, int], list[str]] = ({}, [])
    for number, line in enumerate(lines[:MOST_TITLE_LINES]):
        for separator in SEPARATORS:
            cells = split_line(line, separator)
            bare = [split_header(cell)[0] for cell in cells]
            for dataset in DATASETS:
                fields = _match(cells, bare, dataset, options)
                if all(field in fields for field in REQUIRED):
                    _check_header(path, cells, fields, options.columns)
                    return _with_units_row(
                        Layout(separator, number + 1, cells, fields, dataset), lines
                    )
                if (len(fields), len(cells)) > (len(nearest[0]), len(nearest[1])):
                    nearest = fields, cells
            if {"framerate", "numframes"} & set(bare) and not {"x", "xcenter"} & set(bare):
                raise InputError(
                    f"{path}: describes a recording but holds no positions; give the "
                    "NN_tracks.csv beside it"
                )
            if not nearest[0] and _is_native_row(cells):
                headers = [f"column {i + 1}" for i in range(len(cells))]
                return Layout(separator, number, headers, _HEADERLESS[len(cells)], NGSIM)
    missing = [field for field in REQUIRED if field not in nearest[0]]
    wanted = ", ".join(options.columns.get(field, field) for field in missing)
    found = ", ".join(repr(cell[:24]) for cell in nearest[1][:25]) or "no header"
    example = ",".join(f"{field}=HEADER" for field in missing)
    raise InputError(
        f"{path}: no column for {wanted} (found {found}); name them with --columns {example}. "
        "Only NGSIM's own columns are read without a header"
    )


def _with_units_row(layout: Layout, lines: list[str]) -> Layout:
    """If the line under the header holds units, make each a part of the header above it."""
    below = split_line("".join(lines[layout.skipped_lines :][:1]), layout.separator)
    cells = dict(enumerate(cell.strip("()[]- ").lower() for cell in below))
    units = {c: cells[c] for f, c in layout.fields.items() if f not in LABELS and cells.get(c)}
    if not units.keys() & {layout.fields[f] for f in REQUIRED} or set(units.values()) - set(_UNITS):
        return layout
    headers = list(layout.headers)
    for column, unit in units.items():
        name, stated = split_header(headers[column])
        if stated not in (None, _UNITS[unit]):
            return layout  # The row is then refused as no number.
        headers[column] = f"{name} ({unit})"
    return replace(layout, skipped_lines=layout.skipped_lines + 1, headers=headers)


def _match(
    cells: list[str], bare: list[str], dataset: Dataset, options: TableOptions
) -> dict[str, int]:
    """Return the columns of the fields that this header has, if it can be the data set's."""
    if not dataset.recognised(set(bare)):
        return {}
    given = options.columns
    fields = {}
    for field, known in (dict.fromkeys(given, ()) | dataset.headers).items():
        if given.get(field) in cells:
            fields[field] = cells.index(given[field])
            continue
        if field == "time" and options.frame_rate and dataset is PLAIN:
            known = FRAME_HEADERS + known
        wanted = (split_header(given[field])[0],) if field in given else known
        if columns := [bare.index(name) for name in wanted if name in bare]:
            fields[field] = columns[0]
    if dataset is PLAIN:
        return fields
    # A data set's conventions are about its own positions, and about no others.
    return fields if "x" in fields and bare[fields["x"]] in dataset.headers["x"] else {}


def _check_header(
    path: Path, cells: list[str], fields: dict[str, int], given: dict[str, str]
) -> None:
    for field in given.keys() - fields.keys():
        raise InputError(f"{path}: no column {given[field]!r}, which --columns names for {field}")
    for field, column in fields.items():
        if sum(split_header(cell) == split_header(cells[column]) for cell in cells) > 1:
            raise InputError(f"{path}: two columns are named {cells[column]!r}; rename one")
        if list(fields.values()).count(column) > 1:
            raise InputError(f"{path}: column {cells[column]!r} is both {field} and another field")


def _is_native_row(cells: list[str]) -> bool:
    """Return whether the cells are as many numbers as NGSIM has, with its clock in the fourth."""
    numeric = all(re.fullmatch(r"[-+\d.,eE]*", cell) for cell in cells)
    return len(cells) in _HEADERLESS and numeric and len(cells[3]) >= 9
