"""The requests that an RSU has open on the air: what is due to be sent, and how it is packed."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from v2x_sim.game.strategies import Motion, Strategy, single
from v2x_sim.network.codec import pack
from v2x_sim.network.messages import KIND_OF, Broadcast, Header

_HEADER_BYTES = 40  # of a broadcast's frame, beside the fields of its header


@dataclass(slots=True)
class OpenRequest:
    """A request that waits for its reply.

    A turn may need strategies that other CAVs have yet to broadcast. Until the RSU has heard those
    itself, the turn is *blocked*: its CAV cannot be expected to answer, and no time-out runs.
    """

    place: int  # among the replies
    header: Header
    body: Any
    due: float  # s: when to send it again, or to give it up
    sends: int = 0
    motions: dict[int, Motion] = field(default_factory=dict)  # of a turn's game, by ticket
    enclosures: list[int] = field(default_factory=list)  # the tickets to send with it next time
    awaited: set[int] = field(default_factory=set)  # those that it needs and the RSU has not heard


class Item(NamedTuple):
    """One body, and all who are to get it. Its header is that of the first."""

    receivers: list[str]
    header: Header
    body: Any


def items_of(requests: Iterable[OpenRequest]) -> list[Item]:
    """Return what these requests put on the air, with each enclosure once and before its turns."""
    items = []
    enclosed: dict[int, Item] = {}
    for request in requests:
        name = request.header.receiver
        for ticket in request.enclosures:
            if ticket not in enclosed:
                enclosed[ticket] = Item([], request.header, _as_sent(request.motions[ticket]))
                items.append(enclosed[ticket])
            enclosed[ticket].receivers.append(name)
        items.append(Item([name], request.header, request.body))
    return items


def _as_sent(motion: Motion) -> Motion:
    """Return a motion in single precision again, which decoding a CAV's strategy has widened."""
    if isinstance(motion, Strategy) and motion.listeners:
        return replace(motion, controls=single(motion.controls), listeners=[])
    return motion


def bundle(items: list[Item], packet_bytes: int) -> tuple[list[Item], Broadcast]:
    """Return as many of the items as fit one broadcast, and that broadcast.

    Requests that differ only in their receiver, such as polls and decisions, are written once.
    Congestion control leaves at least 25 ms between packets, so full ones make the most of the air:
    an item that does not fit is passed over, with every later one to any of its receivers.
    """
    room = packet_bytes - _HEADER_BYTES - len(pack(items[0].header))
    taken: list[Item] = []
    entries: dict[bytes, list[Any]] = {}
    passed_over: set[str] = set()
    for item in items:
        if not passed_over.isdisjoint(item.receivers):
            passed_over.update(item.receivers)
            continue
        header = item.header
        shared = [header.game, header.round, header.serial, KIND_OF[type(item.body)]]
        key = pack([*shared, item.body])
        size = sum(len(name.encode()) + 2 for name in item.receivers)
        size += 0 if key in entries else len(key) + 3
        if taken and size > room:
            passed_over.update(item.receivers)
            continue
        room -= size
        taken.append(item)
        entries.setdefault(key, [[], *shared, item.body])[0].extend(item.receivers)
    return taken, Broadcast(list(entries.values()))
