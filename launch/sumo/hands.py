"""The change of hands between SUMO's driver and a CAV's controller, and driving a CAV in SUMO.

On the stretch a CAV wants the speed limit and keeps `sumo.time_gap`. Elsewhere it is the driver
that its vehicle type describes. SUMO's drivers answer a sudden change of either with hard braking,
so the speed factor and the time gap move to their new values gradually.
"""

from dataclasses import dataclass
from math import cos, inf, sin
from typing import Any

from numpy import sign

from launch.sumo.road_users import RoadUser
from launch.sumo.session import CACC_TYPE
from launch.sumo.stretch import Stretch
from v2x_sim.model.arrays import HEADING, SPEED, Array, Y
from v2x_sim.model.following import TURNED
from v2x_sim.model.vehicle import Vehicle

_NO_SPEED_CHECKS = 0b1100000  # SUMO's speed mode in which it applies a speed as given
_WHEN_TOLD = 0b0100000000  # its lane change mode: only when told, and unless someone is abreast
_INDICATING = 0b1000000001  # the mode in which it asks others for the lane that its route needs
# SUMO divides by a vehicle's assertiveness the gaps that it needs for its own lane changes, and
# multiplies by it the gap that others leave it, while it brakes, in theirs.
_ASSERTIVE, _TIMID, _BOLD = "laneChangeModel.lcAssertive", "0.001", "1000"
_HOLD = 1.1  # s in which a returning driver may still act on what it wanted before
_CONTENT = 0.9  # the share of its present gap that a returning driver at first wants
_FIRM = 6.0  # m/s^2: the braking that others are told to expect of a CAV that asks for room
_PASSES_IN, _PASSED_BY, _QUEUEING = 3.0, 2.0, 8.0  # s, m, and m/s below which it asks everyone
_FACTOR_RATE = 0.02  # 1/s: 0.6 m/s^2 at 30 m/s
_TIME_GAP_RATE = 0.05  # s/s
_LEADER_SIGHT = 150.0  # m
_OFF_CENTRE = 0.3  # m, beyond which a CAV that has straightened up is still between lanes
_CREEP, _FASTEST_SLIDE = 0.02, 2.4  # m/s across: SUMO's lane change cannot stand still
_UNSET_LATERAL_SPEED = 1.0  # m/s: what SUMO reports for a type without `maxSpeedLat`
_COPIED = (
    *("Length", "Width", "Height", "MinGap", "MaxSpeed", "Accel", "Decel", "EmergencyDecel"),
    *("ApparentDecel", "VehicleClass", "ShapeClass", "EmissionClass", "Mass"),
)
_CAV_COLOUR = (0, 114, 178, 255)


@dataclass
class _Driver:
    """SUMO's own driver of a CAV, kept while someone else drives."""

    type: str
    speed_factor: float
    time_gap: float
    braking: float
    dawdling: float
    assertive: str
    speed_mode: int
    lane_change_mode: int
    lateral_speed: float


