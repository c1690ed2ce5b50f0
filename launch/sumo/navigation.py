"""What a CAV wants in each stage: its lane, its speed, and whether SUMO should drive it instead.

The outcome is the CAV's `Vehicle` record, which is all that the planner learns of the route.
"""

from dataclasses import replace
from math import inf
from typing import Any

from agents.lane_choice import LEFT, RIGHT, LaneAhead, choose_side
from agents.perception import Sensed
from launch.sumo.road_users import RoadUser
from launch.sumo.stretch import Course, Ending, Lane, Stretch
from v2x_sim.model.arrays import HEADING, SPEED, Array, X, Y

_STYLE = "pose"  # weights that hold it to its lane change even at a crawl
_CURVE_SHARE = 0.6  # of the limit on lateral acceleration may go into a curve
_LEAST_STEERING_SHARE = 0.2  # of it is left for steering, even on entering a curve too fast
_SLOWING = 1.0  # m/s^2 toward a lower limit or a curve
_SLOWING_LEAD = 4.0  # s: the speed lags behind the wish, so the wish comes this much early
_SUMO_BRAKING = 3.0  # m/s^2 with which SUMO must still be able to stop a CAV that it takes back
_SUMO_ROOM = 10.0  # m
_MERGE_NOTICE = 650.0  # m before a lane's end from which its neighbour is left to its traffic
_CHANGE_SECONDS, _SHORTEST_CHANGE = 4.0, 15.0  # s, m
_ON_CENTRE, _STRAIGHT = 0.2, 0.03  # m, rad
_BEGUN = 0.05  # m
_PATIENCE = 3.0  # s for which an optional wish stands
_REST = 4.0  # s between the end of one wish and the next optional one
_STANDING, _LONGEST_STAND = 0.5, 10.0  # m/s, s
_LAST_SECONDS = 5.0  # before the stretch's end, no optional change begins


