"""Laying a network's lanes out in the road's own coordinates, which `stretch` defines.

The main road comes first, edge by edge. Then each edge that leads on to it or off it is put beside
it, and followed as far as a vehicle there matters to one on the stretch.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from math import inf
from statistics import median

import numpy as np

from v2x_sim.launch.worlds.sumo.network import (
    PRIORITY,
    Connection,
    Edge,
    Net,
    NetLane,
    barred_from,
    connections,
    predecessors,
    projection_of,
    successors,
)
from v2x_sim.launch.worlds.sumo.stretch import Lane, Link, Stretch, along, points_at
from v2x_sim.model.arrays import Array

ON_RAMP, OFF_RAMP = 250.0, 100.0  # m of a ramp that belong to the map
BEFORE, AFTER = 80.0, 150.0  # m of road that are sensed beyond the stretch's two ends
_APART = 20.0  # m between two ramps that are laid under one lane number
_DOWNSTREAM, _UPSTREAM = 1, -1


def lay_out(
    net: Net, main: Sequence[Edge], class_limits: Mapping[str, dict[str, float]], internal: bool
) -> Stretch:
    """Return the stretch of these connected edges.

    Args:
        net: The network.
        main: The main road's edges, in driving order.
        class_limits: For each type of edge, the speed limits by vehicle class, m/s.
        internal: Whether SUMO drives through junctions, and does not jump over them.
    """
    layout = _Layout(net, class_limits, internal)
    layout.place(main[0], 0.0, 0, (-inf, inf), controlled=True)
    for edge, following in pairwise(main):
        start, number = layout.continuation(edge, following, _DOWNSTREAM)
        layout.place(following, start, number, (-inf, inf), controlled=True)
    period = 0.0
    if connections(main[-1], main[0]):
        start, number = layout.continuation(main[-1], main[0], _DOWNSTREAM)
        period = start if number == 0 else 0.0
    for edge in main:
        last = edge is main[-1] and not period
        layout.branch(edge, _DOWNSTREAM, AFTER if last else OFF_RAMP, False)
    for edge in main:
        first = edge is main[0] and not period
        layout.branch(edge, _UPSTREAM, BEFORE if first else ON_RAMP, not first)
    lanes = layout.link({(main[-1], main[0]): period})
    lowest = min(lane.number for lane in lanes)
    for lane in lanes:
        lane.number, lane.end_number = lane.number - lowest, lane.end_number - lowest
    return Stretch(
        {lane.id: lane for lane in lanes},
        {edge.getID(): placed for edge, placed in layout.placed.items()},
        [edge.getID() for edge in main],
        median(lane.width for edge in main for lane in layout.placed[edge]),
        period,
        *projection_of(net),
    )


class _Layout:
    def __init__(
        self, net: Net, class_limits: Mapping[str, dict[str, float]], internal: bool
    ) -> None:
        self._net = net
        self._class_limits = class_limits
        self._internal = internal
        self.placed: dict[Edge, list[Lane]] = {}

    def place(
        self, edge: Edge, start: float, number: int, seen: tuple[float, float], controlled: bool
    ) -> None:
        """Put an edge's start at x = `start`, and give its rightmost lane this number."""
        end = start + edge.getLength()
        self.placed[edge] = [
            self._lane(lane, start, end, number + index, number + index)
            for index, lane in enumerate(edge.getLanes())
        ]
        for lane in self.placed[edge]:
            lane.seen, lane.controlled = seen, controlled

    def continuation(self, edge: Edge, other: Edge, way: int) -> tuple[float, int]:
        """Return the start and the number for a neighbour of a placed edge.

        Most connections keep their lane number, and of equal choices the straightest does.
        """
        links = connections(edge, other) if way == _DOWNSTREAM else connections(other, edge)
        votes: Counter[int] = Counter()
        for link in sorted(links, key=_sidestep):
            votes[way * (link.getFromLane().getIndex() - link.getToLane().getIndex())] += 1
        junction = median(sum(lane.getLength() for lane in self._via(link)) for link in links)
        known = self.placed[edge][0]
        downstream, upstream = known.end + junction, known.start - junction - other.getLength()
        number = known.number + votes.most_common(1)[0][0]
        return downstream if way == _DOWNSTREAM else upstream, number

    def branch(self, edge: Edge, way: int, reach: float, controlled: bool) -> None:
        """Place every neighbour of a main edge in one direction, and follow each for `reach` m."""
        known = self.placed[edge][0]
        limit = known.end + reach if way == _DOWNSTREAM else known.start - reach
        for other in self._neighbours(edge, way):
            last, far = edge, limit
            while other not in self.placed:
                far = self._place_beside(last, other, way, far, controlled)
                lane, onward = self.placed[other][0], self._neighbours(other, way)
                if not onward or (lane.end >= far if way == _DOWNSTREAM else lane.start <= far):
                    break
                last, other = other, onward[0]

    def link(self, laps: Mapping[tuple[Edge, Edge], float]) -> list[Lane]:
        """Join the placed lanes through their junctions, and return all lanes.

        `laps` holds the pair of edges at a ring's seam, and the ring's length, m.
        """
        lanes = {lane.id: lane for placed in self.placed.values() for lane in placed}
        for edge, placed in self.placed.items():
            for other in (e for e in edge.getOutgoing() if not e.getFunction()):
                for link in edge.getOutgoing()[other]:
                    source, target = placed[link.getFromLane().getIndex()], None
                    if link in connections(edge, other):
                        target = lanes.get(link.getToLane().getID())
                    way: tuple[Lane, ...] = ()
                    if target:
                        way = self._through(link, source, target, laps.get((edge, other), 0.0))
                    lanes.update({lane.id: lane for lane in way})
                    source.links.append(Link(other.getID(), way, link.getState() == PRIORITY))
        return list(lanes.values())

    def _through(
        self, link: Connection, source: Lane, target: Lane, lap: float
    ) -> tuple[Lane, ...]:
        """Return the lanes through a junction and the target, or none if x jumps there."""
        via = self._via(link)
        distance = target.start + lap - source.end
        if not -1e-6 <= distance <= sum(lane.getLength() for lane in via) + _APART:
            return ()
        shares = np.cumsum([0.0, *(lane.getLength() for lane in via)])
        x = source.end + distance * shares / max(shares[-1], 1e-9)
        way = [target]
        for place in reversed(range(len(via))):
            number = target.number if place else source.number
            lane = self._lane(via[place], x[place], x[place + 1], number, target.number)
            lane.internal, lane.controlled = True, source.controlled and target.controlled
            lane.links = [Link(target.edge, tuple(way), True)]
            way.insert(0, lane)
        return tuple(way)

    def _via(self, link: Connection) -> list[NetLane]:
        lanes = []
        while self._internal and link.getViaLaneID():
            lanes.append(self._net.getLane(link.getViaLaneID()))
            link = lanes[-1].getOutgoing()[0]
        return lanes

    def _neighbours(self, edge: Edge, way: int) -> list[Edge]:
        """Return them with the one first that continues the road: by most lanes, then straight."""

        def rank(other: Edge) -> tuple[int, float]:
            links = connections(edge, other) if way == _DOWNSTREAM else connections(other, edge)
            return -len(links), min(map(_sidestep, links))

        return sorted(successors(edge) if way == _DOWNSTREAM else predecessors(edge), key=rank)

    def _place_beside(
        self, edge: Edge, other: Edge, way: int, limit: float, controlled: bool
    ) -> float:
        """Place a ramp, and return the x up to which it is sensed.

        If its lane numbers are taken at the junction itself, it moves outward. If they are taken
        further off, by another ramp, it is sensed only up to there.
        """
        start, number = self.continuation(edge, other, way)
        count = other.getLaneNumber()
        mouth = start if way == _DOWNSTREAM else start + other.getLength()
        onward = successors(edge) if way == _DOWNSTREAM else predecessors(edge)
        rivals = [rival for rival in onward if rival in self.placed]
        taken = {lane.number for rival in rivals for lane in self.placed[rival]}
        if taken & set(range(number, number + count)):
            # Beside the lanes that it is linked to. Only in the middle does its shape decide.
            off_middle = (number + (count - 1) / 2) - (min(taken) + max(taken)) / 2
            outward = off_middle > 0 if off_middle else self._lies_outward(other, rivals[0], way)
            number = max(taken) + 1 if outward else min(taken) - count
        for placed, lanes in self.placed.items():
            low = max(lanes[0].start, lanes[0].seen[0])
            high = min(lanes[0].end, lanes[0].seen[1])
            if low < high and any(number <= lane.number < number + count for lane in lanes):
                if way == _DOWNSTREAM and low > mouth:
                    junction = self._junction_length(placed, _UPSTREAM)
                    limit = min(limit, max(low - junction, lanes[0].seen[0]) - _APART)
                elif way == _UPSTREAM and high < mouth:
                    junction = self._junction_length(placed, _DOWNSTREAM)
                    limit = max(limit, min(high + junction, lanes[0].seen[1]) + _APART)
        seen = (-inf, limit) if way == _DOWNSTREAM else (limit, inf)
        self.place(other, start, number, seen, controlled)
        return limit

    def _junction_length(self, edge: Edge, way: int) -> float:
        """Return the longest way through the junction at one end of an edge, m."""
        ends = edge.getOutgoing() if way == _DOWNSTREAM else edge.getIncoming()
        links = [link for other in ends if not other.getFunction() for link in ends[other]]
        return max((sum(lane.getLength() for lane in self._via(link)) for link in links), default=0)

    def _lies_outward(self, edge: Edge, rival: Edge, way: int) -> bool:
        """Whether, near their junction, an edge lies toward a rival's higher lane indices."""
        mine, theirs = (_from_junction(_shape(e.getLanes()[0]), way) for e in (edge, rival))
        ahead = way * (theirs[1] - theirs[0])
        left = _cross(ahead, mine[1] - theirs[1]) > 0
        wide = next((lanes for lanes in self.placed.values() if len(lanes) > 1), None)
        if wide is None:
            return left
        low, high = wide[0].shape, wide[1].shape  # indices rise to the right where one keeps left
        return left == (_cross(low[1] - low[0], high[0] - low[0]) > 0)

    def _lane(self, lane: NetLane, start: float, end: float, number: int, end_number: int) -> Lane:
        edge = lane.getEdge()
        return Lane(
            id=lane.getID(),
            edge=edge.getID(),
            index=lane.getIndex(),
            start=float(start),
            end=float(end),
            number=number,
            end_number=end_number,
            length=max(lane.getLength(), 1e-3),
            width=lane.getWidth(),
            shape=_shape(lane),
            speed_limit=lane.getSpeed(),
            barred=barred_from(lane),
            class_limits=self._class_limits.get(edge.getType(), {}),
            built_limit=lane.getSpeed(),
            has_opposite=lane.getNeigh() is not None,
            two_way=edge.getBidi() is not None,
        )


def _shape(lane: NetLane) -> Array:
    points = np.array(lane.getShape(), dtype=float).reshape(-1, 2)
    return points if len(points) > 1 else np.repeat(points, 2, axis=0)


def _from_junction(shape: Array, way: int) -> Array:
    """Return the lane's point at the junction, and one some way off."""
    return points_at(shape[::way], np.array([0.0, min(30.0, along(shape)[-1])]))


def _sidestep(link: Connection) -> float:
    """Return how far to the side of a lane's own direction a connection leads, m."""
    end, before = _from_junction(_shape(link.getFromLane()), _UPSTREAM)
    beyond = _from_junction(_shape(link.getToLane()), _DOWNSTREAM)[1]
    return abs(_cross(end - before, beyond - end)) / max(float(np.hypot(*(end - before))), 1e-9)


def _cross(one: Array, two: Array) -> float:
    return float(one[0] * two[1] - one[1] * two[0])
