"""A vehicle's own constraints as one table, for the inverse problem and the certificate.

They are the paper's box, lane and driving behaviour families, and the lateral limit. The solver has
its own statement of them, with derivatives, in `v2x_sim.solver.constraints`.
"""

from functools import lru_cache

import numpy as np

from v2x_sim.model.arrays import HEADING, SPEED, Array, Y
from v2x_sim.model.vehicle import BODY_PADDING, Vehicle

# Rows of `excess`, each a value for every step: acceleration, braking, most and least speed, and
# for a lane changer also steering left and right, the wrong side of its lane, four corners, and
# lateral acceleration to each side.
CORNERS = slice(7, 11)


@lru_cache(maxsize=1024)
def _table(vehicle: Vehicle) -> tuple[Array, Array]:
    """Return the coefficients of (a, steering, v, y, sin heading, cos heading), and the bounds."""
    rows: list[list[float]] = [
        [1, 0, 0, 0, 0, 0, vehicle.max_acceleration],
        [-1, 0, 0, 0, 0, 0, vehicle.max_braking],
        [0, 0, 1, 0, 0, 0, vehicle.max_speed],
        [0, 0, -1, 0, 0, 0, 0],
    ]
    if vehicle.changes_lane:
        back = -1.0 if vehicle.target_y > vehicle.lane_y else 1.0
        low, high = vehicle.road_edges
        swing = (vehicle.length + BODY_PADDING) / 2
        flank = (vehicle.width + BODY_PADDING) / 2
        rows += [
            [0, 1, 0, 0, 0, 0, vehicle.max_steering],
            [0, -1, 0, 0, 0, 0, vehicle.max_steering],
            [0, 0, 0, back, 0, 0, back * vehicle.lane_y],
            [0, 0, 0, 1, swing, flank, high],
            [0, 0, 0, 1, -swing, flank, high],
            [0, 0, 0, -1, -swing, flank, -low],
            [0, 0, 0, -1, swing, flank, -low],
        ]
    table = np.array(rows, dtype=float)
    return table[:, :6].copy(), table[:, 6:].copy()


def excess(vehicle: Vehicle, states: Array, controls: Array) -> Array:
    """Return the g of g <= 0 for each control and the state after it, in SI units.

    The `states` have the shape (steps + 1, 4) and the `controls` (steps, 2). The result has the
    shape (4, steps) for a lane keeper, and (13, steps) for a lane changer.
    """
    table, bounds = _table(vehicle)
    heading = states[1:, HEADING]
    after = [states[1:, SPEED], states[1:, Y], np.sin(heading), np.cos(heading)]
    linear = table.dot(np.array([controls[:, 0], controls[:, 1], *after])) - bounds
    if not vehicle.changes_lane:
        return linear
    speed = states[1:, SPEED] - vehicle.dt * controls[:, 0]
    lateral = speed * speed * np.tan(controls[:, 1]) / vehicle.length
    return np.vstack([linear, np.outer([1, -1], lateral) - vehicle.max_lateral_acceleration])
