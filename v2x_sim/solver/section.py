"""Solving for some of a problem's players, and what can be read from the solution."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from v2x_sim.model.arrays import Array, Indices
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


def solve_section(
    problem: Problem, members: list[int], pairs: Records, z: Array, options: Options = OPTIONS
) -> Section:
    """Minimise over the members' part of z, in place, under their own and the pairs' rows."""
    section = Section.of(problem, members, pairs)
    found = section.run(problem, z, -1.0, options)
    section.status, section.iterations, section.barrier = found[:3]
    section.residuals = Residuals(*found[3:])
    return section
