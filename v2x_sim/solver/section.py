"""Solving for some of a problem's players, and what can be read from the solution."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from v2x_sim.compiling import compiled
from v2x_sim.model.arrays import Array, Indices
from v2x_sim.solver import shooting
from v2x_sim.solver.constraints.assembly import MOST_OWN, MOST_SHARED
from v2x_sim.solver.constraints.rows import Rows, empty_rows
from v2x_sim.solver.interior_point import SOLVED, minimise
from v2x_sim.solver.newton import Duals, empty_duals
from v2x_sim.solver.options import OPTIONS, Options
from v2x_sim.solver.problem import Problem, Records
from v2x_sim.solver.workspace import Stages, empty_stages


class Residuals(NamedTuple):
    """The KKT residuals of a solution, each the largest of its kind."""

    stationarity: float  # the Lagrangian's gradient by the controls
    feasibility: float  # a constraint's violation, or a defect of the dynamics
    complementarity: float  # a multiplier times its constraint's value


_NO_RESIDUALS = Residuals(0.0, 0.0, 0.0)


@dataclass(slots=True)
class Section:
    """The outcome of a solve. The trajectories are in the z that was passed."""

    members: list[int]
    pairs: Records
    rows: Rows
    duals: Duals
    stages: Stages
    first_family: Indices  # of each pair, and then the number of families
    status: int = SOLVED
    iterations: int = 0
    barrier: float = -1.0
    residuals: Residuals = _NO_RESIDUALS

    @classmethod
    def of(cls, problem: Problem, members: list[int], pairs: Records) -> "Section":
        """Return a section that is not solved yet."""
        size = MOST_OWN * len(members) + MOST_SHARED * len(pairs), problem.target.shape[2] - 1
        stages, first = empty_stages(problem, members), np.empty(len(pairs) + 1, np.intp)
        return cls(members, pairs, empty_rows(*size), empty_duals(*size), stages, first)

    @property
    def solved(self) -> bool:
        """Whether every residual is within the tolerance."""
        return self.status == SOLVED

    def run(
        self, problem: Problem, z: Array, barrier: float, options: Options = OPTIONS
    ) -> tuple[int, int, float, float, float, float]:
        """Call the compiled method. See `minimise`."""
        members, scratch = np.array(self.members, np.intp), np.empty_like(z)
        arrays = self.rows, self.duals, self.stages, self.first_family
        return minimise(problem, members, self.pairs, z, scratch, *arrays, barrier, options)

    def newton_step(self, problem: Problem, z: Array, player: int) -> Array:
        """Return a member's part of the Newton step from z in a nearby problem, shape (6, T + 1).

        To first order it is how the solution moves when the problem changes (the implicit
        function theorem).
        """
        self.run(problem, z, self.barrier)
        place = self.stages.place[6 * player : 6 * player + 6]
        return self.stages.step[place] * (place >= 0)[:, None]

    def pair_multipliers(self) -> list[float]:
        """Return each pair's highest multiplier."""
        highest = self.duals.multiplier[: self.first_family[-1]].max(axis=1)
        return np.maximum.reduceat(highest, self.first_family[:-1]).tolist()  # type: ignore[no-any-return]

    def add_prices(self, prices: Array, shared: bool) -> None:
        """Add -grad c^T m of the coupling constraints, or of the members' own, to (N, 6, T + 1)."""
        own, every = int(self.first_family[0]), int(self.first_family[-1])
        if self.barrier > 0:
            first, end = (own, every) if shared else (0, own)
            _add_prices(self.rows, self.duals.multiplier, self.stages.place, first, end, prices)


def solve_section(
    problem: Problem, members: list[int], pairs: Records, z: Array, options: Options = OPTIONS
) -> Section:
    """Minimise over the members' part of z, in place, under their own and the pairs' rows."""
    section = Section.of(problem, members, pairs)
    found = section.run(problem, z, -1.0, options)
    section.status, section.iterations, section.barrier = found[:3]
    section.residuals = Residuals(*found[3:])
    return section


def reduced_gradients(problem: Problem, z: Array, loads: Array) -> Array:
    """Return the gradient of sum(load * z[0]) by the first player's controls, for each load.

    The states follow the controls. `loads` has shape (L, 6, T + 1), and the result (L, nu T).
    """
    stages = empty_stages(problem, [0])
    adjoints = np.ascontiguousarray(loads[:, stages.place[:6] >= 0])
    _pull_back(problem, np.zeros(1, np.intp), z, stages, adjoints)
    return adjoints[:, len(stages.defect) :, :-1].reshape(len(loads), -1)


@compiled
def _pull_back(problem: Problem, members: Indices, z: Array, stages: Stages, loads: Array) -> None:
    shooting.linearise(problem, members, z, stages)
    for n in range(len(loads)):
        shooting.pull_back(stages, loads[n])


@compiled
def _add_prices(
    rows: Rows, multiplier: Array, place: Indices, first: int, end: int, prices: Array
) -> None:
    for f in range(first, end):
        for j in range(rows.width[f]):
            entry = rows.entry[f, j]
            for k in range(rows.value.shape[1] if place[entry] >= 0 else 0):
                price = multiplier[f, k] * rows.gradient[f, j, k]
                prices[entry // 6, entry % 6, k + rows.shift[f]] -= price
