"""Carrying out a CAV's lane changes in SUMO, so that there is one position across the road.

A CAV says when it wants to move across, and how fast. SUMO moves it, by the kind of lane change
that the user's configuration has, and the CAV's state is what SUMO then reports:

    jump      in one step (SUMO's default)
    timed     with `lanechange.duration`: at the CAV's pace, and never back
    sublane   with `lateral-resolution`: at the CAV's pace, and back if someone comes beside it

A change of any kind begins only into a safe gap (`lane_entry`).
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from math import asin, atan2, copysign, inf, sin, tan
from typing import Any

from v2x_sim.launch.worlds.sumo.indicating import Indicator
from v2x_sim.launch.worlds.sumo.lane_entry import is_hemmed_in, may_enter
from v2x_sim.launch.worlds.sumo.road_users import RoadUser
from v2x_sim.launch.worlds.sumo.stretch import Stretch
from v2x_sim.model.arrays import HEADING, SPEED, STEERING, Array, Y
from v2x_sim.model.following import TURNED
from v2x_sim.model.vehicle import BODY_PADDING

_STEERS = 1e-4  # rad of steering toward its target lane, from which a CAV means to go
_SLOWEST = 0.25  # m/s across, at which a CAV takes its lane's centre
_LEAST_PACE = 1.0  # m/s across, at which a change goes on at any speed, as with SUMO's own drivers
_HELD = 1e-3  # m/s across, which keeps SUMO's own sublane model from edging over
_CRAWLING = 5.0  # m/s, below which SUMO slides a vehicle more than it turns it
_ON_CENTRE = 1e-3  # m
_UNSET_PACE = 1.0  # m/s: what SUMO reports for a type without `maxSpeedLat`
_LATERAL_ACCELERATION = "laneChangeModel.lcAccelLat"
_UNBOUNDED = "1000"  # m/s^2: the CAV's own limit already holds in the pace that it asks for


@dataclass
class _Changer:
    """One CAV's motion across the road, and the settings that its own driver is to get back."""

    indicator: Indicator
    own_pace: float  # m/s across
    own_lateral_acceleration: str  # empty without the sublane model
    pace: float  # m/s across, as SUMO was last told
    side: int = 0  # +1 or -1 while it moves to a lane of a higher or lower number
    goal: int = 0  # the number of that lane
    heading: float = 0.0  # rad, that its steering leads to in the coming step


