"""The roadside of the baseline `fifo`: a first-come-first-served order at each merge.

A merge is a lane that ends, together with the lane beside it. Vehicles in the two are served in the
order in which they enter a control zone before the end, as in Rios-Torres and Malikopoulos (2017).
"""

from collections.abc import Mapping, Sequence
from math import inf
from typing import NamedTuple

from v2x_sim.control import NodeView, Roadside
from v2x_sim.model.arrays import X, Y
from v2x_sim.model.road import Lane
from v2x_sim.option_checks import check_option

_OUT_OF_TURN = 30.0  # m: a CAV that is this far ahead of its turn is not keeping to the order
_ROUNDING = 1e-9  # s


class Arrival(NamedTuple):
    """A vehicle in a control zone."""

    x: float  # m
    lane: int
    is_cav: bool


class FifoRoadside(Roadside):
    """Keeps the order at each merge of its stretch, and broadcasts it.

    The payload is `{"fifo": [[start, end, ids], ...]}`: for each merge the x of its zone's start
    and of the lane's end, in m, and the vehicles from first to last.

    Args:
        zone_length: How far before a lane's end the control zone begins, in m.
        order_period: The time between two broadcasts, in s.
    """

    def __init__(self, zone_length: float = 400.0, order_period: float = 0.5) -> None:
        self._zone_length = check_option("zone_length", zone_length, above=0)
        self._period = check_option("order_period", order_period, above=0)
        self._orders: dict[tuple[int, float], list[str]] = {}  # by the ending lane and its end
        self._due = -inf  # s

    def observe(self, view: NodeView) -> None:
        """Bring each order up to date, and send them if it is time."""
        merges = []
        for lane in view.road.lanes:
            if lane.end == inf:
                continue
            start = lane.end - self._zone_length
            key = (lane.number, lane.end)
            order = next_order(self._orders.get(key, []), _in_zone(view, lane, start))
            self._orders[key] = order
            if len(order) > 1:
                merges.append([start, lane.end, order])
        if merges and view.time + _ROUNDING >= self._due:
            view.send({"fifo": merges})
            self._due = view.time + self._period


def next_order(order: Sequence[str], present: Mapping[str, Arrival]) -> list[str]:
    """Return the order of those who are `present` in a zone, given the `order` of the step before.

    A newcomer goes behind all who are ahead of it, so one who enters at the zone's start is last.
    The others keep their turn, unless they have passed someone for good.
    """
    revised: list[str] = []
    for name in (name for name in order if name in present):
        passed = (_has_passed(present[name], present[other]) for other in revised)
        place = next((place for place, is_past in enumerate(passed) if is_past), len(revised))
        revised.insert(place, name)
    for name in sorted(present.keys() - set(order), key=lambda name: (-present[name].x, name)):
        ahead = [n for n, other in enumerate(revised, 1) if present[other].x >= present[name].x]
        revised.insert(max(ahead, default=0), name)
    return revised


def _has_passed(later: Arrival, earlier: Arrival) -> bool:
    """Return whether a vehicle is ahead of one whose turn is earlier, and will not drop back."""
    can_drop_back = later.is_cav and later.lane != earlier.lane
    return later.x - earlier.x > (_OUT_OF_TURN if can_drop_back else 0.0)


def _in_zone(view: NodeView, ending: Lane, start: float) -> dict[str, Arrival]:
    """Return who is between `start` and the lane's end, in it or in the lane that it joins."""
    joined = ending.number + (-1 if ending.changes < 0 else 1)
    present = {}
    for vehicle, state in view.others:
        x = float(state[X])
        number = round(float(state[Y]) / view.road.lane_width)
        is_inside = number in (ending.number, joined) and start <= x <= ending.end
        if is_inside and vehicle.kind != "obstacle":
            present[vehicle.id] = Arrival(x, number, vehicle.kind == "cav")
    return present
