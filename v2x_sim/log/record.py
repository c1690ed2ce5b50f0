"""One line of the message log: a frame and its fate."""

from typing import NamedTuple

LOG_FORMAT = 1
LOG_NAME = "messages.mcap"
PROFILE = "v2x-sim"


class Record(NamedTuple):
    """Stored as a msgpack map of these fields.

    Delivered messages stand in the order in which their receivers took them, and lost ones where
    they were sent.
    """

    time: float  # when it was sent, simulated s
    arrival: float | None  # None if it was not delivered
    packets: int  # 0 if it went by wire
    fate: str  # why it was not delivered: "loss", "range", "outage", "stopped" or "late"
    frame: bytes
