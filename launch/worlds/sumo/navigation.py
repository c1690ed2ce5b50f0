"""What a CAV wants in each stage: its lane, its speed, and whether SUMO should drive it instead.

The outcome is the CAV's `Vehicle` record, which is all that the planner learns of the route.
"""

from dataclasses import replace
from math import floor, sqrt
from typing import Any

from v2x_sim.agents.cav.lane_choice import LEFT, RIGHT, LaneAhead, choose_side
from v2x_sim.agents.cav.perception import Sensed
from v2x_sim.launch.worlds.sumo.road_users import RoadUser
from v2x_sim.launch.worlds.sumo.stretch import Course, Ending, Lane, Stretch
from v2x_sim.model.arrays import SPEED, Array, X, Y

_STYLE = "pose"  # weights that hold it to its lane change even at a crawl
_CURVE_SHARE = 0.6  # of the limit on lateral acceleration may go into a curve
_LEAST_STEERING_SHARE = 0.2  # of it is left for steering, even on entering a curve too fast
_SLOWING = 1.0  # m/s^2 toward a lower limit or a curve
_SLOWING_LEAD = 4.0  # s: the speed lags behind the wish, so the wish comes this much early
_SUMO_BRAKING = 3.0  # m/s^2 with which SUMO must still be able to stop a CAV that it takes back
_SUMO_ROOM = 10.0  # m
_MERGE_NOTICE = 650.0  # m before a lane's end from which its neighbour is left to its traffic
_CHANGE_SECONDS, _SHORTEST_CHANGE = 4.0, 15.0  # s, m
_ON_CENTRE = 0.2  # m
_PATIENCE = 3.0  # s for which an optional wish stands
_REST = 4.0  # s between the end of one wish and the next optional one
_STANDING, _LONGEST_STAND = 0.5, 10.0  # m/s, s
_LAST_SECONDS = 5.0  # before the stretch's end, no optional change begins


