"""What a CAV makes of its own sensing: who is around it, and how they are moving."""

from math import cos, sin
from typing import NamedTuple

from v2x_sim.model.arrays import Array
from v2x_sim.model.safety_zone import semi_axes
from v2x_sim.model.vehicle import Vehicle

Sensed = list[tuple[Vehicle, Array]]

_SIGMAS = 3.0  # of the sensing's noise, that are allowed for
_RATE_NOISE = 0.12  # m/s^2: what smoothing may leave in an estimated acceleration
_BRAKING = 0.5  # m/s^2, from which a neighbour counts as braking
_OVERSHOOT = 0.3  # m past the next lane's centre, from which one who was arriving is coming on
_CHANGING = 0.5  # m/s across, from which one who is first seen is in the middle of a lane change
_BEHIND = 60.0  # m, beyond which nobody behind matters


class Neighbour(NamedTuple):
    """Another vehicle, relative to the CAV and along the road."""

    vehicle: Vehicle
    ahead: float  # m between centres
    left: float  # m
    speed: float  # m/s
    acceleration: float  # m/s^2, smoothed
    drift: float  # m/s to the left, smoothed
    swerve: float  # m/s^2 to the left, smoothed
    long: float  # m: the larger of the two zones, along
    wide: float  # and across
    braked_for: float = 0.0  # s without a pause
    arriving: bool = False  # it is coming from further away into the lane beside the CAV's
    oncoming: float = 0.0  # m/s toward the CAV, if it faces the other way. Its `speed` is then 0.


class Perception:
    """Smooths each neighbour's rates from step to step, with an alpha-beta filter."""

    def __init__(self, zone: str, noise: float, dt: float) -> None:
        self._zone, self._dt = zone, dt
        self.error = _SIGMAS * noise  # m and m/s: how far a sensed value may be off
        self._gain = min(0.6, _RATE_NOISE * dt / max(noise, 1e-9))
        self._known: dict[str, tuple[float, ...]] = {}

    def look(self, me: Vehicle, state: Array, sensed: Sensed) -> list[Neighbour]:
        """Return those within two lanes who are ahead, or not far behind."""
        (x, y, _, _), found = state.tolist(), []
        known: dict[str, tuple[float, ...]] = {}
        alpha, beta = self._gain, self._gain**2 / (2.0 - self._gain) / self._dt
        for other, seen in sensed:
            their_x, their_y, speed, heading = seen.tolist()
            if their_x < x - _BEHIND or abs(their_y - y) > 1.75 * me.lane_width + other.width:
                continue
            along, across = speed * cos(heading), speed * sin(heading)
            if other.kind == "obstacle":
                along = across = 0.0
            last, left = self._known.get(other.id), their_y - y
            if last is None:
                mine, theirs = semi_axes(me, other, self._zone), semi_axes(other, me, self._zone)
                from_afar = abs(left) > me.lane_width and abs(across) > _CHANGING
                last = (along, 0.0, across, 0.0, *map(max, mine, theirs), 0.0, from_afar)
            u, a, drift, swerve, long, wide, braked_for, arriving = last
            u, drift = u + self._dt * a, drift + self._dt * swerve
            a, swerve = a + beta * (along - u), swerve + beta * (across - drift)
            u, drift = u + alpha * (along - u), drift + alpha * (across - drift)
            braked_for = braked_for + self._dt if a < -_BRAKING else 0.0
            still_coming = drift * left < 0 and abs(left) > me.lane_width - _OVERSHOOT
            arriving = abs(left) > 1.5 * me.lane_width or bool(arriving and still_coming)
            rest = a, drift, swerve, long, wide, braked_for, arriving
            known[other.id] = u, *rest
            oncoming = max(-along, 0.0) if cos(heading) < 0 else 0.0
            found.append(Neighbour(other, their_x - x, left, max(along, 0.0), *rest, oncoming))
        self._known = known
        return found
