"""Pickling an actor's nodes so that their copies go on exactly as they would have.

Plain pickle would part an array from its views, and then a write to one would no longer show in the
other. Nor does it take a lambda, a finished task, or a class of a plugin's file.
"""

import io
import pickle
import sys
from collections.abc import Iterator
from types import GeneratorType
from typing import Any

import numpy as np
from numba import cloudpickle

from v2x_sim.plugins import MODULE_PREFIX


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, np.ndarray | np.void):
            return _as_view(value)
        if isinstance(value, GeneratorType) and value.gi_frame is None:
            return _finished_generator, ()
        return super().reducer_override(value)


def checkpoint_of(state: object) -> bytes | None:
    """Return bytes for `pickle.loads`, or None if something in the state cannot be pickled."""
    stream = io.BytesIO()
    try:
        for name in [name for name in sys.modules if name.startswith(MODULE_PREFIX)]:
            cloudpickle.register_pickle_by_value(sys.modules[name])
        _Pickler(stream, protocol=5).dump(state)
    except Exception:  # a user's object may raise anything
        return None
    return stream.getvalue()


def can_be_loaded(checkpoint: bytes) -> bool:
    """Return whether a checkpoint loads. Some objects can be pickled and not unpickled."""
    try:
        pickle.loads(checkpoint)
    except Exception:
        return False
    return True


def _finished_generator() -> Iterator[None]:
    generator = (None for _ in ())
    generator.close()
    return generator


def _as_view(value: Any) -> Any:
    """Return how to pickle an array or a record that lies in another array's memory."""
    owner = None
    base = value.base
    while isinstance(base, np.ndarray | np.void):
        owner = base if isinstance(base, np.ndarray) else owner
        base = base.base
    if owner is None or not owner.flags.forc or value.dtype.hasobject or not value.nbytes:
        return NotImplemented
    if isinstance(value, np.void):
        offset = _address(np.frombuffer(value, np.uint8)) - _address(owner)
        return _record_in, (owner, offset, value.dtype)
    if type(value) not in (np.ndarray, np.recarray):  # another kind may have more state
        return NotImplemented
    layout = value.shape, value.dtype, _address(value) - _address(owner), value.strides
    return _view_in, (owner, type(value), *layout, value.flags.writeable)


def _address(array: np.ndarray) -> int:
    return array.ctypes.data


def _record_in(owner: np.ndarray, offset: int, dtype: np.dtype[Any]) -> Any:
    return np.ndarray((1,), dtype, owner, offset)[0]


def _view_in(
    owner: np.ndarray,
    kind: type[np.ndarray],
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    offset: int,
    strides: tuple[int, ...],
    writeable: bool,
) -> np.ndarray:
    view = np.ndarray(shape, dtype, owner, offset, strides).view(kind)
    if not writeable:
        view.flags.writeable = False
    return view
