"""What a reader is told, and what it returns."""

from dataclasses import dataclass, field
from pathlib import Path

from numpy.typing import NDArray

from v2x_sim.errors import InputError, suggestion
from v2x_sim.traffic.tracks import Array

MOST_ROWS = 20_000_000
LENGTH_UNITS = {"m": 1.0, "ft": 0.3048, "cm": 0.01, "mm": 0.001, "km": 1000.0}
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
FIELDS = ("id", "time", "x", "y", "length", "width", "headway")


@dataclass(frozen=True)
class TableOptions:
    """What a table does not say about itself."""

    columns: dict[str, str] = field(default_factory=dict)
    """For any of `FIELDS`, the header of its column."""
    length_unit: str | None = None
    time_unit: str | None = None
    decimal: str | None = None
    """`.` or `,`."""
    front: bool = False
    """Whether a plain table's positions are front bumpers instead of centres."""

    @classmethod
    def parse(
        cls, columns: str = "", units: str = "", decimal: str = "", front: bool = False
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
        for unit in given:
            if unit not in LENGTH_UNITS | TIME_UNITS:
                known = ", ".join(LENGTH_UNITS | TIME_UNITS)
                raise InputError(f"--units: unknown unit {unit!r}; choose from {known}")
        lengths = [unit for unit in given if unit in LENGTH_UNITS]
        times = [unit for unit in given if unit in TIME_UNITS]
        if len(lengths) > 1 or len(times) > 1:
            raise InputError("--units: give at most one unit of length and one of time, as in ft,s")
        marks = {"": None, "point": ".", "comma": ","}
        if decimal.lower() not in marks:
            raise InputError(f"--decimal: {decimal!r} is neither 'point' nor 'comma'")
        length_unit, time_unit = next(iter(lengths), None), next(iter(times), None)
        return cls(named, length_unit, time_unit, marks[decimal.lower()], front)


@dataclass
class Samples:
    """A file's rows in SI units, in any order, before anything is derived from them."""

    path: Path
    format: str
    ids: list[str]
    columns: dict[str, NDArray]
    """Each of shape (rows,): `vehicle` (an index into `ids`), `time`, `x` and `y`, and where the
    file has them `length`, `width`, `headway`, and integer labels: `site`, and `lane` with the
    `edge` (stretch of road) that it belongs to."""
    front: bool = False
    """Whether positions are front bumpers."""
    lane_width: float | None = None
    """Set where x already runs along the road, and lanes of this width start from y = 0."""
    lane_centres: list[Array] = field(default_factory=list)
    """The map's lanes, each of shape (points, 2). The first one gives the road's direction."""
    ego: Array | None = None
    """A planning problem's position now and one second later, shape (2, 2)."""
    notes: list[str] = field(default_factory=list)

    def keep(self, rows: NDArray) -> None:
        """Keep the rows that a mask or a list of indices selects."""
        self.columns = {name: values[rows] for name, values in self.columns.items()}


def intersection_error(path: Path, evidence: str) -> InputError:
    """The refusal of a road that is not one set of parallel lanes."""
    return InputError(
        f"{path}: is an intersection ({evidence}); only roads with parallel lanes are supported"
    )
