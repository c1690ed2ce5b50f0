"""SUMO's vehicles on the stretch, as vehicles and states in Frenet coordinates.

SUMO is the one truth for where a vehicle is. Every position and speed, a CAV's too, is read from
it after each step, and nothing is ever put back.
"""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from math import atan2, pi
from typing import Any

import numpy as np

from v2x_sim.launch.worlds.sumo.stretch import Lane, Stretch
from v2x_sim.model.arrays import Array
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.messages import RESERVED_NAMES, RSU
from v2x_sim.scenario.sumo import Sumo
from v2x_sim.seeds import stream

_ASSUMED_TIME_GAP = 1.0  # s: what others first assume of a human
_SWING = 0.5  # m: SUMO slides its vehicles sideways, so a heading may move their ends by no more
_JUMP = 0.4  # of a lane's width in one step: a lane change that SUMO made in no time
_DISPLACED = 30.0  # m by which a step's advance in x must be off to have come by another road


@dataclass(eq=False)
class RoadUser:
    """A vehicle on the map. `vehicle` holds what anyone could see of it, as of a human."""

    sumo_id: str
    vehicle: Vehicle
    vehicle_class: str
    equipped: bool  # it is a CAV, whoever drives it now
    lane: Lane  # the lane that holds the middle of its front bumper
    state: Array  # x of its centre, y, speed and heading
    position: float = 0.0  # m from the start of that lane to its front bumper
    offset: float = 0.0  # m from that lane's centre, toward the higher lane numbers
    sliding: float = 0.0  # m/s across, which may be more than its heading shows
    oncoming: bool = False  # it belongs to the other direction, and is overtaking on our side
    lapped: bool = False  # on a ring: it has passed the seam since the stage opened
    image: bool = False  # on a ring: it is the copy of another, a lap ahead or behind
    trail: list[Lane] = field(default_factory=list)  # the lanes behind `lane` under its body


def is_equipped(api: Any, sumo_id: str, settings: Sumo, seed: int) -> bool:
    """Whether it is a CAV. The draw is its own, so a larger share keeps the CAVs of a smaller."""
    if settings.cav_types:
        return type_of(api, sumo_id) in settings.cav_types
    return bool(settings.cav_share and stream(seed, "cav", sumo_id).random() < settings.cav_share)


def type_of(api: Any, sumo_id: str) -> str:
    """Return a vehicle's type as the user named it. SUMO adds `@id` once we change an attribute."""
    return str(api.vehicle.getTypeID(sumo_id)).partition("@")[0]


def name_of(sumo_id: str) -> str:
    """Return our name for it. SUMO's ids hold no spaces, so a changed one clashes with none."""
    reserved = sumo_id.lower() in RESERVED_NAMES or sumo_id.lower().startswith(f"{RSU}-")
    return f"vehicle {sumo_id}" if reserved else sumo_id


def record_of(api: Any, sumo_id: str, lane: Lane, lane_width: float, dt: float) -> Vehicle:
    """Return the public record of a vehicle in `lane`, as of a human who keeps to that lane."""
    ask = api.vehicle
    top_speed = ask.getMaxSpeed(sumo_id)
    return Vehicle(
        id=name_of(sumo_id),
        kind="hv",
        lane_y=lane.number * lane_width,
        target_y=lane.number * lane_width,
        desired_speed=min(lane.limit_for(ask.getVehicleClass(sumo_id)), top_speed),
        length=ask.getLength(sumo_id),
        width=ask.getWidth(sumo_id),
        max_speed=top_speed,
        max_acceleration=ask.getAccel(sumo_id),
        max_braking=max(ask.getEmergencyDecel(sumo_id), ask.getDecel(sumo_id)),
        time_gap=_ASSUMED_TIME_GAP,
        lane_width=lane_width,
        dt=dt,
    )


