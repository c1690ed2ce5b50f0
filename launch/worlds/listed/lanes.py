"""The map of a straight road, as each node of a run with listed vehicles is given it."""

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
    lanes = []
    for number in range(road.lanes):
        changes = 0 if target is None else target - number
        if number in ends and not changes and road.lanes > 1:
            changes = 1 if number == 0 else -1
        merged_into = any(
            abs(lane - number) == 1 and 0 < end - x < MERGE_NOTICE for lane, end in ends.items()
        )
        end = ends.get(number, inf)
        lanes.append(
            Lane(
                number,
                number * road.lane_width,
                entry=inf if vehicle and end < x else -inf,
                end=end,
                changes=changes,
                merged_into=merged_into,
            )
        )
    return Road(road.lane_width, lanes, lane_at(road, y) if vehicle else None)


def lane_at(road: settings.Road, y: float) -> int:
    """Return the number of the lane nearest to y, m."""
    return min(max(round(y / road.lane_width), 0), road.lanes - 1)
