"""A human who is not the model: the Intelligent Driver Model (Treiber, Hennecke, Helbing, 2000).

    a = a_max (1 - (v / v0)^4 - (s* / s)^2),   s* = s0 + v T + v dv / (2 sqrt(a_max b))

It follows the nearest vehicle ahead that reaches into its lane, and makes no room beforehand.
"""

from math import sqrt

import numpy as np

from agents.steering import steer_toward
from v2x_sim.extending import View
from v2x_sim.model.arrays import SPEED, X, Y
from v2x_sim.model.reference import reference_path

_JAM_GAP = 2.0  # m, s0
_TIME_GAP = 1.0  # s, T, unless the vehicle has its own
_COMFORTABLE_BRAKING = 2.0  # m/s^2, b


class Idm:
    """A `Driver`."""

    def control(self, view: View) -> tuple[float, float]:
        """Return acceleration and steering."""
        me, (x, y, speed, heading) = view.vehicle, view.state
        crowding = 0.0
        for other, state in view.others:
            if state[X] > x and abs(state[Y] - y) < (me.lane_width + other.width) / 2:
                gap = max(state[X] - x - (me.length + other.length) / 2, 0.1)
                closing = (speed - state[SPEED]) / sqrt(
                    4 * me.max_acceleration * _COMFORTABLE_BRAKING
                )
                wanted = _JAM_GAP + max(speed * ((me.time_gap or _TIME_GAP) + closing), 0.0)
                crowding = max(crowding, (wanted / gap) ** 2)
        free = 1.0 - (speed / max(me.desired_speed, 0.1)) ** 4
        line, slope = reference_path(me, x + np.array([0.0, 0.3 * speed]))
        steering = steer_toward(me, line[0] - y, speed, heading, slope[1])
        return me.max_acceleration * (free - crowding), float(steering)
