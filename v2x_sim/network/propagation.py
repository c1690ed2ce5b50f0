"""The physical layer of IEEE 802.11p at 5.89 GHz, after Sepulcre et al. (arXiv:2104.07923).

A packet sent from a distance d arrives with the power P = 23 dBm - path loss(d) + shadowing, where
the shadowing is normal with 3 dB. It is sensed if P >= -85 dBm, and then decoded with a chance that
depends on its energy a bit over the noise and interference, Eb/N0.
"""

from dataclasses import dataclass
from functools import cache
from math import erf, log10, sqrt
from typing import Any

import numpy as np

from v2x_sim.model.arrays import Array

SLOT = 13e-6  # s
REACH = 1000.0  # m: from further away a station neither senses nor disturbs another
_GHZ, _BANDWIDTH_MHZ = 5.89, 10.0
_POWER, _SENSING, _NOISE, _SHADOWING = 23.0, -85.0, -95.0, 3.0  # dBm, dBm, dBm, dB
_BREAKPOINT = 78.5  # m
_PREAMBLE, _HEADER_BYTES = 40e-6, 30  # s, and the bytes that the MAC adds
_EB_N0 = (5.0, 10.0, 15.0, 20.0, 25.0, 30.0, 35.0)  # dB
_FRAME_ERROR = (1.0, 0.4, 0.015, 0.004, 0.003, 0.002, 0.001)
_GRID = 5.0  # m between the distances of a table
_QUANTILES = 25  # of the shadowing, in the averages over it


def air_time(size: int, mbps: float) -> float:
    """Return the seconds that a packet of `size` bytes occupies the channel."""
    return _PREAMBLE + 8e-6 * (size + _HEADER_BYTES) / mbps


def path_loss(distance: Array) -> Array:
    """Return the mean loss in dB over distances in m: WINNER+ B1, and never below free space."""
    d = np.log10(np.maximum(distance, 3.0))
    near = 22.7 * d + 27.0 + 20.0 * log10(_GHZ)
    far = 40.0 * d + 7.56 + 2.7 * log10(_GHZ)
    free = 20.0 * d + 46.4 + 20.0 * log10(_GHZ / 5.0)
    return np.maximum(np.where(distance < _BREAKPOINT, near, far), free)


def busy_ratio(offered: Array) -> Array:
    """Return the share of time that a channel is busy, from the summed load within sensing.

    It is below the load, since packets overlap. The fit is held at its peak, a load of 1.84.
    """
    load = np.minimum(offered, 1.84)
    return np.where(load > 0, -0.2481 * load**2 + 0.913 * load + 0.003844, 0.0)


def cell(distance: Array | float) -> Any:
    """Return the place of a distance in the tables of `Links`."""
    return np.minimum(np.abs(distance) / _GRID + 0.5, REACH / _GRID).astype(np.intp)


@dataclass(frozen=True)
class Links:
    """Chances by distance, averaged over the shadowing. Index them with `cell`."""

    sensed: Array  # (n,): a packet is above the sensing threshold
    garbled: Array  # (n,): a sensed packet is lost to noise alone
    jammed: Array  # (n, n): else it is lost to one interferer, by both distances to the receiver
    alike: Array  # (n,): the correlation between what two stations this far apart sense


@cache
def links(mbps: float) -> Links:
    """Return the tables for a data rate."""
    mean = _POWER - path_loss(np.arange(0.0, REACH + _GRID, _GRID))
    sensed = np.array([0.5 + 0.5 * erf((p - _SENSING) / (_SHADOWING * sqrt(2))) for p in mean])
    sensed[-1] = 0.0
    # The normal's quantiles, from its tabulated distribution. A sensed packet has the upper tail.
    z = np.linspace(-6.0, 6.0, 1201)
    below = np.array([0.5 + 0.5 * erf(value / sqrt(2)) for value in z])
    shares = (np.arange(_QUANTILES) + 0.5) / _QUANTILES
    tail = np.interp(1.0 - sensed[:, None] * shares, below, z)
    signal = np.maximum(mean[:, None] + _SHADOWING * tail, _SENSING)
    other = mean[:, None] + _SHADOWING * np.interp(shares[2::5], below, z)
    disturbed = 10.0 * np.log10(10.0 ** (other / 10.0) + 10.0 ** (_NOISE / 10.0))

    def errors(ratio: Array) -> Array:
        return np.interp(ratio + 10.0 * log10(_BANDWIDTH_MHZ / mbps), _EB_N0, _FRAME_ERROR)

    garbled = errors(signal - _NOISE).mean(axis=1)
    both = np.array([errors(row[:, None, None] - disturbed).mean(axis=(0, 2)) for row in signal])
    jammed = (both - garbled[:, None]) / np.maximum(1.0 - garbled[:, None], 1e-9)
    jammed[:, -1] = 0.0
    around = np.r_[sensed[:0:-1], sensed]
    alike = np.correlate(around, around, "full")[len(around) - 1 :][: len(sensed)]
    return Links(sensed, garbled, jammed, alike / alike[0])
