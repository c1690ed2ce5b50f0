"""Root-mean-square errors, with intervals from a bootstrap over vehicles.

One driver's errors are alike, so whole vehicles are drawn. Every model gets the same draws, which
makes the interval of a ratio a paired one.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from v2x_sim.traffic.tracks import Array

DRAWS = 2000
CONFIDENCE = 0.95
FEWEST_VEHICLES = 5  # below which a bootstrap says nothing


def score(errors: dict[str, Array], vehicle: NDArray[np.intp], ours: str) -> dict[str, Any]:
    """Return each model's rms error at each horizon, and the ratio of ours to it.

    Args:
        errors: Each model's errors, in m, shape (cases, horizons).
        vehicle: The number of each case's vehicle, shape (cases,).
        ours: The name of the model that the others are compared with.
    """
    owner = np.unique(vehicle, return_inverse=True)[1]
    count = int(owner.max()) + 1
    draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), DRAWS)
    weights = np.vstack([np.ones(count), draws])  # Row 0 is the sample itself.
    cases = (weights @ np.bincount(owner))[:, None]
    rms = {}
    for name, error in errors.items():
        squares = np.column_stack([np.bincount(owner, column**2) for column in error.T])
        rms[name] = np.sqrt(weights @ squares / cases)

    def summary(values: Array, key: str) -> dict[str, Any]:
        tails = [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2]
        interval = np.quantile(values[1:], tails, axis=0).T.round(3).tolist()
        return {
            key: values[0].round(3).tolist(),
            f"{key}_interval": interval if count >= FEWEST_VEHICLES else None,
        }

    # A model that is exact to the millimetre would otherwise give ratios of rounding errors.
    floored = {name: np.maximum(values, 1e-3) for name, values in rms.items()}
    return {
        name: summary(values, "rms_m") | summary(floored[ours] / floored[name], "ratio")
        for name, values in rms.items()
    }


def coverage(inside: NDArray[np.bool_], slowing: NDArray[np.bool_]) -> dict[str, Any]:
    """Return the share of cases `inside` a band at each horizon: of all, and of slow-downs."""
    return {
        "all": inside.mean(axis=0).round(3).tolist(),
        "slow_downs": inside[slowing].mean(axis=0).round(3).tolist() if slowing.any() else None,
        "slow_down_cases": int(slowing.sum()),
    }
