"""One vehicle's problem: minimise J(s) + prices . s under its own constraints.

States are eliminated by roll-out, so the unknowns are the controls. A lane keeper's problem is a
QP. A lane changer's is solved by SQP with the exact Hessian wherever that is positive definite.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.blas import dtrsm, dtrsv
from scipy.linalg.lapack import dtrtri

from v2x_sim.model import dynamics, limits
from v2x_sim.model.arrays import HEADING, SPEED, Array, Indices
from v2x_sim.model.reference import reference_states
from v2x_sim.model.styles import split_weights
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.vehicle_qp.solvers import cholesky
from v2x_sim.vehicle_qp.terms import Terms, entries_of, springs_of

_CURVATURE_SHARES = (1.0, 0.7, 0.3, 0.0)
_HOLD = 10.0  # per square of a limit's unit
_LEAST_PIVOT = 0.05  # of the least weight on a control: below it the Hessian counts as indefinite


@dataclass(slots=True)
class Linearised:
    """The problem near a strategy, in unknowns w whose Hessian is I: d controls = whiten^T w."""

    derivative: Array  # (4, steps + 1, controls)
    factor: Array  # (controls, controls): the Hessian's lower Cholesky factor
    exact: bool = True  # False if the Hessian was altered to keep it positive

    @property
    def whiten(self) -> Array:
        """The inverse of the factor."""
        return dtrtri(self.factor, lower=1)[0]

    def by_w(self, rows: Array) -> Array:
        """Turn gradients by the controls, shape (controls,) or (n, controls), into those by w."""
        if rows.ndim == 1:
            return dtrsv(self.factor, rows, lower=1)
        return dtrsm(1.0, self.factor, rows, side=1, lower=1, trans_a=1)

    def change(self, w: Array) -> Array:
        """Return the flat change of the controls."""
        return dtrsv(self.factor, w, lower=1, trans=1)


class VehicleProblem:
    """A vehicle with given weights, starting from a given state."""

    def __init__(
        self, vehicle: Vehicle, weights: Array, start: Array, steps: int, solver: str = "daqp"
    ) -> None:
        self.vehicle, self.weights, self.start = vehicle, weights, start
        self.steps, self.solver = steps, solver
        self.inputs = 2 if vehicle.changes_lane else 1
        self.on_states, self._on_inputs = split_weights(weights)

    @cached_property
    def reference(self) -> Array:
        """The states that it would like, shape (steps + 1, 4)."""
        return reference_states(self.vehicle, self.start[0], self.steps)

    @cached_property
    def _on_controls(self) -> Array:
        return self._on_inputs[: self.inputs].repeat(self.steps)

    @cached_property
    def _allowance(self) -> Array:
        return limits.allowance(self.vehicle, self.start, self.steps)

    @property
    def at_ease(self) -> bool:
        """Whether it keeps its lane at its desired speed, so that doing nothing costs nothing."""
        speed, vehicle = self.start[SPEED], self.vehicle
        cruising = speed == vehicle.desired_speed and 0.0 <= speed <= vehicle.max_speed
        return bool(self.inputs == 1 and cruising and not self.start[HEADING])

    def flatten(self, controls: Array) -> Array:
        """List the controls that this vehicle uses: accelerations, then steering angles."""
        return controls.T[: self.inputs].ravel()

    def moved(self, controls: Array, change: Array) -> Array:
        """Return the controls plus a flat change."""
        result = controls.copy()
        result.T[: self.inputs] += change.reshape(self.inputs, -1)
        return result

    def objective(self, states: Array, controls: Array, terms: Terms) -> float:
        """Return J plus what the terms charge."""
        error, flat = states - self.reference, self.flatten(controls)
        own = (error * error).dot(self.on_states).sum() + (self._on_controls * flat).dot(flat)
        miss = entries_of(states)[terms.watched] - terms.expected
        charge = terms.prices + 0.5 * springs_of(terms, self.steps) * miss
        return float(0.5 * own + charge.dot(miss))

    def excess(self, states: Array, controls: Array) -> Array:
        """Return the own constraints g <= 0, flat, less what its start excuses."""
        return (limits.excess(self.vehicle, states, controls) - self._allowance).ravel()

    def load(self, states: Array) -> Array:
        """Return the gradient of J by the states, shape (4, steps + 1)."""
        return ((states - self.reference) * self.on_states).T.copy()

    def expand(
        self,
        states: Array,
        controls: Array,
        load: Array,
        springs: Array | None,
        bent_by: Array,
        active: Indices,
    ) -> tuple[Array, Linearised | None]:
        """Return the flat gradient by the controls of their own cost plus a load on the states.

        Given `springs`, shape (4, steps + 1), also factor the Hessian, with the dynamics'
        curvature under the load `bent_by`. If that is not positive, the `active` own limits are
        held by stiff springs, and failing that some curvature is left out.
        """
        gradient = self._on_controls * self.flatten(controls)
        if self.inputs == 1:
            straight = dynamics.straight_jacobian(self.steps, self.vehicle.dt)
            gradient += load.ravel().dot(straight.reshape(-1, self.steps))
            if springs is None:
                return gradient, None
            return gradient, self._straight(springs) if np.count_nonzero(
                springs
            ) else self._unsprung
        derivatives = dynamics.Derivatives(self.vehicle, states, controls)
        pulled = derivatives.pull_back(load)
        gradient += derivatives.gradient(load, pulled)
        if springs is None:
            return gradient, None
        pulled = pulled if bent_by is load else derivatives.pull_back(bent_by)
        jacobian, weights = derivatives.jacobian(), springs + self.on_states[:, None]
        least_pivot = _LEAST_PIVOT * min(self._on_inputs)
        exact = self._with_controls(derivatives.hessian(jacobian, weights, pulled))
        if (factor := cholesky(exact, least_pivot)) is not None:
            return gradient, Linearised(jacobian, factor)
        stacked = np.sqrt(weights).reshape(-1, 1) * jacobian.reshape(-1, len(gradient))
        plain = self._with_controls(stacked.T.dot(stacked))
        bend = exact - plain
        if len(active):
            held = limits.excess_gradient(self.vehicle, states, jacobian, active)
            plain += _HOLD * held.T.dot(held)
        for share in _CURVATURE_SHARES[0 if len(active) else 1 :]:
            if (factor := cholesky(plain + share * bend, least_pivot)) is not None:
                return gradient, Linearised(jacobian, factor, exact=False)
        return gradient, None

    @cached_property
    def _unsprung(self) -> Linearised | None:
        return self._straight(np.zeros((4, self.steps + 1)))

    def _straight(self, springs: Array) -> Linearised | None:
        straight = dynamics.straight_jacobian(self.steps, self.vehicle.dt)
        stacked, weights = straight.reshape(-1, self.steps), springs + self.on_states[:, None]
        factor = cholesky(self._with_controls((stacked.T * weights.ravel()).dot(stacked)), 0.0)
        return None if factor is None else Linearised(straight, factor)

    def _with_controls(self, hessian: Array) -> Array:
        hessian.ravel()[:: len(hessian) + 1] += self._on_controls
        return hessian
