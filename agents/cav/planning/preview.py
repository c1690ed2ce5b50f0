"""A planned course as controls of the vehicle's model, for the run's pictures."""

from math import inf, pi

import numpy as np

from v2x_sim.control import NodeView
from v2x_sim.model.arrays import ACCELERATION, HEADING, STEERING, Array, Y
from v2x_sim.planning.courses import STEP, STEPS, Course

_CHANGE_SECONDS = 4.0
_GRID = STEP * np.arange(STEPS + 1)


def controls_of(view: NodeView, course: Course, steps: int) -> Array:
    """Return the course's first `steps` controls, shape (steps, 2), in single precision.

    A lane change is drawn as half a cosine wave across the road.
    """
    vehicle = view.vehicle
    times = vehicle.dt * np.arange(steps + 1)
    speeds = np.interp(times, _GRID, course["speed"])
    controls = np.zeros((steps, 2), np.float32)
    controls[:, ACCELERATION] = np.diff(speeds) / vehicle.dt
    if course["leaves"] < inf or view.state[HEADING]:
        progress = np.clip((times - course["enters"]) / _CHANGE_SECONDS, 0.0, 1.0)
        across = course["target_y"] - view.state[Y]
        pace = across * pi / (2 * _CHANGE_SECONDS) * np.sin(pi * progress)
        moving = np.maximum(speeds, 2.0)
        headings = np.r_[view.state[HEADING], np.arctan(pace / moving)[1:]]
        turning = np.diff(headings) / vehicle.dt
        controls[:, STEERING] = np.arctan(vehicle.length * turning / moving[:-1])
    return controls  # type: ignore[return-value]
