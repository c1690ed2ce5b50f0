"""Who passes whom: the one discrete decision of a game.

A pair that starts in line keeps its order. For any other, an order's *effort* is the constant
relative acceleration that would put the two a zone's length apart, in that order, at every step at
which their trajectories are in line:

    effort = max over those steps of 2 (length - lead(t)) / t^2        (m/s^2)

The order of least effort comes first, and a tie goes to the player that is listed first.
`search` then tries the other order wherever the pair pays a price and that order is plausible.
"""

import numpy as np

from v2x_sim.compiling import compiled, kernel
from v2x_sim.model.arrays import Array, X, Y
from v2x_sim.solver.problem import Problem, Records

_TIE = 1e-6  # m or m/s^2: far above rounding, so that no processor decides a tie differently


@kernel
def _efforts(problem: Problem, pair: np.record, z: Array) -> tuple[float, float]:
    """Return the effort of the pair's order and of the other. Out of line, minus the lead."""
    length, wide = max(pair.rear_long, pair.front_long), max(pair.rear_wide, pair.front_wide)
    this, other, nearest, lead_there = -np.inf, -np.inf, np.inf, 0.0
    for k in range(1, z.shape[2]):
        lead = z[pair.front, X, k] - z[pair.rear, X, k]
        aside = abs(z[pair.front, Y, k] - z[pair.rear, Y, k])
        if aside < wide:
            scale = 2.0 / (problem.dt * k) ** 2
            this, other = max(this, scale * (length - lead)), max(other, scale * (length + lead))
        if aside < nearest + _TIE:
            nearest, lead_there = aside, lead
    return (this, other) if nearest < wide else (-lead_there, lead_there)


@kernel
def _swap(pair: np.record) -> None:
    pair.rear, pair.front = pair.front, pair.rear
    pair.rear_long, pair.front_long = pair.front_long, pair.rear_long
    pair.rear_wide, pair.front_wide = pair.front_wide, pair.rear_wide


@kernel
def choose_order(problem: Problem, pair: np.record, z: Array) -> None:
    """Give the pair the order of least effort on the trajectories z."""
    this, other = _efforts(problem, pair, z)
    if other < this - _TIE or (other <= this + _TIE and pair.rear < pair.front):
        _swap(pair)


@compiled
def reverse(problem: Problem, pairs: Records, n: int, z: Array) -> tuple[float, float]:
    """Reverse the order of pair n. Return the efforts on z of the old order and of the new."""
    efforts = _efforts(problem, pairs[n], z)
    _swap(pairs[n])
    return efforts
