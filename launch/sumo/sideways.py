"""A CAV's lane changes as SUMO's drivers meet them: asking for room, and moving across.

SUMO's drivers react only to lane changes of SUMO's own kind. So SUMO makes one alongside each of
ours, which begins when ours does and, with `lanechange.duration`, keeps its pace.

In two cases SUMO moves a vehicle across whatever it is told. Where a lane forks it takes the
branch that suits the route, and a lane change with a duration always runs to its end. The vehicle
is then put back after the step, to where our model has it.
"""

from collections.abc import Collection
from dataclasses import dataclass
from math import inf, sin
from typing import Any

from numpy import sign

from launch.sumo.road_users import RoadUser
from launch.sumo.stretch import Lane, Stretch
from v2x_sim.model.arrays import HEADING, Array, Y
from v2x_sim.model.following import TURNED
from v2x_sim.model.vehicle import Vehicle

_WHEN_TOLD = 0b0100000000  # SUMO's lane change mode: only when told, and unless someone is abreast
_INDICATING = 0b1000000001  # the mode in which it asks others for the lane that its route needs
# SUMO divides by a vehicle's assertiveness the gaps that it needs for its own lane changes, and
# multiplies by it the gap that others leave it, while it brakes, in theirs.
_ASSERTIVE, _TIMID, _BOLD = "laneChangeModel.lcAssertive", "0.001", "1000"
_FIRM = 6.0  # m/s^2: the braking that others are told to expect of a CAV that asks for room
_PASSES_IN, _PASSED_BY = 3.0, 2.0  # s and m: a follower who gets so far ahead is not asked
_QUEUEING = 8.0  # m/s, below which every follower is asked
_OFF_CENTRE = 0.3  # m, beyond which a CAV that has straightened up is still between lanes
_CREEP, _FASTEST_SLIDE = 0.02, 2.4  # m/s across: SUMO's lane change cannot stand still
_UNSET_LATERAL_SPEED = 1.0  # m/s: what SUMO reports for a type without `maxSpeedLat`


@dataclass
class _Steered:
    """What a CAV's own driver is to get back, and what SUMO was last told."""

    mode: int
    assertive: str
    braking: float  # m/s^2
    usual_speed: float  # m/s across
    speed: float
    indicating: bool = False
    fork: Lane | None = None  # the lane that it may leave by a branch that the CAV does not take
    number: int = 0  # of the lane that SUMO should have it in, or on the way to
    offset: float | None = None  # m from that lane's centre, while a given-up change runs out


