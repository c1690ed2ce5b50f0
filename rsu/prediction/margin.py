"""The room that CAVs' plans leave around a predicted human.

    margin(k) = (fixed + z(risk) * std(min(k, n))) * (1 + cushion * min(k / n, 1))

z is the normal quantile for the paper's human. Real drivers' errors have the heavier tails of a
Laplace distribution, so for a human under the road terms z is that distribution's quantile, scaled
to the same 95% band. Its room across is small, since each likely lane change is planned for apart.

A stage drives n steps. Beyond them later stages can still react, so the room stops growing. The
cushion, online only, lets the next stage find its own margin although the estimate has moved.
"""

from math import log
from statistics import NormalDist

import numpy as np

from v2x_sim.model.arrays import Array, X, Y
from v2x_sim.network.setups import RsuSetup

_CUSHION = 0.3
_MOST_ACROSS = 0.2  # m, under the road terms


def laplace_quantile(share: float) -> float:
    """Return the half width that holds a `share` of Laplace errors, in 95% bands over 1.96."""
    return NormalDist().inv_cdf(0.975) * log(1.0 - share) / log(0.05)


def safety_margin(spread: Array, setup: RsuSetup, road_terms: bool = False) -> Array:
    """Return the room along and across the road, in m, shape (steps + 1, 2).

    Args:
        spread: The standard deviation of the predicted x and y, in m, shape (steps + 1, 2).
        setup: The RSU's settings, with the risk and the fixed margin.
        road_terms: Whether the human is predicted by the road terms.
    """
    guarded = setup.risk > 0 and setup.cognition == "level2"
    sigmas = -NormalDist().inv_cdf(setup.risk) if guarded else 0.0
    if guarded and road_terms:
        sigmas = laplace_quantile(1.0 - 2.0 * setup.risk)
    driven = np.minimum(np.arange(len(spread)), setup.stage_steps)
    margin = sigmas * spread[driven]
    if road_terms:
        margin[:, Y] = np.minimum(margin[:, Y], _MOST_ACROSS)
    margin[:, X] += setup.margin
    cushion = _CUSHION if setup.online else 0.0
    return margin * (1.0 + cushion * driven[:, None] / setup.stage_steps)
