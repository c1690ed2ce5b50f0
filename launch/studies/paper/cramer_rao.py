"""The least error that an unbiased estimator can have offline, from noisy positions alone.

The Jacobian is taken by central differences of the human's own solution, apart from the estimator.
"""

import numpy as np
from scipy.linalg import null_space

from v2x_sim.agents.human.game_driver import Human
from v2x_sim.model.arrays import SPEED, Array, X
from v2x_sim.model.styles import unit
from v2x_sim.scenario.fleet import fleet_of, rules_of
from v2x_sim.scenario.schema import Scenario

_NUDGE = 2e-3


def cramer_rao(scenario: Scenario, name: str) -> tuple[float, float]:
    """Return the rms error of the weights, and of the predicted x, for each metre of noise."""
    fleet = fleet_of(scenario)
    ratios = null_space(np.ones((1, len(fleet.weights[name]))))
    before = scenario.dt * np.arange(1 - scenario.observation.history_steps, 1)

    def outcome(change: Array) -> Array:
        weights = unit(fleet.weights[name] * np.exp(ratios @ change[2:]))
        start = fleet.starts[name] + [change[0], 0.0, change[1], 0.0]
        human = Human(fleet.vehicles[name], weights, rules_of(scenario), "prices")
        driven = human.intend(fleet.public, {**fleet.starts, name: start}, 1).believed[name]
        return np.r_[weights, start[X] + start[SPEED] * before, driven[1:, X]]

    nudges = _NUDGE * np.eye(2 + ratios.shape[1])
    slopes = np.transpose([(outcome(nudge) - outcome(-nudge)) / (2 * _NUDGE) for nudge in nudges])
    seen = slopes[len(ratios) :]
    variances = ((slopes @ np.linalg.inv(seen.T @ seen)) * slopes).sum(axis=1)
    return float(variances[: len(ratios)].sum() ** 0.5), float(
        variances[-scenario.steps :].mean() ** 0.5
    )
