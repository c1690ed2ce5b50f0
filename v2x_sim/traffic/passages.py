"""Sorting a file's rows into unbroken passages, one for each use of an id."""

from itertools import pairwise

import numpy as np

from v2x_sim.errors import InputError
from v2x_sim.traffic.readers.samples import Samples
from v2x_sim.traffic.tracks import INSTANT

LONGEST_PAUSE = 3.0  # s without a sample that still continues a track, or three sample periods
FASTEST = 100.0  # m/s
MOST_CLASHES = 1e-3  # share of the rows that may contradict another: errors of tracking
FARTHEST = 1e8  # m from the origin of the coordinates


def split_passages(samples: Samples) -> list[slice]:
    """Sort `samples` by site, id and time, drop repeated rows, and return each passage's rows."""
    columns = samples.columns
    path = samples.path
    site = columns.setdefault("site", np.zeros(len(columns["time"]), dtype=np.int64))
    for name, most in (("x", FARTHEST), ("y", FARTHEST), ("time", 1e11)):
        if (worst := np.abs(columns[name]).max()) > most:
            raise InputError(f"{path}: {name} reaches {worst:g} in SI units; check --units")
    rank = np.argsort(sorted(range(len(samples.ids)), key=lambda i: _id_order(samples.ids[i])))
    samples.keep(np.lexsort((columns["time"], rank[columns["vehicle"]], site)))
    same, pause, moved = _steps(samples)
    repeated = same & (pause < INSTANT)
    if (clash := np.flatnonzero(repeated & (moved > 0.01))).size:
        vehicle, time = (samples.columns[name][clash[0]] for name in ("vehicle", "time"))
        fault = f"vehicle {samples.ids[vehicle]!r} is in two places at time {time:.3f} s"
        if len(clash) > MOST_CLASHES * len(same):
            raise InputError(
                f"{path}: {fault}; are ids shared, or were times rounded by a spreadsheet?"
            )
        instant = np.cumsum(np.append(True, ~repeated))
        doubtful = np.isin(instant, instant[clash])
        samples.notes.append(f"left out {doubtful.sum()} rows that contradict each other: {fault}")
        samples.keep(~doubtful)
        same, pause, moved = _steps(samples)
        repeated = same & (pause < INSTANT)
    if repeated.any():
        samples.keep(np.append(True, ~repeated))
        same, pause, moved = _steps(samples)
    if not same.any():
        return [slice(row, row + 1) for row in range(len(same) + 1)]
    period = float(np.median(pause[same]))
    speed = float(np.median(moved[same] / pause[same]))
    if speed > FASTEST or period > 5:
        raise InputError(
            f"{path}: samples are {period:g} s apart and vehicles move at {speed:.3g} m/s, beyond "
            f"the limits of 5 s and {FASTEST:g} m/s; check the columns and --units, "
            "or give --frame-rate"
        )
    paused = pause > max(LONGEST_PAUSE, 3 * period)
    broken = ~same | paused | (moved > 30 + FASTEST * pause)
    starts = [0, *(np.flatnonzero(broken) + 1).tolist(), len(same) + 1]
    return [slice(start, end) for start, end in pairwise(starts)]


def _id_order(name: str) -> tuple[int, str]:
    """Return a key that sorts ids so that 9 comes before 10."""
    return len(name), name


def _steps(samples: Samples) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return, from each row to the next, whether the id stays, the time and the distance."""
    change = {
        name: np.diff(samples.columns[name]) for name in ("site", "vehicle", "time", "x", "y")
    }
    same = (change["site"] == 0) & (change["vehicle"] == 0)
    return same, change["time"], np.hypot(change["x"], change["y"])
