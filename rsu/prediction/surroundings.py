"""Everyone's motion as the RSU knows it, for the humans who react to it."""

from collections.abc import Mapping

import numpy as np

from v2x_sim.drivers.situation import COLUMNS, Situations, motion_of, situation_of
from v2x_sim.model.arrays import Array, X
from v2x_sim.model.dynamics import roll_out
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.border import Committed

_ON_PLAN = 0.5  # m along the road: a CAV that is further from its plan has left it


class Surroundings:
    """Everyone's motion at the opening of a stage, and the plans that the CAVs are following.

    It remembers the motions of `stage_steps` steps ago, from which a CAV's acceleration follows.
    """

    def __init__(self, stage_steps: int) -> None:
        self._stage_steps = stage_steps
        self._vehicles: Mapping[str, Vehicle] = {}
        self._motions: dict[str, Array] = {}
        self._plans: dict[str, Array] = {}

    def update(
        self,
        vehicles: Mapping[str, Vehicle],
        states: Mapping[str, Array],
        tracked: Mapping[str, Array],
        committed: Mapping[str, Committed],
        step: int,
    ) -> None:
        """Take in a new stage.

        Args:
            vehicles: Everyone's record.
            states: Everyone's state, each of shape (4,).
            tracked: The motion of each human under the road terms. With none, nothing is worked
                out.
            committed: The plan that each CAV has agreed to.
            step: The step of the run at which the states hold.
        """
        before = self._motions
        self._motions = dict(tracked)
        self._plans = {}
        self._vehicles = vehicles
        if not tracked:
            return
        for name, state in states.items():
            vehicle = vehicles[name]
            plan = committed.get(name)
            if name not in tracked:
                elapsed = self._stage_steps * vehicle.dt
                self._motions[name] = motion_of(vehicle, state, before.get(name), elapsed)
            if plan and 0 <= step - plan.start < len(plan.controls):
                path = roll_out(vehicle, plan.state, plan.controls)[step - plan.start :, :2]
                if abs(path[0, X] - state[X]) < _ON_PLAN:
                    self._plans[name] = path

    def of(self, names: list[str]) -> tuple[Mapping[str, Vehicle], dict[str, Array]]:
        """Return everyone's records, and the motions of these vehicles."""
        return self._vehicles, {name: self._motions[name] for name in names}

    def situation(self, name: str, near: list[str], steps: int, dt: float) -> Situations:
        """Return a human's situation among those `near` it, looking `steps` of `dt` s ahead."""
        own = self._motions[name]
        ahead = [other for other in near if self._motions[other][X] > own[X]]
        others = np.array([self._motions[other] for other in ahead]).reshape(-1, COLUMNS)
        paths = np.full((len(ahead), steps + 1, 2), np.nan)
        for path, other in zip(paths, ahead, strict=True):
            if (plan := self._plans.get(other)) is not None:
                path[: len(plan)] = plan[: steps + 1]
        return situation_of(own, others, steps, dt, paths)
