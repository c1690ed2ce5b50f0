"""The game linearised at a solution, for NashOpt's fastest solver (DR-DAQP).

It is one QP-sized step of the work, with the right place to linearise given for free.
"""

from itertools import combinations
from time import perf_counter

import numpy as np
from nashopt import GNEP_LQ
from scipy.linalg import block_diag

from v2x_sim.launch.studies.benchmark.random_games import Setup
from v2x_sim.model import full_space, limits
from v2x_sim.model.arrays import Array, X
from v2x_sim.model.reference import reference_states

_KEPT_WITHIN = 1.0  # a constraint with more slack, in SI units or in the 6-norm, is left out


class LinearisedGame:
    """The unknowns are the changes of the controls. `states` and `controls` are by vehicle."""

    def __init__(self, setup: Setup, states: Array, controls: Array) -> None:
        self._setup, self._states, self._controls = setup, states, controls
        count = len(setup.vehicles)
        self._moves = [self._condensed(i) for i in range(count)]
        sizes = [move.shape[1] for move in self._moves]
        hessians, gradients, self._cost = [], [], 0.0
        for i, (vehicle, move) in enumerate(zip(setup.vehicles, self._moves, strict=True)):
            reference = reference_states(vehicle, states[i, 0, X], setup.steps)
            error = full_space.strategy(states[i] - reference, controls[i])
            error = error[:, full_space.used_columns(vehicle)].ravel()
            weights = np.tile(setup.weights[i], setup.steps)
            hessians.append(move.T @ (weights[:, None] * move))
            gradients.append((weights * error) @ move)
            self._cost += 0.5 * float(weights @ error**2)
        self._hessian, self._gradient = block_diag(*hessians), np.concatenate(gradients)
        rows, slack = [], []
        for involved in [*combinations(range(count), 1), *combinations(range(count), 2)]:
            values = self._values(involved, involved[0], states[involved[0]], controls[involved[0]])
            kept = values > -_KEPT_WITHIN
            blocks = [np.zeros((kept.sum(), size)) for size in sizes]
            for i in involved:
                slopes = full_space.stepwise_rows(
                    setup.vehicles[i],
                    lambda at, using, i=i, who=involved: self._values(who, i, at, using),  # type: ignore[misc]
                    states[i],
                    controls[i],
                    kept,
                )
                blocks[i] = slopes @ self._moves[i]
            rows.append(np.hstack(blocks))
            slack.append(-values[kept])
        matrix, bounds = np.vstack(rows), np.concatenate(slack)
        movable = np.abs(matrix).max(axis=1) > 1e-9
        # Each player's own block is all that counts of its cost, so one matrix serves them all.
        self._game = GNEP_LQ(
            sizes,
            [self._hessian] * count,
            [self._gradient] * count,
            A=matrix[movable],
            b=bounds[movable],
            variational=True,
            solver="dr_daqp",
        )

    def solve(self) -> tuple[float, float | None]:
        """Return the solve time in ms, and the summed cost, or None if it failed."""
        began = perf_counter()
        found = self._game.solve()
        elapsed, change = 1e3 * (perf_counter() - began), found.x
        cost = self._cost + self._gradient @ change + 0.5 * change @ self._hessian @ change
        return elapsed, float(cost) if found.status_str == "1" else None

    def _condensed(self, i: int) -> Array:
        """Return d s / d controls."""
        vehicle = self._setup.vehicles[i]
        rows = full_space.dynamics_rows(vehicle, self._states[i], self._controls[i]).toarray()
        chosen = np.tile(np.array(full_space.used_columns(vehicle)) >= 4, self._setup.steps)
        move = np.eye(len(chosen))[:, chosen]
        move[~chosen] = -np.linalg.solve(rows[:, ~chosen], rows[:, chosen])
        return move

    def _values(self, involved: tuple[int, ...], i: int, at: Array, using: Array) -> Array:
        """Return one vehicle's limits or a pair's zones, g <= 0, with vehicle i moved."""
        vehicles = self._setup.vehicles
        if len(involved) == 1:
            return limits.excess(vehicles[i], at, using)
        one, two = (at if j == i else self._states[j] for j in involved)
        h = full_space.zone_values(
            vehicles[involved[0]], one, [(vehicles[involved[1]], two)], "paper"
        )
        return 1.0 - (1.0 - h) ** (1 / 6)
