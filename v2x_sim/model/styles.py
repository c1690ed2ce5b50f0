"""Driving styles and cost weights (the paper's theta and Table II)."""

from collections.abc import Sequence

import numpy as np

from v2x_sim.model.arrays import Array
from v2x_sim.model.vehicle import Vehicle

STYLES = ("pose", "velocity", "comfort")
_KEEPING = {"pose": (10, 1, 1), "velocity": (1, 10, 1), "comfort": (1, 1, 10)}
_CHANGING = {
    "pose": (10, 10, 1, 10, 1, 1),
    "velocity": (1, 1, 10, 1, 1, 1),
    "comfort": (1, 1, 1, 1, 1, 10),
}


def unit(weights: Sequence[float] | Array) -> Array:
    """Scale weights to unit length."""
    scaled = np.asarray(weights, dtype=float)
    scaled = scaled / scaled.max()
    return scaled / np.sqrt(scaled @ scaled)


def style_ratios(style: str, changes_lane: bool) -> list[float]:
    """Return a style's row of Table II: (x, v, a), or (x, y, v, heading, a, steering)."""
    return [float(ratio) for ratio in (_CHANGING if changes_lane else _KEEPING)[style]]


def typical_weights(vehicle: Vehicle) -> Array:
    """Return the weights that others assume of this vehicle (theta_ave), of unit length."""
    return unit(style_ratios(vehicle.style, vehicle.changes_lane))


def weights_for(vehicle: Vehicle, weights: Array) -> Array:
    """Return `weights` in the form that this vehicle needs now, as it begins or ends a lane change.

    A lane keeper has (x, v, a). A lane changer adds y, heading and steering, in its style's ratios.
    """
    along = [0, 2, 4]
    typical = typical_weights(vehicle)
    if len(weights) == len(typical):
        return weights
    if not vehicle.changes_lane:
        return unit(weights[along])
    typical[along] = weights * np.linalg.norm(typical[along]) / np.linalg.norm(weights)
    return unit(typical)


def split_weights(weights: Array) -> tuple[Array, Array]:
    """Return the diagonals of Q, shape (4,), and R, shape (2,)."""
    if len(weights) == 6:
        return weights[:4], weights[4:]
    return np.array([weights[0], 0.0, weights[1], 0.0]), np.array([weights[2], 0.0])


def all_weights(vehicle: Vehicle, weights: Array) -> Array:
    """Return a weight for each of x, y, v, heading, a and steering.

    One who has a lane keeper's three steers by its style's, in proportion to its weight on x.
    """
    if len(weights) == 6:
        return weights
    x, y, _, heading, _, steering = _CHANGING[vehicle.style]
    on_x, on_v, on_a = weights.tolist()
    return np.array([on_x, on_x * y / x, on_v, on_x * heading / x, on_a, on_x * steering / x])


def tracking_cost(weights: Array, states: Array, controls: Array, reference: Array) -> float:
    """Return J = 1/2 sum_k |x(k+1) - x_ref(k+1)|_Q^2 + |u(k)|_R^2 (equation 1).

    Args:
        weights: The diagonals of Q and R: a lane keeper's three, or a lane changer's six.
        states: The trajectory x, shape (steps + 1, 4).
        controls: The controls u, shape (steps, 2).
        reference: The trajectory x_ref, shape (steps + 1, 4).
    """
    on_states, on_controls = split_weights(weights)
    error = states[1:] - reference[1:]
    return 0.5 * float((error * error).sum(0) @ on_states + (controls**2).sum(0) @ on_controls)
