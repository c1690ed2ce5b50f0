"""Driving by a vehicle's own sensing: keep a lane, keep distance, brake.

Each step it tries a few accelerations toward a few lateral goals, against others who carry on as
they are, and takes the least dangerous. It minds who is behind too: braking is not always safe.
Whatever it picks, it stays able to stop behind a leader on whom it is gaining.
"""

from math import inf, sqrt

import numpy as np

from agents.steering import steer_toward, within_limits
from v2x_sim.model.arrays import HEADING, SPEED, Array, X, Y
from v2x_sim.model.reference import reference_path
from v2x_sim.model.safety_zone import semi_axes, sixth_powers
from v2x_sim.model.vehicle import Vehicle

Sensed = list[tuple[Vehicle, Array]]

_STEP, _STEPS = 0.125, 24  # s, and their number: it looks 3 s ahead
_BRAKING = np.array([1.0, 0.75, 0.55, 0.4, 0.28, 0.18, 0.1, 0.05])  # shares of the limit
_SPEEDING = np.array([0.0, 0.2, 0.45, 0.7, 1.0])
_BUFFER = (1.2, 0.35)  # m around the zone, along and across
_HEADWAY = 0.6  # s
_DANGER, _CLOSENESS, _DETOUR = 4000.0, 0.4, 4.0  # costs, beside 1 for each (m/s^2)^2
_GUARD_BUFFER = (0.1, 0.05)  # m
_CLOSING = 0.3  # m/s: clear of the sensing's noise
_STOPPING_ROOM = 0.3  # m


def evade(vehicle: Vehicle, state: Array, others: Sensed, zone: str) -> Array:
    """Return the control for this step, shape (2,)."""
    liked = float(np.clip(0.8 * (vehicle.desired_speed - state[SPEED]), -2.0, 1.0))
    choices = np.r_[liked, -vehicle.max_braking * _BRAKING, vehicle.max_acceleration * _SPEEDING]
    goals = _lateral_goals(vehicle, float(state[Y]))
    acceleration, goal = np.tile(choices, len(goals)), np.repeat(goals, len(choices))
    paths = _try_out(vehicle, state, acceleration, goal)
    times = _STEP * np.arange(1, _STEPS + 1, dtype=np.float64)
    cost = (acceleration - liked) ** 2 + _DETOUR * (goal != goals[0])
    for other, seen in others:
        theirs = _carry_on(other, seen, times)
        depth = _depth(vehicle, paths, other, theirs, zone, _BUFFER)
        # Once inside, count as staying inside, or passing through would look like a way out.
        cost += _DANGER * np.maximum.accumulate(depth**2, axis=1) @ np.exp(-times) / _STEPS
        if seen[X] > state[X]:
            long, wide = semi_axes(vehicle, other, zone)
            wanted = long + _BUFFER[0] + _HEADWAY * paths[..., SPEED]
            short = np.maximum(wanted - (theirs[:, X] - paths[..., X]), 0.0)
            in_line = np.abs(theirs[:, Y] - paths[..., Y]) < wide
            cost += _CLOSENESS * (short**2 * in_line).mean(axis=1)
    best = int(np.argmin(cost))
    steering = steer_toward(vehicle, goal[best] - state[Y], state[SPEED], state[HEADING])
    allowed = min((_to_stop_behind(vehicle, state, *other, zone) for other in others), default=inf)
    return within_limits(vehicle, state, min(float(acceleration[best]), allowed), float(steering))


def threat(vehicle: Vehicle, path: Array, others: Sensed, zone: str) -> str | None:
    """Return who would be met on a path that starts with the next step, if they carry on."""
    times = vehicle.dt * np.arange(1, len(path) + 1, dtype=np.float64)
    for other, seen in others:
        if _depth(vehicle, path, other, _carry_on(other, seen, times), zone, _GUARD_BUFFER).any():
            return other.id
    return None


