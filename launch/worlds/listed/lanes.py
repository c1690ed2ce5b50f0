"""The map of a straight road, as each node of a run with listed vehicles is given it."""

from dataclasses import replace
from functools import lru_cache
from itertools import compress
from math import inf

from v2x_sim.model.road import MERGE_NOTICE, Lane, Road
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.scenario import settings


def road_of(road: settings.Road, vehicle: Vehicle | None, x: float, y: float) -> Road:
    """Return the map of a CAV at (x, y), in m, or that of the RSUs if `vehicle` is None.

    A CAV's `lane_change` is its route: from where that begins, every other lane has `changes`.
    """
    ends = {end.lane: end.x for end in road.ends}
    target = None
    if vehicle and vehicle.changes_lane and x >= vehicle.change_start:
        target = round(vehicle.target_y / road.lane_width)
    passed = tuple(bool(vehicle) and end < x for end in ends.values())
    near = tuple(0 < end - x < MERGE_NOTICE for end in ends.values())
    own = lane_at(road, y) if vehicle else None
    return _drawn(road.lanes, road.lane_width, tuple(ends.items()), passed, near, target, own)


@lru_cache(maxsize=1024)
def _drawn(
    count: int,
    width: float,
    ends: tuple[tuple[int, float], ...],
    passed: tuple[bool, ...],
    near: tuple[bool, ...],
    target: int | None,
    own: int | None,
) -> Road:
    """Return the same object for the same map, so that it is sent to a node only once.

    Args:
        count: The road's lanes.
        width: Their width, m.
        ends: The number of each lane that ends, and the x of its end, m.
        passed: Whether each of those ends lies behind the vehicle.
        near: Whether each lies less than `MERGE_NOTICE` ahead.
        target: The lane that the route leads to, if it names one from here.
        own: The vehicle's lane.
    """
    end_of = dict(ends)
    closed = set(compress(end_of, passed))
    merging = set(compress(end_of, near))
    lanes = []
    for number in range(count):
        changes = 0 if target is None else target - number
        if number in end_of and not changes and count > 1:
            changes = 1 if number == 0 else -1
        lane = Lane(
            number,
            number * width,
            entry=inf if number in closed else -inf,
            end=end_of.get(number, inf),
            changes=changes,
            merged_into=not merging.isdisjoint((number - 1, number + 1)),
        )
        lanes.append(lane)
    endings = [lane for lane in lanes if lane.end < inf and count > 1]
    endings = [replace(lane, entry=-inf, changes=-1 if lane.number else 1) for lane in endings]
    return Road(width, lanes, own, endings=endings)


def lane_at(road: settings.Road, y: float) -> int:
    """Return the number of the lane nearest to y, m."""
    return min(max(round(y / road.lane_width), 0), road.lanes - 1)
