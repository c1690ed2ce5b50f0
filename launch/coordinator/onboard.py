"""What a CAV's own sensors show it."""

from collections.abc import Sequence

import numpy as np

from agents.fallback import Sensed
from v2x_sim.model.arrays import SPEED, Array, X
from v2x_sim.model.vehicle import Vehicle

_SIGHT = 60.0  # m
_SECONDS = 4.0  # a fast CAV's sensing reaches as far as it drives in this time
_HEADING_PER_METRE = 0.1  # rad of noise for each metre of it


def sense_on_board(
    vehicles: Sequence[Vehicle], states: Array, me: int, noise: float, random: np.random.Generator
) -> Sensed:
    """Return the others near vehicle `me`. `states` has a row for everyone on the road."""
    visible = np.abs(states[:, X] - states[me, X]) < max(_SIGHT, _SECONDS * states[me, SPEED])
    visible[me] = False
    near = visible.nonzero()[0]
    seen = states[near]
    if noise:
        scale = noise * np.array([1.0, 1.0, 1.0, _HEADING_PER_METRE])
        seen += scale * random.standard_normal(seen.shape)
    return list(zip(map(vehicles.__getitem__, near.tolist()), seen, strict=True))
