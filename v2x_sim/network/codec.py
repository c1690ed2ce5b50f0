"""Dataclasses and arrays to msgpack and back. Decoding builds declared types and nothing else.

A dataclass is a map without the fields that have their default. An array is an extension type:
its kind (1 float64, 2 float32, 3 uint16), then the number of axes, each length as uint16, a bit
for each value that is not zero, and those values. All numbers are little-endian.
"""

import struct
import threading
from collections.abc import Callable
from dataclasses import MISSING, fields, is_dataclass
from functools import cache, lru_cache, partial
from math import prod
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

import msgpack
import numpy as np

_DTYPES: dict[int, np.dtype[Any]] = {1: np.dtype("<f8"), 2: np.dtype("<f4"), 3: np.dtype("<u2")}
_MOST_VALUES = 10_000_000


class _Packers(threading.local):
    """Making a packer costs more than packing a small message, so each thread keeps one."""

    def __init__(self) -> None:
        self.pack = msgpack.Packer(default=_plain).pack


def pack(value: Any) -> bytes:
    """Encode plain data, dataclasses and arrays."""
    packed: bytes = _PACKERS.pack(value)
    return packed


def unpack(data: bytes) -> Any:
    """Decode into plain data and arrays. Raises ValueError if the bytes are not ours."""
    try:
        return msgpack.unpackb(data, ext_hook=_array)
    except (KeyError, IndexError, TypeError, struct.error, msgpack.UnpackException) as error:
        raise ValueError(f"damaged msgpack: {error!r}") from None


@cache
def builder(hint: Any) -> Callable[[Any], Any]:
    """Return the function that makes `unpack`'s data into this type, or raises TypeError."""
    origin, members = get_origin(hint), get_args(hint)
    if hint is Any:
        return lambda data: data
    if isinstance(hint, type) and is_dataclass(hint):
        parts = {name: builder(member) for name, member in get_type_hints(hint).items()}
        return lambda data: hint(**{name: parts[name](value) for name, value in data.items()})
    if origin is UnionType or type(None) in members:
        inner = builder(members[0])
        return lambda data: None if data is None else inner(data)
    if origin in (list, tuple):
        inner = builder(members[0])
        return lambda data: origin(map(inner, _of_type(list, data)))
    if origin is dict:
        name, inner = builder(members[0]), builder(members[1])
        return lambda data: {name(key): inner(value) for key, value in data.items()}
    expected = (int, float) if hint is float else hint if isinstance(hint, type) else np.ndarray
    return partial(_of_type, expected)


def _of_type(expected: Any, data: Any) -> Any:
    if not isinstance(data, expected):
        raise TypeError(f"expected {expected}, not {type(data).__name__}")
    return data


@cache
def _defaults(cls: type) -> list[tuple[str, Any]]:
    return [
        (f.name, f.default if f.default_factory is MISSING else f.default_factory())
        for f in fields(cls)
    ]


def _extension(array: np.ndarray) -> Any:
    code = 3 if array.dtype.kind != "f" else 2 if array.dtype.itemsize == 4 else 1
    head, full = _layout(array.shape)
    count = np.count_nonzero(array)
    if count == array.size:
        data = head + full + array.astype(_DTYPES[code], copy=False).tobytes()
    elif count:
        used = array != 0
        values = array[used].astype(_DTYPES[code], copy=False)
        data = head + np.packbits(used).tobytes() + values.tobytes()
    else:
        data = head + bytes(len(full))
    return tuple.__new__(msgpack.ExtType, (code, data))  # without its slow checks


@lru_cache(maxsize=256)
def _layout(shape: tuple[int, ...]) -> tuple[bytes, bytes]:
    """Return how a shape is written, and the bits of an array of it that has no zero."""
    whole, rest = divmod(prod(shape), 8)
    full = b"\xff" * whole + bytes([0xFF00 >> rest & 0xFF] if rest else [])
    return struct.pack(f"<B{len(shape)}H", len(shape), *shape), full


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return _extension(value)
    if isinstance(value, np.generic):
        return value.item()
    kept = {}
    for name, default in _defaults(type(value)):  # type: ignore[arg-type]
        member = getattr(value, name)
        if member is default:
            continue
        if isinstance(member, np.ndarray):
            if member.size or not isinstance(default, np.ndarray):
                kept[name] = member
        elif default is MISSING or member != default:
            kept[name] = member
    return kept


def _array(code: int, data: bytes) -> np.ndarray:
    shape = struct.unpack_from(f"<{data[0]}H", data, 1)
    size, start = prod(shape), 1 + 2 * data[0]
    if size > _MOST_VALUES:
        raise ValueError("an array is too large")
    end = start + (size + 7) // 8
    values = np.frombuffer(data, _DTYPES[code], offset=end)
    if code == 2:
        with np.errstate(invalid="ignore"):  # which widening a signalling NaN raises
            values = values.astype(np.float64)
    kind = np.intp if code == 3 else np.float64
    if len(values) == size and data[start:end] == _layout(shape)[1]:
        return values.astype(kind).reshape(shape)
    used = np.unpackbits(np.frombuffer(data[start:end], np.uint8), count=size).view(bool)
    if len(values) != np.count_nonzero(used):  # numpy would spread a single value over them all
        raise ValueError("damaged msgpack: an array has the wrong number of values")
    array = np.zeros(size, kind)
    array[used] = values
    return array.reshape(shape)


_PACKERS = _Packers()
