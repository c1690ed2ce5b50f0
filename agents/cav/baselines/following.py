"""Car following: the improved IDM, and the ACC model that keeps it calm when someone cuts in.

Both are from Treiber and Kesting, Traffic Flow Dynamics (2013), sections 11.3.7 and 11.3.8.
"""

from dataclasses import dataclass
from math import inf, tanh
from typing import NamedTuple

from v2x_sim.model.idm import idm_acceleration

CRAWLING = 3.0  # m/s

_FREE_EXPONENT = 4  # IDM's delta
_LEAST_GAP = 0.1  # m


class Car(NamedTuple):
    """A vehicle along the road, or a lane's end as one that stands."""

    id: str
    x: float  # m, of its centre
    speed: float  # m/s
    length: float  # m
    desired_speed: float  # m/s
    acceleration: float = 0.0  # m/s^2

    def gap_to(self, leader: "Car") -> float:
        """Return the distance from its front to the leader's rear, in m."""
        return leader.x - self.x - (leader.length + self.length) / 2


@dataclass(frozen=True)
class Following:
    """The car-following model, with its parameters."""

    time_gap: float  # s, T
    jam_gap: float  # m, s0
    acceleration: float  # m/s^2, a
    braking: float  # m/s^2, b
    coolness: float  # from 0 to 1, c

    def improved_idm(self, car: Car, leader: Car | None) -> float:
        """Return the improved IDM's acceleration of `car`, in m/s^2.

        With z = s* / s, IDM's desired gap over the real one, and f the acceleration on a free road:

            z >= 1:            a (1 - z^2) + min(f, 0)
            z < 1 and f > 0:   f (1 - z^(2 a / f))
            otherwise:         f

        So its steady gap is s0 + v T at every speed below the desired one, where IDM's grows
        without bound.
        """
        free = self._on_free_road(car)
        if leader is None:
            return free
        crowded = self._idm(car.speed, car.gap_to(leader), car.speed - leader.speed, inf)
        if crowded <= 0:
            return crowded + min(free, 0.0)
        if free <= 0:
            return free
        z_squared = 1 - crowded / self.acceleration
        return float(free * (1 - z_squared ** (self.acceleration / free)))

    def acc(self, car: Car, leader: Car | None) -> float:
        """Return the ACC model's acceleration of `car`, in m/s^2.

        Where the improved IDM's i is below the h that would just avoid a crash, it is

            (1 - c) i + c (h + b tanh((i - h) / b))

        So a gap that is short but not closing calls for little more than the comfortable braking.
        """
        wanted = self.improved_idm(car, leader)
        if leader is None:
            return wanted
        needed = self._to_avoid_a_crash(car, leader)
        if wanted >= needed:
            return wanted
        calm = needed + self.braking * tanh((wanted - needed) / self.braking)
        return (1 - self.coolness) * wanted + self.coolness * calm

    def _on_free_road(self, car: Car) -> float:
        """Return IDM's free acceleration, or above the desired speed -b (1 - (v0/v)^(4 a / b))."""
        if car.speed <= car.desired_speed:
            return self._idm(car.speed, inf, 0.0, car.desired_speed)
        exponent = _FREE_EXPONENT * self.acceleration / self.braking
        return float(-self.braking * (1 - (car.desired_speed / car.speed) ** exponent))

    def _idm(self, speed: float, gap: float, closing: float, desired_speed: float) -> float:
        parameters = (self.time_gap, self.jam_gap, self.acceleration, self.braking)
        return idm_acceleration(speed, gap, closing, desired_speed, *parameters)

    def _to_avoid_a_crash(self, car: Car, leader: Car) -> float:
        """Return the highest constant acceleration without a crash, if the leader keeps its own."""
        gap = max(car.gap_to(leader), _LEAST_GAP)
        closing = car.speed - leader.speed
        theirs = min(leader.acceleration, self.acceleration)
        leader_stops_first = theirs < 0 and leader.speed * closing <= -2 * gap * theirs
        if leader_stops_first:
            return car.speed**2 * theirs / (leader.speed**2 - 2 * gap * theirs)
        return theirs - max(closing, 0.0) ** 2 / (2 * gap)
