"""What a CAV's own sensors show it."""

from collections.abc import Sequence

import numpy as np

from v2x_sim.agents.cav.perception import Sensed
from v2x_sim.model.arrays import SPEED, Array, X
from v2x_sim.model.vehicle import Vehicle

_SIGHT = 60.0  # m
_GENTLE, _FAR = 2.0, 250.0  # m/s^2 at which a fast CAV can stop within its sight, up to this, m
_SPARE = 1.0  # s of driving that it always sees beyond its shortest stop
_HEADING_PER_METRE = 0.1  # rad of noise for each metre of it


def sight_of(vehicle: Vehicle, speed: float) -> float:
    """Return how far a CAV at this speed (m/s) sees, m."""
    shortest = speed * (speed / (2 * vehicle.max_braking) + _SPARE) + vehicle.length
    return max(_SIGHT, min(speed * speed / (2 * _GENTLE), _FAR), shortest)


def with_noise(states: Array, noise: float, random: np.random.Generator) -> Array:
    """Return states, shape (..., 4), as sensed with this standard deviation in m and m/s."""
    if not noise:
        return states
    scale = noise * np.array([1.0, 1.0, 1.0, _HEADING_PER_METRE])
    return states + scale * random.standard_normal(states.shape)


def sense_on_board(
    vehicles: Sequence[Vehicle], states: Array, me: int, noise: float, random: np.random.Generator
) -> Sensed:
    """Return the others near vehicle `me`. `states` has a row for everyone on the road."""
    sight = sight_of(vehicles[me], float(states[me, SPEED]))
    visible = np.abs(states[:, X] - states[me, X]) < sight
    visible[me] = False
    near = visible.nonzero()[0]
    seen = with_noise(states[near], noise, random)
    return list(zip(map(vehicles.__getitem__, near.tolist()), seen, strict=True))
