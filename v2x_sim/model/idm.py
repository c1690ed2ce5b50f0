"""The Intelligent Driver Model (IDM) of Treiber, Hennecke and Helbing (2000).

    a = a_max (1 - (v / v0)^4 - (s* / s)^2)
    s* = s0 + max(0, v T + v dv / (2 sqrt(a_max b)))

The first line is the acceleration, and s* is the gap that the driver wants.
"""

from math import sqrt

TIME_GAP = 1.0  # s, the usual T
JAM_GAP = 2.0  # m, the usual s0
COMFORTABLE_BRAKING = 2.0  # m/s^2, the usual b

_LEAST_GAP = 0.1  # m: a smaller gap counts as this, so that the braking stays finite
_LEAST_DESIRED_SPEED = 0.1  # m/s, for the same reason


def idm_acceleration(
    speed: float,
    gap: float,
    closing: float,
    desired_speed: float,
    time_gap: float,
    jam_gap: float,
    max_acceleration: float,
    comfortable_braking: float,
) -> float:
    """Return IDM's acceleration in m/s^2, before any limit of the vehicle.

    The function is plain arithmetic, so that numba can compile it.

    Args:
        speed: The vehicle's speed v, in m/s.
        gap: The distance s from its front to its leader's rear, in m. It is `inf` on a free road.
        closing: Its speed less its leader's, dv, in m/s.
        desired_speed: Its speed v0 on a free road, in m/s. With 0 it stops and stays.
        time_gap: The time gap T that it keeps in steady traffic, in s.
        jam_gap: The gap s0 that it keeps at a standstill, in m.
        max_acceleration: Its acceleration a_max from a standstill on a free road, in m/s^2.
        comfortable_braking: The deceleration b that it exceeds only if it must, in m/s^2.
    """
    headway = time_gap + closing / sqrt(4 * max_acceleration * comfortable_braking)
    desired_gap = jam_gap + max(speed * headway, 0.0)
    interaction = (desired_gap / max(gap, _LEAST_GAP)) ** 2
    if desired_speed <= 0:
        return -comfortable_braking - max_acceleration * interaction
    free_road = 1.0 - (speed / max(desired_speed, _LEAST_DESIRED_SPEED)) ** 4
    return max_acceleration * (free_road - interaction)
