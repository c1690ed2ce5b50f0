"""Stating a game's players as the solver's `Problem`: their facts, costs and first guess."""

from collections.abc import Mapping, Sequence
from math import atan, exp

import numpy as np

from v2x_sim.compiling import compiled, kernel
from v2x_sim.game.rules import Player
from v2x_sim.model.arrays import HEADING, SPEED, Array, X, Y
from v2x_sim.model.bicycle import bicycle_step
from v2x_sim.model.reference import quintic
from v2x_sim.model.styles import all_weights
from v2x_sim.solver.problem import PLAYER, STEER, A, Problem

_STRAIGHT = 1e-6  # rad: a lane keeper that starts with more heading must steer
_SPEED_LAG, _LATERAL_LAG = 1.5, 2.5  # s in which a first guess joins its reference

_quintic = kernel(quintic)
_step = kernel(bicycle_step)


def origin_of(players: Sequence[Player]) -> float:
    """Return the x from which a problem's positions count, m."""
    return float(players[0].start[X])


def state_problem(
    players: Sequence[Player], weights: Mapping[str, Array], steps: int, origin: float
) -> tuple[Problem, Array]:
    """Return the problem, and a cold guess z that leads from the starts to the references.

    A player who is not among the `weights` has none: its problem is solved elsewhere.
    """
    table = np.array([_facts(player, origin) for player in players], PLAYER)
    arrays = np.zeros((3, len(players), 6, steps + 1))
    weight, target, z = arrays[0], arrays[1], arrays[2]
    margin = np.zeros((len(players), 2, steps + 1))
    for i, player in enumerate(players):
        z[i, :4, 0] = player.start
        if player.margin is not None:
            margin[i] = player.margin.T
        if player.fixed is not None:
            target[i, :4] = player.fixed.T
            continue
        if player.vehicle.id in weights:
            weight[i, :, 0] = all_weights(player.vehicle, weights[player.vehicle.id])
        if player.pace is not None:
            target[i, A, :steps] = player.pace
    problem = Problem(table, weight, target, margin, float(players[0].vehicle.dt))
    _fill_in(problem, z, origin)
    return problem, z


def put_strategy(z: Array, i: int, player: Player, controls: Array, origin: float) -> None:
    """Make these controls, and their roll-out, a player's part of z."""
    z[i, 4:, :-1] = controls.T
    _roll_out(
        z,
        i,
        origin,
        np.array(player.start, float),
        float(player.vehicle.length),
        float(player.vehicle.dt),
    )


@compiled
def _roll_out(z: Array, i: int, origin: float, start: Array, length: float, dt: float) -> None:
    for column in range(4):
        z[i, column, 0] = start[column]
    z[i, X, 0] -= origin
    roll_on(z[i], length, dt)


@kernel
def roll_on(path: Array, length: float, dt: float) -> None:
    """Fill in the states of one player's part of z, from its start and its controls."""
    for k in range(path.shape[1] - 1):
        state = path[X, k], path[Y, k], path[SPEED, k], path[HEADING, k]
        after = _step(*state, path[A, k], path[STEER, k], length, dt)
        for column in range(4):
            path[column, k + 1] = after[column]


def _facts(player: Player, origin: float) -> tuple[float, ...]:
    """In the order of `PLAYER`."""
    v = player.vehicle
    return (
        *(v.length, v.width, v.max_speed, v.max_acceleration, v.max_braking, v.max_steering),
        *(v.max_lateral_acceleration, v.lane_y, v.target_y, v.lane_width),
        *(v.change_start - origin, v.change_length, v.desired_speed, v.time_gap, v.gap_weight),
        v.arrive_by,
        player.fixed is not None,
        v.changes_lane or abs(player.start[HEADING]) > _STRAIGHT,
        player.pace is not None,
        v.kind == "hv",
        player.stops,
    )


@compiled
def _fill_in(problem: Problem, z: Array, origin: float) -> None:
    """Complete the weights, the references and the guess from what stands at step 0.

    The paper's reference advances at the desired speed. A paced one starts at the vehicle's speed
    and follows its accelerations, and its controls are the ones that drive it.
    """
    steps, dt = z.shape[2] - 1, problem.dt
    for i in range(len(z)):
        me, reference, guess = problem.players[i], problem.target[i], z[i]
        if me.fixed:
            for k in range(steps + 1):
                reference[X, k] -= origin
                for column in range(4):
                    guess[column, k] = reference[column, k]
            continue
        guess[X, 0] -= origin
        x, v = guess[X, 0], guess[SPEED, 0] if me.paced else me.desired_speed
        for k in range(steps + 1):
            y, heading = _quintic(x, me.change_start, me.change_length, me.target_y - me.lane_y)
            reference[X, k], reference[Y, k] = x, me.lane_y + y
            reference[SPEED, k], reference[HEADING, k] = v, heading
            x, v = x + dt * v, v + dt * reference[A, k]
            for column in range(6):
                problem.weight[i, column, k] = problem.weight[i, column, 0]
        faster, aside = guess[SPEED, 0] - reference[SPEED, 0], guess[Y, 0] - reference[Y, 0]
        for k in range(steps):
            turn = reference[HEADING, k + 1] - reference[HEADING, k]
            if me.paced and turn != 0.0:
                reference[STEER, k] = atan(turn * me.length / (dt * reference[SPEED, k]))
            t = dt * (k + 1)
            lag, u = exp(-t / _SPEED_LAG), min(t / _LATERAL_LAG, 1.0)
            guess[X, k + 1] = reference[X, k + 1] + faster * _SPEED_LAG * (1.0 - lag)
            guess[SPEED, k + 1], guess[A, k] = (
                reference[SPEED, k + 1] + faster * lag,
                reference[A, k],
            )
            guess[Y, k + 1], guess[HEADING, k + 1] = guess[Y, 0], guess[HEADING, 0]
            if me.steers:
                guess[Y, k + 1] = reference[Y, k + 1] + aside * (1.0 - u * u * (3.0 - 2.0 * u))
                guess[HEADING, k + 1] = reference[HEADING, k + 1]
            else:
                reference[Y, k + 1], reference[HEADING, k + 1] = guess[Y, 0], guess[HEADING, 0]
        for column in range(4):
            problem.weight[i, column, 0] = 0.0