class Hands:
    """Who drives each CAV. All ids are SUMO's."""

    def __init__(self, api: Any, stretch: Stretch, time_gap: float, dt: float) -> None:
        self._api, self._stretch, self._time_gap, self._dt = api, stretch, time_gap, dt
        self._drivers: dict[str, _Driver] = {}
        self._easing: dict[str, tuple[float, float]] = {}  # the speed factor and time gap to reach
        self._indicating: set[str] = set()
        self._cacc_types: set[str] = set()
        options = ("lanechange.duration", "lateral-resolution")
        duration, resolution = (float(api.simulation.getOption(name)) for name in options)
        self._gradual = duration > dt or resolution > 0
        self._duration = duration if duration > dt and resolution <= 0 else 0.0
        self._sliding: dict[str, float] = {}  # the lateral speed that each was last given, m/s
        self._holding: dict[str, int] = {}  # the steps for which each still keeps its speed
        self.taken: set[str] = set()

    def take(self, sumo_id: str, controller: str) -> None:
        """Take a vehicle from its driver, for this value of `sumo.controller`."""
        ask = self._api.vehicle
        factor, time_gap = ask.getSpeedFactor(sumo_id), ask.getTau(sumo_id)
        modes = ask.getSpeedMode(sumo_id), ask.getLaneChangeMode(sumo_id)
        own_type = ask.getTypeID(sumo_id).partition("@")[0]
        habits = ask.getImperfection(sumo_id), ask.getParameter(sumo_id, _ASSERTIVE)
        lateral = ask.getMaxSpeedLat(sumo_id)
        if self._duration and lateral == _UNSET_LATERAL_SPEED:
            lateral = self._stretch.lane_width / self._duration
        own = _Driver(own_type, factor, time_gap, ask.getDecel(sumo_id), *habits, *modes, lateral)
        driver = self._drivers.setdefault(sumo_id, own)
        if controller == "steady":
            ask.setImperfection(sumo_id, 0.0)
        elif controller == "cacc":
            ask.setType(sumo_id, self._cacc_type(driver.type))
            ask.setSpeedFactor(sumo_id, factor)
        else:
            ask.setSpeedMode(sumo_id, _NO_SPEED_CHECKS)
            ask.setLaneChangeMode(sumo_id, _WHEN_TOLD)
            ask.setParameter(sumo_id, _ASSERTIVE, _BOLD)
        self._holding.pop(sumo_id, None)
        ask.setColor(sumo_id, _CAV_COLOUR)
        self._easing[sumo_id] = 1.0, self._time_gap
        self.taken.add(sumo_id)

    def give_back(self, sumo_id: str) -> None:
        """Return a vehicle to its driver, who at first is content with its speed and its gap."""
        ask, driver = self._api.vehicle, self._drivers[sumo_id]
        self.taken.discard(sumo_id)
        factor, speed = ask.getSpeedFactor(sumo_id), ask.getSpeed(sumo_id)
        if ask.getTypeID(sumo_id).startswith(CACC_TYPE):
            ask.setType(sumo_id, driver.type)
        elif ask.getImperfection(sumo_id) != driver.dawdling:
            ask.setImperfection(sumo_id, driver.dawdling)
        self._indicate(sumo_id, False)
        if self._duration:
            self._slide(sumo_id, inf)
        ask.setParameter(sumo_id, _ASSERTIVE, driver.assertive)
        ask.setSpeed(sumo_id, speed)  # subject to its driver's own checks
        self._holding[sumo_id] = round(_HOLD / self._dt)
        ask.setSpeedMode(sumo_id, driver.speed_mode)
        ask.setLaneChangeMode(sumo_id, driver.lane_change_mode)
        ask.setSpeedFactor(sumo_id, factor)
        leader = ask.getLeader(sumo_id, _LEADER_SIGHT)
        if leader and leader[0]:
            ahead = ask.getSpeed(leader[0]), ask.getDecel(leader[0]), leader[0]
            short = ask.getSecureGap(sumo_id, speed, *ahead) - _CONTENT * leader[1]
            if short > 0:
                ask.setTau(
                    sumo_id, max(ask.getTau(sumo_id) - short / max(speed, 1.0), 2 * self._dt)
                )
        self._easing[sumo_id] = driver.speed_factor, driver.time_gap

    def drive(self, user: RoadUser, vehicle: Vehicle, state: Array, needs_lane: bool) -> None:
        """Have SUMO move a CAV through the next step as our model does from this state.

        Our model advances by the speed at a step's start, and SUMO by that at its end. So SUMO is
        given the former, and the two positions agree. Across the road SUMO makes a lane change of
        its own kind alongside ours, so that its drivers react as they do to each other's.
        """
        ask, lane = self._api.vehicle, user.lane
        speed = max(float(state[SPEED]) * cos(state[HEADING]), 0.0)
        ask.setSpeed(user.sumo_id, speed)
        over = self._is_going_over(vehicle, state)
        number = round((vehicle.target_y if over else vehicle.lane_y) / vehicle.lane_width)
        side = (number > lane.end_number) - (number < lane.end_number)
        waiting = needs_lane and not over and not side and lane in self._stretch.dead_ends
        right = vehicle.target_y < vehicle.lane_y
        self._indicate(user.sumo_id, waiting and self._is_blocked(user.sumo_id, speed, right))
        if self._duration:
            self._slide(user.sumo_id, self._lateral_speed(user, vehicle, state) if over else inf)
        if side and self._stretch.beside(lane, side):
            ask.changeLane(user.sumo_id, lane.index + side, self._dt)

    def ease(self, gone: tuple[str, ...]) -> None:
        """Move the speed factors and time gaps on by one step. `gone` have left the simulation."""
        ask = self._api.vehicle
        for sumo_id in gone:
            self._easing.pop(sumo_id, None)
            self._drivers.pop(sumo_id, None)
            self.taken.discard(sumo_id)
            self._indicating.discard(sumo_id)
            self._sliding.pop(sumo_id, None)
        self._holding = {name: left - 1 for name, left in self._holding.items() if name not in gone}
        for sumo_id in [name for name, left in self._holding.items() if left <= 0]:
            del self._holding[sumo_id]
            ask.setSpeed(sumo_id, -1)
        for sumo_id, goals in list(self._easing.items()):
            now = ask.getSpeedFactor(sumo_id), ask.getTau(sumo_id)
            if now == goals:
                del self._easing[sumo_id]
            setters, rates = (ask.setSpeedFactor, ask.setTau), (_FACTOR_RATE, _TIME_GAP_RATE)
            for value, goal, setter, rate in zip(now, goals, setters, rates, strict=True):
                if value != goal:
                    most = rate * self._dt
                    setter(sumo_id, min(max(goal, value - most), value + most))

    def _is_going_over(self, vehicle: Vehicle, state: Array) -> bool:
        """Whether SUMO should have it in its target lane, or on the way there.

        A lane change that takes time in SUMO begins as the CAV turns, so that no driver takes the
        same gap unawares. An instant one is made when its body touches the line.
        """
        toward = sign(vehicle.target_y - vehicle.lane_y)
        come, turned = toward * (state[Y] - vehicle.lane_y), toward * state[HEADING]
        if turned < -TURNED:
            return bool(2 * come > vehicle.lane_width)
        if self._gradual:
            return bool(come > (0.0 if turned > TURNED else _OFF_CENTRE))
        return bool(2 * come > vehicle.lane_width - vehicle.width)

    def _lateral_speed(self, user: RoadUser, vehicle: Vehicle, state: Array) -> float:
        """Return the speed across at which SUMO keeps up with the CAV, m/s, or infinity at the end.

        Past the line SUMO follows the CAV's rear, so that nobody passes in the old lane too soon.
        """
        toward, width = sign(vehicle.target_y - vehicle.lane_y), vehicle.lane_width
        come, in_sumo = (toward * (each[Y] - vehicle.lane_y) for each in (state, user.state))
        rear = come - toward * sin(state[HEADING]) * vehicle.length / 2
        goal = min(come, max(rear, width / 2 + _OFF_CENTRE))
        return inf if goal > width - _OFF_CENTRE else max(float(goal - in_sumo) / self._dt, _CREEP)

    def _slide(self, sumo_id: str, speed: float) -> None:
        """Set how fast SUMO's lane change goes. Infinity stands for its usual duration."""
        usual = self._drivers[sumo_id].lateral_speed
        speed = usual if speed == inf else min(speed, _FASTEST_SLIDE)
        if speed != self._sliding.get(sumo_id, usual):
            self._sliding[sumo_id] = speed
            self._api.vehicle.setMaxSpeedLat(sumo_id, speed)

    def _is_blocked(self, sumo_id: str, speed: float, to_the_right: bool) -> bool:
        """Whether the follower in the next lane will be beside it, or need longer to stop.

        One who is about to pass does not count, since the CAV means to merge behind that one.
        """
        ask, dt = self._api.vehicle, self._dt
        for other, gap in ask.getNeighbors(sumo_id, int(to_the_right)):
            braking = ask.getDecel(other)
            lead = gap + ask.getMinGap(other) + ask.getLength(other)  # m between their rears
            if (
                speed > _QUEUEING
                and lead + _PASSES_IN * (speed - ask.getSpeed(other)) < -_PASSED_BY
            ):
                return False
            theirs = max(ask.getSpeed(other) - dt * braking, 0.0)
            longer = theirs**2 / (2 * braking) - speed**2 / (2 * max(braking, _FIRM)) - dt * theirs
            if gap < dt * min(theirs - speed, 0.0) or max(gap, 0.0) < longer / float(_TIMID):
                return True
        return False

    def _indicate(self, sumo_id: str, on: bool) -> None:
        """Ask SUMO's drivers for room, or stop asking.

        They make room only for a vehicle whose lane-change model asks them to. So that model runs,
        as that of a driver so timid that it cannot make the change while `_is_blocked` holds.
        """
        ask = self._api.vehicle
        if on != (sumo_id in self._indicating):
            (self._indicating.add if on else self._indicating.remove)(sumo_id)
            own = self._drivers[sumo_id].braking
            ask.setDecel(sumo_id, min(_FIRM, ask.getEmergencyDecel(sumo_id)) if on else own)
            ask.setParameter(sumo_id, _ASSERTIVE, _TIMID if on else _BOLD)
            ask.setLaneChangeMode(sumo_id, _INDICATING if on else _WHEN_TOLD)

    def _cacc_type(self, own: str) -> str:
        """Return a type like the vehicle's own in all but its car-following model."""
        types, name = self._api.vehicletype, f"{CACC_TYPE}:{own}"
        if name not in self._cacc_types:
            self._cacc_types.add(name)
            types.copy(CACC_TYPE, name)
            for attribute in _COPIED:
                getattr(types, f"set{attribute}")(name, getattr(types, f"get{attribute}")(own))
            types.setTau(name, self._time_gap)
        return name
