"""SUMO's floating-car data (`--fcd-output`): front bumpers, in map coordinates."""

from array import array
from pathlib import Path

import numpy as np

from v2x_sim.errors import InputError
from v2x_sim.traffic.readers.markup import finite, local_name, parse_xml
from v2x_sim.traffic.readers.samples import MOST_ROWS, Samples

SUMO_CAR = {"length": 5.0, "width": 1.8}  # m, SUMO's default vehicle type


class _Collector:
    """A parser target that keeps numbers and builds no tree."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.time: float | None = None
        self.ids: dict[str, int] = {}
        self.lanes: dict[str, int] = {}
        self.rows = array("d")
        self.top_speed = 0.0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        name, get = local_name(tag), attributes.get
        if name == "timestep":
            self.time = _seconds(self.path, get("time"))
        elif name == "vehicle":
            if self.time is None or not get("id"):
                raise InputError(f"{self.path}: a vehicle lacks its id or its timestep")
            place = f"time {self.time:g}, vehicle {attributes['id']!r}, "
            x, y = (
                finite(self.path, place + "x", get("x")),
                finite(self.path, place + "y", get("y")),
            )
            vehicle = self.ids.setdefault(attributes["id"], len(self.ids))
            lane = self.lanes.setdefault(get("lane", ""), len(self.lanes))
            self.rows.extend((vehicle, self.time, x, y, lane))
            if self.top_speed < 5 and "speed" in attributes:
                self.top_speed = finite(self.path, place + "speed", get("speed"))
            if len(self.rows) > 5 * MOST_ROWS:
                raise InputError(f"{self.path}: more than the limit of {MOST_ROWS:,} samples")

    def close(self) -> None:
        """The parser calls this at the end."""


def _seconds(path: Path, text: str | None) -> float:
    """Read `12.5`, or `[days:]hours:minutes:seconds` from `--human-readable-time`."""
    parts = [None] if text is None else text.split(":")[::-1]
    scales = (1, 60, 3600, 86400)
    return sum(finite(path, "timestep time", p) * s for p, s in zip(parts, scales, strict=False))


def read_sumo(path: Path, head: bytes) -> Samples:
    """Read every vehicle of an FCD file. Persons and containers are left out."""
    found = _Collector(path)
    parse_xml(path, head, found)
    vehicle, time, x, y, lane = np.array(found.rows).reshape(-1, 5).T
    if found.top_speed >= 5 and np.ptp(time) > 1 and np.ptp(x) + np.ptp(y) < 1:
        raise InputError(f"{path}: x and y are degrees; write it again without --fcd-output.geo")
    columns = {"vehicle": vehicle.astype(np.int64), "time": time, "x": x, "y": y}
    columns |= {name: np.full(len(x), size) for name, size in SUMO_CAR.items()}
    if "" not in found.lanes:
        edges = np.unique([name.rpartition("_")[0] for name in found.lanes], return_inverse=True)[1]
        columns["lane"] = lane.astype(np.int64)
        columns["edge"] = edges[columns["lane"]]
    notes = ["floating-car data has no sizes: assumed SUMO's default car, 5 m by 1.8 m"]
    return Samples(path, "SUMO", list(found.ids), columns, front=True, notes=notes)
