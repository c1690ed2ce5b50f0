"""A message's body as an outline, short enough to read and to embed."""

from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from v2x_sim.network.codec import unpack
from v2x_sim.network.payloads import unpack_payload

_FEW_VALUES = 4  # of an array that stands in line, as a state does
_MOST_VALUES = 96  # of one array, so that a usual plan fits
_MOST_FIELDS = 60
_MOST_BYTES = 8
_MOST_CHARACTERS = 2000  # of one line, since a method may send a long text or list


class Field(NamedTuple):
    """One line of the outline."""

    depth: int
    text: str
    values: str = ""  # an array's rows, which the reader unfolds


def body_fields(frame: bytes) -> list[Field]:
    """Return the fields that a frame carries, to six digits. Whatever is cut is marked."""
    try:
        *head, body = unpack(frame)
        if head[1:2] == ["payload"]:
            body = {"payload": unpack_payload(body.get("data"))}
        fields = list(islice(_fields(body, 0), _MOST_FIELDS + 1))
    except (ValueError, RecursionError) as error:
        return [Field(0, f"It cannot be decoded: {error}")]
    if len(fields) > _MOST_FIELDS:
        fields[-1] = Field(0, "... and more fields")
    return fields


def _fields(members: dict[Any, Any], depth: int) -> Iterator[Field]:
    for name, value in members.items():
        if isinstance(value, list) and any(isinstance(one, dict | np.ndarray) for one in value):
            value = dict(enumerate(value))
        if isinstance(value, dict):
            yield Field(depth, f"{name}:")
            yield from _fields(value, depth + 1)
        elif isinstance(value, bytes):
            head = value[:_MOST_BYTES].hex(" ") + (" ..." if len(value) > _MOST_BYTES else "")
            yield Field(depth, f"{name}: {len(value):,} bytes, {head}")
        elif not isinstance(value, np.ndarray):
            line = f"{name}: {value:.6g}" if type(value) is float else f"{name}: {value}"
            cut = " ..." if len(line) > _MOST_CHARACTERS else ""
            yield Field(depth, line[:_MOST_CHARACTERS] + cut)
        elif value.ndim <= 1 and value.size <= _FEW_VALUES:
            yield Field(depth, f"{name}: [{_rows(value)}]")
        else:
            yield Field(
                depth, f"{name}: array of {' x '.join(map(str, value.shape))}", _rows(value)
            )


def _rows(array: np.ndarray) -> str:
    values = [f"{value:.6g}" for value in array.ravel()[:_MOST_VALUES].tolist()]
    width = max(array.shape[-1] if array.ndim else 1, 1)
    rows = [", ".join(values[start : start + width]) for start in range(0, len(values), width)]
    rest = array.size - len(values)
    if rest:
        rows.append(f"... and {rest:,} more")
    return "\n".join(rows)
