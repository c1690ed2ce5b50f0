"""A shared constraint as one vehicle sees it in its turn: at a price, and no longer hard.

With the price m and the penalty weight rho, the augmented Lagrangian of c >= 0 is

    min(c - m / rho, 0)^2 / (2 (e + 1 / rho))

So it is the same row, moved by m / rho and softened by 1 / rho, which is the pair's `give`. A time
gap is soft already, and has no price. A vehicle can change its first steps far less than its later
ones, so those have only a share of the give, which is the problem's `pliancy`.
"""

import numpy as np

from v2x_sim.compiling import kernel
from v2x_sim.solver.constraints.rows import Rows
from v2x_sim.solver.problem import Problem

PRICED_KINDS = 3  # the rear one's zone, the front one's zone, and the room to stop
_STOPPING = 2
_STIFF_ENOUGH = 1e-5  # m^2 for a unit of cost: the pliancy takes no give below this


@kernel
def kind_of(problem: Problem, pair: np.record, family: int, families: int) -> int:
    """Return which row of its prices one of a pair's `families` has, or -1 for its time gap."""
    priced = families - int(pair.minds_gap)
    if family >= priced:
        return -1
    if family == priced - 1 and problem.players[pair.rear].stops:
        return _STOPPING
    return family


@kernel
def give_at(problem: Problem, give: float, k: int) -> float:
    """Return what is left of a pair's give at row k."""
    return max(give * float(problem.pliancy[k]), min(give, _STIFF_ENOUGH))


@kernel
def apply(problem: Problem, pair: np.record, rows: Rows, first: int, end: int) -> None:
    """Put the pair's prices on its families, which are the rows from `first` up to `end`."""
    if pair.give == 0.0:
        return
    for f in range(first, end):
        kind = kind_of(problem, pair, f - first, end - first)
        for k in range(rows.value.shape[1] if kind >= 0 else 0):
            give = give_at(problem, pair.give, k)
            rows.value[f, k] -= give * problem.price[pair.slot, kind, k]
            rows.softness[f, k] += give
