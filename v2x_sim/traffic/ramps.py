"""Telling a ramp, which joins the road at a flat angle, from a junction, where paths cross it."""

import numpy as np

from v2x_sim.traffic.frame import CHORD
from v2x_sim.traffic.readers.samples import Samples, intersection_error, listed
from v2x_sim.traffic.tracks import Array

PARALLEL_DEG = 6.0  # between a path and the road, up to which the path is in a lane
RAMP_DEG = 10.0  # from which a path beside the road is on a ramp
STEEPEST_DEG = 40.0  # from which a path on the road is no lane change
CROSSING = 8.0  # m across the road that a steep path must cover: more than two lanes' distance
KERB = 3.0  # m beyond the outer lanes' centres, within which a steep path crosses the road
BESIDE = 5.25  # m beyond them, within which a vehicle is on the road or its acceleration lane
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
    angles = [_angles(ends, x, y) for ends in chords]
    lanes = np.sort(y[np.vstack(chords)[np.concatenate(angles) < PARALLEL_DEG]].mean(axis=1))
    near = np.searchsorted(lanes, lanes + 1.5) - np.searchsorted(lanes, lanes - 1.5)
    lanes = lanes[near >= LEAST_SHARE * len(lanes)]
    low, high = (lanes[0], lanes[-1]) if len(lanes) else (-np.inf, np.inf)
    kept, shortened, absent = [], [], []
    for rows, ends, angle in zip(passages, chords, angles, strict=True):
        name = samples.ids[samples.columns["vehicle"][rows.start]]
        off = (y[rows] < low - BESIDE) | (y[rows] > high + BESIDE)
        on_ramp = (off[ends - rows.start].any(axis=1) & (angle > RAMP_DEG)).any()
        for first, last in _runs(angle > STEEPEST_DEG):
            across = y[ends[first:last]]
            if (
                np.ptp(across) > CROSSING
                and across.min() < high + KERB
                and across.max() > low - KERB
            ):
                if not samples.motorway:
                    evidence = f"vehicle {name!r} drives at {angle[first:last].max():.0f} degrees"
                    raise intersection_error(samples.path, f"{evidence} to the road")
                off[ends[first, 0] - rows.start : ends[last - 1, 1] + 1 - rows.start] = True
                on_ramp = True
        if on_ramp:
            first, last = max(_runs(~off), key=lambda run: run[1] - run[0], default=(0, 0))
            rows = slice(rows.start + first, rows.start + last)
            if last == first or np.ptp(x[rows]) < 2 * CHORD:
                absent.append(name)
                continue
            shortened.append(name)
        kept.append(rows)
    if absent:
        samples.notes.append(f"left out the vehicle(s) on a ramp: {listed(absent)}")
    if shortened:
        samples.notes.append(f"left out the ramp from the track(s) of {listed(shortened)}")
    return kept


def _angles(ends: np.ndarray, x: Array, y: Array) -> Array:
    """Each piece's angle to the road in either direction, from 0 to 90 degrees."""
    along, across = (np.abs(values[ends[:, 1]] - values[ends[:, 0]]) for values in (x, y))
    return np.degrees(np.arctan2(across, along))


def _runs(marks: np.ndarray) -> list[tuple[int, int]]:
    """The start and the end, which it excludes, of each unbroken run of true values."""
    edges = np.flatnonzero(np.diff(np.concatenate([[False], marks, [False]]))).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
