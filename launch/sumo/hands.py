"""The change of hands between SUMO's driver and a CAV's controller, and driving a CAV in SUMO.

On the stretch a CAV wants the speed limit and keeps `sumo.time_gap`. Elsewhere it is the driver
that its vehicle type describes. SUMO's drivers answer a sudden change of either with hard braking,
so the speed factor and the time gap move to their new values gradually.
"""

from collections.abc import Collection
from dataclasses import dataclass
from math import cos
from typing import Any

from launch.sumo.road_users import RoadUser
from launch.sumo.session import CACC_TYPE
from launch.sumo.sideways import Sideways
from launch.sumo.stretch import Stretch
from v2x_sim.model.arrays import HEADING, SPEED, Array
from v2x_sim.model.vehicle import Vehicle

_NO_SPEED_CHECKS = 0b1100000  # SUMO's speed mode in which it applies a speed as given
_HOLD = 1.1  # s in which a returning driver may still act on what it wanted before
_CONTENT = 0.9  # the share of its present gap that a returning driver at first wants
_FACTOR_RATE = 0.02  # 1/s: 0.6 m/s^2 at 30 m/s
_TIME_GAP_RATE = 0.05  # s/s
_LEADER_SIGHT = 150.0  # m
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
    dawdling: float
    speed_mode: int


class Hands:
    """Who drives each CAV. All ids are SUMO's."""

    def __init__(self, api: Any, stretch: Stretch, time_gap: float, dt: float) -> None:
        self._api, self._time_gap, self._dt = api, time_gap, dt
        self._sideways = Sideways(api, stretch, dt)
        self._drivers: dict[str, _Driver] = {}
        self._easing: dict[str, tuple[float, float]] = {}  # the speed factor and time gap to reach
        self._cacc_types: set[str] = set()
        self._holding: dict[str, int] = {}  # the steps for which each still keeps its speed
        self.taken: set[str] = set()

    def take(self, sumo_id: str, controller: str) -> None:
        """Take a vehicle from its driver, for this value of `sumo.controller`."""
        ask = self._api.vehicle
        factor, time_gap = ask.getSpeedFactor(sumo_id), ask.getTau(sumo_id)
        own_type = ask.getTypeID(sumo_id).partition("@")[0]
        habits = ask.getImperfection(sumo_id), ask.getSpeedMode(sumo_id)
        own = _Driver(own_type, factor, time_gap, *habits)
        driver = self._drivers.setdefault(sumo_id, own)
        if controller == "steady":
            ask.setImperfection(sumo_id, 0.0)
        elif controller == "cacc":
            ask.setType(sumo_id, self._cacc_type(driver.type))
            ask.setSpeedFactor(sumo_id, factor)
        else:
            ask.setSpeedMode(sumo_id, _NO_SPEED_CHECKS)
            self._sideways.take(sumo_id)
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
        self._sideways.give_back(sumo_id)
        ask.setSpeed(sumo_id, speed)  # subject to its driver's own checks
        self._holding[sumo_id] = round(_HOLD / self._dt)
        ask.setSpeedMode(sumo_id, driver.speed_mode)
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
        given the former, and the two positions agree.
        """
        speed = max(float(state[SPEED]) * cos(state[HEADING]), 0.0)
        self._api.vehicle.setSpeed(user.sumo_id, speed)
        self._sideways.steer(user, vehicle, state, speed, needs_lane)

    def put_back(self, gone: Collection[str]) -> None:
        """After a step, undo any move across the road that a CAV did not make."""
        self._sideways.put_back(gone)

    def ease(self, gone: tuple[str, ...]) -> None:
        """Move the speed factors and time gaps on by one step. `gone` have left the simulation."""
        ask = self._api.vehicle
        for sumo_id in gone:
            self._easing.pop(sumo_id, None)
            self._drivers.pop(sumo_id, None)
            self.taken.discard(sumo_id)
            self._sideways.steered.pop(sumo_id, None)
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
