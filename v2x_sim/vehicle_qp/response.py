"""Solving a vehicle's problem under one round's terms, and reporting its sensitivity to prices."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dpstrf

from v2x_sim.model import limits
from v2x_sim.model.arrays import HEADING, NO_VALUES, Array, Indices, X, largest
from v2x_sim.model.dynamics import roll_out
from v2x_sim.model.reference import reference_states
from v2x_sim.vehicle_qp.constraints import Constraints
from v2x_sim.vehicle_qp.problem import Linearised, VehicleProblem
from v2x_sim.vehicle_qp.terms import Answer, Terms, springs_of

_MOST_REFINEMENTS = 10
_LONG_STEP = 0.3  # m: a longer refinement is searched along, unless it is an answer's first
_MOST_TURN = 0.25  # rad: a refinement that turns the heading further is cut back
_STALE_HESSIAN = 0.3  # m: this far from where it was built, the Hessian is built again
_SLOW = 0.3  # and also after a step of more than this share of the one before
_NOTABLE_PULL = 0.01  # per metre
_LEAST_SHARE = 0.05  # of a step, in the line search
_RANK_TOLERANCE = 1e-9


@dataclass(slots=True)
class Solution:
    """A strategy, with what is needed to differentiate it."""

    controls: Array
    states: Array
    local: Linearised
    reactions: Array  # the multipliers of its own constraints, flat
    step: float
    solved: bool
    excess: Array  # its own constraints, flat
    excess_before: Array  # and what they were at the controls in its terms

    def free_mobility(self, entries: Indices | slice) -> Array:
        """Return Z, shape (entries, controls): d entries = -Z Z^T d prices, its limits aside."""
        derivative = self.local.derivative
        return derivative.reshape(-1, derivative.shape[2])[entries] @ self.local.whiten.T

    def limit_rows(self, problem: VehicleProblem, rows: Indices) -> Array:
        """Return the gradients by w of some of its own constraints."""
        gradient = limits.excess_gradient(problem.vehicle, self.states, self.local.derivative, rows)
        return self.local.by_w(gradient)

    def mobility(self, problem: VehicleProblem, entries: Indices | slice = slice(None)) -> Array:
        """Return Z with its active limits held."""
        free, active = self.free_mobility(entries), np.flatnonzero(self.reactions)
        if not len(active):
            return free
        blocked = np.linalg.qr(self.limit_rows(problem, active).T)[0]
        return free - (free @ blocked) @ blocked.T


def solve(problem: VehicleProblem, terms: Terms) -> Solution:
    """Refine `terms.controls` into the best strategy at the given prices.

    Every refinement has the exact gradient. Short ones reuse the last Hessian.
    """
    vehicle, controls = problem.vehicle, terms.controls
    states = roll_out(vehicle, problem.start, controls)
    constraints = Constraints(problem, terms.walls)
    prices, springs, expected = np.zeros((3, 4, problem.steps + 1))
    prices.put(terms.watched, terms.prices)
    if terms.spring:
        springs.put(terms.watched, springs_of(terms, problem.steps))
        expected.put(terms.watched, terms.expected)
    values = before = constraints.values(states, controls)
    local, step, travelled = None, np.inf, np.inf
    for refinement in range(_MOST_REFINEMENTS):
        load = bent_by = problem.load(states) + prices
        if terms.spring:
            # At first the springs pull hard toward a place where they will not pull at all.
            load = load + springs * (states.T - expected)
            bent_by = load if refinement else bent_by
        pressed = constraints.pressed
        on_controls = constraints.add_load(states, load) if pressed else 0.0
        anew = travelled > _STALE_HESSIAN
        gradient, built = problem.expand(
            states, controls, load, springs if anew else None, bent_by, constraints.active
        )
        local = built or local
        if local is None or not np.isfinite(gradient.dot(gradient)):
            return _failed(problem, controls, states)
        gradient = local.by_w(gradient + on_controls)
        if pressed:
            gradient -= constraints.multipliers.dot(constraints.rows(local, states, anew))
        while True:
            w = -gradient
            if len(constraints.taken):
                rows = constraints.rows(local, states, anew and not pressed)
                w = constraints.step(rows, gradient, values)
            trial = problem.moved(controls, local.change(w))
            reached = roll_out(vehicle, problem.start, trial)
            after = constraints.values(reached, trial)
            if not constraints.take_broken(after):
                break
        last, step = step, largest(reached - states) if problem.inputs == 2 else 0.0
        if step > _LONG_STEP:
            share = min(1.0, _MOST_TURN / max(largest((reached - states)[:, HEADING]), 1e-12))
            if refinement or not local.exact:
                share = _line_search(problem, terms, constraints, controls, trial, share)
            if share < 1.0:
                trial = controls + share * (trial - controls)
                reached = roll_out(vehicle, problem.start, trial)
                after = constraints.values(reached, trial)
        controls, states, values = trial, reached, after
        travelled = step if anew else travelled + step
        # The first Hessian knows neither the reactions nor the pull that is left in the springs.
        unbent = (
            problem.inputs == 2 and not refinement and (terms.wants_drift or step > terms.precision)
        )
        unbent = unbent and (
            len(constraints.taken) > 0 or largest(springs * (states.T - expected)) > _NOTABLE_PULL
        )
        if unbent or step > _SLOW * last:
            travelled = np.inf
        if step <= terms.precision and not unbent:
            break
    assert local is not None
    own, solved = constraints.own, constraints.met and bool(np.isfinite(step))
    reactions = constraints.reactions()[:own]
    return Solution(controls, states, local, reactions, step, solved, values[:own], before[:own])


def report(problem: VehicleProblem, terms: Terms, solution: Solution) -> Answer:
    """Say what the RSU needs of a solution: G H^-1 G^T on the watched entries, as a factor."""
    answer = Answer(solution.controls, np.zeros((0, 0)), solution.step, solution.solved)
    if len(terms.watched):
        derivative, excess = solution.local.derivative, solution.excess
        rows = derivative.reshape(-1, derivative.shape[2]).take(terms.watched, axis=0)
        # A limit that it has just left is reported too, or the RSU would send it straight back.
        closest = np.maximum(excess, solution.excess_before)
        near = ((closest > _near(len(excess), problem.steps)) | (solution.reactions > 0)).nonzero()[
            0
        ]
        if len(near):
            answer.slack, answer.reactions = -excess[near], solution.reactions[near]
            own = limits.excess_gradient(problem.vehicle, solution.states, derivative, near)
            rows = np.concatenate([rows, own])
        mobility = solution.local.by_w(rows)
        square = mobility.dot(mobility.T)
        least = max(_RANK_TOLERANCE * largest(square.diagonal()), 1e-14)
        factor, order, rank, _ = dpstrf(square.T, tol=least, lower=1, overwrite_a=1)
        answer.give = np.empty((len(square), rank))
        answer.give[order - 1] = factor[:, :rank] * _lower(len(square))[:, :rank]
        answer.drift = _drift(problem, terms, solution) if terms.wants_drift else NO_VALUES
    return answer


def respond(problem: VehicleProblem, terms: Terms) -> Answer:
    """Answer one round."""
    if problem.at_ease and not len(terms.watched) and terms.walls is None:
        return Answer(np.zeros((problem.steps, 2)), np.zeros((0, 0)), 0.0, True)
    return report(problem, terms, solve(problem, terms))


@lru_cache(maxsize=32)
def _near(size: int, steps: int) -> Array:
    return -limits.NEAR.repeat(steps)[:size]


@lru_cache(maxsize=64)
def _lower(size: int) -> Array:
    return np.asfortranarray(np.tri(size, dtype=np.float64))


def _failed(problem: VehicleProblem, controls: Array, states: Array) -> Solution:
    """Return a solution that cannot move, for terms or weights that are not finite."""
    size, excess = problem.inputs * problem.steps, problem.excess(states, controls)
    still = Linearised(np.zeros((4, problem.steps + 1, size)), np.eye(size))
    return Solution(controls, states, still, np.zeros(len(excess)), np.inf, False, excess, excess)


def _drift(problem: VehicleProblem, terms: Terms, solution: Solution) -> Array:
    """Starting further on carries the whole trajectory along, and brings the lane change nearer."""
    mobility = solution.mobility(problem, terms.watched)
    carried = (terms.watched <= problem.steps).astype(float)
    carried -= mobility @ ((carried * springs_of(terms, problem.steps)) @ mobility)
    if problem.inputs == 1:
        return carried
    nudge = 1e-4
    later = reference_states(problem.vehicle, problem.start[X] + nudge, problem.steps)
    pull = (later - problem.reference) * (problem.on_states / nudge)
    pull[:, X] = 0.0
    local = solution.local
    return carried + mobility @ local.by_w(np.tensordot(pull.T, local.derivative, 2))


def _line_search(
    problem: VehicleProblem,
    terms: Terms,
    constraints: Constraints,
    controls: Array,
    trial: Array,
    share: float,
) -> float:
    """Halve a share of a long step until it lowers the cost plus a penalty on violations."""

    def merit(using: Array) -> float:
        states = roll_out(problem.vehicle, problem.start, using)
        penalty = constraints.penalty(constraints.values(states, using))
        return problem.objective(states, using, terms) + penalty

    before = merit(controls)
    while share > _LEAST_SHARE and merit(controls + share * (trial - controls)) >= before:
        share /= 2
    return share
