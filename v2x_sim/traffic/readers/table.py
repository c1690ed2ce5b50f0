"""NGSIM and plain tables, read in chunks so that memory holds only the columns in use."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from v2x_sim.errors import InputError
from v2x_sim.files import detect_encoding
from v2x_sim.traffic.readers import samples
from v2x_sim.traffic.readers.layout import REQUIRED, Layout, find_layout, split_line
from v2x_sim.traffic.readers.numbers import find_decimal_mark, to_numbers
from v2x_sim.traffic.readers.samples import Samples, TableOptions

NGSIM_LANE_WIDTH = 3.6576  # m: 12 ft
CHUNK_ROWS = 100_000
_SPARE_COLUMNS = 4  # room for separators at the end of a row
_LABELS = ("id", "site")


def read_table(path: Path, head: bytes, options: TableOptions) -> Samples:
    """Read a table, of which `head` is the first bytes."""
    encoding = detect_encoding(head)
    lines = re.split(r"\r\n|\r|\n", head.decode(encoding, errors="backslashreplace"))
    layout = find_layout(path, lines, options)
    rows = [split_line(line, layout.separator) for line in lines[layout.skipped_lines :][:1000]]
    numeric = [column for field, column in layout.fields.items() if field not in _LABELS]
    decimal = options.decimal or find_decimal_mark(
        path, (row[column] for row in rows for column in numeric if column < len(row))
    )
    labels: dict[str, dict[str, int]] = {field: {} for field in _LABELS}
    parts: dict[str, list[NDArray]] = {field: [] for field in layout.fields}
    incomplete = 0
    for chunk in _chunks(path, encoding, layout, decimal):
        values = {
            field: _codes(chunk[column], labels[field])
            if field in _LABELS
            else to_numbers(path, layout.headers[column], chunk[column], decimal)
            for field, column in layout.fields.items()
        }
        blank = np.array([np.isnan(values[field]) for field in REQUIRED])
        incomplete += int((blank.any(axis=0) & ~blank.all(axis=0)).sum())
        for field, column_values in values.items():
            parts[field].append(column_values[~blank.any(axis=0)])
    columns = {field: np.concatenate([np.empty(0), *part]) for field, part in parts.items()}
    columns["vehicle"] = columns.pop("id").astype(np.int64)
    if "site" in columns:
        columns["site"] = np.nan_to_num(columns["site"], nan=-1).astype(np.int64)
    table = Samples(path, "NGSIM" if layout.ngsim else "table", list(labels["id"]), columns)
    if incomplete:
        table.notes.append(f"left out {incomplete} row(s) with a blank id, time or position")
    if "intersection" in columns:
        header = layout.headers[layout.fields["intersection"]]
        _drop_intersections(table, header, list(labels["site"]))
    _convert_units(table, layout, options)
    table.front = layout.ngsim or options.front
    if layout.ngsim:
        table.lane_width = NGSIM_LANE_WIDTH
        table.columns["y"] = -table.columns["y"]
    return table


def _drop_intersections(table: Samples, header: str, sites: list[str]) -> None:
    """The portal's full export mixes freeways with arterials. A file of the latter is refused."""
    inside = table.columns.pop("intersection") > 0
    if not inside.any():
        return
    site = table.columns.get("site", np.full(len(inside), -1))
    crossed = np.unique(site[inside])
    if (dropped := np.isin(site, crossed)).all():
        raise samples.intersection_error(table.path, f"{header} places vehicles inside one")
    table.keep(~dropped)
    names = ", ".join(repr(sites[code] if code >= 0 else "") for code in crossed)
    table.notes.append(f"left out the location(s) with intersections: {names}")


