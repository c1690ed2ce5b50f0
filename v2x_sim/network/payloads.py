"""Packing the values that methods send each other: any msgpack value, and numpy's as lists."""

from typing import Any

import msgpack
import numpy as np

MOST_BYTES = 1_000_000


def pack_payload(value: Any) -> bytes:
    """Return a value in msgpack. Raises ValueError if a receiver could not get it back."""
    try:
        data: bytes = msgpack.packb(value, default=_plain)
        unpack_payload(data)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"its payload cannot be packed: {error}") from None
    if len(data) > MOST_BYTES:
        raise ValueError(f"its payload of {len(data):,} bytes is past the limit of {MOST_BYTES:,}")
    return data


def unpack_payload(data: bytes) -> Any:
    """Return the value. Tuples come back as lists. Raises ValueError."""
    try:
        return msgpack.unpackb(data, strict_map_key=False)
    except (TypeError, msgpack.UnpackException) as error:
        raise ValueError(f"damaged msgpack: {error!r}") from None


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"msgpack has no form for a {type(value).__name__}")
