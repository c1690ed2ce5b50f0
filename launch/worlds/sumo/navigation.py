"""A CAV's route in SUMO: its map, the speed that the road allows it, and when SUMO must drive."""

from dataclasses import replace
from math import inf, sqrt
from typing import Any

from v2x_sim.launch.worlds.sumo.lane_map import endings_of, lane_along
from v2x_sim.launch.worlds.sumo.road_users import RoadUser
from v2x_sim.launch.worlds.sumo.stretch import Course, Ending, Lane, Stretch
from v2x_sim.model import road
from v2x_sim.model.arrays import SPEED, Array, X
from v2x_sim.model.vehicle import Vehicle

_SUMO_BRAKING = 3.0  # m/s^2 with which SUMO must still be able to stop a CAV that it takes back
_SUMO_ROOM = 10.0  # m
_STANDING = 0.5  # m/s
_LONGEST_STAND = 10.0  # s
_LONGEST_WAIT = 60.0  # s behind a vehicle at a stop, for a gap in the traffic that passes
_ENDINGS_WITHIN = 1000.0  # m
_SIDES = (1, -1)


class Navigator:
    """Keeps one CAV's record, `vehicle`, and its map, `road`, true to its route and the signs.

    Once SUMO must drive it, `why_not` holds the reason, and `stranded` says whether that is because
    it could not go on.
    """

    def __init__(
        self, api: Any, stretch: Stretch, user: RoadUser, vehicle: Vehicle, stage: float, gap: float
    ) -> None:
        """Begin to guide a CAV.

        Args:
            api: libsumo.
            stretch: The road.
            user: The CAV as SUMO has it.
            vehicle: Its record as a CAV.
            stage: The time between two calls of `revise`, s.
            gap: The gap to its leader below which SUMO counts a collision, m.
        """
        self._api = api
        self._stretch = stretch
        self._user = user
        self._sumo_id = user.sumo_id
        self._stage = stage
        self._braking = api.vehicle.getDecel(user.sumo_id)  # m/s^2 of its own driver
        self._stood = 0.0  # s
        self._route: tuple[str, ...] = ()  # from the edge that it is on, or has just left
        self._chosen: set[str] = set()  # the ids of the lanes that SUMO takes it through
        self._limits: list[tuple[float, float]] = []  # the x and speed of the limits ahead
        self.vehicle = vehicle
        end = inf if stretch.period else stretch.length
        self.road = road.Road(stretch.lane_width, [], None, end, stretch.period, gap)
        self._endings = endings_of(stretch)
        self.stranded = False
        self.why_not = ""

    def revise(self, changing: bool) -> bool:
        """Renew its map as a stage opens. Return False if SUMO must drive from here.

        `changing` says that it is between two lanes.
        """
        course = self._own_course()
        if course is None or not (self._user.lane.controlled or changing):
            self.why_not = "were leaving it"
            return False
        self.why_not = self._reason_to_hand_back(course, self._user.state, changing)
        if not self.why_not:
            self._draw_map(course)
        return not self.why_not

    def note_lane(self) -> None:
        """Renew its map after a step, if that took it into another lane."""
        if self._user.lane.number != self.road.own and (course := self._own_course()):
            self._draw_map(course)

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

    def highest_next_speed(self) -> float:
        """Return the speed that the road allows it at the end of the coming step, m/s.

        Like SUMO's driver, it is at each lower limit w as that begins, a distance d ahead, and
        brakes for a limit at no more than its type's `decel`, b:

            max(v - b dt, min(the limit here, sqrt(w^2 + 2 b (d - v dt)) for each limit ahead))
        """
        x, _, speed, _ = self._user.state.tolist()
        dt = self.vehicle.dt
        front = x + self.vehicle.length / 2
        factor = max(self._api.vehicle.getSpeedFactor(self._sumo_id), 1.0)  # as it is eased off
        highest = factor * self._allowed_here()
        for start, posted in self._limits:
            limit = factor * posted
            if start > front and limit < highest:
                room = max(start - front - speed * dt, 0.0)
                highest = min(highest, sqrt(limit**2 + 2 * self._braking * room))
        return float(max(highest, speed - self._braking * dt))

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

    def _own_course(self) -> Course | None:
        ask = self._api.vehicle
        self._route = ask.getRoute(self._sumo_id)[ask.getRouteIndex(self._sumo_id) :]
        self._chosen = {link[0] for link in ask.getNextLinks(self._sumo_id)}
        return self._course_in(self._user.lane.number)

    def _course_in(self, number: int) -> Course | None:
        lanes = self._stretch.edges.get(self._route[0], [])
        lane = next((lane for lane in lanes if lane.number == number), None)
        if lane is None:
            return None
        return self._stretch.course(lane, self._route[1:], self._user.vehicle_class, self._chosen)

    def _draw_map(self, course: Course) -> None:
        """Set `road` to its own lane and those beside it, and `vehicle` to keeping its lane."""
        user = self._user
        stretch = self._stretch
        x = float(user.state[X])
        top_speed = self._allowed_here()
        if top_speed >= user.lane.limit_for(user.vehicle_class) - 1e-6:
            top_speed = user.vehicle.max_speed  # it was only this lane's limit
        own = lane_along(stretch, course, x, top_speed, -inf)
        lanes = [own]
        for side in _SIDES:
            first = self._entry(course, side, x)
            entry = first.start if first else inf
            number = own.number + side
            if beside := self._course_in(number):
                lanes.append(lane_along(stretch, beside, x, top_speed, entry))
            elif first:  # it begins on an edge further on, so its limits do not hold here yet
                onward = self._route[self._route.index(first.edge) + 1 :]
                later = stretch.course(first, onward, user.vehicle_class)
                found = lane_along(stretch, later, x, top_speed, entry)
                lanes.append(replace(found, limits=own.limits, curves=own.curves))
        endings = [lane for lane in self._endings if 0 < lane.end - x < _ENDINGS_WITHIN]
        self.road = replace(self.road, lanes=lanes, own=own.number, endings=endings)
        self._limits = list(zip(*course.limits(), strict=True))
        if course.ending is Ending.CLOSED and course.lanes[-1] not in stretch.dead_ends:
            self._limits.append((course.end - _SUMO_ROOM / 2, 0.0))  # as SUMO's driver stops there
        if (own.y, own.speed_limit) != (self.vehicle.lane_y, self.vehicle.desired_speed):
            wishes = {"lane_y": own.y, "target_y": own.y, "desired_speed": own.speed_limit}
            self.vehicle = replace(self.vehicle, **wishes)  # type: ignore[arg-type]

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
        if (stood_long and changing) or (
            self._stood > _LONGEST_WAIT and self._could_pass_a_stop(course)
        ):
            self.stranded = True
        elif course.ending is not Ending.CLOSED:
            self.stranded = False
        else:
            stuck = self._stood > 0 and left <= self.vehicle.length  # with no room to pull out
            self.stranded = (stood_long or stuck) and left < 4 * _SUMO_ROOM
        return "were too near the end of a lane that they had to leave" if self.stranded else ""

    def _could_pass_a_stop(self, course: Course) -> bool:
        """Return whether it has a lane beside it, and its leader is a bus or a broken-down car."""
        leader = self._api.vehicle.getLeader(self._sumo_id, 4 * _SUMO_ROOM)
        if not (leader and leader[0] and self._api.vehicle.getStopState(leader[0])):
            return False
        x = float(self._user.state[X])
        entries = [self._entry(course, side, x) for side in _SIDES]
        return any(lane and lane.start <= x for lane in entries)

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
