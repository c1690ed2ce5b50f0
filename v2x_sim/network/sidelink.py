"""LTE-V2X mode 4 at 5.91 GHz, with the parameters of Gonzalez-Martin et al. (arXiv:1807.06508).

The 10 MHz hold 50 resource blocks in each subframe of 1 ms, divided into subchannels. A packet
takes the fewest subchannels that carry it at QPSK 0.7, beside two blocks of control. It spreads
over their blocks down to QPSK 0.5, and one that needs more than all gets a denser coding.

The block error rates are those of 190 bytes in 10 blocks. For e bits a symbol in place of that
packet's e0, the curve moves as Shannon's bound does, by 10 log((2^e - 1) / (2^e0 - 1)) dB.
"""

from functools import lru_cache
from math import ceil, log10

import numpy as np

from v2x_sim.model.arrays import Array
from v2x_sim.network.air import Records
from v2x_sim.network.congestion import occupancy_limit
from v2x_sim.network.medium import Medium, Shape
from v2x_sim.network.propagation import NOISE, band_of, milliwatts
from v2x_sim.network.reservations import LONGEST_PERIOD, SUBFRAME, reserve
from v2x_sim.network.setups import ChannelSetup

_GHZ = 5.91
_SENSING = -90.5  # dBm
_BLOCKS = 50
_CONTROL_BLOCKS = 2
_SYMBOLS = 108  # that a block has for data
_USUAL_BYTES = 19.0  # in a block at QPSK 0.7
_FEWEST_BYTES = 13.6  # in a block at QPSK 0.5
_SHORTEST_PERIOD = 20  # subframes
_SNR = np.arange(0.0, 21.0, 2.0)  # dB
_BLOCK_ERROR = np.array([1.0, 0.9, 0.7, 0.4, 0.13, 0.045, 0.017, 0.007, 0.001, 0.001, 0.001])


@lru_cache(maxsize=4096)
def coding(size: int, subchannels: int) -> tuple[int, float, float]:
    """Return the subchannels that `size` bytes take, their noise in mW, and their gain in dB."""
    each = _BLOCKS // subchannels
    width = min(ceil((size / _USUAL_BYTES + _CONTROL_BLOCKS) / each), subchannels)
    blocks = min(width * each - _CONTROL_BLOCKS, ceil(size / _FEWEST_BYTES))
    needed = 2.0 ** (8.0 * max(size / blocks, _FEWEST_BYTES) / _SYMBOLS) - 1.0
    usual = 2.0 ** (8.0 * _USUAL_BYTES / _SYMBOLS) - 1.0
    return width, milliwatts(NOISE) * blocks / _BLOCKS, 10.0 * log10(usual / needed)


class Sidelink(Medium):
    """Each kind of beacon has a reservation. Other packets are one-shots, or use the second one."""

    def __init__(self, setup: ChannelSetup, seed: int) -> None:
        band = band_of(setup, _GHZ, _SENSING, _SNR, _BLOCK_ERROR)
        band["subchannels"] = setup.subchannels
        band["slotted"] = True
        super().__init__(setup, seed, band, 1.0)
        period = round(1.0 / SUBFRAME / max(setup.awareness_hz, 1.0))
        self._periods = min(max(period, _SHORTEST_PERIOD), LONGEST_PERIOD), LONGEST_PERIOD

    def _shape(self, size: int, beacon: int | None) -> Shape:
        setup = self._setup
        if beacon is None and setup.one_shot_ms:
            return Shape(SUBFRAME, *coding(size, setup.subchannels), -1, setup.one_shot_ms)
        process = 1 if beacon is None else beacon
        return Shape(SUBFRAME, *coding(size, setup.subchannels), process, self._periods[process])

    def _access(self, packets: Records) -> int:
        return reserve(self._band, self._table, self._count, self._stations, packets)

    def _allowed(self, duty: Array, busy: Array, used: Array, seconds: float) -> Array:
        return occupancy_limit(busy)
