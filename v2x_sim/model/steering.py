"""The simple controls of vehicles that drive without a game."""

from typing import Any

import numpy as np

from v2x_sim.model.arrays import SPEED, Array
from v2x_sim.model.bicycle import steering_limit
from v2x_sim.model.vehicle import Vehicle

_CLOSING_RATE = 0.8  # 1/s: the share of a lateral offset that is closed each second
_TURNING_RATE = 3.2  # 1/s: four times that, for critical damping
_STEEPEST = 0.25  # rad


def steer_toward(vehicle: Vehicle, offset: Any, speed: Any, heading: Any, slope: Any = 0.0) -> Any:
    """Return the steering angle, in rad, that brings a vehicle onto a line.

    Args:
        vehicle: The vehicle's record.
        offset: How far to its left the line lies, in m.
        speed: Its speed, in m/s.
        heading: Its heading, in rad.
        slope: The line's heading, in rad.
    """
    approach = np.clip(_CLOSING_RATE * offset / np.maximum(speed, 2.0), -_STEEPEST, _STEEPEST)
    turn = min(_TURNING_RATE, 0.8 / vehicle.dt) * (slope + approach - heading)
    steering = np.arctan(vehicle.length * turn / np.maximum(speed, 1.0))
    return np.clip(steering, -vehicle.max_steering, vehicle.max_steering)


def offset_for_heading(heading: float, speed: float) -> float:
    """Return the offset, m, for which `steer_toward` takes a heading (rad) at a speed (m/s)."""
    return heading * max(speed, 2.0) / _CLOSING_RATE


def within_limits(vehicle: Vehicle, state: Array, acceleration: float, steering: float) -> Array:
    """Return the nearest control that the vehicle can apply in its `state`, shape (2,).

    The `acceleration`, in m/s^2, also keeps the speed from 0 to its limit. The `steering`, in rad,
    is bounded by the wheels, and by v^2 tan(steering) / length <= the lateral limit.
    """
    speed = float(state[SPEED])
    least = max(-vehicle.max_braking, -speed / vehicle.dt)
    most = min(vehicle.max_acceleration, (vehicle.max_speed - speed) / vehicle.dt)
    grip = vehicle.max_lateral_acceleration
    turn = steering_limit(speed, vehicle.length, vehicle.max_steering, grip) if steering else 0.0
    return np.array([min(max(acceleration, least), most), min(max(steering, -turn), turn)])
