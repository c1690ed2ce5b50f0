"""The room that CAVs' plans leave around a predicted human.

    margin(k) = (fixed + z(risk) * std(min(k, n))) * (1 + cushion * min(k / n, 1))

A stage drives n steps. Beyond them later stages can still react, so the room stops growing. The
cushion, online only, lets the next stage find its own margin although the estimate has moved.
"""

from statistics import NormalDist

import numpy as np

from v2x_sim.model.arrays import Array, X
from v2x_sim.network.setups import RsuSetup

_CUSHION = 0.3


def safety_margin(spread: Array, setup: RsuSetup) -> Array:
    """Return the room along and across, m. Like the prediction's `spread`: (steps + 1, 2)."""
    guarded = setup.risk > 0 and setup.cognition == "level2"
    sigmas = -NormalDist().inv_cdf(setup.risk) if guarded else 0.0
    driven = np.minimum(np.arange(len(spread)), setup.stage_steps)
    margin = sigmas * spread[driven]
    margin[:, X] += setup.margin
    return margin * (1.0 + setup.online * _CUSHION * driven[:, None] / setup.stage_steps)
