"""Who is in which lane around a CAV, from its own sensing."""

from collections import defaultdict
from math import ceil, cos, floor, inf, sin

from v2x_sim.agents.cav.baselines.following import Car
from v2x_sim.control import NodeView
from v2x_sim.model.road import Lane
from v2x_sim.model.vehicle import Vehicle

_FORESIGHT = 1.0  # s for which someone's motion across the road is taken to go on
_SLACK = 0.3  # m by which a body may reach into a lane without counting as in it
_SMOOTHING = 0.5  # s, the time constant of the filter on the others' speeds
_AT_THE_END = 5.0  # m from a lane's end within which an obstacle is that end
_PULL_OUT = 12.0  # m before a lane's end at which a CAV stops, so that it can still steer out


class Surroundings:
    """The vehicles that a CAV senses, by lane. One who is changing lane is in both.

    Attributes:
        me: The CAV.
        cars: The others, by id.
        records: Their public facts, by id.
    """

    def __init__(self) -> None:
        self.me = Car("", 0.0, 0.0, 0.0, 0.0)
        self.cars: dict[str, Car] = {}
        self.records: dict[str, Vehicle] = {}
        self._lanes: dict[int, list[Car]] = {}
        self._smoothed: dict[str, float] = {}  # each one's speed after the filter, m/s

    def update(self, view: NodeView, desired_speed: float) -> None:
        """Take in one step's sensing. Others are taken to want `desired_speed` too, or more.

        An acceleration is the rate of change of a speed that has passed a first-order filter.
        """
        vehicle = view.vehicle
        x, _, speed, _ = view.state.tolist()
        self.me = Car(vehicle.id, x, speed, vehicle.length, desired_speed)
        self.cars = {}
        self.records = {other.id: other for other, _ in view.others}
        self._lanes = defaultdict(list)
        smoothed = {}
        for other, state in view.others:
            x, y, speed, heading = state.tolist()
            if other.kind == "obstacle":
                lane = view.road.lane(round(y / view.road.lane_width))
                if lane and abs(x - other.length / 2 - lane.end) < _AT_THE_END:
                    continue  # the map has it
                speed = 0.0
            along = max(speed * cos(heading), 0.0)
            before = self._smoothed.get(other.id, along)
            acceleration = (along - before) / (_SMOOTHING + vehicle.dt)
            smoothed[other.id] = before + acceleration * vehicle.dt
            car = Car(other.id, x, along, other.length, max(along, desired_speed), acceleration)
            self.cars[other.id] = car
            to_centre = abs(lane_ahead(y, heading, view.road.lane_width) * view.road.lane_width - y)
            soon = y + min(max(_FORESIGHT * speed * sin(heading), -to_centre), to_centre)
            for number in lanes_touched(y, soon, other.width, view.road.lane_width):
                self._lanes[number].append(car)
        self._smoothed = smoothed

    def in_lane(self, number: int) -> list[Car]:
        """Return those in a lane, in no order."""
        return self._lanes.get(number, [])

    def leader(self, number: int) -> Car | None:
        """Return the nearest one ahead in a lane."""
        ahead = (car for car in self.in_lane(number) if car.x > self.me.x)
        return min(ahead, key=self.me.gap_to, default=None)

    def follower(self, number: int) -> Car | None:
        """Return the nearest one behind in a lane."""
        behind = (car for car in self.in_lane(number) if car.x <= self.me.x)
        return min(behind, key=lambda car: car.gap_to(self.me), default=None)


def end_of(lane: Lane) -> Car | None:
    """Return a lane's end as a standing leader, if the route cannot go on in the lane."""
    return Car("", lane.end - _PULL_OUT, 0.0, 0.0, 0.0) if lane.end < inf else None


def lane_ahead(y: float, heading: float, lane_width: float) -> int:
    """Return the lane whose centre is the next for one at y, in m, with this heading, in rad."""
    if heading > 0:
        return ceil((y - _SLACK) / lane_width)
    return floor((y + _SLACK) / lane_width)


def lanes_touched(y: float, later_y: float, width: float, lane_width: float) -> range:
    """Return the numbers of the lanes that a body of this width covers between two y, all in m."""
    reach = max(width / 2 - _SLACK, 0.0)
    lowest = round((min(y, later_y) - reach) / lane_width)
    highest = round((max(y, later_y) + reach) / lane_width)
    return range(lowest, highest + 1)
