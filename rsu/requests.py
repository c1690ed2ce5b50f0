"""The requests that an RSU has open on the air: what is due to be sent, and how it is packed."""

from dataclasses import dataclass, field
from math import inf
from typing import Any

from v2x_sim.network.codec import pack
from v2x_sim.network.messages import KIND_OF, Broadcast, Header, Missing, Part, decode

_HEADER_BYTES = 40  # of a broadcast's frame, beside the fields of its header


@dataclass(slots=True)
class OpenRequest:
    """A request that waits for its reply."""

    place: int  # among the replies
    header: Header
    body: Any
    due: float  # s: when to send it again, or to give it up
    sends: int = 0
    parts: dict[int, bytes] = field(default_factory=dict)  # of a long answer
    asked: Any = field(init=False)  # its first body

    def __post_init__(self) -> None:
        self.asked = self.body

    def take(self, body: Any) -> Any:
        """Return the whole reply, or None while parts are lacking. A resend then asks for those."""
        if not isinstance(body, Part):
            return body
        self.parts[body.index] = body.data
        self.body = Missing([index for index in range(body.count) if index not in self.parts])
        if self.body.parts:
            return None
        return decode(b"".join(self.parts[index] for index in range(body.count)))[1]


def bundle(due: list[OpenRequest], packet_bytes: int) -> tuple[list[OpenRequest], Broadcast]:
    """Return as many requests as fit one broadcast, those sent least often first.

    Requests that differ only in their receiver, such as polls and decisions, are written once.
    Congestion control leaves at least 25 ms between packets, so full ones make the most of the air.
    """
    room = packet_bytes - _HEADER_BYTES - len(pack(due[0].header))
    taken: list[OpenRequest] = []
    entries: dict[bytes, list[Any]] = {}
    for request in sorted(due, key=lambda request: (request.sends, request.place)):
        header = request.header
        shared = [header.game, header.round, header.serial, KIND_OF[type(request.body)]]
        key = pack([*shared, request.body])
        size = len(header.receiver.encode()) + 2 + (0 if key in entries else len(key) + 3)
        if taken and size > room:
            break
        room -= size
        taken.append(request)
        entries.setdefault(key, [[], *shared, request.body])[0].append(header.receiver)
    return taken, Broadcast(list(entries.values()))


def earliest(requests: list[OpenRequest]) -> float:
    """Return when the first of them is due, s."""
    return min((request.due for request in requests), default=inf)