def _to_stop_behind(
    vehicle: Vehicle, state: Array, other: Vehicle, seen: Array, zone: str
) -> float:
    """Return the most acceleration that lets it stop behind a leader who brakes fully from now.

    It binds only while it gains on that leader, so that a dense and steady column is left in peace.
    """
    long, wide = np.maximum(semi_axes(vehicle, other, zone), semi_axes(other, vehicle, zone))
    gaining, dt = state[SPEED] - seen[SPEED], vehicle.dt
    if seen[X] - state[X] < long / 2 or abs(seen[Y] - state[Y]) > 0.8 * wide or gaining < _CLOSING:
        return inf
    braking = max(other.max_braking, vehicle.max_braking)
    room = seen[X] - state[X] - long - _STOPPING_ROOM - gaining * dt
    room += max(seen[SPEED] - braking * dt, 0.0) ** 2 / (2 * braking)
    return float(sqrt(2 * vehicle.max_braking * max(room, 0.0)) - state[SPEED]) / dt


def _lateral_goals(vehicle: Vehicle, y: float) -> list[float]:
    """The nearest of its lanes first; between lanes, also the next nearest and where it is."""
    if not vehicle.changes_lane:
        return [y]
    count = round(abs(vehicle.target_y - vehicle.lane_y) / vehicle.lane_width) + 1
    lanes = sorted(np.linspace(vehicle.lane_y, vehicle.target_y, count), key=lambda c: abs(c - y))
    return [lanes[0]] if abs(lanes[0] - y) < 0.2 else [lanes[0], lanes[1], y]


def _try_out(vehicle: Vehicle, state: Array, acceleration: Array, goal: Array) -> Array:
    """Return the states that each choice leads to, shape (choices, steps, 4)."""
    paths = np.empty((len(goal), _STEPS, 4))
    x, y, speed, heading = np.tile(state, (len(goal), 1)).T
    for step in range(_STEPS):
        turn = 0.0
        if vehicle.changes_lane:
            turn = speed * np.tan(steer_toward(vehicle, goal - y, speed, heading)) / vehicle.length
        x, y = x + _STEP * speed * np.cos(heading), y + _STEP * speed * np.sin(heading)
        heading = heading + _STEP * turn
        speed = np.minimum(np.maximum(speed + _STEP * acceleration, 0.0), vehicle.max_speed)
        paths[:, step] = np.array([x, y, speed, heading]).T
    return paths


def _carry_on(other: Vehicle, seen: Array, times: Array) -> Array:
    """Constant speed, with a drift across that fades. A human goes on with its lane change."""
    path = np.tile(seen, (len(times), 1))
    path[:, X] += times * seen[SPEED] * np.cos(seen[HEADING])
    if other.kind == "hv" and other.changes_lane:
        line = reference_path(other, np.r_[seen[X], path[:, X]])[0]
        path[:, Y] = line[1:] + (seen[Y] - line[0]) * np.exp(-times / 2.0)
    else:
        path[:, Y] += seen[SPEED] * np.sin(seen[HEADING]) * 1.5 * (1.0 - np.exp(-times / 1.5))
    return path


def _depth(
    vehicle: Vehicle,
    mine: Array,
    other: Vehicle,
    theirs: Array,
    zone: str,
    buffer: tuple[float, float],
) -> Array:
    """Return 1 - the 6-norm in the larger of the two zones plus a buffer, and 0 outside it."""
    dx, dy = theirs[..., X] - mine[..., X], theirs[..., Y] - mine[..., Y]
    depth = np.zeros(dx.shape)
    for owner, guest, heading in (
        (vehicle, other, mine[..., HEADING]),
        (other, vehicle, theirs[..., HEADING]),
    ):
        long, wide = np.add(semi_axes(owner, guest, zone), buffer)
        cos, sin = np.cos(heading), np.sin(heading)
        power = sixth_powers((cos * dx + sin * dy) / long, (cos * dy - sin * dx) / wide)
        depth = np.maximum(depth, 1.0 - power ** (1 / 6))
    return depth
