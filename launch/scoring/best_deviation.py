"""What one vehicle could save by deviating alone, in the paper's linearised strategy set.

It is stated in cvxpy with states as unknowns, and shares no code with the games' solver.
"""

import numpy as np

from v2x_sim.model import full_space, limits
from v2x_sim.model.arrays import Array, X
from v2x_sim.model.reference import reference_states
from v2x_sim.model.vehicle import Vehicle

_NEGLIGIBLE_COST = 1e-7  # a vehicle cannot gain more than it pays

SoftRows = tuple[Array, Array, Array]  # gradient (rows, steps, 6), clearance, 1 / weight


def best_gain(
    vehicle: Vehicle,
    weights: Array,
    states: Array,
    controls: Array,
    others: list[tuple[Vehicle, Array]],
    zone: str,
    soft: SoftRows | None = None,
) -> tuple[float | None, float]:
    """Return the gain, or None if the solver failed, and the present cost.

    A constraint that is violated now need only not get worse, so a gain is never negative.
    """
    columns, steps = full_space.used_columns(vehicle), len(controls)
    reference = reference_states(vehicle, states[0, X], steps)
    deviation = full_space.strategy(states - reference, controls)[:, columns].ravel()
    root = np.sqrt(np.tile(weights, steps))
    cost = 0.5 * float(np.sum((root * deviation) ** 2))
    if soft:
        cost += 0.5 * float(np.sum(np.minimum(soft[1], 0.0) ** 2 / soft[2]))
    if cost < _NEGLIGIBLE_COST:
        return 0.0, cost

    import cvxpy as cp

    def inequalities(at: Array, using: Array) -> Array:
        norms = np.maximum(1.0 - full_space.zone_values(vehicle, at, others, zone), 0.0) ** (1 / 6)
        return np.vstack([1.0 - norms, limits.excess(vehicle, at, using)])

    values = inequalities(states, controls)
    kept = np.ones(values.shape, dtype=bool)
    kept[: 2 * len(others)] = values[: 2 * len(others)] > -2.0
    rows = full_space.stepwise_rows(vehicle, inequalities, states, controls, kept)
    change = cp.Variable(len(deviation))
    objective = 0.5 * cp.sum_squares(cp.multiply(root, deviation + change))
    if soft:
        clearance = soft[1] + soft[0][:, :, columns].reshape(len(soft[1]), -1) @ change
        objective += 0.5 * cp.sum_squares(cp.multiply(soft[2] ** -0.5, cp.neg(clearance)))
    constraints = [full_space.dynamics_rows(vehicle, states, controls) @ change == 0]
    constraints.append(rows @ change <= np.maximum(-values[kept], 1e-9))
    problem = cp.Problem(cp.Minimize(objective), constraints)
    try:
        problem.solve(solver=cp.CLARABEL)
    except cp.SolverError:
        return None, cost
    return (max(cost - float(problem.value), 0.0) if problem.status == cp.OPTIMAL else None), cost
