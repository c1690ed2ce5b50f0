"""One line of the message log: a frame, and what became of it."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from v2x_sim.network.fates import FATES

LOG_FORMAT = 3
LOG_NAME = "messages.mcap"
PROFILE = "v2x-sim"
KEYS = ("time", "arrival", "packets", "fate", "frame", "receptions")  # of a stored record

Reception = tuple[str, float, str]  # a receiver, its distance in m, and why it missed the message
Packed = dict[str, Any]


class Record(NamedTuple):
    """Stored as a msgpack map of these fields, under `KEYS`.

    Delivered messages stand in the order in which their receivers took them, and lost ones where
    their loss became certain.
    """

    time: float  # when it was sent, simulated s
    arrival: float | None  # None if nobody got it
    packets: int  # 0 if it went by wire
    drop_reason: str  # why nobody got it
    frame: bytes
    receptions: Sequence[Reception] | Packed = ()  # on the air: one for each addressee


def packed_receptions(names: list[str], metres: Any, fates: Any) -> Packed:
    """Return a beacon's receptions as columns, from arrays of uint16 and of numbers in `FATES`."""
    return {"names": names, "metres": metres.astype("<u2").tobytes(), "fates": fates.tobytes()}


def unpacked_receptions(stored: Any) -> Iterable[Any]:
    """Return stored receptions as rows. Raises an error if they are neither rows nor columns."""
    if not isinstance(stored, dict):
        return iter(stored)
    metres = np.frombuffer(stored["metres"], "<u2").tolist()
    return zip(stored["names"], metres, map(FATES.__getitem__, stored["fates"]), strict=True)