class RoadUsers:
    """`present` holds, by name, everyone whose front is on a sensed part of the map."""

    def __init__(self, api: Any, stretch: Stretch, settings: Sumo, seed: int, dt: float) -> None:
        self._api = api
        self._stretch = stretch
        self._dt = dt
        self._settings = settings
        self._seed = seed
        self._withheld: set[str] = set()  # SUMO's ids of those who count again from the next stage
        self.present: dict[str, RoadUser] = {}
        self.open_stage()

    def open_stage(self) -> None:
        """Take over the speed limits and closures, which SUMO may change during a run."""
        self._withheld.clear()
        for lane in self._stretch.lanes.values():
            limit = self._api.lane.getMaxSpeed(lane.id)
            barred = frozenset(self._api.lane.getDisallowed(lane.id))
            for each in (lane, self._stretch.next_lap.get(lane.id, lane)):
                each.speed_limit = limit
                each.barred = barred

    def update(self, teleported: Collection[str]) -> None:
        """Read everyone's place after a step.

        A track is unbroken within a stage. So whoever was teleported, or came by a road that is
        not on the map, is absent until the next stage has opened, and is then met anew.
        """
        known = {user.sumo_id: user for user in self.present.values()}
        self._withheld.update(teleported)
        self.present = {}
        for lane in self._stretch.lanes.values():
            for sumo_id in self._api.lane.getLastStepVehicleIDs(lane.id):
                position = self._api.vehicle.getLanePosition(sumo_id)
                sensed = lane.seen[0] <= lane.x_at(position) <= lane.seen[1]
                if sumo_id in self._withheld or not sensed:
                    continue
                user = known.get(sumo_id) or self._meet(sumo_id, lane)
                if self._place(user, lane, position, met=sumo_id not in known):
                    self.present[user.vehicle.id] = user
        self._withheld.update(i for i, user in known.items() if user.vehicle.id not in self.present)

    def _place(self, user: RoadUser, lane: Lane, position: float, met: bool) -> bool:
        """Enter a vehicle's new state. Return False if it cannot have driven there on the map."""
        ask = self._api.vehicle
        width = self._stretch.lane_width
        length = user.vehicle.length
        speed = ask.getSpeed(user.sumo_id)
        user.oncoming = lane.has_opposite and self._is_oncoming(user.sumo_id, lane, position)
        front = lane.x_at(position)
        x = front + length / 2 if user.oncoming else front - length / 2
        last_x, last_y, last_speed, _ = user.state.tolist()
        if period := self._stretch.period:
            user.lapped = not met and x < last_x - period / 2
            x += period * user.lapped
        if not met and abs(x - last_x) > _DISPLACED + self._dt * last_speed:
            return False

        if lane is not user.lane:
            self._enter(user, lane)
        user.position = position
        user.offset = ask.getLateralLanePosition(user.sumo_id)
        number = (lane.number_at(position) + self._number_at_rear(user)) / 2
        y = width * (number + user.offset / lane.width)

        across = 0.0 if met else y - last_y
        user.sliding = across / self._dt if abs(across) < _JUMP * width else 0.0
        arriving = user.offset * user.sliding <= 0  # its nose goes no further than the centre
        swing = min(_SWING, abs(user.offset)) if arriving else _SWING
        steepest = 2 * swing / max(length, 2.0)
        heading = min(max(atan2(user.sliding, speed), -steepest), steepest)
        user.state = np.array([x, y, speed, pi if user.oncoming else heading])
        return True

    def _is_oncoming(self, sumo_id: str, lane: Lane, position: float) -> bool:
        turn = self._api.vehicle.getAngle(sumo_id) - self._api.lane.getAngle(lane.id, position)
        return bool(90.0 < turn % 360.0 < 270.0)

    def _enter(self, user: RoadUser, lane: Lane) -> None:
        """Note that its front is in another lane. After a lane change it leaves no trail."""
        passed = user.lane.way_to(lane)
        user.trail = [*user.trail, *passed] if passed else []
        user.lane = lane
        if not lane.internal:
            y = lane.number * user.vehicle.lane_width
            speed = min(lane.limit_for(user.vehicle_class), user.vehicle.max_speed)
            user.vehicle = replace(user.vehicle, lane_y=y, target_y=y, desired_speed=speed)

    def _number_at_rear(self, user: RoadUser) -> float:
        """Return the lane number under its rear bumper, which differs while it turns off."""
        lane = user.lane
        position = user.position - user.vehicle.length
        under = len(user.trail)
        while position < 0 and under:
            under -= 1
            lane = user.trail[under]
            position += lane.length
        del user.trail[:under]
        return lane.number_at(max(position, 0.0))

    def _meet(self, sumo_id: str, lane: Lane) -> RoadUser:
        vehicle = record_of(self._api, sumo_id, lane, self._stretch.lane_width, self._dt)
        vehicle_class = self._api.vehicle.getVehicleClass(sumo_id)
        equipped = is_equipped(self._api, sumo_id, self._settings, self._seed)
        return RoadUser(sumo_id, vehicle, vehicle_class, equipped, lane, np.zeros(4))
