"""The control handover between SUMO's driver and a CAV's controller, and the CAV's speed in SUMO.

On the stretch a CAV wants the speed limit and keeps `sumo.time_gap`. Elsewhere it is the driver
that its vehicle type describes. SUMO's drivers answer a sudden change of either with hard braking,
so the speed factor and the time gap move to their new values gradually.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from v2x_sim.launch.worlds.sumo.road_users import type_of
from v2x_sim.launch.worlds.sumo.session import CACC_TYPE

_NO_SPEED_CHECKS = 0b1100000  # SUMO's speed mode in which it applies a speed as given
_HOLD = 1.1  # s in which a returning driver may still act on what it wanted before
_CONTENT = 0.9  # the share of its present gap that a returning driver at first wants
_HARD = 0.9  # the share of its deceleration from which a returning driver may need still more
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
    time_gap: float  # s
    dawdling: float
    speed_mode: int
    action_step: float  # s between two of its decisions


class Handover:
    """Keeps who drives each CAV. `taken` holds those whom their own driver does not.

    All ids are SUMO's.
    """

    def __init__(self, api: Any, time_gap: float, dt: float) -> None:
        self._api = api
        self._time_gap = time_gap
        self._dt = dt
        self._drivers: dict[str, _Driver] = {}
        self._easing: dict[str, tuple[float, float]] = {}  # the speed factor and time gap to reach
        self._cacc_types: set[str] = set()
        self._holding: dict[str, int] = {}  # the steps for which each still keeps its speed
        self.taken: set[str] = set()

    def take(self, sumo_id: str, controller: str) -> None:
        """Take a vehicle from its driver, for this value of `sumo.controller`."""
        ask = self._api.vehicle
        own = _Driver(
            type=type_of(self._api, sumo_id),
            speed_factor=ask.getSpeedFactor(sumo_id),
            time_gap=ask.getTau(sumo_id),
            dawdling=ask.getImperfection(sumo_id),
            speed_mode=ask.getSpeedMode(sumo_id),
            action_step=ask.getActionStepLength(sumo_id),
        )
        driver = self._drivers.setdefault(sumo_id, own)
        self._end_hold(sumo_id)
        if controller == "steady":
            ask.setImperfection(sumo_id, 0.0)
        elif controller == "cacc":
            ask.setType(sumo_id, self._cacc_type(driver.type))
            ask.setSpeedFactor(sumo_id, own.speed_factor)
        else:
            ask.setSpeedMode(sumo_id, _NO_SPEED_CHECKS)
        self._set_action_step(sumo_id, self._dt)
        ask.setColor(sumo_id, _CAV_COLOUR)
        self._easing[sumo_id] = 1.0, self._time_gap
        self.taken.add(sumo_id)

    def give_back(self, sumo_id: str) -> None:
        """Return a vehicle to its driver, who at first is content with its speed and its gap."""
        ask = self._api.vehicle
        driver = self._drivers[sumo_id]
        self.taken.discard(sumo_id)
        factor = ask.getSpeedFactor(sumo_id)
        speed = max(ask.getSpeed(sumo_id), 0.0)  # SUMO has none for one that it is teleporting
        if ask.getTypeID(sumo_id).startswith(CACC_TYPE):
            ask.setType(sumo_id, driver.type)
        elif ask.getImperfection(sumo_id) != driver.dawdling:
            ask.setImperfection(sumo_id, driver.dawdling)
        self._set_action_step(sumo_id, driver.action_step)
        ask.setSpeed(sumo_id, speed)  # subject to its driver's own checks
        self._holding[sumo_id] = round(_HOLD / self._dt)
        ask.setSpeedMode(sumo_id, driver.speed_mode)
        ask.setSpeedFactor(sumo_id, factor)
        leader = ask.getLeader(sumo_id, _LEADER_SIGHT)
        if leader and leader[0]:
            ahead = ask.getSpeed(leader[0]), ask.getDecel(leader[0]), leader[0]
            short = ask.getSecureGap(sumo_id, speed, *ahead) - _CONTENT * leader[1]
            if short > 0:
                shorter = ask.getTau(sumo_id) - short / max(speed, 1.0)
                ask.setTau(sumo_id, max(shorter, driver.action_step + self._dt))
        self._easing[sumo_id] = driver.speed_factor, driver.time_gap

    def drive(self, sumo_id: str, speed: float) -> None:
        """Give a CAV that our nodes drive this speed at the end of the coming step, m/s.

        Its speed factor keeps up with it, so that SUMO never counts it as gaining time.
        """
        ask = self._api.vehicle
        ask.setSpeed(sumo_id, speed)
        if sumo_id in self._easing:
            factor = ask.getSpeedFactor(sumo_id)
            allowed = ask.getAllowedSpeed(sumo_id)
            if factor < 1.0 and 0 < allowed < speed:
                ask.setSpeedFactor(sumo_id, min(factor * speed / allowed, 1.0))

    def ease(self, gone: Collection[str]) -> None:
        """Move the speed factors and time gaps on by one step. `gone` have left the simulation."""
        ask = self._api.vehicle
        for sumo_id in gone:
            for table in (self._easing, self._drivers, self._holding):
                table.pop(sumo_id, None)
            self.taken.discard(sumo_id)
        for sumo_id in list(self._holding):
            self._holding[sumo_id] -= 1
            # A speed that is held would keep the driver from emergency braking.
            pressed = ask.getAcceleration(sumo_id) < -_HARD * ask.getDecel(sumo_id)
            if pressed or self._holding[sumo_id] <= 0:
                self._end_hold(sumo_id)
        for sumo_id, goals in list(self._easing.items()):
            now = ask.getSpeedFactor(sumo_id), ask.getTau(sumo_id)
            if now == goals:
                del self._easing[sumo_id]
            setters = ask.setSpeedFactor, ask.setTau
            rates = _FACTOR_RATE, _TIME_GAP_RATE
            for value, goal, setter, rate in zip(now, goals, setters, rates, strict=True):
                if value != goal:
                    most = rate * self._dt
                    setter(sumo_id, min(max(goal, value - most), value + most))

    def _end_hold(self, sumo_id: str) -> None:
        if self._holding.pop(sumo_id, None) is not None:
            self._api.vehicle.setSpeed(sumo_id, -1)

    def _set_action_step(self, sumo_id: str, seconds: float) -> None:
        if abs(self._api.vehicle.getActionStepLength(sumo_id) - seconds) > 1e-6:
            self._api.vehicle.setActionStepLength(sumo_id, seconds)

    def _cacc_type(self, own: str) -> str:
        """Return a type like the vehicle's own in all but its car-following model."""
        types = self._api.vehicletype
        name = f"{CACC_TYPE}:{own}"
        if name not in self._cacc_types:
            self._cacc_types.add(name)
            types.copy(CACC_TYPE, name)
            for attribute in _COPIED:
                getattr(types, f"set{attribute}")(name, getattr(types, f"get{attribute}")(own))
            types.setTau(name, self._time_gap)
        return name
