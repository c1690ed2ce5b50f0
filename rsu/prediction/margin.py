"""The room that CAVs' plans leave around a predicted human.

    margin(k) = (fixed + z(risk) * std(min(k, n))) * (1 + cushion * min(k / n, 1))

z is the normal quantile for the paper's human. Real drivers' errors have the heavier tails of a
Laplace distribution, so for a human under the road terms z is that distribution's quantile, scaled
to the same 95% band. Its room across is small, since each likely lane change is planned for apart.

A stage drives n steps. Beyond them later stages can still react, so the room stops growing. The
cushion, online only, lets the next stage find its own margin although the estimate has moved.

The fixed room is along the road. The paper's lane changer also gets it across, growing from half
to all of it over a stage: it drives right at the edge of the zones beside it, and its std is only a
few centimetres.
"""

from functools import lru_cache
from math import log
from statistics import NormalDist

import numpy as np

from v2x_sim.model.arrays import Array, Indices, X, Y
from v2x_sim.network.setups import RsuSetup

_CUSHION = 0.3
_MOST_ACROSS = 0.2  # m, under the road terms


def laplace_quantile(share: float) -> float:
    """Return the half width that holds a `share` of Laplace errors, in 95% bands over 1.96."""
    return NormalDist().inv_cdf(0.975) * log(1.0 - share) / log(0.05)


def safety_margin(
    spread: Array, setup: RsuSetup, road_terms: bool = False, steers: bool = False
) -> Array:
    """Return the room along and across the road, in m, shape (steps + 1, 2).

    Args:
        spread: The standard deviation of the predicted x and y, in m, shape (steps + 1, 2).
        setup: The RSU's settings, with the risk and the fixed margin.
        road_terms: Whether the human is predicted by the road terms.
        steers: Whether it is the paper's human, and changes lane.
    """
    guarded = setup.risk > 0 and setup.cognition == "level2"
    sigmas = _sigmas(setup.risk, road_terms) if guarded else 0.0
    driven, widening = _growth(len(spread), setup.stage_steps, _CUSHION if setup.online else 0.0)
    margin = sigmas * spread.take(driven, axis=0)
    if road_terms:
        margin[:, Y] = np.minimum(margin[:, Y], _MOST_ACROSS)
    margin[:, X] += setup.margin
    if steers:
        margin[:, Y] += setup.margin * (1.0 + driven / setup.stage_steps) / 2
    return margin * widening


@lru_cache(maxsize=16)
def _sigmas(risk: float, road_terms: bool) -> float:
    return laplace_quantile(1.0 - 2.0 * risk) if road_terms else -NormalDist().inv_cdf(risk)


@lru_cache(maxsize=16)
def _growth(count: int, stage_steps: int, cushion: float) -> tuple[Indices, Array]:
    """Return min(k, n) for each of `count` steps k, and the cushion's factor, shape (count, 1)."""
    driven = np.minimum(np.arange(count), stage_steps)
    return driven, 1.0 + cushion * driven[:, None] / stage_steps
