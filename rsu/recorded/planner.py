"""Models that drive the solution of an optimal-control problem."""

from abc import abstractmethod

import numpy as np

from rsu.recorded.model import NUDGE, Model
from rsu.recorded.plan import GRID, Problem, basis
from rsu.recorded.situation import Situations
from rsu.recorded.surroundings import NOW, STEP
from v2x_sim.traffic.tracks import Array

ON_GRID = NOW + np.rint(GRID / STEP).astype(int)  # where a course holds the times of GRID
STIFF = 100.0  # weight of a soft limit
HARDEST = 8.0  # m/s^2


class Planner(Model):
    """A model that drives the solution of a `Problem`."""

    @abstractmethod
    def problem(self, codes: Array, situations: Situations) -> Problem:
        """State the driver's costs."""

    def travel(self, codes: Array, situations: Situations, times: Array) -> Array:
        """See `Model`. A vehicle never rolls backwards."""
        plan = self.problem(codes, situations).solve()
        return _distance(plan, self.start_speed(codes, situations), times)

    def slopes(
        self, codes: Array, situations: Situations, times: Array, which: np.ndarray
    ) -> tuple[Array, Array]:
        """See `Model`. One Newton step from the solution solves each nudged problem."""
        plan = self.problem(codes, situations).solve()

        def travel(trial: Array) -> Array:
            moved = self.problem(trial, situations).newton(plan)
            return _distance(moved, self.start_speed(trial, situations), times)

        base = travel(codes)
        moved = [travel(codes + nudge) for nudge in NUDGE * np.eye(len(self.parameters))[which]]
        return base, (np.stack(moved, axis=2) - base[:, :, None]) / NUDGE


def _distance(plan: Array, speed: Array, times: Array) -> Array:
    distance = speed[:, None] * times + plan @ basis(times, 2).T
    return np.maximum.accumulate(np.maximum(distance, 0), axis=1)
