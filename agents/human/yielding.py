"""A human who drives by the Intelligent Driver Model, and may let a merging vehicle in."""

from dataclasses import replace

from v2x_sim.agents.human.idm import Idm, following
from v2x_sim.extending import View
from v2x_sim.model.arrays import Y
from v2x_sim.model.idm import COMFORTABLE_BRAKING
from v2x_sim.model.yielding import merger_ahead


class Yielding(Idm):
    """A `Driver` with a `cooperation` from 0 to 1, as `v2x_sim.model.yielding` defines it."""

    def __init__(self, cooperation: float) -> None:
        self._cooperation = cooperation

    def control(self, view: View) -> tuple[float, float]:
        """Return the acceleration in m/s^2 and the steering in rad. It yields only in comfort."""
        acceleration, steering = super().control(view)
        merger, ratio = merger_ahead(view.vehicle, view.state, view.others)
        if merger and ratio < self._cooperation:
            y = float(merger[1][Y])
            behind_it = following(replace(view, others=[merger]), y, y)
            acceleration = min(acceleration, max(behind_it, -COMFORTABLE_BRAKING))
        return acceleration, steering
