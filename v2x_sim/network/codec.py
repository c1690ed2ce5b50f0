"""Dataclasses and arrays to msgpack and back. Decoding builds declared types and nothing else.

A dataclass is a map without the fields that have their default. An array is an extension type:
its kind (1 float64, 2 float32, 3 uint16), then the number of axes, each length as uint16, a bit
for each value that is not zero, and those values. All numbers are little-endian.

A dataclass may have a property `decimals`, which pairs each array that is to be rounded with its
number of decimals. Such an array is of kind 4, which series.py describes.
"""

import re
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

from v2x_sim.network.series import pack_series, unpack_series

_DTYPES: dict[int, np.dtype[Any]] = {1: np.dtype("<f8"), 2: np.dtype("<f4"), 3: np.dtype("<u2")}
_SERIES = 4
_MAY_BE_NAN = re.compile(rb"[\x7f\xff]")  # the highest byte of a float32 that is no number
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
        return _dataclass_builder(hint)
    if origin is UnionType or type(None) in members:
        inner = builder(members[0])
        return lambda data: None if data is None else inner(data)
    if origin in (list, tuple) and members[0] is str:
        return partial(_names, origin)
    if origin in (list, tuple):
        inner = builder(members[0])
        return lambda data: origin(map(inner, _of_type(list, data)))
    if origin is dict:
        name, inner = builder(members[0]), builder(members[1])
        return lambda data: {name(key): inner(value) for key, value in data.items()}
    return partial(_of_type, _expected(hint))


def _expected(hint: Any) -> Any:
    """Return the types of the data that stand for a plain type, as `isinstance` takes them."""
    return (int, float) if hint is float else hint if isinstance(hint, type) else np.ndarray


def _dataclass_builder(cls: type) -> Callable[[Any], Any]:
    """Plain fields are checked in line, since a call for each would take most of the time."""
    parts = {name: builder(member) for name, member in get_type_hints(cls).items()}
    plain = {
        name: part.args[0]
        for name, part in parts.items()
        if isinstance(part, partial) and part.func is _of_type
    }

    def build(data: Any) -> Any:
        members = {}
        for name, value in data.items():
            is_plain = isinstance(value, plain.get(name, ()))
            members[name] = value if is_plain else parts[name](value)
        return cls(**members)

    return build


def _names(sequence: type, data: Any) -> Any:
    "".join(_of_type(list, data))  # the quickest check that all are text
    return sequence(data)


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
    for name, decimals in getattr(value, "decimals", ()):
        if name in kept and (data := pack_series(kept[name], decimals)):
            kept[name] = tuple.__new__(msgpack.ExtType, (_SERIES, data))
    return kept


@lru_cache(maxsize=256)
def _shape_in(head: bytes) -> tuple[tuple[int, ...], int, bytes]:
    """Return the shape that an array's data begins with, its size, and the rest of `_layout`."""
    shape = struct.unpack_from(f"<{head[0]}H", head, 1)
    if prod(shape) > _MOST_VALUES:
        raise ValueError("an array is too large")
    return shape, prod(shape), _layout(shape)[1]


def _array(code: int, data: bytes) -> np.ndarray:
    if code == _SERIES:
        return unpack_series(data)
    start = 1 + 2 * data[0]
    shape, size, full = _shape_in(data[:start])
    end = start + len(full)
    values = np.frombuffer(data, _DTYPES[code], -1, end)
    if code == 2 and _MAY_BE_NAN.search(data, end):
        with np.errstate(invalid="ignore"):  # which widening a signalling NaN raises
            values = values.astype(np.float64)
    kind = np.intp if code == 3 else np.float64
    if len(values) == size and data.startswith(full, start):
        return values.astype(kind) if len(shape) == 1 else values.reshape(shape).astype(kind)
    used = np.unpackbits(np.frombuffer(data[start:end], np.uint8), count=size).view(bool)
    if len(values) != np.count_nonzero(used):  # numpy would spread a single value over them all
        raise ValueError("damaged msgpack: an array has the wrong number of values")
    array = np.zeros(size, kind)
    array[used] = values
    return array.reshape(shape)


_PACKERS = _Packers()
