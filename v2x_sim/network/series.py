"""A smooth series, such as a predicted trajectory, rounded and stored in about a byte a value.

The values are counted in units of 10^-decimals, and each column is differenced twice. The data is
the decimals and the bytes of a difference as uint8, the rows and columns as uint16, the first two
rows of differences as int64, and then the others. All numbers are little-endian.
"""

import struct

import numpy as np

from v2x_sim.model.arrays import Array

_HEAD = struct.Struct("<BBHH")
_INTEGERS = {width: np.dtype(f"<i{width}") for width in (1, 2, 4, 8)}
_LARGEST = 2.0**50  # units, so that every one is exact as a float
_MOST_DECIMALS = 15


def pack_series(series: Array, decimals: int) -> bytes | None:
    """Return the data, or None unless the series is a table of finite values with three rows."""
    if series.ndim != 2 or len(series) < 3 or not series.size:
        return None
    if not np.abs(series).max() < _LARGEST / 10**decimals:
        return None
    units = np.rint(series * 10**decimals).astype(_INTEGERS[8])
    for _ in range(2):
        units[1:] = units[1:] - units[:-1]
    largest = int(np.abs(units[2:]).max())
    width = next(width for width in _INTEGERS if largest < 1 << 8 * width - 1)
    head = _HEAD.pack(decimals, width, *series.shape)
    return head + units[:2].tobytes() + units[2:].astype(_INTEGERS[width]).tobytes()


def unpack_series(data: bytes) -> Array:
    """Return the rounded series. Raises ValueError, KeyError or struct.error if it is damaged."""
    decimals, width, rows, columns = _HEAD.unpack_from(data)
    first = np.frombuffer(data, _INTEGERS[8], 2 * columns, _HEAD.size)
    others = np.frombuffer(data, _INTEGERS[width], offset=_HEAD.size + first.nbytes)
    if decimals > _MOST_DECIMALS:
        raise ValueError("damaged msgpack: a series has too many decimals")
    units = np.concatenate([first, others]).reshape(rows, columns)
    series: Array = units.cumsum(axis=0).cumsum(axis=0) / 10**decimals
    return series
