"""Making numbers small enough to embed. `web/data.js` undoes each step."""

import base64
import gzip
import json
from typing import Any

import numpy as np

from v2x_sim.model.arrays import Array, Indices

_PER_UNIT = 1000  # millimetres, milliradians and so on


def pack_series(values: Array | Indices) -> list[int]:
    """Return the second differences of the values in thousandths, which are mostly near zero."""
    whole = np.rint(np.asarray(values) * _PER_UNIT).astype(np.int64)
    return np.diff(whole, n=2, prepend=[0, 0]).tolist()


def pack_path(path: Array, stride: int) -> list[Any]:
    """Return a path's length, and the x and y of each `stride`-th point and the last."""
    kept = path[[*range(0, len(path) - 1, stride), -1]]
    return [len(path), pack_series(kept[:, 0]), pack_series(kept[:, 1])]


def significant(values: Any) -> list[Any]:
    """Return numbers, nested to any depth, with four significant digits."""
    return [float(f"{v:.4g}") if isinstance(v, float | int) else significant(v) for v in values]


def compress(value: Any) -> str:
    """Return JSON, gzipped, in base64: an alphabet in which no name can close a tag."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=6, mtime=0)).decode()
