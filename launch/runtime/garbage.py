"""Keeping Python's full garbage collections out of a stage.

With the numerical libraries loaded, one takes about 100 ms: longer than most stages, and it would
be booked to whichever node happened to compute. Collections of young objects go on as usual.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count

_NEVER = 2**30
_STAGES = 50  # between full collections
_RUNS = 10  # between collections of everything
_stages = count(1)
_runs = count(1)


@contextmanager
def collecting_between_stages() -> Iterator[Callable[[], None]]:
    """Put off full collections, and yield the function to call after each stage."""
    thresholds = gc.get_threshold()
    freezes = not gc.get_freeze_count()  # else the user's program has, and is left as it is

    def after_stage() -> None:
        if next(_stages) % _STAGES == 0:
            gc.collect()

    if next(_runs) % _RUNS == 0:
        gc.collect()  # what earlier runs have left, which is exempt during this one
    if freezes:
        exempt_what_is_loaded()
    gc.set_threshold(*thresholds[:2], _NEVER)
    try:
        yield after_stage
    finally:
        gc.set_threshold(*thresholds)
        if freezes:
            gc.unfreeze()


def exempt_what_is_loaded() -> None:
    """Leave all that exists now out of later collections, which makes them short."""
    gc.freeze()
