"""The RSU's model of a CAV's weights, refitted to each answer.

An answer is stationary in its own problem (see `response`), and the cost is linear in the weights:

    G theta + g = 0

Column c of G is the gradient by the controls of 1/2 |z_c - reference_c|^2, and g is that of the
prices, the proximal term and the limits' prices. The new model is the point nearest to the old one
that meets this. One answer usually fixes every weight that matters, which is why
a game takes few rounds, and why an answer is not private.
"""

import numpy as np

from v2x_sim.game.response import own_problem, proximal_weights
from v2x_sim.game.statement import put_strategy
from v2x_sim.game.terms import Answer, Terms
from v2x_sim.model.arrays import Array, X
from v2x_sim.model.styles import all_weights
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.solver.section import reduced_gradients

_PRECISION = 1e-5  # of the equations, relative to their size: single precision, and the tolerance
_LEAST_WEIGHT = 2e-5  # beside unit length: a little under what a scenario can give
_KEEPING = [0, 2, 4]  # a lane keeper's columns


def refit(vehicle: Vehicle, model: Array, terms: Terms, answer: Answer) -> Array:
    """Return six weights that explain the answer."""
    me, model = terms.player(vehicle), all_weights(vehicle, model)
    problem, _, proposed = own_problem([me], model)
    z, loads = proposed.copy(), np.zeros((7, *proposed.shape[1:]))
    put_strategy(z, 0, me, answer.strategy(terms), float(me.start[X]))
    loads[range(6), range(6)] = (z - problem.target)[0]
    if answer.limit_prices.size:
        loads[6] = answer.limit_prices
    if terms.prices.size:
        loads[6] += proximal_weights(terms, vehicle.dt) * (z - proposed)[0]
        loads[6, :4] += terms.prices
    gradients = reduced_gradients(problem, z, loads)
    used = list(range(6)) if problem.players["steers"][0] else _KEEPING
    size = _PRECISION * np.linalg.norm(gradients[:6] * model[:, None]) + 1e-7
    matrix, rest = gradients[used].T / size, -gradients[6] / size
    if not terms.prices.size and not answer.limit_prices.any():
        # Then only ratios show, and the length is kept.
        matrix = np.vstack([matrix, model[used] / _PRECISION])
        rest = np.r_[rest, model[used] @ model[used] / _PRECISION]
    matrix, rest = np.vstack([matrix, np.eye(len(used))]), np.r_[rest, model[used]]
    fitted = model.copy()
    fitted[used] = np.maximum(np.linalg.lstsq(matrix, rest)[0], _LEAST_WEIGHT)
    return fitted
