"""Which constraints a player and a pair have, and the one rule for an infeasible start.

An estimated or recorded start can lie inside a zone or beyond a limit, and no control undoes the
first steps. So each family is evaluated on a plain *recovery*: everyone straightens up, and the
rear one of a pair drops back. If it is violated within the first steps, it is relaxed to what the
recovery achieves, until that satisfies it. A zone is never relaxed much further than the start is
inside it, and between vehicles whose starts are exact, no further. The scoring forgives nothing.
"""

from math import atan2

import numpy as np

from v2x_sim.compiling import kernel
from v2x_sim.model import bicycle
from v2x_sim.model.arrays import HEADING, SPEED, Array, X, Y
from v2x_sim.solver.constraints import (
    arrival,
    behaviour,
    box,
    lane,
    lateral_acceleration,
    stopping,
    time_gap,
    zone,
)
from v2x_sim.solver.constraints.rows import HARD, Rows
from v2x_sim.solver.problem import STEER, A, Problem

MOST_OWN, MOST_SHARED = 14, 4  # families of a player, and of a pair
_UNAVOIDABLE_STEPS = 3
_RECOVERY, _MATCHING = 1.0, 2.0  # m/s^2 of dropping back, and 1/s on the closing speed
_GRIP = 0.9  # the share of its steering that a recovery uses
_TAIL_SWING = 1.5  # times the excess over a lane's edge: turning back first swings the tail out
_DEEPER = 0.5  # m by which a recovery may go further into a zone; beyond it the game fails
_EXACT = 1e-3  # m inside a zone, that the tolerance of an earlier game explains
_TURNING_ROOM = 0.02  # m beyond the recovery, where turning a zone moves its edge
_INTERIOR = 1e-6  # in a constraint's unit: what a relaxed row leaves to the barrier

_step, _steering_limit = kernel(bicycle.bicycle_step), kernel(bicycle.steering_limit)


@kernel
def own(problem: Problem, i: int, z: Array, rows: Rows, f: int) -> int:
    """Linearise a player's own constraints."""
    f = box.linearise(problem, i, z, rows, f)
    f = lateral_acceleration.linearise(problem, i, z, rows, f)
    f = lane.linearise(problem, i, z, rows, f)
    f = behaviour.linearise(problem, i, z, rows, f)
    return arrival.linearise(problem, i, z, rows, f)


@kernel
def shared(problem: Problem, pair: np.record, z: Array, rows: Rows, f: int) -> int:
    """Linearise a pair's coupling constraints."""
    f = zone.linearise(problem, pair, z, rows, f)
    f = stopping.linearise(problem, pair, z, rows, f)
    return time_gap.linearise(problem, pair, z, rows, f)


@kernel
def relax_own(problem: Problem, i: int, z: Array, recovery: Array, rows: Rows, f: int) -> int:
    """Set the allowance of a player's families. `recovery` is scratch in the shape of z."""
    _recover(problem, i, i, 0.0, z, recovery)
    end, steps = own(problem, i, recovery, rows, f), rows.value.shape[1]
    for g in range(f, end):
        due = g == end - 1 and problem.players[i].arrive_by > 0
        _relax(rows, g, 0 if due else steps, _TAIL_SWING, _INTERIOR, np.inf)
    return end


@kernel
def relax_shared(
    problem: Problem, pair: np.record, z: Array, recovery: Array, rows: Rows, f: int
) -> int:
    """Set the allowance of a pair's families. If the rear one is fixed, the other pulls away."""
    rear, front = problem.players[pair.rear], problem.players[pair.front]
    for i in (pair.rear, pair.front):
        for column in range(4):
            for k in range(z.shape[2]):
                recovery[i, column, k] = z[i, column, 0]
    end = shared(problem, pair, recovery, rows, f)
    for g in range(f, end):
        rows.allowance[g, 0] = max(-rows.value[g, 0], 0.0)  # how far inside the start is
    _recover(problem, pair.front, pair.rear, 1.0 if rear.fixed else 0.0, z, recovery)
    _recover(problem, pair.rear, pair.front, -1.0, z, recovery)
    shared(problem, pair, recovery, rows, f)
    for g in range(f, end):
        within = 0 if g == end - 1 and pair.minds_gap else _UNAVOIDABLE_STEPS
        most, spare = rows.allowance[g, 0] + _INTERIOR, _INTERIOR
        if rows.softness[g, 0] > HARD:
            most = np.inf
        elif pair.lenient or most > _EXACT:
            most = max(most, -rows.value[g, 0]) + _DEEPER
            spare = _TURNING_ROOM if rear.steers or front.steers else _INTERIOR
        _relax(rows, g, within, 1.0, spare, most)
    return end


@kernel
def _relax(rows: Rows, f: int, within: int, factor: float, spare: float, most: float) -> None:
    """Allow `factor` times the shortfall and `spare`, from one that begins `within` some steps."""
    relaxing = False
    for k in range(rows.value.shape[1]):
        lacking = spare - rows.value[f, k]
        relaxing = (relaxing and lacking > 0.0) or (k < within and rows.value[f, k] < _INTERIOR)
        rows.allowance[f, k] = factor * min(lacking, most) if relaxing else 0.0


@kernel
def _recover(problem: Problem, i: int, other: int, way: float, z: Array, recovery: Array) -> None:
    """Straighten up, and move away from the other: ahead if `way` is 1, and back if it is -1."""
    me, dt, path = problem.players[i], problem.dt, recovery[i]
    for column in range(6):
        for k in range(z.shape[2]):
            path[column, k] = z[i, column, k]
    for k in range(0 if me.fixed else z.shape[2] - 1):
        v, heading, steering = path[SPEED, k], path[HEADING, k], 0.0
        a = way * (_RECOVERY + _MATCHING * max(way * (z[other, SPEED, 0] - v), 0.0))
        a = min(a, me.max_acceleration, max(me.max_speed - v, 0.0) / dt)
        a = max(a, -me.max_braking, -v / dt)
        if me.steers and heading != 0.0:
            most = _steering_limit(v, me.length, me.max_steering, me.max_lateral_acceleration)
            steering = min(max(atan2(-heading * me.length, v * dt), -_GRIP * most), _GRIP * most)
        path[A, k], path[STEER, k] = a, steering
        after = _step(path[X, k], path[Y, k], v, heading, a, steering, me.length, dt)
        for column in range(4):
            path[column, k + 1] = after[column]
