"""How often a vehicle comes to a stand."""

from v2x_sim.metrics.trajectories import Trajectories
from v2x_sim.model.arrays import SPEED, Mask

STANDING = 0.1  # m/s, SUMO's own threshold


def stops(driven: Trajectories) -> Mask:
    """Return the steps in which the speed falls to `STANDING`, shape (vehicles, steps)."""
    standing = driven.states[..., SPEED] <= STANDING
    return standing[:, 1:] & ~standing[:, :-1] & driven.driving
