"""What binds a vehicle in one answer: its own limits, then any walls, as one list g <= 0."""

import numpy as np

from v2x_sim.model import limits
from v2x_sim.model.arrays import NO_INDICES, NO_VALUES, Array, Indices
from v2x_sim.vehicle_qp.problem import Linearised, VehicleProblem
from v2x_sim.vehicle_qp.solvers import least_distance
from v2x_sim.vehicle_qp.terms import Walls, entries_of

_BROKEN = 1e-9  # a constraint beyond this joins the QP
_CLOSE = 0.02  # and brings with it all that are as close as this
_LAST_RESORT_COMPLIANCE = 1e-4


class Constraints:
    """Only those that a trial step came near are `taken` into the QP. Most answers take none."""

    def __init__(self, problem: VehicleProblem, walls: Walls | None) -> None:
        self._problem, self._walls = problem, walls
        self.own = (11 if problem.inputs == 2 else 4) * problem.steps
        self.taken: Indices = NO_INDICES
        self.multipliers: Array = NO_VALUES  # of those taken
        self._rows: Array | None = None  # their gradients by w
        self.pressed = False  # whether any multiplier is positive
        self.active: Indices = NO_INDICES  # the own limits whose multipliers are
        self.met = True

    def values(self, states: Array, controls: Array) -> Array:
        """Return every g."""
        own, walls = self._problem.excess(states, controls), self._walls
        if walls is None:
            return own
        against = (walls.gradient * entries_of(states)[walls.entries]).sum(axis=1)
        return np.concatenate([own, against - walls.bounds])

    def reactions(self) -> Array:
        """Return every multiplier."""
        result = np.zeros(self.own + (0 if self._walls is None else len(self._walls.bounds)))
        result[self.taken] = self.multipliers
        return result

    def add_load(self, states: Array, load: Array) -> Array:
        """Add the multipliers' force on the states to `load`, and return that on the controls."""
        reactions, walls = self.reactions(), self._walls
        own, on_controls = limits.excess_load(self._problem.vehicle, states, reactions[: self.own])
        load += own
        if walls is not None:
            np.add.at(load.ravel(), walls.entries, reactions[self.own :, None] * walls.gradient)
        return on_controls[: self._problem.inputs].ravel()

    def take_broken(self, values: Array) -> bool:
        """Take in the constraints that a trial with these values broke. Say if there were any."""
        if len(self.taken):
            values = values.copy()
            values[self.taken] = -np.inf
        if not values[values.argmax()] > _BROKEN:
            return False
        reactions, close = self.reactions(), values > -_CLOSE
        close[self.taken] = True
        self.taken, self._rows = close.nonzero()[0], None
        self.multipliers = reactions[self.taken]
        return True

    def rows(self, local: Linearised, states: Array, anew: bool) -> Array:
        """Return the gradients by w of those taken. They are kept unless asked for `anew`."""
        if anew or self._rows is None:
            own, walls = self.taken[self.taken < self.own], self._walls
            rows = limits.excess_gradient(self._problem.vehicle, states, local.derivative, own)
            if walls is not None:
                chosen = self.taken[len(own) :] - self.own
                touched = local.derivative.reshape(-1, rows.shape[1])[walls.entries[chosen]]
                rows = np.vstack([rows, np.einsum("re,rec->rc", walls.gradient[chosen], touched)])
            self._rows = local.by_w(rows)
        return self._rows

    def step(self, rows: Array, gradient: Array, values: Array) -> Array:
        """Return the w that minimises 1/2 |w|^2 + gradient . w under those taken.

        If they cannot all be met, they give way and `met` is cleared.
        """
        bounds, solver = rows.dot(gradient) - values[self.taken], self._problem.solver
        compliance = np.zeros(len(bounds))
        if self._walls is not None:
            walled = self.taken >= self.own
            compliance[walled] = self._walls.compliance[self.taken[walled] - self.own]
        found = least_distance(rows, bounds, compliance, solver)
        self.met = found is not None
        if found is None:
            found = least_distance(rows, bounds, compliance + _LAST_RESORT_COMPLIANCE, solver)
        if found is None:
            return np.zeros_like(gradient)
        self.multipliers = found[1]
        active = self.taken[self.multipliers > 0]
        self.pressed, self.active = len(active) > 0, active[active < self.own]
        return found[0] - gradient

    def penalty(self, values: Array) -> float:
        """Return what broken constraints add to the merit: soft ones by their compliance."""
        broken, soft = np.maximum(values, 0.0), 0.0
        if self._walls is not None:
            giving = self.own + self._walls.compliance.nonzero()[0]
            soft = 0.5 * (broken[giving] ** 2 / self._walls.compliance[giving - self.own]).sum()
            broken[giving] = 0.0
        return float(soft + (1.0 + 1.5 * self.multipliers.sum()) * broken.max())
