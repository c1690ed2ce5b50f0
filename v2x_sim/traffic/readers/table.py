"""Tables of any known data set, or of plain ids, times and positions."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from v2x_sim.traffic.readers import datasets
from v2x_sim.traffic.readers.drone_meta import DroneMeta
from v2x_sim.traffic.readers.layout import LABELS, REQUIRED, Layout, find_layout, split_line
from v2x_sim.traffic.readers.numbers import find_decimal_mark, to_numbers
from v2x_sim.traffic.readers.rows import chunks
from v2x_sim.traffic.readers.samples import Samples, TableOptions, intersection_error
from v2x_sim.traffic.readers.source import Source
from v2x_sim.traffic.readers.sumo import finish_sumo
from v2x_sim.traffic.readers.units import convert_units

NGSIM_LANE_WIDTH = 3.6576  # m: 12 ft
_SUMMARIES = ("total", "totals", "grand total", "sum", "mean", "average")


def read_table(source: Source, options: TableOptions) -> Samples:
    """Read a table, and apply the conventions of the data set that its header shows."""
    lines = re.split(r"\r\n|\r|\n", source.beginning)
    layout = find_layout(source.path, lines, options)
    table, labels = _read_columns(
        source, layout, options.decimal or _decimal(source, layout, lines)
    )
    dataset = layout.dataset
    meta = DroneMeta(source.path) if dataset in (datasets.HIGHD, datasets.EXID) else None
    if "intersection" in table.columns:
        _drop_intersections(table, layout.header("intersection"), labels["site"])
    convert_units(table, layout, options, meta.frame_rate() if meta else None)
    table.front = options.front and dataset is datasets.PLAIN
    if dataset is datasets.PLAIN and not options.front:
        table.notes.append("assumed that positions are centres (--front if they are front bumpers)")
    elif dataset is datasets.NGSIM:
        table.front = True
        table.straight = True
        table.lane_width = NGSIM_LANE_WIDTH
    elif dataset is datasets.HIGHD:
        _corners_to_centres(table)
    elif dataset is datasets.EXID:
        # inD and rounD, which show junctions in towns, have the same columns but for this one.
        table.motorway = "laneletid" in layout.bare_headers
    elif dataset is datasets.INTERACTION and "type" in table.columns:
        walking = np.array(["pedestrian" in name.lower() for name in [*labels["type"], ""]])
        table.leave_out(walking[table.columns.pop("type")], "pedestrian(s) and cyclist(s)")
    elif dataset is datasets.TGSIM:
        table.map_per_site = True
    elif dataset.name == "SUMO":
        if "lane" in table.columns and (table.columns["lane"] >= 0).any():
            table.leave_out(table.columns["lane"] < 0, "person(s) or vehicle(s) in no lane")
        finish_sumo(table, labels["lane"], labels["type"], options)
    if options.front and not table.front:
        table.notes.append(f"ignored --front: {dataset.name} settles what a position is")
    if dataset.y_downward:
        table.columns["y"] = -table.columns["y"]
    if meta:
        meta.apply(table)
    return table


def _decimal(source: Source, layout: Layout, lines: list[str]) -> str:
    rows = [split_line(line, layout.separator) for line in lines[layout.skipped_lines :][:1000]]
    numeric = [column for field, column in layout.fields.items() if field not in LABELS]
    cells = (row[column] for row in rows for column in numeric if column < len(row))
    return find_decimal_mark(source.path, cells)


def _read_columns(
    source: Source, layout: Layout, decimal: str
) -> tuple[Samples, dict[str, list[str]]]:
    """Return the rows in the file's units, and the texts that each column of `LABELS` indexes."""
    labels: dict[str, dict[str, int]] = {field: {} for field in LABELS}
    parts: dict[str, list[NDArray]] = {field: [] for field in layout.fields}
    notes: list[str] = []
    incomplete = 0
    for chunk in chunks(source, layout, decimal, notes):
        values = {
            field: _codes(chunk[column], labels[field])
            if field in LABELS
            else to_numbers(
                source.path, layout.header(field), chunk[column], decimal, field == "time"
            )
            for field, column in layout.fields.items()
        }
        blank = np.array([np.isnan(values[field]) for field in REQUIRED])
        # A time alone is an instant without a vehicle, as SUMO writes it.
        empty = np.delete(blank, REQUIRED.index("time"), axis=0).all(axis=0)
        incomplete += int((blank.any(axis=0) & ~empty).sum())
        for field, column_values in values.items():
            parts[field].append(column_values[~blank.any(axis=0)])
    if incomplete:
        notes.append(f"left out {incomplete} row(s) with a blank id, time or position")
    columns = {field: np.concatenate([np.empty(0), *part]) for field, part in parts.items()}
    for field in columns.keys() & LABELS:
        columns[field] = np.nan_to_num(columns[field], nan=-1).astype(np.int64)
    columns["vehicle"] = columns.pop("id")
    table = Samples(source.path, layout.dataset.name, list(labels["id"]), columns, notes=notes)
    rows = np.bincount(columns["vehicle"], minlength=len(table.ids))
    sums = np.array([name.lower() in _SUMMARIES for name in table.ids], dtype=bool) & (rows == 1)
    table.leave_out(sums[columns["vehicle"]], "row(s) of totals or means")
    return table, {field: list(names) for field, names in labels.items()}


def _codes(cells: pd.Series, known: dict[str, int]) -> NDArray:
    """Number the labels across chunks; NaN where blank. `1,549` and `1549.0` are `1549`."""
    codes, names = pd.factorize(cells)
    numbers = []
    for name in map(str.strip, names):
        if re.fullmatch(r"([1-9]\d{0,2}(,\d{3})+|\d+)(\.0)?", name):
            name = name.removesuffix(".0").replace(",", "")
        numbers.append(known.setdefault(name, len(known)) if name else np.nan)
    return np.array([*numbers, np.nan])[codes]


def _corners_to_centres(table: Samples) -> None:
    """Move highD's positions to the vehicles' centres.

    It gives the top left corner of each box, in an image whose x runs along the road.
    """
    columns = table.columns
    columns["x"] = columns["x"] + columns["length"] / 2
    columns["y"] = columns["y"] + columns["width"] / 2
    table.straight = True
    if (unsized := np.isnan(columns["x"] + columns["y"])).any():
        table.notes.append(f"left out {unsized.sum()} row(s) with a blank width or height")
        table.keep(~unsized)


def _drop_intersections(table: Samples, header: str, sites: list[str]) -> None:
    """Leave out the arterials, which the portal's full export mixes with the freeways.

    A file that holds only arterials is refused.
    """
    inside = table.columns.pop("intersection") > 0
    if not inside.any():
        return
    site = table.columns.get("site", np.full(len(inside), -1))
    crossed = np.unique(site[inside])
    if (dropped := np.isin(site, crossed)).all():
        raise intersection_error(table.path, f"{header} places vehicles inside one")
    table.keep(~dropped)
    names = ", ".join(repr(sites[code] if code >= 0 else "") for code in crossed)
    table.notes.append(f"left out the location(s) with intersections: {names}")
