"""The tracking cost of equation 1, against a reference that has controls of its own."""

from v2x_sim.model.arrays import Array
from v2x_sim.model.styles import all_weights
from v2x_sim.model.vehicle import Vehicle


def cost(vehicle: Vehicle, weights: Array, driven: Array, reference: Array) -> float:
    """Return J = 1/2 sum_k |x(k + 1) - x_ref(k + 1)|_Q^2 + |u(k) - u_ref(k)|_R^2.

    Args:
        vehicle: Its record.
        weights: Its three or six weights, which make up Q and R.
        driven: The state after each step, and that step's control, shape (steps, 6).
        reference: What it aimed for, in the same form.
    """
    return 0.5 * float(((driven - reference) ** 2).sum(axis=0) @ all_weights(vehicle, weights))