class LaneChanges:
    """Call `take`, then `steer` before each step and `follow` after it, and at last `give_back`."""

    def __init__(self, api: Any, stretch: Stretch, dt: float) -> None:
        self._api = api
        self._stretch = stretch
        self._dt = dt
        self._sublane = float(api.simulation.getOption("lateral-resolution")) > 0
        duration = float(api.simulation.getOption("lanechange.duration"))
        self._duration = duration if duration > dt and not self._sublane else 0.0
        self._changers: dict[str, _Changer] = {}  # by SUMO's id

    def on_the_map(self, sumo_id: str) -> tuple[bool, float]:
        """Return `Road.turns_back` and `Road.least_pace` for a vehicle that is not yet taken."""
        is_gradual = self._sublane or self._duration
        return self._sublane, min(_LEAST_PACE, self._own_pace(sumo_id)) if is_gradual else inf

    def is_changing(self, user: RoadUser) -> bool:
        """Return whether a vehicle is on its way to another lane, whoever drives it."""
        if changer := self._changers.get(user.sumo_id):
            return bool(changer.side)
        if any(lane.number != user.lane.number for lane in user.trail):
            return True  # its rear is still in the lane from which it has merged or turned off
        if self._duration:
            return bool(self._timed_side(user))
        room = max((user.lane.width - user.vehicle.width) / 2, 0.0) + BODY_PADDING
        return abs(user.offset) > room or abs(user.sliding) > _SLOWEST

    def take(self, sumo_id: str) -> None:
        """Stop a vehicle's own lane changes."""
        ask = self._api.vehicle
        pace = self._own_pace(sumo_id)
        lateral_acceleration = ""
        if self._sublane:
            lateral_acceleration = ask.getParameter(sumo_id, _LATERAL_ACCELERATION)
            ask.setParameter(sumo_id, _LATERAL_ACCELERATION, _UNBOUNDED)
        indicator = Indicator(self._api, sumo_id, self._dt)
        self._changers[sumo_id] = _Changer(indicator, pace, lateral_acceleration, pace)

    def give_back(self, sumo_id: str) -> None:
        """Let its driver change lanes again, if it was taken."""
        if changer := self._changers.get(sumo_id):
            changer.indicator.release()
            self._set_pace(sumo_id, changer.own_pace)
            if self._sublane:
                own = changer.own_lateral_acceleration
                self._api.vehicle.setParameter(sumo_id, _LATERAL_ACCELERATION, own)
            self.forget(sumo_id)

    def forget(self, sumo_id: str) -> None:
        """Drop what is kept of a vehicle that has left the simulation."""
        self._changers.pop(sumo_id, None)

    def steer(
        self,
        user: RoadUser,
        lane: int,
        control: Array,
        has_room: Callable[[int], bool],
        others: Collection[RoadUser],
        aside: float = 0.0,
    ) -> None:
        """Tell SUMO how the CAV moves across the road in the coming step.

        Args:
            user: The CAV as SUMO has it.
            lane: The number of the lane that it keeps, or indicates for.
            control: Its acceleration and steering. Steering that has no effect is set to 0.
            has_room: Says whether the lane on a side goes on far enough to be entered here.
            others: Everyone on the map.
            aside: How far from its lane's centre its safety filter makes room, m.
        """
        changer = self._changers[user.sumo_id]
        wish = (lane > user.lane.number) - (lane < user.lane.number)
        begins = not changer.side and wish * control[STEERING] > _STEERS
        begins = begins and has_room(wish) and self._may_begin(user, wish, others)
        if begins:
            changer.side = wish
            changer.goal = user.lane.number + wish
        waiting = not changer.side and user.lane in self._stretch.dead_ends
        changer.indicator.ask_for_room(wish if waiting else 0, float(user.state[SPEED]))

        if begins and not self._sublane:
            self._api.vehicle.changeLane(user.sumo_id, user.lane.index + wish, 0.0)
        if changer.side and (self._sublane or self._duration):
            self._move_across(user, float(control[STEERING]), others)
            return
        control[STEERING] = 0.0
        if self._sublane and changer.indicator.is_on:
            self._set_pace(user.sumo_id, _HELD)
        elif abs(aside - user.offset) > _ON_CENTRE:
            self._move_within_lane(user, aside, others)

    def follow(self, user: RoadUser) -> None:
        """After a step, see how far SUMO has come, and give the CAV's state its heading."""
        changer = self._changers[user.sumo_id]
        if self._duration:
            changer.side = self._timed_side(user)
        elif not self._sublane or self._is_settled(user, changer):
            changer.side = 0
        user.state[HEADING] = self._within_lanes(user, changer) if changer.side else 0.0

    def _own_pace(self, sumo_id: str) -> float:
        """Return the speed across at which a vehicle's own driver changes lane, m/s."""
        pace = float(self._api.vehicle.getMaxSpeedLat(sumo_id))
        is_timed = self._duration and pace == _UNSET_PACE
        return self._stretch.lane_width / self._duration if is_timed else pace

    def _may_begin(self, user: RoadUser, side: int, others: Collection[RoadUser]) -> bool:
        """SUMO names the lane by its index, which may mean another lane on the next edge."""
        lane = user.lane
        target = self._stretch.beside(lane, side)
        stays_on_edge = user.position + 2 * self._dt * user.state[SPEED] < lane.length
        if target is None or user.vehicle_class in target.barred or not stays_on_edge:
            return False
        if user.vehicle_class not in self._api.lane.getChangePermissions(lane.id, side):
            return False
        return may_enter(self._api, user, side, others, self._sublane)

    def _move_across(self, user: RoadUser, steering: float, others: Collection[RoadUser]) -> None:
        """Move at the bicycle model's pace, speed x sin(heading), but at least at `_LEAST_PACE`."""
        changer = self._changers[user.sumo_id]
        _, _, speed, heading = user.state.tolist()
        changer.heading = heading + self._dt * speed * tan(steering) / user.vehicle.length
        if self._sublane and user.lane.end_number != changer.goal:
            steers_back = changer.side * steering < 0 and changer.side * changer.heading < 0
            left = abs(self._left_to_go(user, changer))
            if steers_back or is_hemmed_in(user, changer.side, left, others):
                changer.side = -changer.side
                changer.goal = user.lane.end_number
            elif not user.lane.internal and not self._stretch.abreast(user.lane, changer.goal):
                changer.goal = user.lane.number  # the lane that it made for has ended
        pace = max(changer.side * speed * sin(heading), min(_LEAST_PACE, changer.own_pace))
        if self._sublane:
            self._slide(user, self._left_to_go(user, changer), pace, others)
        else:
            self._set_pace(user.sumo_id, pace)

    def _move_within_lane(self, user: RoadUser, aside: float, others: Collection[RoadUser]) -> None:
        """Move briskly to a place `aside` metres from its lane's centre, or gently to that."""
        pace = _LEAST_PACE if aside else _SLOWEST
        room = max((user.lane.width - user.vehicle.width) / 2 - BODY_PADDING, 0.0)
        distance = min(max(aside, -room), room) - user.offset
        if self._sublane:
            self._slide(user, distance, pace, others)
        else:
            step = copysign(min(abs(distance), pace * self._dt), distance)
            self._api.vehicle.setLateralLanePosition(user.sumo_id, user.offset + step)

    def _slide(
        self, user: RoadUser, distance: float, pace: float, others: Collection[RoadUser]
    ) -> None:
        """Have the sublane model make for a place `distance` metres across, at `pace` m/s."""
        hemmed_in = is_hemmed_in(user, 1 if distance > 0 else -1, 0.0, others)
        self._set_pace(user.sumo_id, _HELD if hemmed_in else pace)
        self._api.vehicle.changeSublane(user.sumo_id, distance)

    def _timed_side(self, user: RoadUser) -> int:
        """Return the side of SUMO's timed lane change, whose end is exactly a lane's centre."""
        pace = self._api.vehicle.getLateralSpeed(user.sumo_id) if user.offset else 0.0
        return int(pace > 0) - int(pace < 0)

    def _is_settled(self, user: RoadUser, changer: _Changer) -> bool:
        """Return whether it has arrived, or SUMO has not let it begin."""
        arrived = abs(self._left_to_go(user, changer)) <= _ON_CENTRE
        return arrived or (not user.sliding and abs(user.offset) <= _ON_CENTRE)

    def _left_to_go(self, user: RoadUser, changer: _Changer) -> float:
        """Return the distance across to the centre of the lane that it makes for, m."""
        return (changer.goal - user.lane.end_number) * user.lane.width - user.offset

    def _within_lanes(self, user: RoadUser, changer: _Changer) -> float:
        """Return the heading, rad: toward its goal, with no corner beyond its two lanes.

        The steering's heading does both as long as SUMO moves the CAV as its model would.
        """
        vehicle = user.vehicle
        least = atan2(_SLOWEST, max(float(user.state[SPEED]), _CRAWLING))
        off_centre = abs(user.state[Y] - user.lane.end_number * vehicle.lane_width)
        room = off_centre + (vehicle.lane_width - vehicle.width) / 2 - BODY_PADDING
        most = asin(min(max(2 * room / (vehicle.length + BODY_PADDING), TURNED), 1.0))
        return changer.side * min(max(changer.side * changer.heading, least), most)

    def _set_pace(self, sumo_id: str, pace: float) -> None:
        changer = self._changers[sumo_id]
        if pace != changer.pace:
            changer.pace = pace
            self._api.vehicle.setMaxSpeedLat(sumo_id, pace)
