"""SUMO's floating-car data (`--fcd-output`): front bumpers, in map coordinates."""

from array import array
from pathlib import Path

import numpy as np

from v2x_sim.errors import InputError
from v2x_sim.traffic.readers.degrees import hardly_moves, project_degrees
from v2x_sim.traffic.readers.markup import UnclosedXml, finite, local_name, parse_xml
from v2x_sim.traffic.readers.samples import MOST_ROWS, Samples, TableOptions
from v2x_sim.traffic.readers.source import Source
from v2x_sim.traffic.readers.sumo_types import add_sizes

_COLUMNS = ("vehicle", "time", "x", "y", "lane", "type")


class _Collector:
    """A parser target that keeps numbers and builds no tree."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.time: float | None = None
        self.ids: dict[str, int] = {}
        self.lanes: dict[str, int] = {}
        self.types: dict[str, int] = {}
        self.rows = array("d")
        self.complete = 0
        """How many values of `rows` belong to time steps that were closed."""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        name = local_name(tag)
        get = attributes.get
        if name == "timestep":
            self.time = _seconds(self.path, get("time"))
        elif name == "vehicle":
            if self.time is None or not get("id"):
                raise InputError(f"{self.path}: a vehicle lacks its id or its timestep")
            place = f"time {self.time:g}, vehicle {attributes['id']!r}, "
            x = finite(self.path, place + "x", get("x"))
            y = finite(self.path, place + "y", get("y"))
            vehicle = self.ids.setdefault(attributes["id"], len(self.ids))
            lane = self.lanes.setdefault(get("lane", ""), len(self.lanes))
            kind = self.types.setdefault(get("type", ""), len(self.types))
            self.rows.extend((vehicle, self.time, x, y, lane, kind))
            if len(self.rows) > len(_COLUMNS) * MOST_ROWS:
                raise InputError(f"{self.path}: more than the limit of {MOST_ROWS:,} samples")

    def end(self, tag: str) -> None:
        if tag.endswith("timestep"):
            self.complete = len(self.rows)

    def close(self) -> None:
        """The parser calls this at the end."""


def _seconds(path: Path, text: str | None) -> float:
    """Read `12.5`, or `[days:]hours:minutes:seconds` from `--human-readable-time`."""
    parts = [None] if text is None else text.split(":")[::-1]
    scales = (1, 60, 3600, 86400)
    return sum(finite(path, "timestep time", p) * s for p, s in zip(parts, scales, strict=False))


def read_sumo(source: Source, options: TableOptions) -> Samples:
    """Read every vehicle of an XML file. Of one that SUMO never closed, read the complete steps."""
    found = _Collector(source.path)
    notes = []
    try:
        parse_xml(source, found)
    except UnclosedXml:
        if not found.complete:
            raise
        del found.rows[found.complete :]
        last = found.rows[1 - len(_COLUMNS)]
        notes.append(f"the file is cut off: read its complete steps, up to {last:g} s")
    columns = dict(zip(_COLUMNS, np.array(found.rows).reshape(-1, len(_COLUMNS)).T, strict=True))
    for label in ("vehicle", "lane", "type"):
        columns[label] = columns[label].astype(np.int64)
    samples = Samples(source.path, "SUMO", list(found.ids), columns, notes=notes)
    finish_sumo(samples, list(found.lanes), list(found.types), options)
    return samples


def finish_sumo(
    samples: Samples, lanes: list[str], types: list[str], options: TableOptions
) -> None:
    """Apply SUMO's conventions, which its XML and its CSV share.

    Args:
        samples: The rows. Any `lane` and `type` columns index `lanes` and `types`; -1 is blank.
        lanes: Lane ids, which SUMO writes as the edge's id, `_`, and a number.
        types: Ids of vehicle types.
        options: Its `routes` give the types' sizes.
    """
    samples.front = True
    add_sizes(samples, types, options.routes)
    columns = samples.columns
    if "lane" in columns:
        names = [*lanes, ""]
        if np.array([not name for name in names])[columns["lane"]].any():
            del columns["lane"]
        else:
            edges = np.unique([name.rpartition("_")[0] for name in names], return_inverse=True)[1]
            columns["edge"] = edges[columns["lane"]]
    # SUMO writes metres, or else degrees with --fcd-output.geo. A crawling queue is longer.
    if hardly_moves(samples) and np.ptp(columns["x"]) + np.ptp(columns["y"]) < 3:
        project_degrees(samples)