class Sideways:
    """Call `take`, `steer` before each step and `put_back` after it, and at last `give_back`.

    All ids are SUMO's.
    """

    def __init__(self, api: Any, stretch: Stretch, dt: float) -> None:
        self._ask, self._stretch, self._dt = api.vehicle, stretch, dt
        options = ("lanechange.duration", "lateral-resolution")
        duration, resolution = (float(api.simulation.getOption(name)) for name in options)
        self._gradual = duration > dt or resolution > 0
        self._duration = duration if duration > dt and resolution <= 0 else 0.0
        self.steered: dict[str, _Steered] = {}

    def take(self, sumo_id: str) -> None:
        """Stop a vehicle's own lane changes."""
        ask, usual = self._ask, self._ask.getMaxSpeedLat(sumo_id)
        if self._duration and usual == _UNSET_LATERAL_SPEED:
            usual = self._stretch.lane_width / self._duration
        own = ask.getLaneChangeMode(sumo_id), ask.getParameter(sumo_id, _ASSERTIVE)
        self.steered[sumo_id] = _Steered(*own, ask.getDecel(sumo_id), usual, usual)
        ask.setLaneChangeMode(sumo_id, _WHEN_TOLD)
        ask.setParameter(sumo_id, _ASSERTIVE, _BOLD)

    def give_back(self, sumo_id: str) -> None:
        """Let its driver change lanes again, if it was taken."""
        if sumo_id in self.steered:
            self._indicate(sumo_id, False)
            self._slide(sumo_id, inf)
            own = self.steered.pop(sumo_id)
            self._ask.setParameter(sumo_id, _ASSERTIVE, own.assertive)
            self._ask.setLaneChangeMode(sumo_id, own.mode)

    def steer(
        self, user: RoadUser, vehicle: Vehicle, state: Array, speed: float, needs_lane: bool
    ) -> None:
        """Have SUMO follow a CAV in this `state` across the road. `speed` is along it, m/s."""
        lane, steered = user.lane, self.steered[user.sumo_id]
        running_out = steered.offset is not None
        over = not running_out and self._is_going_over(vehicle, state)
        number = round((vehicle.target_y if over else vehicle.lane_y) / vehicle.lane_width)
        steered.number, steered.fork = number, None
        if running_out or (self._duration and not over and self._is_leaving(user, vehicle.lane_y)):
            steered.offset = float(state[Y] - vehicle.lane_y)
            self._slide(user.sumo_id, _FASTEST_SLIDE)
            return
        steered.fork = lane if len(lane.links) > 1 else None
        side = (number > lane.end_number) - (number < lane.end_number)
        waiting = needs_lane and not over and not side and lane in self._stretch.dead_ends
        right = vehicle.target_y < vehicle.lane_y
        self._indicate(user.sumo_id, waiting and self._is_blocked(user.sumo_id, speed, right))
        if self._duration:
            self._slide(user.sumo_id, self._lateral_speed(user, vehicle, state) if over else inf)
        if side and self._stretch.beside(lane, side):
            self._ask.changeLane(user.sumo_id, lane.index + side, self._dt)

    def put_back(self, gone: Collection[str]) -> None:
        """Undo what SUMO did across the road of its own accord. `gone` arrived or teleported."""
        ask, stretch = self._ask, self._stretch
        for sumo_id, steered in self.steered.items():
            if sumo_id in gone or (steered.fork is None and steered.offset is None):
                continue
            lane, offset = stretch.lanes.get(ask.getLaneID(sumo_id)), steered.offset
            in_sumo = ask.getLateralLanePosition(sumo_id)
            if lane and (offset is not None or (steered.fork and steered.fork.branches_to(lane))):
                self._move_over(sumo_id, lane, steered)
            if offset is not None and in_sumo:
                ask.setLateralLanePosition(
                    sumo_id, offset - self._dt * ask.getLateralSpeed(sumo_id)
                )
            else:  # the end of a lane change leaves it exactly on a lane's centre
                steered.offset = None

    def _move_over(self, sumo_id: str, lane: Lane, steered: _Steered) -> None:
        """Lift a vehicle from a wrong lane into its own. Its trip and any lane change go on."""
        ask, own = self._ask, steered.fork.number if steered.fork else steered.number
        if lane.end_number != steered.number and (right := self._stretch.abreast(lane, own)):
            offset = ask.getLateralLanePosition(sumo_id)
            ask.moveTo(sumo_id, right.id, ask.getLanePosition(sumo_id) * right.length / lane.length)
            ask.setLateralLanePosition(sumo_id, offset)

    def _is_leaving(self, user: RoadUser, lane_y: float) -> bool:
        """Whether SUMO is in a lane change that leads away from the lane at this y."""
        off = user.state[Y] - lane_y
        changing = self._ask.getLateralLanePosition(user.sumo_id) if off else 0.0
        return bool(changing and off * self._ask.getLateralSpeed(user.sumo_id) > 0)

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
        steered = self.steered[sumo_id]
        speed = steered.usual_speed if speed == inf else min(speed, _FASTEST_SLIDE)
        if speed != steered.speed:
            steered.speed = speed
            self._ask.setMaxSpeedLat(sumo_id, speed)

    def _is_blocked(self, sumo_id: str, speed: float, to_the_right: bool) -> bool:
        """Whether the follower in the next lane will be beside it, or need longer to stop.

        One who is about to pass does not count, since the CAV means to merge behind that one.
        """
        ask, dt = self._ask, self._dt
        for other, gap in ask.getNeighbors(sumo_id, int(to_the_right)):
            braking = ask.getDecel(other)
            lead = gap + ask.getMinGap(other) + ask.getLength(other)  # m between their rears
            passes = lead + _PASSES_IN * (speed - ask.getSpeed(other)) < -_PASSED_BY
            if passes and speed > _QUEUEING:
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
        ask, steered = self._ask, self.steered[sumo_id]
        if on != steered.indicating:
            steered.indicating, firm = on, min(_FIRM, ask.getEmergencyDecel(sumo_id))
            ask.setDecel(sumo_id, firm if on else steered.braking)
            ask.setParameter(sumo_id, _ASSERTIVE, _TIMID if on else _BOLD)
            ask.setLaneChangeMode(sumo_id, _INDICATING if on else _WHEN_TOLD)
