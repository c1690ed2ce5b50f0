"""Each learned parameter's posterior beside its prior, for the reports.

Only ratios of weights can be identified, so the paper's human is described by each weight over its
weight on acceleration.
"""

from dataclasses import replace

import numpy as np

from v2x_sim.model.arrays import Array
from v2x_sim.network.reports import Marginal
from v2x_sim.rsu.prediction import belief as beliefs
from v2x_sim.rsu.prediction.belief import DESIRED_SPEED, LOGS, TIME_GAP, TRAITS, Belief
from v2x_sim.rsu.prediction.road_terms import DriverModel

_NAMES = {3: ("x", "v", "a"), 6: ("x", "y", "v", "heading", "a", "steering")}


def weight_ratios(count: int) -> dict[str, Array]:
    """Return the row that takes `count` log weights (3 or 6) to the logarithm of each ratio."""
    names = _NAMES[count]
    unit = np.eye(count)
    return {
        f"{name} / a": row - unit[names.index("a")]
        for name, row in zip(names, unit, strict=True)
        if name != "a"
    }


def of_weights(belief: Belief) -> dict[str, Marginal]:
    """Return the ratios of weights, and the time gap and desired speed where they are private."""
    if not belief.prior_std:
        return {}
    vehicle = belief.assumed
    count = len(belief.mean[LOGS])
    mean = belief.mean.copy()
    covariance = np.zeros_like(belief.covariance)
    mean[LOGS] = belief.centres[vehicle.style]
    covariance[LOGS, LOGS] = belief.prior_std**2 * (np.eye(count) - 1.0 / count)
    prior = replace(belief, mean=mean, covariance=covariance, style=vehicle.style)
    found = {}
    for name, row in weight_ratios(count).items():
        found[name] = Marginal(*_along(row, prior), *_along(row, belief))
    for name, column, start, std in (
        ("time_gap", TIME_GAP, vehicle.time_gap, beliefs.TIME_GAP_STD),
        ("desired_speed", DESIRED_SPEED, vehicle.desired_speed, beliefs.DESIRED_SPEED_STD),
    ):
        if variance := float(belief.covariance[column, column]):
            found[name] = Marginal(start, std, float(belief.mean[column]), variance**0.5, False)
    return found


def _along(row: Array, belief: Belief) -> tuple[float, float]:
    """Return the mean and the standard deviation of `row` times the log weights."""
    variance = row @ belief.total_covariance()[LOGS, LOGS] @ row
    return float(row @ belief.mean[LOGS]), float(abs(variance)) ** 0.5


def of_traits(belief: Belief, model: DriverModel) -> dict[str, Marginal]:
    """Return a driver's own traits in the road terms, or nothing if they are not learned."""
    means = belief.mean[TRAITS].tolist()
    stds = np.sqrt(belief.covariance.diagonal()[TRAITS]).tolist()
    columns = zip(model.table.items(), model.parameters, means, stds, strict=False)
    return {
        name: Marginal(float(start), trait.personal, mean, std, not trait.signed)
        for (name, trait), start, mean, std in columns
        if std
    }
