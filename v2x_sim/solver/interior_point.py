"""A primal-dual interior point method for one section of a `Problem`.

Many vehicles meet no constraint at all. So if the guess is feasible, plain Newton steps come first,
and give the exact answer. Only when one of them breaks a constraint does the barrier begin.

There is no line search. A step uses the exact Hessian where that is convex, else Gauss-Newton's.
It is shortened to limit the turn, and halved for as long as successive steps undo each other.
"""

import numpy as np

from v2x_sim.compiling import compiled, kernel
from v2x_sim.model.arrays import HEADING, Array, Indices
from v2x_sim.solver import newton, riccati, shooting
from v2x_sim.solver.constraints import assembly
from v2x_sim.solver.constraints.rows import FIRST, Rows
from v2x_sim.solver.newton import Duals
from v2x_sim.solver.options import Options
from v2x_sim.solver.problem import STEER, Problem, Records
from v2x_sim.solver.workspace import Stages

SOLVED, INFEASIBLE, UNFINISHED, NOT_FINITE = range(4)
_FREE_STEPS = 8  # without the barrier, at most


@compiled
def minimise(
    problem: Problem,
    members: Indices,
    pairs: Records,
    z: Array,
    guess: Array,
    rows: Rows,
    duals: Duals,
    stages: Stages,
    first_family: Indices,
    barrier: float,
    options: Options,
) -> tuple[int, int, float, float, float, float]:
    """Move the members' part of z to a local minimum.

    Args:
        pairs: Those whose constraints count. One of each may be outside the section.
        guess: Scratch in the shape of z.
        first_family: Receives where each pair's families begin, and last where they all end.
        barrier: Negative, to solve. Otherwise `duals` and this mu are those of a solution, and
            only the Newton step from z is computed, into `stages`. With 0, no constraint counts.

    Returns:
        The status, the iterations, mu, and the residuals of stationarity, of feasibility and of
        complementarity.
    """
    families = FIRST
    for i in members:
        families = assembly.relax_own(problem, i, z, guess, rows, families)
    for n in range(len(pairs)):
        first_family[n] = families
        families = assembly.relax_shared(problem, pairs[n], z, guess, rows, families)
    first_family[len(pairs)] = families
    _copy(members, z, guess)
    one_step, mu, least_barrier = barrier >= 0.0, max(barrier, 0.0), 0.01 * options.tolerance
    status, iteration, damping = UNFINISHED, 0, 1.0
    stationarity = feasibility = complementarity = 0.0
    for iteration in range(options.max_iterations):
        least = newton.evaluate(problem, members, pairs, z, rows)
        if mu == 0.0 and not one_step and (least < -least_barrier or iteration == _FREE_STEPS):
            if iteration:
                _copy(members, guess, z)
                newton.evaluate(problem, members, pairs, z, rows)
            mu = _begin_barrier(rows, duals, families, options)
        counted = families if mu > 0.0 else 0
        tolerance = options.tolerance if iteration < options.acceptable_from else options.acceptable
        defect, convex, exact = shooting.linearise(problem, members, z, stages), False, True
        while True:
            stationarity = newton.build(
                problem, members, z, rows, duals, stages, counted, mu, exact
            )
            violation, complementarity, multiplier = _residuals(rows, duals, counted)
            feasibility = max(defect, violation)
            # It ends on the central path at the last mu, whichever way rounding led it there.
            central = mu <= least_barrier and complementarity <= 1.5 * least_barrier
            finished = central and max(stationarity, feasibility) <= tolerance and not one_step
            convex = finished or riccati.solve(stages)
            if convex or not exact:
                break
            exact = False
        if not convex or not np.isfinite(stationarity + defect + least):
            status = NOT_FINITE
        elif finished or one_step:
            status = SOLVED
        elif multiplier > options.largest_multiplier:
            status = INFEASIBLE
        if status != UNFINISHED:
            break
        damping = max(damping / 2, 0.05) if _swings(stages) else min(1.5 * damping, 1.0)
        share, mean, size = _advance(members, z, rows, duals, stages, counted, mu, damping, options)
        if mu > 0.0:
            hindered = share < options.long_share or (not exact and size * size > mu)
            mu = max(_next_barrier(mean, share, options), mu if hindered else least_barrier)
    return status, iteration, mu, stationarity, feasibility, complementarity


