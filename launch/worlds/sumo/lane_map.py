"""The stretch as a node's map shows it: a CAV's lanes along its route, and the RSUs' lanes."""

from math import inf

import numpy as np

from v2x_sim.launch.worlds.sumo.stretch import Course, Ending, Stretch
from v2x_sim.model.road import MERGE_NOTICE, Lane, Road

_AHEAD = 1000.0  # m for which curves are given
_BEHIND = 20.0  # m
_STRAIGHT = 1e-4  # 1/m


def lane_along(stretch: Stretch, course: Course, x: float, top_speed: float, entry: float) -> Lane:
    """Return the lane that a course follows.

    Args:
        stretch: The road.
        course: It begins on the edge of a CAV.
        x: Where that CAV is, m.
        top_speed: The highest speed that it may drive or wants to, m/s.
        entry: The x from which it may change into this lane, m.
    """
    number = course.lanes[0].number
    starts, speeds = course.limits()
    limits = np.column_stack([starts, np.minimum(speeds, top_speed)])
    limits = limits[np.r_[True, np.diff(limits[:, 1]) != 0]]
    places, curvature = course.curvature()
    curved = (curvature > _STRAIGHT) & (places > x - _BEHIND) & (places < x + _AHEAD)
    closed = course.ending is Ending.CLOSED
    return Lane(
        number=number,
        y=number * stretch.lane_width,
        speed_limit=float(limits[max(np.searchsorted(limits[:, 0], x) - 1, 0), 1]),
        entry=entry,
        end=course.end if closed else inf,
        changes=_changes_needed(stretch, course) if closed else 0,
        merged_into=any(
            abs(lane.number - number) == 1 and 0 < lane.end - x < MERGE_NOTICE
            for lane in stretch.dead_ends
        ),
        hands_back=course.ending in (Ending.GIVE_WAY, Ending.SPLIT),
        limits=limits,
        curves=np.column_stack([places[curved], curvature[curved]]),
    )


def roadside_map(stretch: Stretch) -> Road:
    """Return the RSUs' map: a lane for each place where one ends, and one for each number."""
    width = stretch.lane_width
    lanes = endings_of(stretch)
    fastest: dict[int, float] = {}
    for lane in (lane for edge in stretch.main for lane in stretch.edges[edge]):
        fastest[lane.number] = max(lane.speed_limit, fastest.get(lane.number, 0.0))
    through = [Lane(number, number * width, limit) for number, limit in sorted(fastest.items())]
    end = inf if stretch.period else stretch.length
    return Road(width, through + lanes, end=end, period=stretch.period, endings=lanes)


def endings_of(stretch: Stretch) -> list[Lane]:
    """Return a lane for each place where one ends."""
    lanes = []
    for lane in stretch.dead_ends:
        onward = [other.index - lane.index for other in stretch.edges[lane.edge] if other.links]
        y = lane.number * stretch.lane_width
        lanes.append(
            Lane(lane.number, y, lane.speed_limit, lane.start, lane.end, min(onward, key=abs))
        )
    return lanes


def _changes_needed(stretch: Stretch, course: Course) -> int:
    last = course.lanes[-1]
    changes = [
        lane.index - last.index
        for lane in stretch.edges.get(last.edge, [])
        if stretch.ways(lane, course.next_edge, course.vehicle_class)
    ]
    return int(min(changes, key=abs, default=0))
