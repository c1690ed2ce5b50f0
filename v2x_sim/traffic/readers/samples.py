"""What a reader is told, and what it returns."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from v2x_sim.errors import InputError, suggestion
from v2x_sim.traffic.tracks import Array

MOST_ROWS = 20_000_000
LENGTH_UNITS = {"m": 1.0, "ft": 0.3048, "cm": 0.01, "mm": 0.001, "km": 1000.0}
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
DEGREES = "deg"  # a unit for x and y alone: longitude and latitude
FIELDS = ("id", "time", "x", "y", "length", "width", "headway")


@dataclass(frozen=True)
class TableOptions:
    """What a file does not say about itself."""

    columns: dict[str, str] = field(default_factory=dict)
    """For any of `FIELDS`, the header of its column."""
    length_unit: str | None = None
    """One of `LENGTH_UNITS`, or `DEGREES`."""
    time_unit: str | None = None
    decimal: str | None = None
    """`.` or `,`."""
    front: bool = False
    """Whether a plain table's positions are front bumpers instead of centres."""
    frame_rate: float | None = None
    """Frames a second, for a table whose clock counts frames."""
    routes: tuple[Path, ...] = ()
    """SUMO's files that define vehicle types, for the sizes in floating-car data."""

    @classmethod
    def parse(
        cls,
        columns: str = "",
        units: str = "",
        decimal: str = "",
        front: bool = False,
        frame_rate: float | None = None,
        routes: list[Path] | None = None,
    ) -> "TableOptions":
        """Read the command line's forms: `id=car,time=t`, `ft,ms`, and `point` or `comma`."""
        named = {}
        for pair in filter(None, map(str.strip, columns.split(","))):
            key, _, header = (part.strip() for part in pair.partition("="))
            if key.lower() not in FIELDS:
                raise InputError(f"--columns: unknown field {key!r}; {suggestion(key, FIELDS)}")
            if not header:
                raise InputError(f"--columns: write {key}=HEADER")
            named[key.lower()] = header
        given = units.lower().replace(",", " ").split()
        known = [*LENGTH_UNITS, DEGREES, *TIME_UNITS]
        for unit in given:
            if unit not in known:
                raise InputError(f"--units: unknown unit {unit!r}; choose from {', '.join(known)}")
        lengths = [unit for unit in given if unit not in TIME_UNITS]
        times = [unit for unit in given if unit in TIME_UNITS]
        if len(lengths) > 1 or len(times) > 1:
            raise InputError("--units: give at most one unit of length and one of time, as in ft,s")
        marks = {"": None, "point": ".", "comma": ","}
        if decimal.lower() not in marks:
            raise InputError(f"--decimal: {decimal!r} is neither 'point' nor 'comma'")
        if frame_rate is not None and not 0.2 <= frame_rate <= 1000:
            raise InputError(f"--frame-rate: {frame_rate:g} is not from 0.2 to 1000 a second")
        length_unit = next(iter(lengths), None)
        time_unit = next(iter(times), None)
        mark = marks[decimal.lower()]
        return cls(named, length_unit, time_unit, mark, front, frame_rate, tuple(routes or ()))


@dataclass
class Samples:
    """A file's rows in SI units, in any order, before anything is derived from them."""

    path: Path
    format: str
    ids: list[str]
    columns: dict[str, NDArray]
    """Each of shape (rows,): `vehicle` (an index into `ids`), `time`, `x` and `y`, with y to the
    left of x. Where the file has them, also `length`, `width`, `headway`, `direction` (1 along x,
    -1 against it, 0 unknown), and integer labels: `site`, and `lane` with the `edge` (stretch of
    road) that it belongs to."""
    front: bool = False
    """Whether positions are front bumpers."""
    straight: bool = False
    """Whether x already runs along the road."""
    lane_width: float | None = None
    """On a straight road, set where lanes of this width start from y = 0."""
    markings: dict[int, Array] = field(default_factory=dict)
    """On a straight road, the y of the lane lines for each `direction`."""
    lane_centres: list[Array] = field(default_factory=list)
    """The map's lanes, each of shape (points, 2). The first one gives the road's direction."""
    map_per_site: bool = False
    """Whether each `site` has coordinates of its own."""
    motorway: bool = False
    """Whether paths that cross the road are known to do so on a bridge or under one."""
    outlines: dict[int, NDArray[np.complex128]] = field(default_factory=dict)
    """For each `vehicle` that is a fixed obstacle, points on its outline, as x + iy."""
    ego: Array | None = None
    """A planning problem's position now and one second later, shape (2, 2)."""
    notes: list[str] = field(default_factory=list)

    def keep(self, rows: NDArray) -> None:
        """Keep the rows that a mask or a list of indices selects."""
        self.columns = {name: values[rows] for name, values in self.columns.items()}

    def leave_out(self, rows: NDArray[np.bool_], what: str) -> None:
        """Drop the rows of a mask, with a note that counts their ids as `what`."""
        if rows.any():
            self.notes.append(f"left out {len(np.unique(self.columns['vehicle'][rows]))} {what}")
            self.keep(~rows)


def intersection_error(path: Path, evidence: str) -> InputError:
    """Return the error for a road that is not one set of parallel lanes, with the `evidence`."""
    return InputError(
        f"{path}: is an intersection ({evidence}); only roads with parallel lanes are supported"
    )


def listed(names: list[str], most: int = 5) -> str:
    """Quote the first few names, for a note."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(repr(name[:40]) for name in names[:most]) + rest
