"""From any method's command to a CAV's motion: lane tracking, the safety filter, the actuators."""

from math import atan, copysign, isfinite, tan
from typing import Any, Protocol

from v2x_sim.agents.cav.actuators import Actuators
from v2x_sim.agents.cav.cut_ins import Body, steering_to_edge, who_presses
from v2x_sim.agents.cav.perception import Perception, Sensed
from v2x_sim.agents.cav.safety_check import SAFETY_CHECK, check_ahead
from v2x_sim.control import Command
from v2x_sim.model.arrays import Array
from v2x_sim.model.road import Road
from v2x_sim.model.steering import offset_for_heading, steer_toward
from v2x_sim.model.vehicle import Vehicle, lane_centre
from v2x_sim.network.setups import PilotSettings
from v2x_sim.network.steps import Actuation

_WIDEST_OFFSET = 1.5  # m that it steers for at once, which gives 1.2 m/s across
_GRIP_USED = 0.4  # of its lateral acceleration, which leaves the rest for a curve
_ARRIVED = 0.3  # m from a lane's centre
_SWERVES = 0.2  # m/s^2 across, from which bare steering means the next lane
_TURNS = 0.05  # rad of steering that mean the same at a crawl
_HEEDED = (
    1.5  # m/s^2 of early braking for a cut-in, from which that is no longer left to the method
)
_NOTICEABLE = 1e-3  # m/s^2


class Situation(Protocol):
    """What a CAV last sensed. A `NodeView` has it too."""

    vehicle: Vehicle
    state: Array
    others: Sensed
    states: Array
    road: Road


class OnBoard:
    """The software between a `Controller` and its vehicle. Call `actuate` once in each step."""

    def __init__(self, settings: PilotSettings, filtered: bool, dt: float) -> None:
        """`filtered` says whether the safety filter guards the commands. `dt` is in s."""
        self._settings = settings
        self._filtered = filtered
        self._perception = Perception(settings.zone, settings.noise, dt)
        self.actuators = Actuators(settings.acceleration_lag, settings.steering_lag, dt)
        self._goal: int | None = None  # the lane that it was told to change to
        self._overruled = False  # whether the filter acted in the last step

    def actuate(self, command: Any, now: Situation) -> Actuation:
        """Return what the vehicle does for a command. Raises an error if that is no valid one."""
        acceleration, steering = _checked(command)
        if steering is None:
            lane = self._lane_to_track(command.lane, now)
            steering = _steering_for(lane, now)
        else:
            self._goal = None
            lane = _lane_steered_for(steering, now) if command.lane is None else int(command.lane)

        cause = ""
        aside = 0.0
        if self._filtered:
            self._perception.look(now.vehicle, now.state, now.others, now.states)
            acceleration, cause = self._brake(acceleration, now)
            is_in_lane = lane == now.road.own or not steering
            if self._settings.road and is_in_lane and (pressed := self._pressed(now)):
                side, who = pressed
                steering = steering_to_edge(now.vehicle, now.state, side)
                aside = side * Body.of(now.vehicle).leeway
                lane = now.road.own or 0
                cause = cause or f"it had to make room for {who}"
        fallback = (SAFETY_CHECK, cause) if cause and not self._overruled else command.fallback
        self._overruled = bool(cause)
        applied = self.actuators.apply(now.vehicle, now.state, acceleration, steering)
        return Actuation(
            *applied, lane, command.hazard or bool(cause), fallback, bool(cause), aside
        )

    def _lane_to_track(self, commanded: int | None, now: Situation) -> int:
        """Return its own lane, or the next one toward its goal if the road has that one."""
        own = now.road.own or 0
        if commanded is not None:
            self._goal = int(commanded)
        elif self._goal == own and abs(now.state[1] - own * now.road.lane_width) < _ARRIVED:
            self._goal = None
        if self._goal is None or self._goal == own:
            return own
        beside = own + (1 if self._goal > own else -1)
        return beside if now.road.lane(beside) else own

    def _brake(self, acceleration: float, now: Situation) -> tuple[float, str]:
        """Return the acceleration under the filter of docs/safety.md, and why, if that binds.

        On a road it also brakes early for a human who cuts in, if that takes more than a little.
        """
        me = now.vehicle
        settings = self._settings
        speed = float(now.state[2])
        pending = self.actuators.pending(me)
        limit, early = check_ahead(
            me, speed, self._perception, True, now.road.min_gap, settings.in_sumo, pending
        )
        if settings.road and early.acceleration < -_HEEDED:
            limit = min(limit, early)
        possible = max(limit.acceleration, -me.max_braking, -speed / me.dt)
        binds = possible < min(acceleration, me.max_acceleration) - _NOTICEABLE
        cause = f"it had to brake for {limit.who}" if binds else ""
        return min(acceleration, limit.acceleration), cause

    def _pressed(self, now: Situation) -> tuple[float, str] | None:
        """Return the side to make room toward, +1 or -1, and for whom, if a human drifts in."""
        rows = self._perception.rows
        row = who_presses(Body.of(now.vehicle), float(now.state[2]), rows)
        if row < 0:
            return None
        return -copysign(1.0, rows[row]["left"]), self._perception.vehicles[row].id


def _checked(command: Any) -> tuple[float, float | None]:
    """Return a command's acceleration and steering as finite floats."""
    if not isinstance(command, Command):
        raise TypeError(f"control should return a v2x_sim.Command, not {command!r:.40}")
    numbers = [command.acceleration, command.steering or 0.0, command.lane or 0]
    if not all(map(isfinite, numbers)) or numbers[2] != int(numbers[2]):
        raise ValueError(f"it returned {command}")
    if command.fallback is not None and list(map(type, command.fallback)) != [str, str]:
        raise TypeError("a Command's fallback should be an action and a reason, both as text")
    return float(command.acceleration), None if command.steering is None else float(numbers[1])


def _steering_for(lane: int, now: Situation) -> float:
    """Return the steering toward a lane's centre: gentle, and with no corner beyond its lanes."""
    me = now.vehicle
    _, y, speed, heading = now.state.tolist()
    offset = lane * now.road.lane_width - y
    if not (offset or heading):
        return 0.0
    room = abs(y - lane_centre(me, y)) + Body.of(me).leeway
    widest = min(_WIDEST_OFFSET, offset_for_heading(2 * room / me.length, speed))
    steering = float(steer_toward(me, min(max(offset, -widest), widest), speed, heading))
    most = atan(_GRIP_USED * me.max_lateral_acceleration * me.length / max(speed, 1.0) ** 2)
    return min(max(steering, -most), most)


def _lane_steered_for(steering: float, now: Situation) -> int:
    """Return the lane that bare steering asks for. SUMO moves a vehicle only from lane to lane."""
    across = now.state[2] ** 2 * tan(min(abs(steering), _TURNS)) / now.vehicle.length
    swerves = across > _SWERVES or abs(steering) > _TURNS
    return (now.road.own or 0) + (int(copysign(1, steering)) if swerves else 0)