def _chunks(path: Path, encoding: str, layout: Layout, decimal: str) -> Iterator[pd.DataFrame]:
    """Yield the rows, indexed by line number, without any repeats of the header."""
    width, id_column = len(layout.headers), layout.fields["id"]
    line = layout.skipped_lines + 1
    too_wide = f"has more cells than the {width} columns; is a decimal comma unquoted?"
    try:
        with path.open(encoding=encoding, errors="backslashreplace") as stream:
            for _ in range(layout.skipped_lines):
                stream.readline()
            for chunk in pd.read_csv(
                stream,
                sep=r"\s+" if layout.separator == " " else layout.separator,
                names=range(width + _SPARE_COLUMNS),
                dtype={layout.fields[field]: str for field in _LABELS if field in layout.fields},
                decimal=decimal,
                keep_default_na=False,
                na_values=[""],
                skipinitialspace=True,
                skip_blank_lines=False,
                low_memory=False,
                chunksize=CHUNK_ROWS,
            ):
                if not isinstance(chunk.index, pd.RangeIndex):
                    raise InputError(f"{path}: line {line} {too_wide}")
                chunk.index = pd.RangeIndex(line, line + len(chunk))
                line += len(chunk)
                if line > samples.MOST_ROWS:
                    raise InputError(f"{path}: more than the limit of {samples.MOST_ROWS:,} rows")
                if (spilled := chunk.iloc[:, width:].notna().any(axis=1)).any():
                    raise InputError(f"{path}: line {spilled.idxmax()} {too_wide}")
                yield chunk[chunk[id_column] != layout.headers[id_column]]
    except pd.errors.EmptyDataError:
        return
    except (pd.errors.ParserError, UnicodeError) as error:
        if found := re.search(r"fields in line (\d+)", str(error)):
            line = int(found[1]) + layout.skipped_lines
            raise InputError(f"{path}: line {line} {too_wide}") from None
        raise InputError(f"{path}: not a readable table: {str(error).strip()}") from None


def _codes(cells: pd.Series, known: dict[str, int]) -> NDArray:
    """Number the labels across chunks; NaN where blank. `1,549` and `1549.0` are `1549`."""
    codes, names = pd.factorize(cells)
    numbers = []
    for name in map(str.strip, names):
        if re.fullmatch(r"([1-9]\d{0,2}(,\d{3})+|\d+)(\.0)?", name):
            name = name.removesuffix(".0").replace(",", "")
        numbers.append(known.setdefault(name, len(known)) if name else np.nan)
    return np.array([*numbers, np.nan])[codes]


def _convert_units(table: Samples, layout: Layout, options: TableOptions) -> None:
    """Use a header's unit, else the option, else x's unit or the format's, else note the guess."""
    assumed = []
    for field in samples.FIELDS[1:]:
        if field not in layout.fields:
            continue
        is_time = field == "time"
        scales = samples.TIME_UNITS if is_time else samples.LENGTH_UNITS
        stated, given = layout.unit(field), options.time_unit if is_time else options.length_unit
        header = layout.headers[layout.fields[field]]
        if stated and stated not in scales:
            raise InputError(
                f"{table.path}: {header!r}: the unit must be one of {', '.join(scales)}"
            )
        if stated and given and stated != given:
            raise InputError(f"{table.path}: {header!r} is in {stated}, but --units says {given}")
        unit = stated or given or (None if is_time else layout.unit("x"))
        if unit is None and layout.ngsim:
            unit = "ms" if is_time else "ft"
            if is_time and (table.columns[field] % 1).any():
                raise InputError(
                    f"{table.path}: {header} has fractions, unlike NGSIM's milliseconds; "
                    "give --units s or --units ms"
                )
            if field == "length" and 0 < np.nanmedian(np.append(table.columns[field], 14)) < 7:
                raise InputError(
                    f"{table.path}: {header} is too short for NGSIM's feet; "
                    "give --units m or --units ft"
                )
        elif unit is None:
            unit = "s" if is_time else "m"
            assumed.append("seconds" if is_time else "metres")
        table.columns[field] = table.columns[field] * scales[unit]
    if assumed:
        units = " and ".join(sorted(set(assumed)))
        table.notes.append(f"the header states no units: assumed {units} (--units sets them)")
