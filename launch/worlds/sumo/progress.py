"""How far a vehicle has come along its route, from SUMO's own route and lane data."""

from itertools import pairwise
from typing import Any

_ARRIVAL_MARGIN = 0.1  # m before its arrival position, at which SUMO lets a vehicle arrive
_MOST_ACCELERATION = 3.0  # m/s^2, assumed of a step that was not seen


class EdgeLengths:
    """The lengths of edges and of the ways between them, m. SUMO is asked once for each."""

    def __init__(self, api: Any) -> None:
        self._api = api
        self._junctions: dict[tuple[str, str], float] = {}

    def of(self, edge: str) -> float:
        """Return the length of an edge."""
        return float(self._api.lane.getLength(f"{edge}_0"))

    def between(self, edge: str, following: str) -> float:
        """Return the length of the shortest way through the junction from one edge to the next."""
        if (edge, following) not in self._junctions:
            lanes = self._api.lane
            lengths = [
                link[7]
                for index in range(self._api.edge.getLaneNumber(edge))
                for link in lanes.getLinks(f"{edge}_{index}")
                if link[4] and lanes.getEdgeID(link[0]) == following
            ]
            self._junctions[edge, following] = min(lengths, default=0.0)
        return self._junctions[edge, following]


class Progress:
    """One vehicle's place on its route. A passage is an edge whose end it drove past, and the next.

    The next is empty where the route ends.
    """

    def __init__(self, api: Any, sumo_id: str, lengths: EdgeLengths) -> None:
        self._ask = api.vehicle
        self._id = sumo_id
        self._lengths = lengths
        self._route_id = self._ask.getRouteID(sumo_id)
        self.route: tuple[str, ...] = self._ask.getRoute(sumo_id)
        self._index = self._ask.getRouteIndex(sumo_id)
        self._in_junction = False  # the one after the edge of `_index`
        self._position = 0.0  # m along its lane
        self.on_road = False  # it is neither parked nor being teleported
        self.update()

    def update(self) -> list[tuple[str, str]]:
        """Read its place after a step, and return the passages of that step."""
        ask = self._ask
        index = ask.getRouteIndex(self._id)
        if (route_id := ask.getRouteID(self._id)) != self._route_id:
            self._reroute(route_id, index)
        passed_before = self._passed
        was_on_road = self.on_road
        lane = ask.getLaneID(self._id)
        self.on_road = bool(lane)
        self._index = index
        self._in_junction = lane.startswith(":")
        if self.on_road:
            self._position = ask.getLanePosition(self._id)
        if not (was_on_road and self.on_road) or passed_before == self._passed:
            return []
        return self._passages(passed_before, self._passed)

    def last_step(self, speed: float, dt: float) -> tuple[list[tuple[str, str]], bool]:
        """Follow it through the step in which it left the network, which SUMO does not show.

        Return that step's passages at this speed (m/s), and whether it got to its last edge.
        """
        reach = (speed + _MOST_ACCELERATION * dt) * dt + _ARRIVAL_MARGIN
        passed = self._passed
        distance = self._to_next_end()
        while passed < len(self.route) and distance <= reach:
            passed += 1
            if passed < len(self.route):
                distance += self._lengths.of(self.route[passed])
        return self._passages(self._passed, passed), passed >= len(self.route) - 1

    def remaining(self) -> float:
        """Return the distance to the end of its route, m."""
        ahead = pairwise(self.route[self._passed :])
        beyond = sum(self._lengths.between(*way) + self._lengths.of(way[1]) for way in ahead)
        return max(self._to_next_end() + beyond, 0.0)

    @property
    def _passed(self) -> int:
        """The number of its route's edges that lie wholly behind its front."""
        return int(self._index + self._in_junction)

    def _to_next_end(self) -> float:
        """Return the distance to the next end of an edge, m."""
        if self._passed >= len(self.route):
            return 0.0
        distance = self._lengths.of(self.route[self._passed]) - self._position
        if self._in_junction:
            distance += self._lengths.between(self.route[self._index], self.route[self._passed])
        return distance

    def _passages(self, first: int, end: int) -> list[tuple[str, str]]:
        return list(pairwise((*self.route, "")[first : end + 1]))

    def _reroute(self, route_id: str, index: int) -> None:
        """Take over a new route, on which it is now at `index`, and find its last edge in it."""
        edge = self.route[self._index]
        self._route_id = route_id
        self.route = self._ask.getRoute(self._id)
        if edge not in self.route[: index + 1]:  # SUMO has dropped the edges behind it
            self._index = index
            self._in_junction = False
        else:
            self._index = max(i for i in range(index + 1) if self.route[i] == edge)
