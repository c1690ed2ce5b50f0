"""Where the lanes lie across the road."""

import numpy as np

from v2x_sim.traffic.tracks import Array

USUAL_WIDTH = 3.5  # m, where only one lane is seen
NARROWEST = 2.6  # m between two lanes' centres
WIDEST = 5.2  # m: centres farther apart have unused lanes between them
_BIN = 0.05  # m
_REACH = 60.0  # m to either side of the middle of the traffic


def regular_lines(y: Array, width: float) -> Array:
    """Lines at multiples of `width`, around all of `y`."""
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
