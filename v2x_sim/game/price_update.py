"""The update of one pair's prices after a round.

For a constraint c >= 0 with the inverse penalty weight e, and the penalty weight rho,

    price <- max(0, (price - rho c) / (1 + rho e))

which for a hard one is max(0, price - rho c).
"""

import numpy as np

from v2x_sim.compiling import compiled
from v2x_sim.model.arrays import Array
from v2x_sim.solver.constraints import assembly, pricing
from v2x_sim.solver.constraints.pricing import PRICED_KINDS
from v2x_sim.solver.constraints.rows import FIRST, Rows
from v2x_sim.solver.problem import Problem, Records


@compiled
def update_prices(
    problem: Problem,
    pairs: Records,
    n: int,
    z: Array,
    scratch: Array,
    rows: Rows,
    prices: Array,
    rho: float,
    move: Array,
) -> tuple[float, float, float, float]:
    """Update the `prices` of pair n, shape (3, steps), at the strategies z.

    `move` is how the x of one of the two has just changed at each of the steps + 1 states, m.

    Returns:
        The highest price. The pressure, which is the highest of the prices times their steps'
        pliancy. The residual, m, which is the norm of the violation where a constraint is violated
        and of the unused room where it is paid for. And the norm of `move` at the priced steps.
    """
    families = assembly.relax_shared(problem, pairs[n], z, scratch, rows, FIRST)
    assembly.shared(problem, pairs[n], z, rows, FIRST)
    highest = pressure = residual = moved = 0.0
    for k in range(prices.shape[1]):
        give = pricing.give_at(problem, 1.0 / rho, k)
        new = [0.0] * PRICED_KINDS
        for f in range(families):
            kind = pricing.kind_of(problem, pairs[n], f, families)
            if kind >= 0:
                value = rows.value[f, k] + rows.allowance[f, k]
                softness = give + rows.softness[f, k]
                new[kind] = max(give * prices[kind, k] - value, 0.0) / softness
                residual += (softness * (new[kind] - prices[kind, k])) ** 2
        for kind in range(PRICED_KINDS):
            prices[kind, k] = new[kind]
        highest = max(highest, max(new))
        pressure = max(pressure, max(new) * problem.pliancy[k])
        if max(new) > 0.0:
            moved += move[k + 1] ** 2
    return highest, pressure, np.sqrt(residual), np.sqrt(moved)
