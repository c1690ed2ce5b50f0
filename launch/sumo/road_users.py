"""SUMO's vehicles on the stretch, as vehicles and states in the road's own coordinates."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from math import atan2
from typing import Any

import numpy as np

from launch.sumo.stretch import Lane, Stretch
from v2x_sim.model.arrays import Array, Y
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.messages import RESERVED_NAMES, RSU
from v2x_sim.scenario.sumo import Sumo
from v2x_sim.seeds import stream

_ASSUMED_TIME_GAP = 1.0  # s: what others first assume of a human
_SWING = 0.5  # m: SUMO slides its vehicles sideways, so a heading may move their ends by no more
_JUMP = 0.4  # of a lane's width in one step: a lane change that SUMO made in no time


@dataclass(eq=False)
class RoadUser:
    """A vehicle on the map. `vehicle` holds what anyone could see of it, as of a human."""

    sumo_id: str
    vehicle: Vehicle
    vehicle_class: str
    equipped: bool  # it is a CAV, whoever drives it now
    lane: Lane
    state: Array  # x of its centre, y, speed and heading, as SUMO has it
    sliding: float = 0.0  # m/s to the left, which may be more than its heading shows


def is_equipped(api: Any, sumo_id: str, settings: Sumo, seed: int) -> bool:
    """Whether it is a CAV. The draw is its own, so a larger share keeps the CAVs of a smaller."""
    if settings.cav_types:
        return api.vehicle.getTypeID(sumo_id).partition("@")[0] in settings.cav_types
    return bool(settings.cav_share and stream(seed, "cav", sumo_id).random() < settings.cav_share)


def name_of(sumo_id: str) -> str:
    """Return our name for it. SUMO's ids hold no spaces, so a changed one clashes with none."""
    reserved = sumo_id.lower() in RESERVED_NAMES or sumo_id.lower().startswith(f"{RSU}-")
    return f"vehicle {sumo_id}" if reserved else sumo_id


class RoadUsers:
    """`present` holds, by name, everyone whose front is on a sensed part of the map."""

    def __init__(self, api: Any, stretch: Stretch, settings: Sumo, seed: int, dt: float) -> None:
        self._api, self._stretch, self._dt = api, stretch, dt
        self._settings, self._seed = settings, seed
        self.present: dict[str, RoadUser] = {}
        self.read_signs()

    def read_signs(self) -> None:
        """Take over the speed limits and closures, which SUMO may change during a run."""
        for lane in self._stretch.lanes.values():
            lane.speed_limit = self._api.lane.getMaxSpeed(lane.id)
            lane.barred = frozenset(self._api.lane.getDisallowed(lane.id))

    def update(self, teleported: Collection[str]) -> None:
        """Read everyone's place after a step. Whoever was teleported is met anew."""
        ask, width = self._api.vehicle, self._stretch.lane_width
        known, self.present = {user.sumo_id: user for user in self.present.values()}, {}
        for sumo_id in teleported:
            known.pop(sumo_id, None)
        for lane in self._stretch.lanes.values():
            for sumo_id in self._api.lane.getLastStepVehicleIDs(lane.id):
                position = ask.getLanePosition(sumo_id)
                front = lane.x_at(position)
                if not lane.seen[0] <= front <= lane.seen[1]:
                    continue
                offset = ask.getLateralLanePosition(sumo_id) / lane.width
                y, speed = width * (lane.number_at(position) + offset), ask.getSpeed(sumo_id)
                user = known.get(sumo_id) or self._meet(sumo_id, lane, y)
                length, across = user.vehicle.length, y - user.state[Y]
                user.sliding = across / self._dt if abs(across) < _JUMP * width else 0.0
                arriving = offset * user.sliding <= 0  # its nose goes no further than the centre
                swing = min(_SWING, abs(offset) * width) if arriving else _SWING
                steepest = 2 * swing / max(length, 2.0)
                heading = min(max(atan2(user.sliding, speed), -steepest), steepest)
                if lane is not user.lane and not lane.internal:
                    user.vehicle = self._on_lane(user.vehicle, lane)
                user.lane, user.state = lane, np.array([front - length / 2, y, speed, heading])
                self.present[user.vehicle.id] = user

    def _on_lane(self, vehicle: Vehicle, lane: Lane) -> Vehicle:
        y, speed = lane.number * vehicle.lane_width, min(lane.speed_limit, vehicle.max_speed)
        return replace(vehicle, lane_y=y, target_y=y, desired_speed=speed)

    def _meet(self, sumo_id: str, lane: Lane, y: float) -> RoadUser:
        ask, width = self._api.vehicle, self._stretch.lane_width
        top_speed = ask.getMaxSpeed(sumo_id)
        vehicle = Vehicle(
            id=name_of(sumo_id),
            kind="hv",
            lane_y=lane.number * width,
            target_y=lane.number * width,
            desired_speed=min(lane.speed_limit, top_speed),
            length=ask.getLength(sumo_id),
            width=ask.getWidth(sumo_id),
            max_speed=top_speed,
            max_acceleration=ask.getAccel(sumo_id),
            max_braking=ask.getEmergencyDecel(sumo_id),
            time_gap=_ASSUMED_TIME_GAP,
            lane_width=width,
            dt=self._dt,
        )
        equipped = is_equipped(self._api, sumo_id, self._settings, self._seed)
        start = np.array([0.0, y, 0.0, 0.0])
        return RoadUser(sumo_id, vehicle, ask.getVehicleClass(sumo_id), equipped, lane, start)