class Navigator:
    """Keeps one CAV's record, `vehicle`, true to its route and to what the road allows.

    `needs_lane` says that its wish is for its route. Once SUMO must drive it, `why_not` holds the
    reason, and `stranded` says whether that is because it could not go on.
    """

    def __init__(
        self, api: Any, stretch: Stretch, user: RoadUser, time_gap: float, stage: float
    ) -> None:
        """`stage` is the time between two calls of `revise`, s."""
        self._api = api
        self._stretch = stretch
        self._user = user
        self._stage = stage
        y = user.lane.number * stretch.lane_width
        self.vehicle = replace(
            user.vehicle, kind="cav", style=_STYLE, lane_y=y, target_y=y, time_gap=time_gap
        )
        self._lateral_limit = self.vehicle.max_lateral_acceleration
        self._braking = api.vehicle.getDecel(user.sumo_id)  # m/s^2 of its own driver
        self._since = _REST  # s since the last wish began or ended
        self._stood = 0.0  # s
        self._route: tuple[str, ...] = ()  # from the edge that it is on, or has just left
        self._chosen: set[str] = set()  # the ids of the lanes that SUMO takes it through
        self._limits: list[tuple[float, float]] = []  # the x and speed of the limits ahead
        self.needs_lane = False
        self.stranded = False
        self.why_not = ""

    def revise(self, others: Sensed, changing: bool) -> bool:
        """Update `vehicle` for the next stage. Return False if SUMO must drive from here.

        `others` is what it senses, and `changing` says that it is between two lanes.
        """
        ask = self._api.vehicle
        user = self._user
        state = user.state
        self._route = ask.getRoute(user.sumo_id)[ask.getRouteIndex(user.sumo_id) :]
        self._chosen = {link[0] for link in ask.getNextLinks(user.sumo_id)}
        self._since += self._stage
        if self.vehicle.changes_lane and not changing:
            self._withdraw_lapsed_wish()
        vehicle = self.vehicle
        nearer = min(vehicle.lane_y, vehicle.target_y, key=lambda y: abs(y - state[Y]))
        course = self._course_at(nearer)
        if course is None or not (user.lane.controlled or changing):
            self.why_not = "were leaving it"
            return False
        self.why_not = self._reason_to_hand_back(course, state, changing)
        if self.why_not:
            return False
        wanted = self._course_at(vehicle.target_y) if self.needs_lane else None
        self._set_speed(wanted or course, state)
        self._limits = list(zip(*course.limits(), strict=True))
        if not vehicle.changes_lane and abs(user.offset) < _ON_CENTRE:
            self._wish(course, state, others)
        own = self._course_at(vehicle.lane_y)
        leaving = own is not None and self._ahead(own, state[X]).must_leave(state[X])
        self.needs_lane = leaving and self.vehicle.changes_lane
        return True

    def note_lane(self) -> bool:
        """Take the lane that SUMO has it in as its own, and return whether that is a new one."""
        y = self._user.lane.number * self._stretch.lane_width
        if y == self.vehicle.lane_y or self._user.lane.end_number != self._user.lane.number:
            return False
        self.vehicle = replace(self.vehicle, lane_y=y, target_y=y)
        self.needs_lane = False
        self._since = 0.0
        self._limits = []
        return True

    def has_room(self, side: int) -> bool:
        """Return whether it could stop in the lane on one side, if it cannot drive on in it."""
        user = self._user
        beside = self._stretch.beside(user.lane, side)
        if beside is None:
            return False
        route = self._api.vehicle.getRoute(user.sumo_id)
        onward = route[self._api.vehicle.getRouteIndex(user.sumo_id) + 1 :]
        course = self._stretch.course(beside, onward, user.vehicle_class)
        speed = float(user.state[SPEED])
        needed = self._stage * speed + speed**2 / (2 * self._braking)
        drives_on = course.ending in (Ending.OPEN, Ending.SPLIT)
        return drives_on or course.end - user.lane.x_at(user.position) >= needed

    def shift(self, distance: float) -> None:
        """Move the place of its lane change along the road by this many metres."""
        self.vehicle = replace(self.vehicle, change_start=self.vehicle.change_start + distance)

    def highest_next_speed(self) -> float:
        """Return the speed that the road allows it at the end of the coming step, m/s.

        Like SUMO's driver, it is at each lower limit w as that begins, a distance d ahead, and
        brakes for a limit at no more than its type's `decel`, b:

            max(v - b dt, min(the limit here, sqrt(w^2 + 2 b (d - v dt)) for each limit ahead))
        """
        x, _, speed, _ = self._user.state.tolist()
        dt = self.vehicle.dt
        front = x + self.vehicle.length / 2
        highest = self._allowed_here() * max(self._api.vehicle.getSpeedFactor(self._sumo_id), 1.0)
        for start, limit in self._limits:
            if start > front and limit < highest:
                room = max(start - front - speed * dt, 0.0)
                highest = min(highest, sqrt(limit**2 + 2 * self._braking * room))
        return float(max(highest, speed - self._braking * dt))

    @property
    def _sumo_id(self) -> str:
        return self._user.sumo_id

    def _allowed_here(self) -> float:
        """Return the least of this lane's limit for its class and its top and desired speeds, m/s.

        SUMO reports that speed times the driver's speed factor, unless the top speed is lower.
        """
        ask = self._api.vehicle
        top_speed = self._user.vehicle.max_speed
        allowed = float(ask.getAllowedSpeed(self._sumo_id))
        if allowed < top_speed:
            return min(allowed / float(ask.getSpeedFactor(self._sumo_id)), top_speed)
        return min(self._user.lane.limit_for(self._user.vehicle_class), top_speed)

    def _course_at(self, y: float) -> Course | None:
        number = round(y / self._stretch.lane_width)
        lanes = self._stretch.edges.get(self._route[0], [])
        lane = next((lane for lane in lanes if lane.number == number), None)
        if lane is None:
            return None
        return self._stretch.course(lane, self._route[1:], self._user.vehicle_class, self._chosen)

    def _withdraw_lapsed_wish(self) -> None:
        if self._since > _PATIENCE and not self.needs_lane:
            self.vehicle = replace(self.vehicle, target_y=self.vehicle.lane_y)
            self._since = 0.0

    def _reason_to_hand_back(self, course: Course, state: Array, changing: bool) -> str:
        """SUMO settles right of way, turns at splits, serves stops, and rescues the stranded."""
        speed = float(state[SPEED])
        left = course.end - state[X] - self.vehicle.length / 2
        late = 2 * self._stage * speed + _SUMO_ROOM
        stopping = late + speed**2 / (2 * min(_SUMO_BRAKING, self._braking))
        self._stood = self._stood + self._stage if speed < _STANDING else 0.0
        stops = self._api.vehicle.getStops(self._sumo_id, 1)
        if stops and stops[0].lane.rpartition("_")[0] in {lane.edge for lane in course.lanes}:
            return "had a scheduled stop ahead"
        if course.ending is Ending.GIVE_WAY and left < stopping:
            return "were about to give way, or to meet a traffic light"
        if course.ending is Ending.SPLIT and left < late:
            return "were about to turn off where their lane splits"

        stood_long = self._stood > _LONGEST_STAND
        if stood_long and (changing or self._could_pass_a_stop(course)):
            self.stranded = True
        elif course.ending is not Ending.CLOSED:
            self.stranded = False
        elif course.lanes[-1] in self._stretch.dead_ends:  # the planner sees this end, and stops
            stuck = self._stood > 0 and left <= self.vehicle.length  # with no room to pull out
            self.stranded = (stood_long or stuck) and left < 4 * _SUMO_ROOM
        else:  # it tries until the last stage from which SUMO could stop, or ends what it began
            self.stranded = left < (late if changing else stopping - self._stage * speed)
        return "were too near the end of a lane that they had to leave" if self.stranded else ""

    def _could_pass_a_stop(self, course: Course) -> bool:
        """Return whether it has a lane beside it, and its leader is a bus or a broken-down car."""
        leader = self._api.vehicle.getLeader(self._sumo_id, 4 * _SUMO_ROOM)
        if not (leader and leader[0] and self._api.vehicle.getStopState(leader[0])):
            return False
        x = float(self._user.state[X])
        entries = [self._entry(course, side, x) for side in (LEFT, RIGHT)]
        return any(lane and lane.start <= x for lane in entries)

    def _set_speed(self, course: Course, state: Array) -> None:
        """Keep to the limits ahead, and leave the planner the lateral acceleration that is free."""
        vehicle = self.vehicle
        speed = float(state[SPEED])
        limit = self._lateral_limit
        front = state[X] + vehicle.length / 2
        top_speed = self._user.vehicle.max_speed
        own_limit = self._allowed_here()
        if own_limit < self._user.lane.limit_for(self._user.vehicle_class) - 1e-6:
            top_speed = own_limit  # its own wish, which holds on the lanes ahead too
        allowed = course.speed_at(front, _CURVE_SHARE * limit, _SLOWING, _SLOWING_LEAD * speed)
        desired = floor(10 * min(allowed, top_speed) + 1e-6) / 10
        fastest = max(speed, desired)
        curve = fastest**2 * course.sharpest(front, front + _CHANGE_SECONDS * fastest)
        free = max(int(4 * (limit - curve) + 1e-3) / 4, _LEAST_STEERING_SHARE * limit)
        self.vehicle = replace(vehicle, desired_speed=desired, max_lateral_acceleration=free)

    def _wish(self, course: Course, state: Array, others: Sensed) -> None:
        x, own = float(state[X]), self._ahead(course, state[X])
        entries = {side: self._entry(course, side, x) for side in (LEFT, RIGHT)}
        ending = x + _LAST_SECONDS * state[SPEED] > self._stretch.length
        ending = ending and not self._stretch.period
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
            if lane is not self._stretch.lanes[lane.id]:  # it lies beyond a ring's seam
                break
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
