"""From any method's command to a CAV's actuators: lane tracking, the safety filter, the limits."""

from math import copysign, isfinite, tan
from typing import Any, Protocol

from v2x_sim.agents.cav.perception import Perception, Sensed
from v2x_sim.agents.cav.safety_check import SAFETY_CHECK, check_ahead
from v2x_sim.control import Command
from v2x_sim.model.arrays import Array
from v2x_sim.model.road import Road
from v2x_sim.model.steering import steer_toward, within_limits
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.setups import PilotSettings
from v2x_sim.network.steps import Actuation

_WIDEST_OFFSET = 1.5  # m that it steers for at once, which gives 1.2 m/s across
_ARRIVED = 0.3  # m from a lane's centre
_SWERVES = 0.2  # m/s^2 across, from which bare steering means the next lane
_TURNS = 0.05  # rad of steering that mean the same at a crawl
_NOTICEABLE = 1e-3  # m/s^2


class Situation(Protocol):
    """What a CAV last sensed. A `NodeView` has it too."""

    vehicle: Vehicle
    state: Array
    others: Sensed
    road: Road


class OnBoard:
    """The software between a `Controller` and its vehicle. Call `actuate` once in each step."""

    def __init__(self, settings: PilotSettings, filtered: bool) -> None:
        """`filtered` says whether the safety filter guards the commands."""
        self._settings = settings
        self._filtered = filtered
        self._perception: Perception | None = None
        self._goal: int | None = None  # the lane that it was told to change to
        self._braking = False  # whether the filter acted in the last step

    def actuate(self, command: Any, now: Situation) -> Actuation:
        """Return what the vehicle does for a command. Raises an error if that is no valid one."""
        acceleration, steering = _checked(command)
        if steering is None:
            lane = self._lane_to_track(command.lane, now)
            steering = _steering_for(lane, now)
        else:
            self._goal = None
            lane = _lane_steered_for(steering, now) if command.lane is None else int(command.lane)

        fallback = command.fallback
        if self._filtered:
            was_braking = self._braking
            acceleration, who = self._filter(acceleration, now)
            self._braking = bool(who)
            if who and not was_braking:
                fallback = SAFETY_CHECK, f"it had to brake for {who}"
        applied = within_limits(now.vehicle, now.state, acceleration, steering).tolist()
        return Actuation(applied[0], applied[1], lane, command.hazard or self._braking, fallback)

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

    def _filter(self, acceleration: float, now: Situation) -> tuple[float, str]:
        """Return the acceleration under the limit of docs/safety.md, and for whom that binds."""
        me = now.vehicle
        settings = self._settings
        speed = float(now.state[2])
        if self._perception is None:
            self._perception = Perception(settings.zone, settings.noise, me.dt)
        neighbours = self._perception.look(me, now.state, now.others)
        error = self._perception.error
        limit, _ = check_ahead(
            me, speed, neighbours, error, True, now.road.min_gap, in_sumo=settings.in_sumo
        )
        possible = max(limit.acceleration, -me.max_braking, -speed / me.dt)
        binds = possible < min(acceleration, me.max_acceleration) - _NOTICEABLE
        return min(acceleration, limit.acceleration), limit.who if binds else ""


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
    _, y, speed, heading = now.state.tolist()
    offset = min(max(lane * now.road.lane_width - y, -_WIDEST_OFFSET), _WIDEST_OFFSET)
    return float(steer_toward(now.vehicle, offset, speed, heading)) if offset or heading else 0.0


def _lane_steered_for(steering: float, now: Situation) -> int:
    """Return the lane that bare steering asks for. SUMO moves a vehicle only from lane to lane."""
    across = now.state[2] ** 2 * tan(min(abs(steering), _TURNS)) / now.vehicle.length
    swerves = across > _SWERVES or abs(steering) > _TURNS
    return (now.road.own or 0) + (int(copysign(1, steering)) if swerves else 0)
