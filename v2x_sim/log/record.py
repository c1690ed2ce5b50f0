"""One line of the message log: a frame, and what became of it."""

from collections.abc import Sequence
from typing import NamedTuple

LOG_FORMAT = 3
LOG_NAME = "messages.mcap"
PROFILE = "v2x-sim"
KEYS = ("time", "arrival", "packets", "fate", "frame", "receptions")  # of a stored record

Reception = tuple[str, float, str]  # a receiver, its distance in m, and why it missed the message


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
    receptions: Sequence[Reception] = ()  # on the air: one for each addressee
