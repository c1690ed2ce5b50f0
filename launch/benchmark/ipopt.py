"""The whole game as one nonlinear program for IPOPT, through CasADi.

It states the model afresh, with states as unknowns, so it is also the
tests' independent oracle.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations
from math import hypot
from time import perf_counter

import casadi as ca
import numpy as np

from v2x_sim.model.arrays import Array
from v2x_sim.model.reference import reference_states
from v2x_sim.model.styles import split_weights
from v2x_sim.model.vehicle import Vehicle


@dataclass(frozen=True)
class IpoptResult:
    """States have shape (vehicles, steps + 1, 4) and controls (vehicles, steps, 2)."""

    solved: bool
    cost: float
    states: Array
    controls: Array
    solve_ms: float


class IpoptGame:
    """Built once, and solved from any start. `warm` suits a start that is nearly the solution."""

    def __init__(
        self,
        vehicles: Sequence[Vehicle],
        weights: Sequence[Array],
        starts: Sequence[Array],
        steps: int,
        warm: bool = False,
        tolerance: float = 1e-8,
        pairs: Sequence[tuple[int, int]] | None = None,
    ) -> None:
        self._shape = (len(vehicles), steps)
        self.references = np.array(
            [reference_states(v, s[0], steps) for v, s in zip(vehicles, starts, strict=True)]
        )
        self._starts = np.array(starts)
        unknowns, lower, upper, equal, at_most, cost, paths = [], [], [], [], [], 0, []
        for vehicle, weight, start, reference in zip(
            vehicles, weights, starts, self.references, strict=True
        ):
            both = ca.SX.sym("s", 6, steps)  # the state after each step, and the control before it
            path = ca.horzcat(ca.DM(start), both[:4, :])
            x, y, v, heading = (path[row, :-1] for row in range(4))
            rates = [v * ca.cos(heading), v * ca.sin(heading), both[4, :]]
            rates.append(v * ca.tan(both[5, :]) / vehicle.length)
            defect = both[:4, :] - ca.vertcat(x, y, v, heading) - vehicle.dt * ca.vertcat(*rates)
            equal.append(ca.vec(defect if vehicle.changes_lane else defect[[0, 2], :]))
            error = both - np.vstack([reference[1:].T, np.zeros((2, steps))])
            cost += 0.5 * ca.dot(ca.DM(np.concatenate(split_weights(weight))), ca.sum2(error**2))
            low, high = _bounds(vehicle, float(start[1]))
            at_most += _corners(vehicle, both) if vehicle.changes_lane else []
            unknowns.append(ca.vec(both))
            lower.append(np.tile(low, steps))
            upper.append(np.tile(high, steps))
            paths.append(both)
        ordered = permutations(range(len(vehicles)), 2)
        for i, j in ordered if pairs is None else [*pairs, *((j, i) for i, j in pairs)]:
            at_most.append(_zone(vehicles[i], vehicles[j], paths[i], paths[j]))
        equalities, inequalities = ca.vertcat(*equal), ca.vertcat(*at_most)
        options = {"print_level": 0, "sb": "yes", "tol": tolerance, "max_iter": 500}
        if warm:
            options |= {"mu_init": 1e-7, "bound_push": 1e-8, "bound_frac": 1e-8}
            options |= {"slack_bound_push": 1e-8, "slack_bound_frac": 1e-8}
        problem = {"x": ca.vertcat(*unknowns), "f": cost, "g": ca.vertcat(equalities, inequalities)}
        self._solver = ca.nlpsol("game", "ipopt", problem, {"ipopt": options, "print_time": False})
        self._limits = {
            "lbx": np.concatenate(lower),
            "ubx": np.concatenate(upper),
            "lbg": np.r_[np.zeros(equalities.numel()), np.full(inequalities.numel(), -np.inf)],
            "ubg": 0.0,
        }

    def solve(self, states: Array | None = None, controls: Array | None = None) -> IpoptResult:
        """Solve from the given strategies, or else from the references."""
        states = self.references if states is None else states
        controls = np.zeros((*self._shape, 2)) if controls is None else controls
        guess = np.concatenate([states[:, 1:], controls], axis=2).ravel()
        began = perf_counter()
        found = self._solver(x0=guess, **self._limits)
        elapsed = 1e3 * (perf_counter() - began)
        both = np.array(found["x"]).reshape(*self._shape, 6)
        states = np.concatenate([self._starts[:, None], both[:, :, :4]], axis=1)
        solved = bool(self._solver.stats()["success"])
        return IpoptResult(solved, float(found["f"]), states, both[:, :, 4:], elapsed)


def _bounds(vehicle: Vehicle, y: float) -> tuple[list[float], list[float]]:
    low = [-np.inf, y, 0.0, 0.0, -vehicle.max_braking, 0.0]
    high = [np.inf, y, vehicle.max_speed, 0.0, vehicle.max_acceleration, 0.0]
    if vehicle.changes_lane:
        leftward = vehicle.target_y > vehicle.lane_y
        low[1], high[1] = (vehicle.lane_y, np.inf) if leftward else (-np.inf, vehicle.lane_y)
        low[3], high[3] = -np.inf, np.inf
        low[5], high[5] = -vehicle.max_steering, vehicle.max_steering
    return low, high


def _corners(vehicle: Vehicle, path: ca.SX) -> list[ca.SX]:
    right, left = vehicle.road_edges
    rows = []
    for end in (1, -1):
        swing = path[1, :] + end * (vehicle.length + 0.1) / 2 * ca.sin(path[3, :])
        flank = (vehicle.width + 0.1) / 2 * ca.cos(path[3, :])
        rows += [(swing + flank - left).T, (right - swing + flank).T]
    return rows


def _zone(owner: Vehicle, other: Vehicle, mine: ca.SX, theirs: ca.SX) -> ca.SX:
    """The zone's constraint as 1 - 6-norm <= 0: the paper's set, in the form IPOPT solves best."""
    dx, dy, heading = theirs[0, :] - mine[0, :], theirs[1, :] - mine[1, :], mine[3, :]
    diagonal = hypot(other.length, other.width)
    ahead = (dx * ca.cos(heading) + dy * ca.sin(heading)) / ((owner.length + diagonal) / 2)
    left = (dy * ca.cos(heading) - dx * ca.sin(heading)) / ((owner.width + diagonal) / 2)
    return (1 - (ahead**6 + left**6 + 1e-12) ** (1 / 6)).T
