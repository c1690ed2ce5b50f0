"""The baseline `fifo`: `idm`, with the RSU's order at each merge followed as a virtual platoon."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple

from v2x_sim.agents.cav.baselines.following import Car, Following
from v2x_sim.agents.cav.baselines.idm import Idm
from v2x_sim.agents.cav.baselines.merging import Merging
from v2x_sim.control import Command, NodeView
from v2x_sim.model.road import Lane


class _Order(NamedTuple):
    """One merge's order, as an RSU sent it."""

    start: float  # m, the x at which the control zone begins
    end: float  # m, the x at which the lane ends
    names: list[str]  # from first to last


@dataclass(eq=False)
class Fifo(Idm):
    """Follows those before it in the order as if they were in its lane (Uno and others, 1999)."""

    roadside = "v2x_sim.rsu.coordination.fifo:FifoRoadside"

    order_lifetime: float = field(default=2.0, metadata={"above": 0})  # s for which one is fresh
    merge_length: float = field(default=200.0, metadata={"least": 0})  # m left with the gaps open

    def __post_init__(self) -> None:
        super().__post_init__()
        self._orders: list[_Order] = []
        self._sent = -inf  # s, when its RSU sent those

    def control(self, view: NodeView) -> Command:
        """Take in its own RSU's latest orders, forget old ones, and drive."""
        for message in view.inbox:
            orders = list(_orders_in(message.payload))
            if orders and message.sender == view.rsu and message.sent >= self._sent:
                self._orders = orders
                self._sent = message.sent
        if view.time - self._sent > self.order_lifetime:
            self._orders = []
        return super().control(view)

    def _partners(
        self, view: NodeView, merging: Merging, own: Lane, waiting_for: Lane | None
    ) -> Iterator[Car]:
        """Yield its virtual leaders, and `idm`'s partners but those who are to let it go first."""
        around = self._around
        cavs = [other for other in around.records.values() if other.kind == "cav"]
        peers = {other.id for other in cavs if other.method == view.vehicle.method}
        in_own_lane = {car.id for car in around.in_lane(own.number)}
        settled = set()
        for order in self._orders:
            if view.name not in order.names:
                continue
            place = order.names.index(view.name)
            settled |= peers.intersection(order.names[place:])
            before = [around.cars[name] for name in order.names[:place] if name in around.cars]
            across = [car for car in before if car.id not in in_own_lane]
            if across:
                yield self._virtual_leader(across[-1], order, merging.mobil.following)
        for partner in super()._partners(view, merging, own, waiting_for):
            if partner.id not in settled:
                yield partner

    def _virtual_leader(self, car: Car, order: _Order, following: Following) -> Car:
        """Return a predecessor, moved ahead by the part of the gap that need not be open yet.

        That part falls evenly from the whole steady spacing at the zone's start to nothing at
        `merge_length` before the lane's end.
        """
        me = self._around.me
        open_at = order.end - self.merge_length
        if me.x >= open_at or order.start >= open_at:
            return car
        share_left = min((open_at - me.x) / (open_at - order.start), 1.0)
        spacing = (me.length + car.length) / 2 + following.jam_gap + following.time_gap * me.speed
        return car._replace(x=car.x + share_left * spacing)


def _orders_in(payload: Any) -> Iterator[_Order]:
    """Yield the orders in a payload. That of another method has none."""
    merges = payload.get("fifo") if isinstance(payload, dict) else None
    for merge in merges if isinstance(merges, list) else []:
        match merge:
            case [float(start), float(end), list(names)] if all(type(n) is str for n in names):
                yield _Order(start, end, names)
