"""Where the lanes lie across the road."""

import numpy as np

from v2x_sim.traffic.tracks import Array

USUAL_WIDTH = 3.5  # m, where only one lane is seen
NARROWEST = 2.6  # m between two lanes' centres
WIDEST = 5.2  # m: centres farther apart have unused lanes between them
DRIFT_STEP = 10.0  # m along the road between the places at which its drift is measured
LEAST_WITNESSES = 5  # vehicles that must pass a place for their median move to be the road's
_MOST_STEPS = 5000
_BIN = 0.05  # m
_REACH = 60.0  # m to either side of the middle of the traffic


def drift(paths: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """Return places along the road, and how far the lanes have moved sideways by each, m.

    A frame that is fitted to headings adds up their errors, and the two carriageways of a road
    need not be parallel. Over each step the lanes move by the median of the vehicles' moves.

    Args:
        paths: For each vehicle of one direction, its x and y. NaN marks a y that says nothing.
    """
    start = min(x.min() for x, _ in paths)
    end = max(x.max() for x, _ in paths)
    count = int(np.clip((end - start) / DRIFT_STEP, 1, _MOST_STEPS))
    places = np.linspace(start, end, count + 1)
    moves: list[list[float]] = [[] for _ in range(count)]
    for x, y in paths:
        move = np.diff(np.interp(places, np.maximum.accumulate(x), y, left=np.nan, right=np.nan))
        for step in np.flatnonzero(np.isfinite(move)):
            moves[step].append(move[step])
    steps = [np.median(seen) if len(seen) >= LEAST_WITNESSES else 0.0 for seen in moves]
    return places, np.cumsum([0.0, *steps])


def regular_lines(y: Array, width: float) -> Array:
    """Return lane lines at multiples of `width` around all of `y`, in m."""
    y = np.clip(y, np.median(y) - _REACH, np.median(y) + _REACH)
    return width * np.arange(np.floor(y.min() / width), np.floor(y.max() / width) + 2)


def lines_between_peaks(y: Array) -> Array:
    """Take the peaks of the density of `y` as lane centres, and return the lanes' edges."""
    middle = float(np.sort(y)[len(y) // 2])
    counts, edges = np.histogram(y, middle + np.arange(-_REACH, _REACH, _BIN))
    kernel = np.exp(-0.5 * (np.arange(-20, 21) * _BIN / 0.3) ** 2)
    density = np.convolve(counts, kernel, mode="same")
    peaks = 1 + np.flatnonzero((density[1:-1] > density[:-2]) & (density[1:-1] >= density[2:]))
    found: list[float] = []
    for peak in peaks[np.argsort(-density[peaks], kind="stable")]:
        apart = all(abs(edges[peak] - centre) >= NARROWEST for centre in found)
        if apart and density[peak] >= 0.01 * density.max():
            near = np.abs(y - edges[peak]) < 0.6
            found.append(float(np.median(y[near])) if near.any() else edges[peak])
    found.sort()
    spacings = np.diff(found)
    neighbours = spacings[spacings <= WIDEST]
    width = float(np.median(neighbours)) if len(neighbours) else USUAL_WIDTH
    centres = found[:1]
    for centre in found[1:]:
        lanes = max(round((centre - centres[-1]) / width), 1)
        centres += np.linspace(centres[-1], centre, lanes + 1)[1:].tolist()
    padded = np.array([centres[0] - width, *centres, centres[-1] + width])
    return (padded[1:] + padded[:-1]) / 2
