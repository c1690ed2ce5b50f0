"""The braking that a vehicle forces on the human directly behind it."""

import numpy as np

from v2x_sim.metrics.trajectories import Trajectories, leaders
from v2x_sim.model.arrays import ACCELERATION, Array, Y

LOOK_AHEAD = 2.0  # s: a human who moves across within this time is changing lane
LOOK_BACK = 3.0  # s after its own lane change, in which a human's braking is its own affair
_MOVED_ACROSS = 0.3  # m


def forced_braking(driven: Trajectories) -> Array:
    """Return the hardest braking behind each vehicle in each step, m/s^2, shape (vehicles, steps).

    Directly behind means that the vehicle is the nearest that reaches into the human's lane. Left
    out are the `unforced` controls, and the human's own lane changes. So a step's value depends on
    the time from `LOOK_BACK` before it to `LOOK_AHEAD` after it.
    """
    dt = driven.vehicles[0].dt
    steps = np.arange(driven.steps)
    y = driven.states[:, :-1, Y]
    soon = np.minimum(steps + round(LOOK_AHEAD / dt), steps[-1])
    changing = np.abs(y[:, soon] - y) > _MOVED_ACROSS
    last_change = np.maximum.accumulate(np.where(changing, steps, -np.inf), axis=1)
    settled = (steps - last_change) * dt > LOOK_BACK

    ahead = leaders(driven, driven.column("lane_width"))[:, :-1]
    counts = (driven.column("kind") == "hv") & (ahead >= 0) & ~driven.unforced & settled
    follower, step = np.nonzero(counts)
    hardest = np.zeros(y.shape)
    decelerations = -driven.controls[follower, step, ACCELERATION]
    np.maximum.at(hardest, (ahead[follower, step], step), decelerations)
    return hardest
