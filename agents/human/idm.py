"""A human who drives by the Intelligent Driver Model, which is not the RSU's model of a human.

It follows whoever ahead reaches into its lane, and makes no room beforehand.
"""

from math import inf

import numpy as np

from v2x_sim.extending import View
from v2x_sim.model.idm import COMFORTABLE_BRAKING, JAM_GAP, TIME_GAP, idm_acceleration
from v2x_sim.model.reference import reference_path
from v2x_sim.model.steering import steer_toward

_PREVIEW = 0.3  # s: how far ahead it reads the slope of its line


class Idm:
    """A `Driver` that follows by IDM, and steers along the lanes that it has declared."""

    def control(self, view: View) -> tuple[float, float]:
        """Return the acceleration in m/s^2 and the steering angle in rad."""
        me = view.vehicle
        x, y, speed, heading = view.state.tolist()
        steering = 0.0
        if me.changes_lane or heading or y != me.lane_y:
            line, slope = reference_path(me, x + np.array([0.0, _PREVIEW * speed]))
            steering = float(steer_toward(me, line[0] - y, speed, heading, slope[1]))
        return following(view, y, y), steering


def following(view: View, low: float, high: float, caution: float = 1.0) -> float:
    """Return IDM's acceleration behind the vehicle that holds the driver back most, in m/s^2.

    Args:
        view: What the driver sees.
        low: The y of the rightmost lane centre that it minds, in m.
        high: The y of the leftmost one, in m.
        caution: The share of its time gap that it keeps.
    """
    me = view.vehicle
    x, _, speed, _ = view.state.tolist()
    leaders = [(inf, 0.0)]  # each one's gap and closing speed; the first is the free road
    for other, state in view.others:
        their_x, their_y, their_speed, _ = state.tolist()
        reach = (me.lane_width + other.width) / 2
        if their_x > x and low - reach < their_y < high + reach:
            gap = their_x - x - (me.length + other.length) / 2
            leaders.append((gap, speed - their_speed))
    return min(
        idm_acceleration(
            speed,
            gap,
            closing,
            desired_speed=me.desired_speed,
            time_gap=caution * (me.time_gap or TIME_GAP),
            jam_gap=JAM_GAP,
            max_acceleration=me.max_acceleration,
            comfortable_braking=COMFORTABLE_BRAKING,
        )
        for gap, closing in leaders
    )
