"""The controlled stretch in the road's own coordinates.

    x  distance along the road from the start of the first edge, m. It is SUMO's lane position,
       summed over the edges, so a gap in x is the gap that SUMO's drivers see.
    y  lane number times lane width, m, plus the offset from the lane's centre. A lane keeps its
       number for as long as it runs on, whatever its index is on each of SUMO's edges.

A ramp is laid beside the main road, under the number of the lane that it joins or leaves. So the
planner sees a straight road. A curve of curvature k enters through the lateral acceleration v^2 k
that it takes, so a CAV's map gives it the curvature along its `Course`.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property, lru_cache
from math import inf

import numpy as np

from v2x_sim.model.arrays import Array

_GRID = 10.0  # m between the points at which a course's curvature is known
_CHORD_SECONDS = 1.5  # curvature is measured over this time at the speed limit, to either side
_SHORTEST_CHORD = 10.0  # m
_TRAFFIC = frozenset({"passenger", "truck"})  # a lane that is barred to these is no traffic lane


@dataclass(eq=False)
class Lane:
    """One of SUMO's lanes, on an edge or inside a junction."""

    id: str
    edge: str
    index: int
    start: float  # x, m
    end: float
    number: int
    end_number: int  # differs only inside a junction where lanes merge or split
    length: float  # m, as SUMO counts it
    width: float  # m
    shape: Array  # (points, 2) in the network's coordinates
    speed_limit: float  # m/s
    seen: tuple[float, float] = (-inf, inf)  # the x within which its vehicles are sensed
    controlled: bool = False
    internal: bool = False
    barred: frozenset[str] = frozenset()  # vehicle classes
    links: list["Link"] = field(default_factory=list)
    class_limits: dict[str, float] = field(default_factory=dict)  # m/s, by vehicle class
    built_limit: float = inf  # m/s: `speed_limit` as the network has it, before any sign
    has_opposite: bool = False  # the other direction's vehicles may use it to overtake
    two_way: bool = False  # it is also the lane of the other direction

    def limit_for(self, vehicle_class: str) -> float:
        """Return the speed limit for a class, m/s. A sign holds for it too, if that is lower."""
        own = self.class_limits.get(vehicle_class, self.speed_limit)
        return own if self.speed_limit == self.built_limit else min(own, self.speed_limit)

    def x_at(self, position: float) -> float:
        """Return the x of a lane position."""
        return self.start + position * (self.end - self.start) / self.length

    def number_at(self, position: float) -> float:
        """Return the lane number there, which is fractional where the lane shifts."""
        return self.number + (self.end_number - self.number) * position / self.length

    def way_to(self, other: "Lane") -> tuple["Lane", ...]:
        """Return this lane and those after it up to another, or none if no link leads there."""
        for link in self.links:
            if other in link.lanes:
                return self, *link.lanes[: link.lanes.index(other)]
        return ()


@dataclass(frozen=True)
class Link:
    """A way from a lane's end to an edge."""

    edge: str
    lanes: tuple[Lane, ...]  # those in the junction and the one beyond. Empty: it leaves the map.
    priority: bool  # False if a vehicle on it may have to give way or stop


class Ending(Enum):
    """Why a course goes no further."""

    OPEN = "the route ends, or leaves the map"
    CLOSED = "the route goes on from another lane"
    GIVE_WAY = "the route goes on, but without the right of way"
    SPLIT = "the route goes on, but turns out of this lane"


@dataclass(frozen=True)
class Course:
    """The lanes that a vehicle passes along its route if it never changes lane."""

    lanes: tuple[Lane, ...]
    vehicle_class: str
    ending: Ending
    next_edge: str = ""  # of the route, after the last of the lanes
    beyond: tuple[Lane, ...] = ()  # the lanes after a split, whose limits already matter

    @property
    def end(self) -> float:
        """The x of its end, m."""
        return self.lanes[-1].end

    def limits(self) -> tuple[list[float], list[float]]:
        """Return the x at which each lane starts, m, and its speed limit, m/s."""
        lanes = self.lanes + self.beyond
        return [lane.start for lane in lanes], [
            lane.limit_for(self.vehicle_class) for lane in lanes
        ]

    def curvature(self) -> tuple[Array, Array]:
        """Return a grid of x, m, and the curvature there, 1/m."""
        return _curvature(self.lanes + self.beyond)


