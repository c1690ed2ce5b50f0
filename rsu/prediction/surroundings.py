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
    """Remembers the last stage's motions, from which a CAV's acceleration and averages follow."""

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
        """Take in the `states` at a step, the `tracked` humans' motions, and the CAVs' plans."""
        before, self._motions, self._plans = self._motions, dict(tracked), {}
        self._vehicles = vehicles
        for name, state in states.items() if tracked else ():
            vehicle, plan = vehicles[name], committed.get(name)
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
        """Return a human's situation among the vehicles `near` it."""
        own = self._motions[name]
        ahead = [other for other in near if self._motions[other][X] > own[X]]
        others = np.array([self._motions[other] for other in ahead]).reshape(-1, COLUMNS)
        paths = np.full((len(ahead), steps + 1, 2), np.nan)
        for path, other in zip(paths, ahead, strict=True):
            if (plan := self._plans.get(other)) is not None:
                path[: len(plan)] = plan[: steps + 1]
        return situation_of(own, others, steps, dt, paths)