class Navigator:
    """One CAV's.

    `needs_lane` says that its wish is for its route, and `stranded` that it gave up on that.
    """

    def __init__(
        self, api: Any, stretch: Stretch, user: RoadUser, time_gap: float, stage: float
    ) -> None:
        """`stage` is the time between two calls of `revise`, s."""
        self._api, self._stretch, self._user, self._stage = api, stretch, user, stage
        y = user.lane.number * stretch.lane_width
        self.vehicle = replace(
            user.vehicle, kind="cav", style=_STYLE, lane_y=y, target_y=y, time_gap=time_gap
        )
        self._lateral_limit = self.vehicle.max_lateral_acceleration
        self._since = _REST  # s since the last wish began or ended
        self._stood = 0.0  # s
        self._route: tuple[str, ...] = ()  # from the edge that it is on, or has just left
        self.needs_lane = self.stranded = False

    def revise(self, state: Array, others: Sensed) -> bool:
        """Update `vehicle` for the next stage. Return False if SUMO must drive from here."""
        ask, user = self._api.vehicle, self._user
        self._route = ask.getRoute(user.sumo_id)[ask.getRouteIndex(user.sumo_id) :]
        self._since += self._stage
        self._end_wish(state)
        vehicle = self.vehicle
        nearer = sorted((vehicle.lane_y, vehicle.target_y), key=lambda y: abs(y - state[Y]))
        course = self._course_at(nearer[0])
        if course is None or not (user.lane.controlled or vehicle.changes_lane):
            return False
        if self._must_hand_back(course, state):
            return False
        wanted = self._course_at(vehicle.target_y) if self.needs_lane else None
        self._set_speed(wanted or course, state)
        if not vehicle.changes_lane:
            self._wish(course, state, others)
        own = self._course_at(vehicle.lane_y)
        leaving = own is not None and self._ahead(own, state[X]).must_leave(state[X])
        self.needs_lane = leaving and self.vehicle.changes_lane
        return True

    def _course_at(self, y: float) -> Course | None:
        number = round(y / self._stretch.lane_width)
        lanes = self._stretch.edges.get(self._route[0], [])
        lane = next((lane for lane in lanes if lane.number == number), None)
        kind = self._user.vehicle_class
        return self._stretch.course(lane, self._route[1:], kind) if lane else None

    def _end_wish(self, state: Array) -> None:
        """Close a finished lane change, and withdraw a wish that has waited or lost its lane."""
        vehicle = self.vehicle
        if not vehicle.changes_lane:
            return
        straight = abs(state[HEADING]) < _STRAIGHT
        lapsed = self._since > _PATIENCE and not self.needs_lane
        if straight and abs(state[Y] - vehicle.target_y) < _ON_CENTRE:
            self.vehicle, self._since = replace(vehicle, lane_y=vehicle.target_y), 0.0
        elif straight and abs(state[Y] - vehicle.lane_y) < _BEGUN and lapsed:
            self.vehicle, self._since = replace(vehicle, target_y=vehicle.lane_y), 0.0

    def _must_hand_back(self, course: Course, state: Array) -> bool:
        """SUMO settles right of way, turns at splits, serves stops, and rescues the stranded."""
        speed, left = state[SPEED], course.end - state[X] - self.vehicle.length / 2
        late = 2 * self._stage * speed + _SUMO_ROOM
        stopping = late + speed**2 / (2 * _SUMO_BRAKING)
        self._stood = self._stood + self._stage if speed < _STANDING else 0.0
        astride = abs(state[Y] - self.vehicle.lane_y) > _ON_CENTRE and self.vehicle.changes_lane
        if astride and self._stood > _LONGEST_STAND:
            self.stranded = True
            return True
        edges = {lane.edge for lane in course.lanes}
        stops = self._api.vehicle.getStops(self._user.sumo_id, 1)
        if stops and stops[0].lane.rpartition("_")[0] in edges:
            return True
        if course.ending is not Ending.CLOSED:
            return left < {Ending.GIVE_WAY: stopping, Ending.SPLIT: late}.get(course.ending, -inf)
        if course.lanes[-1] in self._stretch.dead_ends:  # the planner sees this end, and stops
            can_pull_out = left > self.vehicle.length
            self.stranded = self._stood > _LONGEST_STAND * can_pull_out and left < 4 * _SUMO_ROOM
        else:  # it tries until the last stage from which SUMO could stop, or ends what it began
            self.stranded = left < (late if astride else stopping - self._stage * speed)
        return self.stranded

    def _set_speed(self, course: Course, state: Array) -> None:
        """Keep to the limits ahead, and leave the planner the lateral acceleration that is free."""
        vehicle, speed, limit = self.vehicle, float(state[SPEED]), self._lateral_limit
        front, lead = state[X] + vehicle.length / 2, _SLOWING_LEAD * speed
        allowed = course.speed_at(front, _CURVE_SHARE * limit, _SLOWING, lead)
        desired = round(min(allowed, vehicle.max_speed), 1)
        fastest = max(speed, desired)
        curve = fastest**2 * course.sharpest(front, front + _CHANGE_SECONDS * fastest)
        free = max(int(4 * (limit - curve) + 1e-3) / 4, _LEAST_STEERING_SHARE * limit)
        self.vehicle = replace(vehicle, desired_speed=desired, max_lateral_acceleration=free)

    def _wish(self, course: Course, state: Array, others: Sensed) -> None:
        x, own = float(state[X]), self._ahead(course, state[X])
        entries = {side: self._entry(course, side, x) for side in (LEFT, RIGHT)}
        ending = x + _LAST_SECONDS * state[SPEED] > self._stretch.length
        sides = {}
        for side, lane in entries.items():
            if lane and lane.start <= x and self._since >= _REST and not ending:
                beside = self._course_at(lane.number * self._stretch.lane_width)
                if beside and beside.ending in (Ending.OPEN, Ending.CLOSED):
                    sides[side] = self._ahead(beside, x)
        lane = entries.get(choose_side(self.vehicle, state, others, own, sides))
        if lane:
            self._since = 0.0
            self.vehicle = replace(
                self.vehicle,
                target_y=lane.number * self._stretch.lane_width,
                change_start=max(x, lane.start + self.vehicle.length / 2),
                change_length=max(_CHANGE_SECONDS * float(state[SPEED]), _SHORTEST_CHANGE),
            )

    def _entry(self, course: Course, side: int, x: float) -> Lane | None:
        """Return the first lane on one side of the course that it may change into, from x on."""
        kind = self._user.vehicle_class
        for lane in course.lanes:
            other = self._stretch.beside(lane, side) if lane.end > x and lane.controlled else None
            allowed = other and kind in self._api.lane.getChangePermissions(lane.id, side)
            if other in self._stretch.dead_ends and course.lanes[-1] not in self._stretch.dead_ends:
                continue
            if other and allowed and kind not in other.barred:
                return other
        return None

    def _ahead(self, course: Course, x: float) -> LaneAhead:
        stretch, last = self._stretch, course.lanes[-1]
        y, mine = course.lanes[0].number * stretch.lane_width, course.lanes[0].number
        merged_into = any(
            abs(lane.number - mine) == 1 and 0 < lane.end - x < _MERGE_NOTICE
            for lane in stretch.dead_ends
        )
        if course.ending is not Ending.CLOSED:
            return LaneAhead(y, merged_into=merged_into)
        changes = [
            lane.index - last.index
            for lane in stretch.edges.get(last.edge, [])
            if stretch.ways(lane, course.next_edge, self._user.vehicle_class)
        ]
        return LaneAhead(y, course.end, min(changes, key=abs, default=0), merged_into)
