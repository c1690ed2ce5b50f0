"""Solving a vehicle's problem under one round's terms, and reporting its sensitivity to prices."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpstrf

from v2x_sim.model import limits
from v2x_sim.model.arrays import NO_VALUES, Array, Indices, X
from v2x_sim.model.dynamics import roll_out
from v2x_sim.model.reference import reference_states
from v2x_sim.vehicle_qp.problem import Linearised, VehicleProblem
from v2x_sim.vehicle_qp.solvers import least_distance
from v2x_sim.vehicle_qp.terms import Answer, Terms, Walls, entries_of

_MOST_REFINEMENTS = 6
_LONG_STEP = 0.3  # m: a longer refinement is searched along
_MOST_TURN = 0.25  # rad: a refinement that turns the heading further is cut back
_STALE_HESSIAN = 0.01  # m: after a longer step the Hessian is built again
_LAST_RESORT_COMPLIANCE = 1e-4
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

    def free_mobility(self, entries: Indices | slice) -> Array:
        """Return Z, shape (entries, controls): d entries = -Z Z^T d prices, its limits aside."""
        derivative = self.local.derivative
        return derivative.reshape(-1, derivative.shape[2])[entries] @ self.local.whiten.T

    def limit_rows(self, problem: VehicleProblem, rows: Indices) -> Array:
        """Return the gradients by w of some of its own constraints."""
        gradient = limits.excess_gradient(problem.vehicle, self.states, self.local.derivative, rows)
        return gradient @ self.local.whiten.T

    def mobility(self, problem: VehicleProblem, entries: Indices | slice = slice(None)) -> Array:
        """Return Z with its active limits held."""
        free, active = self.free_mobility(entries), np.flatnonzero(self.reactions)
        if not len(active):
            return free
        blocked = np.linalg.qr(self.limit_rows(problem, active).T)[0]
        return free - (free @ blocked) @ blocked.T


def solve(problem: VehicleProblem, terms: Terms) -> Solution:
    """Refine `terms.controls` into the best strategy at the given prices."""
    controls, step = terms.controls, np.inf
    states = roll_out(problem.vehicle, problem.start, controls)
    for _ in range(_MOST_REFINEMENTS):
        local = problem.linearise(states, controls, terms, keep_hessian=step < _STALE_HESSIAN)
        w, reactions, solved = _constrained_step(problem, local, states, controls, terms)
        change = w @ local.whiten
        if problem.inputs == 1:
            controls, step = problem.moved(controls, change), 0.0
            states = roll_out(problem.vehicle, problem.start, controls)
            break
        moves = np.abs(local.derivative @ change).max(axis=1)
        step = float(moves.max())
        if step > _LONG_STEP:
            change *= min(1.0, _MOST_TURN / max(moves[3], 1e-12))
            if terms.walls is None:
                change *= _line_search(problem, states, controls, change, terms, reactions)
        controls = problem.moved(controls, change)
        states = roll_out(problem.vehicle, problem.start, controls)
        if step <= terms.precision:
            break
    return Solution(controls, states, local, reactions, step, solved and bool(np.isfinite(step)))


def report(problem: VehicleProblem, terms: Terms, solution: Solution) -> Answer:
    """Say what the RSU needs of a solution: G H^-1 G^T on the watched entries, as a factor."""
    answer = Answer(solution.controls, np.zeros((0, 0)), solution.step, solution.solved)
    if len(terms.watched):
        mobility = solution.free_mobility(terms.watched)
        excess = problem.excess(solution.states, solution.controls).reshape(-1, problem.steps)
        near = (excess > -limits.NEAR[: len(excess), None]).ravel() | (solution.reactions > 0)
        if near.any():
            rows = np.flatnonzero(near)
            answer.slack, answer.reactions = -excess.take(rows), solution.reactions[rows]
            mobility = np.concatenate([mobility, solution.limit_rows(problem, rows)])
        square = mobility @ mobility.T
        least = max(_RANK_TOLERANCE * square.diagonal().max(), 1e-14)
        factor, order, rank, _ = dpstrf(square, tol=least, lower=1)
        answer.give = np.empty((len(square), rank))
        answer.give[order - 1] = np.tril(factor[:, :rank])
        answer.drift = _drift(problem, terms, solution) if terms.wants_drift else NO_VALUES
    return answer


def respond(problem: VehicleProblem, terms: Terms) -> Answer:
    """Answer one round."""
    return report(problem, terms, solve(problem, terms))


def _drift(problem: VehicleProblem, terms: Terms, solution: Solution) -> Array:
    """Starting further on carries the whole trajectory along, and brings the lane change nearer."""
    mobility = solution.mobility(problem, terms.watched)
    carried = (terms.watched <= problem.steps).astype(float)
    carried -= terms.spring * (mobility @ (carried @ mobility))
    if problem.inputs == 1:
        return carried
    nudge = 1e-4
    later = reference_states(problem.vehicle, problem.start[X] + nudge, problem.steps)
    pull = (later - problem.reference) * (problem.on_states / nudge)
    pull[:, X] = 0.0
    local = solution.local
    return carried + mobility @ (local.whiten @ np.tensordot(pull.T, local.derivative, 2))


def _constrained_step(
    problem: VehicleProblem, local: Linearised, states: Array, controls: Array, terms: Terms
) -> tuple[Array, Array, bool]:
    """Solve the QP, bringing in only the own constraints that a trial step comes near.

    Returns w, the own constraints' multipliers, and whether the constraints could be met.
    """
    w, solved = -local.gradient, True
    rows, bounds, compliance = _wall_rows(terms.walls, local, states)
    multipliers, taken, now = np.zeros(len(bounds)), None, None
    reactions = np.zeros((11 if problem.inputs == 2 else 4) * problem.steps)
    for attempt in range(12):
        if len(bounds):
            shifted = bounds + rows @ local.gradient
            found = least_distance(rows, shifted, compliance, problem.solver)
            solved = found is not None
            if found is None:
                soft = compliance + _LAST_RESORT_COMPLIANCE
                found = least_distance(rows, shifted, soft, problem.solver)
            if found is None:
                return np.zeros_like(w), reactions, False
            w, multipliers = found[0] - local.gradient, found[1]
        change = w @ local.whiten
        trial = problem.excess(
            states + (local.derivative @ change).T, problem.moved(controls, change)
        )
        if taken is not None:
            trial[taken] = -np.inf
        if trial.max() <= 1e-9 or attempt == 11:
            break
        new = np.flatnonzero(trial > -0.02)
        now = problem.excess(states, controls) if now is None else now
        gradient = limits.excess_gradient(problem.vehicle, states, local.derivative, new)
        taken = new if taken is None else np.concatenate([taken, new])
        rows = np.vstack([rows, gradient @ local.whiten.T])
        bounds = np.concatenate([bounds, -now[new]])
        compliance = np.concatenate([compliance, np.zeros(len(new))])
    if taken is not None:
        reactions[taken] = multipliers[-len(taken) :]
    return w, reactions, solved


def _wall_rows(walls: Walls | None, local: Linearised, states: Array) -> tuple[Array, Array, Array]:
    size = len(local.gradient)
    if walls is None:
        return np.zeros((0, size)), NO_VALUES, NO_VALUES
    derivative = local.derivative.reshape(-1, size)[walls.entries]
    rows = np.einsum("re,rec->rc", walls.gradient, derivative) @ local.whiten.T
    now = (walls.gradient * entries_of(states)[walls.entries]).sum(axis=1)
    return rows, walls.bounds - now, walls.compliance


def _line_search(
    problem: VehicleProblem,
    states: Array,
    controls: Array,
    change: Array,
    terms: Terms,
    reactions: Array,
) -> float:
    """Halve a long step until it lowers the cost plus a penalty on its own worst violation."""
    penalty = 1.0 + 1.5 * reactions.sum()

    def merit(at: Array, using: Array) -> float:
        worst = max(problem.excess(at, using).max(), 0.0)
        return problem.objective(at, using, terms) + penalty * worst

    before, share = merit(states, controls), 1.0
    while share > 0.1:
        trial = problem.moved(controls, share * change)
        if merit(roll_out(problem.vehicle, problem.start, trial), trial) < before:
            break
        share /= 2
    return share
