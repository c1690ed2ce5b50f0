"""What a CAV wants in each stage on a real road: its lane and its speed, from its map and sensing.

The outcome is the CAV's `Vehicle` record, which is all that the planner learns of the route.
"""

from dataclasses import replace
from math import floor, inf

from v2x_sim.agents.cav.lane_choice import LEFT, RIGHT, choose_side, must_leave
from v2x_sim.control import NodeView
from v2x_sim.model.arrays import HEADING, SPEED, X, Y
from v2x_sim.model.road import Lane
from v2x_sim.model.vehicle import Vehicle

_CURVE_SHARE = 0.6  # of the limit on lateral acceleration may go into a curve
_LEAST_STEERING_SHARE = 0.2  # of it is left for steering, even on entering a curve too fast
_SLOWING = 1.0  # m/s^2 toward a lower limit or a curve
_SLOWING_LEAD = 4.0  # s: the speed lags behind the wish, so the wish comes this much early
_CHANGE_SECONDS = 4.0
_SHORTEST_CHANGE = 15.0  # m
_ON_CENTRE = 0.2  # m
_PATIENCE = 3.0  # s for which an optional wish stands
_REST = 4.0  # s between the end of one wish and the next optional one
_LAST_SECONDS = 5.0  # before the stretch's end, no optional change begins


class Wishes:
    """Call `revise` as each stage opens, and `note_lane` at each step."""

    def __init__(self, stage: float) -> None:
        """`stage` is the time between two calls of `revise`, s."""
        self._stage = stage
        self._vehicle: Vehicle | None = None
        self._since = _REST  # s since the last wish began or ended
        self._needs_lane = False  # whether its wish is for its route

    def revise(self, view: NodeView) -> Vehicle:
        """Return its record for the next stage."""
        self.note_lane(view)
        vehicle = self._vehicle or view.vehicle
        road = view.road
        lane = road.lane(view.lane)
        assert lane is not None
        self._since += self._stage
        waiting = vehicle.changes_lane and not view.state[HEADING]
        if waiting and self._since > _PATIENCE and not self._needs_lane:
            vehicle = replace(vehicle, target_y=vehicle.lane_y)
            self._since = 0.0

        target = road.lane(round(vehicle.target_y / road.lane_width))
        vehicle = _with_speed(vehicle, view, target if target and self._needs_lane else lane)
        if not vehicle.changes_lane and abs(view.state[Y] - lane.y) < _ON_CENTRE:
            vehicle = self._with_lane(vehicle, view, lane)
        home = road.lane(round(vehicle.lane_y / road.lane_width))
        leaving = home is not None and must_leave(home, view.state[X])
        self._needs_lane = leaving and vehicle.changes_lane
        self._vehicle = vehicle
        return vehicle

    def note_lane(self, view: NodeView) -> Vehicle | None:
        """Return its new record if it has just come to rest in another lane."""
        y = (view.lane or 0) * view.road.lane_width
        if self._vehicle is None or view.state[HEADING] or y == self._vehicle.lane_y:
            return None
        self._vehicle = replace(self._vehicle, lane_y=y, target_y=y)
        self._needs_lane = False
        self._since = 0.0
        return self._vehicle

    def shift(self, distance: float) -> None:
        """Move the place of its lane change along the road by this many metres."""
        if self._vehicle:
            start = self._vehicle.change_start + distance
            self._vehicle = replace(self._vehicle, change_start=start)

    def _with_lane(self, vehicle: Vehicle, view: NodeView, own: Lane) -> Vehicle:
        x = float(view.state[X])
        speed = float(view.state[SPEED])
        beside = {side: view.road.lane(own.number + side) for side in (LEFT, RIGHT)}
        free_to_choose = self._since >= _REST and x + _LAST_SECONDS * speed <= view.road.end
        sides = {
            side: lane
            for side, lane in beside.items()
            if free_to_choose and lane and lane.entry <= x and not lane.hands_back
        }
        chosen = beside.get(choose_side(vehicle, view.state, view.others, own, sides))
        if chosen is None or chosen.entry == inf:
            return vehicle
        self._since = 0.0
        return replace(
            vehicle,
            target_y=chosen.y,
            change_start=max(x, chosen.entry + vehicle.length / 2),
            change_length=max(_CHANGE_SECONDS * speed, _SHORTEST_CHANGE),
        )


def _with_speed(vehicle: Vehicle, view: NodeView, lane: Lane) -> Vehicle:
    """Keep to the limits ahead, and leave the planner the lateral acceleration that is free."""
    speed = float(view.state[SPEED])
    limit = view.vehicle.max_lateral_acceleration
    front = view.state[X] + vehicle.length / 2
    allowed = lane.speed_at(front, _CURVE_SHARE * limit, _SLOWING, _SLOWING_LEAD * speed)
    desired = floor(10 * allowed + 1e-6) / 10
    fastest = max(speed, desired)
    curve = fastest**2 * lane.sharpest(front, front + _CHANGE_SECONDS * fastest)
    free = max(int(4 * (limit - curve) + 1e-3) / 4, _LEAST_STEERING_SHARE * limit)
    return replace(vehicle, desired_speed=desired, max_lateral_acceleration=free)
