"""The update of one pair's prices after a round.

For a constraint c >= 0 with the inverse penalty weight e, and the penalty weight rho,

    price <- max(0, (price - rho c) / (1 + rho e))

which for a hard one is max(0, price - rho c).
"""

from math import sqrt

import numpy as np

from v2x_sim.compiling import kernel
from v2x_sim.model.arrays import Array
from v2x_sim.solver.constraints import pricing
from v2x_sim.solver.constraints.pricing import PRICED_KINDS
from v2x_sim.solver.constraints.rows import Rows
from v2x_sim.solver.problem import Problem


@kernel
def update_prices(
    problem: Problem, pair: np.record, rows: Rows, families: int, prices: Array, rho: float
) -> float:
    """Update the `prices` of a pair, shape (3, steps), whose constraints are the first of `rows`.

    Returns:
        The residual, m, which is the norm of the violation where a constraint is violated and of
        the unused room where it is paid for.
    """
    residual = 0.0
    for kind in range(PRICED_KINDS):
        family = -1
        for f in range(families):
            if pricing.kind_of(problem, pair, f, families) == kind:
                family = f
        for k in range(prices.shape[1]):
            price = 0.0
            if family >= 0:
                give = pricing.give_at(problem, 1.0 / rho, k)
                value = rows.value[family, k] + rows.allowance[family, k]
                softness = give + rows.softness[family, k]
                price = max(give * prices[kind, k] - value, 0.0) / softness
                residual += (softness * (price - prices[kind, k])) ** 2
            prices[kind, k] = price
    return sqrt(residual)


@kernel
def highest_of(problem: Problem, prices: Array) -> tuple[float, float]:
    """Return the highest of a pair's prices, and its pressure: that of price times pliancy."""
    highest = 0.0
    pressure = 0.0
    for kind in range(PRICED_KINDS):
        for k in range(prices.shape[1]):
            highest = max(highest, prices[kind, k])
            pressure = max(pressure, prices[kind, k] * problem.pliancy[k])
    return highest, pressure
