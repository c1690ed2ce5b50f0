"""One vehicle's problem: minimise J(s) + prices . s under its own constraints.

States are eliminated by roll-out, so the unknowns are the controls. A lane keeper's problem is a
QP. A lane changer's is solved by SQP with the exact Hessian wherever that is positive definite.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from v2x_sim.model import dynamics, limits
from v2x_sim.model.arrays import Array
from v2x_sim.model.reference import reference_states
from v2x_sim.model.styles import split_weights
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.vehicle_qp.terms import Terms, entries_of, levers

_CURVATURE_SHARES = (1.0, 0.7, 0.3, 0.0)
_LEAST_PIVOT = 0.05  # of the control's own weight: below it the Hessian counts as indefinite


@dataclass(slots=True)
class Linearised:
    """The problem near a strategy, in unknowns w with d controls = whiten^T w."""

    derivative: Array  # (4, steps + 1, controls)
    whiten: Array  # (controls, controls): the inverse of the Hessian's Cholesky factor
    gradient: Array  # (controls,), by w


class VehicleProblem:
    """A vehicle with given weights, starting from a given state."""

    def __init__(
        self, vehicle: Vehicle, weights: Array, start: Array, steps: int, solver: str = "daqp"
    ) -> None:
        self.vehicle, self.weights, self.start = vehicle, weights, start
        self.steps, self.solver = steps, solver
        self.inputs = 2 if vehicle.changes_lane else 1
        self.reference = reference_states(vehicle, start[0], steps)
        self.on_states, on_controls = split_weights(weights)
        self._on_controls = np.repeat(on_controls[: self.inputs], steps)
        self._whiten: Array | None = None

    def flatten(self, controls: Array) -> Array:
        """List the controls that this vehicle uses: accelerations, then steering angles."""
        return controls.T[: self.inputs].ravel()

    def moved(self, controls: Array, change: Array) -> Array:
        """Return the controls plus a flat change."""
        result = controls.copy()
        result.T[: self.inputs] += change.reshape(self.inputs, -1)
        return result

    def springs(self, terms: Terms) -> Array | float:
        """Return the spring on each watched entry."""
        return terms.spring * levers(terms.watched, self.steps) ** 2 if terms.spring else 0.0

    def objective(self, states: Array, controls: Array, terms: Terms) -> float:
        """Return J plus what the terms charge."""
        error, flat = states - self.reference, self.flatten(controls)
        own = (error * error).sum(axis=0) @ self.on_states + (self._on_controls * flat) @ flat
        miss = entries_of(states)[terms.watched] - terms.expected
        return float(0.5 * own + (terms.prices + 0.5 * self.springs(terms) * miss) @ miss)

    def excess(self, states: Array, controls: Array) -> Array:
        """Return the own constraints g <= 0, flat.

        No control moves y at the first step, so the lateral ones are left out there. A start
        that is already beyond them (an estimate can be) gets a second to come back.
        """
        values = limits.excess(self.vehicle, states, controls)
        if self.inputs == 2:
            lateral = values[limits.WRONG_SIDE :]
            if lateral[0, 0] > 0.0:
                lateral[0] -= self._grace()
            lateral[0, 0] = -1.0
        return values.ravel()

    def _grace(self) -> Array:
        vehicle = self.vehicle
        coasting = dynamics.coast(vehicle, self.start, 2)
        beyond = limits.excess(vehicle, coasting, np.zeros((2, 2)))[limits.WRONG_SIDE].max()
        return max(beyond, 0.0) * np.maximum(1.0 - (vehicle.dt * np.arange(self.steps)) ** 2, 0.0)

    def linearise(
        self, states: Array, controls: Array, terms: Terms, keep_hessian: bool
    ) -> Linearised:
        """Build the QP at a roll-out. `keep_hessian` reuses the last call's factor."""
        if self.inputs == 1:
            derivative = dynamics.straight_jacobian(self.steps, self.vehicle.dt)
        else:
            derivative = dynamics.jacobian(self.vehicle, states, controls)
        load = self.on_states[:, None] * (states - self.reference).T
        springs = self.springs(terms)
        if len(terms.watched):
            miss = entries_of(states)[terms.watched] - terms.expected
            load.flat[terms.watched] += terms.prices + springs * miss
        stacked = derivative.reshape(-1, derivative.shape[2])
        if self._whiten is None or not keep_hessian:
            on_entries = np.repeat(self.on_states, self.steps + 1)
            on_entries[terms.watched] += springs
            scaled = np.sqrt(on_entries)[:, None] * stacked
            hessian = scaled.T @ scaled
            hessian.flat[:: len(hessian) + 1] += self._on_controls
            bend = None
            if self.inputs == 2:
                bend = dynamics.curvature(self.vehicle, states, controls, derivative, load)
            self._whiten = self._inverse_factor(hessian, bend)
        gradient = load.ravel() @ stacked + self._on_controls * self.flatten(controls)
        return Linearised(derivative, self._whiten, self._whiten @ gradient)

    def _inverse_factor(self, hessian: Array, bend: Array | None) -> Array:
        for share in _CURVATURE_SHARES:
            factor, failed = dpotrf(hessian if bend is None else hessian + share * bend, lower=1)
            if not failed and (factor.diagonal() ** 2 > _LEAST_PIVOT * self._on_controls).all():
                break
        return dtrtri(factor, lower=1, overwrite_c=1)[0]