@dataclass
class Stretch:
    """The controlled edges, their ramps, and enough of the road at both ends to sense it."""

    lanes: dict[str, Lane]  # by id
    edges: dict[str, list[Lane]]  # each edge's lanes by index; no internal ones
    main: list[str]  # the controlled edges, in order
    lane_width: float  # m
    period: float = 0.0  # m once around, if it closes on itself
    projection: str = ""  # the network's, in PROJ's notation, if it has one
    offset: tuple[float, float] = (0.0, 0.0)  # m that the network adds to projected coordinates

    @cached_property
    def next_lap(self) -> dict[str, Lane]:
        """On a ring, a copy of each lane as it lies one lap ahead, by id."""
        return {
            lane.id: replace(lane, start=lane.start + self.period, end=lane.end + self.period)
            for lane in self.lanes.values()
            if self.period
        }

    @property
    def length(self) -> float:
        """The x at which control ends, m."""
        return self.edges[self.main[-1]][0].end

    @cached_property
    def dead_ends(self) -> list[Lane]:
        """The controlled lanes that lead nowhere while their edge goes on, but for shoulders."""
        return [
            lane
            for lanes in self.edges.values()
            for lane in lanes
            if lane.controlled and not lane.links and any(other.links for other in lanes)
            if not lane.barred >= _TRAFFIC
        ]

    def beside(self, lane: Lane, side: int) -> Lane | None:
        """Return the next lane of the same edge: to the left for +1, and to the right for -1."""
        lanes = self.edges.get(lane.edge, [])
        return lanes[lane.index + side] if 0 <= lane.index + side < len(lanes) else None

    def abreast(self, lane: Lane, number: int) -> Lane | None:
        """Return the lane with this number on the same edge, or in the same junction."""
        same = (each for each in self.lanes.values() if each.edge == lane.edge)
        return next((each for each in same if each.number == each.end_number == number), None)

    def course(
        self, lane: Lane, route: Sequence[str], vehicle_class: str, chosen: Collection[str] = ()
    ) -> Course:
        """Follow a lane, on a ring for at most the rest of this lap and the next.

        Args:
            lane: Where it begins.
            route: The edges that come after the lane's own.
            vehicle_class: Who follows it.
            chosen: The ids of the lanes that SUMO takes at forks. Otherwise it runs straight on.
        """
        lanes = [lane]
        laps = 0
        for edge in route:
            last = lanes[-1]
            links = self.ways(last, edge, vehicle_class)
            if not links:
                return Course(tuple(lanes), vehicle_class, Ending.CLOSED, edge)
            link = min(links, key=lambda way: (not _leads_to(way, chosen), _shifts(last, way)))
            if not link.priority:
                return Course(tuple(lanes), vehicle_class, Ending.GIVE_WAY, edge)
            if not link.lanes or (laps and edge == self.main[0]):
                break
            onward = [self.next_lap[each.id] if laps else each for each in link.lanes]
            if self.period and edge == self.main[0]:
                laps += 1
                onward[-1] = self.next_lap[onward[-1].id]
            if _shifts(last, link):
                return Course(tuple(lanes), vehicle_class, Ending.SPLIT, edge, tuple(onward))
            lanes += onward
        return Course(tuple(lanes), vehicle_class, Ending.OPEN)

    def ways(self, lane: Lane, edge: str, vehicle_class: str) -> list[Link]:
        """Return the links by which such a vehicle gets from a lane to an edge."""
        return [
            link
            for link in lane.links
            if link.edge == edge and not any(vehicle_class in each.barred for each in link.lanes)
        ]


def _shifts(lane: Lane, link: Link) -> bool:
    return bool(link.lanes) and link.lanes[-1].number != lane.number


def _leads_to(link: Link, lane_ids: Collection[str]) -> bool:
    return bool(link.lanes) and link.lanes[-1].id in lane_ids


def along(shape: Array) -> Array:
    """Return the distance from a polyline's start to each of its points, m."""
    return np.r_[0.0, np.cumsum(np.hypot(*np.diff(shape, axis=0).T))]


def points_at(shape: Array, distances: Array) -> Array:
    """Return the points at these distances along a polyline, shape (distances, 2)."""
    return np.column_stack([np.interp(distances, along(shape), column) for column in shape.T])


@lru_cache(maxsize=512)
def _curvature(lanes: tuple[Lane, ...]) -> tuple[Array, Array]:
    """Return a grid of x and the curvature there, 1/m, which is never quite zero.

    It is that of the circle through three points a chord apart, 4 area / (a b c). Networks draw
    curves as polylines with sharp corners, so the chord must be longer than their segments.
    """
    shape = np.concatenate([lane.shape for lane in lanes])
    distance = along(shape)
    firsts = np.cumsum([0, *(len(lane.shape) for lane in lanes[:-1])])
    marks = np.r_[distance[firsts], distance[-1]]
    grid = np.arange(0.0, distance[-1], _GRID)
    places = np.interp(grid, marks, [*(lane.start for lane in lanes), lanes[-1].end])
    limits = np.array([lane.speed_limit for lane in lanes])
    limit = limits[np.searchsorted(marks[:-1], grid, side="right") - 1]
    chord = np.minimum(np.maximum(_CHORD_SECONDS * limit, _SHORTEST_CHORD), distance[-1] / 2)
    middle = np.clip(grid, chord, distance[-1] - chord)
    before, here, after = (points_at(shape, middle + side * chord) for side in (-1, 0, 1))
    one, two = here - before, after - here
    area = np.abs(one[:, 0] * two[:, 1] - one[:, 1] * two[:, 0]) / 2
    sides = np.hypot(*one.T) * np.hypot(*two.T) * np.hypot(*(one + two).T)
    return places, np.maximum(4 * area / np.maximum(sides, 1e-9), 1e-9)
