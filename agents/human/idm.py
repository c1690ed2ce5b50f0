"""A human who is not the model: the Intelligent Driver Model (Treiber, Hennecke, Helbing, 2000).

    a = a_max (1 - (v / v0)^4 - (s* / s)^2),   s* = s0 + v T + v dv / (2 sqrt(a_max b))

v is its speed and v0 the desired one, s the bumper gap, and dv the speed of closing in. It follows
whoever ahead reaches into its lane, and makes no room beforehand. With v0 = 0 it stops and stays.
"""

from math import inf, sqrt

import numpy as np

from v2x_sim.extending import View
from v2x_sim.model.reference import reference_path
from v2x_sim.model.steering import steer_toward

_JAM_GAP = 2.0  # m, s0
_TIME_GAP = 1.0  # s, T, unless the vehicle has its own
_COMFORTABLE_BRAKING = 2.0  # m/s^2, b
_PREVIEW = 0.3  # s: how far ahead it reads the slope of its line


class Idm:
    """A `Driver`."""

    def control(self, view: View) -> tuple[float, float]:
        """Return acceleration and steering."""
        me, (x, y, speed, heading) = view.vehicle, view.state.tolist()
        steering = 0.0
        if me.changes_lane or heading or y != me.lane_y:
            line, slope = reference_path(me, x + np.array([0.0, _PREVIEW * speed]))
            steering = float(steer_toward(me, line[0] - y, speed, heading, slope[1]))
        return following(view, y, y), steering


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
    """Return the module's formula, m/s^2. It is plain arithmetic, so that numba can compile it."""
    headway = time_gap + closing / sqrt(4 * max_acceleration * comfortable_braking)
    crowding = ((jam_gap + max(speed * headway, 0.0)) / max(gap, 0.1)) ** 2
    if desired_speed <= 0:
        return -comfortable_braking - max_acceleration * crowding
    return max_acceleration * (1.0 - (speed / max(desired_speed, 0.1)) ** 4 - crowding)


def following(view: View, low: float, high: float, caution: float = 1.0) -> float:
    """Return IDM's acceleration, m/s^2, minding the lanes centred from y = `low` to `high`.

    The driver keeps the share `caution` of its time gap.
    """
    me, (x, _, speed, _) = view.vehicle, view.state.tolist()
    ahead = [(inf, 0.0)]
    for other, state in view.others:
        their_x, their_y, their_speed, _ = state.tolist()
        reach = (me.lane_width + other.width) / 2
        if their_x > x and low - reach < their_y < high + reach:
            ahead.append((their_x - x - (me.length + other.length) / 2, speed - their_speed))
    style = me.desired_speed, caution * (me.time_gap or _TIME_GAP), _JAM_GAP, me.max_acceleration
    return min(idm_acceleration(speed, *leader, *style, _COMFORTABLE_BRAKING) for leader in ahead)
