"""Telling a ramp, which joins the road at a flat angle, from a junction, where paths cross it."""

import numpy as np

from v2x_sim.traffic.frame import CHORD
from v2x_sim.traffic.readers.samples import Samples, intersection_error, listed
from v2x_sim.traffic.tracks import Array

Carriageway = tuple[float, float]  # y of its outermost lanes' centres, m

PARALLEL_DEG = 6.0  # between a path and the road, up to which the path is in a lane
RAMP_DEG = 10.0  # from which a path beside the road is on a ramp
STEEP_DEG = 40.0  # from which a path on the road is no lane change
SQUARE_DEG = 60.0  # from which a path that meets the road is no ramp
CROSSING = 8.0  # m across the road that a steep path must cover: more than two lanes' distance
KERB = 3.0  # m beyond the outer lanes' centres, within which a steep path meets the road
BESIDE = 5.25  # m beyond them, within which a vehicle is on the road or its acceleration lane
APART = 15.0  # m between lanes in use, from which they are on different roads
LEAST_SHARE = 0.03  # of the parallel paths, that a lane of the road holds


def without_ramps(
    samples: Samples, passages: list[slice], chords: list[np.ndarray], x: Array, y: Array
) -> list[slice]:
    """Cut each passage that uses a ramp down to its longest part on the road, with a note.

    Args:
        samples: The file's rows.
        passages: Each vehicle's rows.
        chords: For each passage, the first and last row of its path's pieces, shape (pieces, 2).
        x: Each row's place along the road, m.
        y: Each row's place across it, m.

    Raises:
        InputError: A vehicle crosses the road, or turns off it.
    """
    roads = _carriageways(np.vstack(chords), x, y)
    kept = []
    shortened = []
    absent = []
    for rows, ends in zip(passages, chords, strict=True):
        name = samples.ids[samples.columns["vehicle"][rows.start]]
        angles = _angles(ends, x, y)
        off = np.ones(rows.stop - rows.start, dtype=bool)
        for low, high in roads:
            off &= (y[rows] < low - BESIDE) | (y[rows] > high + BESIDE)
        on_ramp = False
        for first, last in _runs(angles > STEEP_DEG):
            steep = slice(first, last)
            crosses = any(_crosses(y[ends[steep]], angles[steep], road) for road in roads)
            if crosses and not samples.motorway:
                evidence = f"vehicle {name!r} drives at {angles[steep].max():.0f} degrees"
                raise intersection_error(samples.path, f"{evidence} to the road")
        for first, last in _runs(angles > RAMP_DEG):
            slanting = off[ends[first, 0] - rows.start : ends[last - 1, 1] + 1 - rows.start]
            if slanting.any():
                slanting[:] = True
                on_ramp = True
        if on_ramp:
            first, last = max(_runs(~off), key=lambda run: run[1] - run[0], default=(0, 0))
            rows = slice(rows.start + first, rows.start + last)
            if last == first or np.ptp(x[rows]) < CHORD:
                absent.append(name)
                continue
            shortened.append(name)
        kept.append(rows)
    if absent:
        samples.notes.append(f"left out the vehicle(s) on a ramp: {listed(absent)}")
    if shortened:
        samples.notes.append(f"left out the ramp from the track(s) of {listed(shortened)}")
    return kept


def _carriageways(ends: np.ndarray, x: Array, y: Array) -> list[Carriageway]:
    """Return each direction's busiest group of neighbouring lanes, or everywhere if none is."""
    parallel = ends[_angles(ends, x, y) < PARALLEL_DEG]
    forward = x[parallel[:, 1]] > x[parallel[:, 0]]
    roads = []
    for own in (forward, ~forward):
        lanes = np.sort(y[parallel[own]].mean(axis=1))
        near = np.searchsorted(lanes, lanes + 1.5) - np.searchsorted(lanes, lanes - 1.5)
        if len(lanes := lanes[near >= LEAST_SHARE * len(parallel)]):
            busiest = max(np.split(lanes, np.flatnonzero(np.diff(lanes) > APART) + 1), key=len)
            roads.append((float(busiest[0]), float(busiest[-1])))
    return roads or [(-np.inf, np.inf)]


def _crosses(across: Array, angles: Array, road: Carriageway) -> bool:
    """Return whether steep pieces, with ends at y = `across`, cross or squarely meet the road."""
    beyond = np.maximum(road[0] - across.max(axis=1), across.min(axis=1) - road[1])
    through = across.min() < road[0] - KERB and across.max() > road[1] + KERB
    square = beyond.min() < KERB and angles[beyond < CHORD].max() > SQUARE_DEG
    return bool(np.ptp(across) > CROSSING and (through or square))


def _angles(ends: np.ndarray, x: Array, y: Array) -> Array:
    """Return each piece's angle to the road in either direction, from 0 to 90 degrees."""
    along, across = (np.abs(values[ends[:, 1]] - values[ends[:, 0]]) for values in (x, y))
    return np.degrees(np.arctan2(across, along))


def _runs(marks: np.ndarray) -> list[tuple[int, int]]:
    """Return the start and the end, which it excludes, of each unbroken run of true values."""
    edges = np.flatnonzero(np.diff(np.concatenate([[False], marks, [False]]))).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
