"""Fitting a driver model to a population.

    minimise sum rho(error / scatter) + 2 |(log-parameters - their start) / their spread|^2

The errors are those of the distance travelled at each of `HORIZONS`. rho is the soft L1 loss,
quadratic up to about 1.5 and linear beyond, since real drivers' errors have heavy tails.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from v2x_sim.drivers.situation import Situations
from v2x_sim.drivers.speed_profile import travel
from v2x_sim.drivers.traits import encode
from v2x_sim.launch.studies.prediction.instants import HORIZONS
from v2x_sim.model.arrays import SPEED, Array
from v2x_sim.rsu.prediction.road_terms import DriverModel

_SCATTER = 1.2 * HORIZONS  # m
_OUTLIER = 1.5
_PRIOR_WEIGHT = 2.0  # a case's three errors overlap, so the data count for less than their number
_MOST_STEPS = 10


def distances(model: DriverModel, situations: Situations) -> Array:
    """Return how far the population's typical driver travels, m, shape (B, len(HORIZONS))."""
    profiles = model.law(model.parameters[None, None], situations)[:, 0]
    travelled, _ = travel(profiles, situations.own[:, [SPEED]], situations.dt)
    return travelled[:, np.rint(HORIZONS / situations.dt).astype(int)]


def fit_population(model: DriverModel, situations: Situations, travelled: Array) -> DriverModel:
    """Return the model that best explains `travelled`, m, shape (B, len(HORIZONS)).

    The fit starts from the traits' generic values, and never from the model's present ones.
    """
    start = encode(model.table)
    spread = np.array([t.spread for t in model.table.values()])
    directions = np.diag(spread)[:, spread > 0]

    def at(u: Array) -> DriverModel:
        return replace(model, parameters=start + directions @ u)

    def residuals(u: Array) -> Array:
        errors = ((distances(at(u), situations) - travelled) / _SCATTER).ravel()
        softened = errors * np.sqrt(2 / (1 + np.sqrt(1 + (errors / _OUTLIER) ** 2)))
        return np.r_[softened, _PRIOR_WEIGHT * u]

    u = np.zeros(directions.shape[1])
    if len(situations):
        u = least_squares(residuals, u, max_nfev=_MOST_STEPS, ftol=1e-3).x
    return at(u)
