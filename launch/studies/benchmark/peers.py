"""The whole game as one nonlinear program for IPOPT or fatrop, through CasADi.

It states the model afresh, so it is also the tests' independent oracle. It is stated as well for
the peers as we know how: stage by stage, with lane keepers reduced to (x, v), with only the pairs
that can meet, with a linear constraint between keepers of one lane, and with the zone's sixth root.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from math import hypot
from time import perf_counter
from typing import Any

import casadi as ca
import numpy as np

from v2x_sim.model.arrays import Array
from v2x_sim.model.reference import reference_states
from v2x_sim.model.styles import split_weights
from v2x_sim.model.vehicle import Vehicle

_WARM = dict.fromkeys(("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"), 1e-8)

Row = tuple[Any, float, float]  # an expression, and its least and largest value


@dataclass(frozen=True)
class PeerResult:
    """States have shape (vehicles, steps + 1, 4) and controls (vehicles, steps, 2)."""

    solved: bool
    cost: float
    states: Array
    controls: Array
    solve_ms: float


class PeerGame:
    """Built once, and solved from any start. `warm` suits a start that is nearly the solution."""

    def __init__(
        self,
        vehicles: Sequence[Vehicle],
        weights: Sequence[Array],
        starts: Sequence[Array],
        steps: int,
        solver: str = "ipopt",
        warm: bool = False,
        tolerance: float = 1e-8,
    ) -> None:
        self._vehicles, self._starts = vehicles, np.array(starts)
        self.references = np.array(
            [reference_states(v, s[0], steps) for v, s in zip(vehicles, starts, strict=True)]
        )
        free = np.array([[1, v.changes_lane] * 3 for v in vehicles], bool)
        self._states, self._controls = free[:, :4], free[:, 4:]
        nx, nu = int(self._states.sum()), int(self._controls.sum())
        weight = np.array([np.concatenate(split_weights(w)) for w in weights])
        box = np.array([_box(vehicle) for vehicle in vehicles]).transpose(1, 0, 2)
        x = [ca.SX.sym("x", nx) for _ in range(steps + 1)]
        u = [ca.SX.sym("u", nu) for _ in range(steps)]
        step, at_start, between, at_end = self._stage_functions(nx, nu)
        cost, rows = 0, list[Row]()
        for k in range(steps):
            error = x[k + 1] - self.references[:, k + 1][self._states]
            cost += 0.5 * ca.dot(ca.DM(weight[:, :4][self._states]), error**2)
            cost += 0.5 * ca.dot(ca.DM(weight[:, 4:][self._controls]), u[k] ** 2)
            rows.append((x[k + 1] - step(x[k], u[k]), 0.0, 0.0))
            rows += [] if k else [(x[0] - self._starts[self._states], 0.0, 0.0)]
            rows.append(((between if k else at_start)(x[k], u[k]), -np.inf, 0.0))
        rows.append((at_end(x[steps]), -np.inf, 0.0))
        sizes = [expression.numel() for expression, _, _ in rows]
        low, high = (np.repeat([row[side] for row in rows], sizes) for side in (1, 2))
        limits = [
            self._flat(*np.split(np.tile(side[:, None], (1, steps + 1, 1)), [4], 2)) for side in box
        ]
        limits[0][:nx], limits[1][:nx] = -np.inf, np.inf
        self._limits = {"lbx": limits[0], "ubx": limits[1], "lbg": low, "ubg": high}
        unknowns = ca.vertcat(*(part for k in range(steps) for part in (x[k], u[k])), x[steps])
        problem = {"x": unknowns, "f": cost, "g": ca.vertcat(*(row[0] for row in rows))}
        own: dict[str, Any] = {"print_level": 0, "tol": tolerance, "max_iter": 500}
        options: dict[str, Any] = {solver: own, "print_time": False}
        if solver == "ipopt":
            own |= {"sb": "yes"} | ({"mu_init": 1e-7, **_WARM} if warm else {})
        else:
            own["mu_init"] = 0.1
            options |= {"structure_detection": "auto", "equality": (low == high).tolist()}
        self._solver = ca.nlpsol("game", solver, problem, options)

    def solve(self, states: Array | None = None, controls: Array | None = None) -> PeerResult:
        """Solve from the given strategies, or else from the references."""
        states = (self.references if states is None else states).copy()
        count, length, _ = states.shape
        controls = np.zeros((count, length - 1, 2)) if controls is None else controls
        states[:, 0] = self._starts
        guess = self._flat(states, controls)
        began = perf_counter()
        found = self._solver(x0=guess, **self._limits)
        elapsed = 1e3 * (perf_counter() - began)
        nx, nu = self._states.sum(), self._controls.sum()
        stages = np.r_[found["x"].full().ravel(), np.zeros(nu)].reshape(length, -1)
        states, controls = np.tile(self._starts, (length, 1, 1)), np.zeros((length, count, 2))
        states[:, self._states], controls[:, self._controls] = stages[:, :nx], stages[:, nx:]
        solved = bool(self._solver.stats()["success"])
        paths = states.transpose(1, 0, 2), controls[:-1].transpose(1, 0, 2)
        return PeerResult(solved, float(found["f"]), *paths, elapsed)

    def _flat(self, states: Array, controls: Array) -> Array:
        """Return the free states and controls, stage by stage."""
        by_step, inputs = states.transpose(1, 0, 2), controls.transpose(1, 0, 2)
        stages = np.c_[by_step[:-1, self._states], inputs[: len(by_step) - 1, self._controls]]
        return np.r_[stages.ravel(), by_step[-1, self._states]]

    def _stage_functions(self, nx: int, nu: int) -> list[ca.Function]:
        """Return the dynamics, and the rows (<= 0) of the first, a middle and the last step."""
        x, u = ca.SX.sym("x", nx), ca.SX.sym("u", nu)
        states, controls = iter(ca.vertsplit(x)), iter(ca.vertsplit(u))
        after, on_controls, on_states, poses = [], [], [], []
        for vehicle, start in zip(self._vehicles, self._starts, strict=True):
            if not vehicle.changes_lane:
                px, v = next(states), next(states)
                after += [px + vehicle.dt * v, v + vehicle.dt * next(controls)]
                poses.append((px, start[1], 0.0))
                continue
            px, py, v, heading = (next(states) for _ in range(4))
            a, turning = next(controls), v * ca.tan(next(controls)) / vehicle.length
            rates = (v * ca.cos(heading), v * ca.sin(heading), a, turning)
            after += [s + vehicle.dt * r for s, r in zip((px, py, v, heading), rates, strict=True)]
            on_controls += [s * v * turning - vehicle.max_lateral_acceleration for s in (1, -1)]
            on_states += _corners(vehicle, py, heading)
            poses.append((px, py, heading))
        for i, j in combinations(range(len(poses)), 2):
            one, two = self._vehicles[i], self._vehicles[j]
            if one.changes_lane or two.changes_lane:
                on_states += [
                    _zone(one, two, poses[i], poses[j]),
                    _zone(two, one, poses[j], poses[i]),
                ]
            elif one.lane_y == two.lane_y:
                order = np.sign(self._starts[j, 0] - self._starts[i, 0])
                reach = max(_axes(one, two)[0], _axes(two, one)[0])
                on_states.append(reach - order * (poses[j][0] - poses[i][0]))
        parts = (after, on_controls, on_controls + on_states)
        functions = [ca.Function("f", [x, u], [ca.vertcat(*part)]) for part in parts]
        return [*functions, ca.Function("f", [x], [ca.vertcat(*on_states)])]


def _box(vehicle: Vehicle) -> tuple[list[float], list[float]]:
    leftward = vehicle.target_y > vehicle.lane_y
    least_y, most_y = (vehicle.lane_y, np.inf) if leftward else (-np.inf, vehicle.lane_y)
    return (
        [-np.inf, least_y, 0.0, -np.inf, -vehicle.max_braking, -vehicle.max_steering],
        [np.inf, most_y, vehicle.max_speed, np.inf, vehicle.max_acceleration, vehicle.max_steering],
    )


def _corners(vehicle: Vehicle, y: Any, heading: Any) -> list[Any]:
    right, left = vehicle.road_edges
    rows = []
    for end in (1, -1):
        swing = y + end * (vehicle.length + 0.1) / 2 * ca.sin(heading)
        flank = (vehicle.width + 0.1) / 2 * ca.cos(heading)
        rows += [swing + flank - left, right - swing + flank]
    return rows


def _axes(owner: Vehicle, other: Vehicle) -> tuple[float, float]:
    diagonal = hypot(other.length, other.width)
    return (owner.length + diagonal) / 2, (owner.width + diagonal) / 2


def _zone(owner: Vehicle, other: Vehicle, mine: Any, theirs: Any) -> Any:
    """The zone's constraint as 1 - 6-norm <= 0: the paper's set, in the form that solves best."""
    dx, dy, heading, (long, wide) = (
        theirs[0] - mine[0],
        theirs[1] - mine[1],
        mine[2],
        _axes(owner, other),
    )
    ahead = (dx * ca.cos(heading) + dy * ca.sin(heading)) / long
    left = (dy * ca.cos(heading) - dx * ca.sin(heading)) / wide
    return 1 - (ahead**6 + left**6 + 1e-12) ** (1 / 6)
