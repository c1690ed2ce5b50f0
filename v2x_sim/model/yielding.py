"""Whether a driver lets in a vehicle whose lane ends, after Bouton et al. (arXiv:1906.11021).

A driver has a hidden *cooperation* c from 0 to 1. It follows the other as if that were in its lane,
if the other's time to the merge point is below c times its own. So with 0 it never yields, and
with 1 it yields to whoever would be there first.
"""

from collections.abc import Iterable
from math import inf

from v2x_sim.model.arrays import SPEED, Array, X, Y
from v2x_sim.model.vehicle import Vehicle

_PULLS_OUT = 15.0  # m before its lane's end lies the merge point, where a car must begin to steer
_SLOWEST = 2.0  # m/s: times are reckoned at no less, so that one who waits still has a time

Seen = tuple[Vehicle, Array]


def merger_ahead(me: Vehicle, state: Array, others: Iterable[Seen]) -> tuple[Seen | None, float]:
    """Return the next vehicle ahead in a lane beside a driver that ends, and the ratio of times.

    The driver yields to it if its cooperation is above that ratio. With nobody there, it is inf.
    """
    beside = [
        (other, seen)
        for other, seen in others
        if seen[X] > state[X] and 0.5 < abs(seen[Y] - state[Y]) / me.lane_width < 1.5
    ]
    ends = [seen for other, seen in beside if other.kind == "obstacle"]
    found: Seen | None = None
    ratio = inf
    for other, seen in beside:
        ahead = [e[X] for e in ends if e[X] > seen[X] and 2 * abs(e[Y] - seen[Y]) < me.lane_width]
        if ahead and other.kind != "obstacle" and (found is None or seen[X] < found[1][X]):
            found = other, seen
            point = max(min(ahead) - _PULLS_OUT, seen[X] + 1.0)
            its_time = (point - seen[X]) / max(seen[SPEED], _SLOWEST)
            ratio = its_time * max(state[SPEED], _SLOWEST) / (point - state[X])
    return found, float(ratio)