@kernel
def _next_barrier(mean: float, share: float, options: Options) -> float:
    """Return mu from the mean of m s: lower after a long step, and faster still near the end."""
    decrease = max(options.barrier_decrease, (1.0 - share) ** 2)
    if share > 0.95:
        decrease = min(decrease, (mean / options.first_barrier) ** 0.25)
    return min(decrease * mean, options.first_barrier)


@kernel
def _swings(stages: Stages) -> bool:
    """Return whether this step mostly undoes the last one."""
    both = this = last = 0.0
    for a in range(len(stages.step)):
        for k in range(stages.step.shape[1]):
            new, old = stages.step[a, k], stages.last_step[a, k]
            both, this, last = both + new * old, this + new * new, last + old * old
    return both < -0.7 * np.sqrt(this * last) and this > 0.5 * last


@kernel
def _copy(members: Indices, source: Array, copy: Array) -> None:
    for i in members:
        for column in range(6):
            for k in range(source.shape[2]):
                copy[i, column, k] = source[i, column, k]


@kernel
def _begin_barrier(rows: Rows, duals: Duals, families: int, options: Options) -> float:
    for f in range(families):
        for k in range(rows.value.shape[1]):
            duals.slack[f, k] = max(abs(rows.value[f, k]), options.first_slack)
            duals.multiplier[f, k] = options.first_barrier / duals.slack[f, k]
    return options.first_barrier


@kernel
def _residuals(rows: Rows, duals: Duals, families: int) -> tuple[float, float, float]:
    """Return the largest violation, the largest m c, and the largest multiplier."""
    violation = largest = multiplier = 0.0
    for f in range(families):
        for k in range(rows.value.shape[1]):
            m = duals.multiplier[f, k]
            value = rows.value[f, k] + rows.softness[f, k] * m
            violation, multiplier = max(violation, -value), max(multiplier, m)
            largest = max(largest, m * value)
    return violation, largest, multiplier


@kernel
def _advance(
    members: Indices,
    z: Array,
    rows: Rows,
    duals: Duals,
    stages: Stages,
    families: int,
    barrier: float,
    damping: float,
    options: Options,
) -> tuple[float, float, float]:
    """Take a share of the step. A slack or multiplier that it would exhaust stops short alone.

    Returns the share that the boundary allowed, the mean of m s, and the step's largest entry.
    """
    of_slack, of_multiplier = newton.dual_steps(rows, duals, stages, families, barrier)
    turn = size = total = 0.0
    for i in members:
        for column in (HEADING, STEER):
            a = stages.place[6 * i + column]
            for k in range(z.shape[2] if a >= 0 else 0):
                turn = max(turn, abs(stages.step[a, k]))
    boundary = max(options.to_boundary, 1.0 - barrier)
    primal = max(1.0 / max(1.0, of_slack / boundary), options.least_share)
    primal = min(primal, damping / max(1.0, turn / options.longest_turn))
    dual = max(1.0 / max(1.0, of_multiplier / boundary), min(primal, options.long_share))
    dual = min(dual, damping)
    for i in members:
        for column in range(6):
            a = stages.place[6 * i + column]
            for k in range(z.shape[2] if a >= 0 else 0):
                stages.last_step[a, k] = taken = primal * stages.step[a, k]
                z[i, column, k] += taken
                size = max(size, abs(stages.step[a, k]))
    for f in range(families):
        s, m = duals.slack[f], duals.multiplier[f]
        for k in range(len(s)):
            s[k] += max(primal * duals.stiffness[f, k], -boundary * s[k])
            m[k] += max(dual * duals.estimate[f, k], -boundary * m[k])
            total += m[k] * s[k]
    return min(primal, dual) / damping, total / max(families * rows.value.shape[1], 1), size
