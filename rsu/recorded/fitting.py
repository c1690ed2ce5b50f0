"""Fitting a model to a population, and then to one driver, by robust Gauss-Newton steps.

Both minimise sum rho(error / SCATTER) + 1/2 |(codes - prior mean) / prior spread|^2, where
rho(r) = c^2 (sqrt(1 + (r / c)^2) - 1) is quadratic up to about c and linear beyond it.
"""

import numpy as np

from rsu.recorded.cases import HORIZONS, Cases
from rsu.recorded.model import Model
from rsu.recorded.situation import Situations
from v2x_sim.traffic.tracks import Array

SCATTER = 1.2 * HORIZONS  # m. Wider than the errors, since a lesson's three overlap the next's.
OUTLIER = 1.5  # c
FORGETTING = 10.0  # s in which a lesson's weight falls by e
POPULATION_STEPS = 12
PERSONAL_STEPS = 4
USUAL_ERROR = 0.6  # of SCATTER, rms
LEARNING_DOUBT = 0.3  # errors' worth of belief that a driver is as irregular as usual
BAND_DOUBT = 12.0  # the same for its band, where a calm past must not promise too much
GROWTH = 1.2  # the power of time by which errors grow


def _robust_weights(errors: Array) -> Array:
    return 1 / np.sqrt(1 + (errors / OUTLIER) ** 2)


def fit_population(model: Model, situations: Situations, travelled: Array) -> Array:
    """Return the codes, shape (P,), that best explain `travelled`, shape (B, len(HORIZONS))."""
    start = codes = model.encode()
    spread = np.array([parameter.spread for parameter in model.parameters.values()])
    free = np.flatnonzero(spread)
    if not len(situations) or not len(free):
        return codes
    precision = spread[free] ** -2

    def loss(trial: Array) -> float:
        errors = (model.travel(trial, situations, HORIZONS) - travelled) / SCATTER
        misfit = OUTLIER**2 * (1 / _robust_weights(errors) - 1).sum()
        return float(misfit + precision @ (trial - start)[free] ** 2 / 2)

    best, damping = loss(codes), 1.0
    for _ in range(POPULATION_STEPS):
        predicted, slopes = model.slopes(codes, situations, HORIZONS, free)
        errors = ((predicted - travelled) / SCATTER).ravel()
        rows = (slopes / SCATTER[:, None]).reshape(len(errors), -1)
        weighted = rows.T * _robust_weights(errors)
        gradient = weighted @ errors + precision * (codes - start)[free]
        while damping < 1e5:
            trial = codes.copy()
            hessian = weighted @ rows + np.diag((1 + damping) * precision)
            trial[free] -= np.clip(np.linalg.solve(hessian, gradient), -1, 1)
            if (reached := loss(trial)) < best:
                break
            damping *= 5
        else:
            break
        gain, best, codes, damping = best - reached, reached, trial, damping / 3
        if gain < 0.1:
            break
    return codes


def fit_drivers(model: Model, population: Array, cases: Cases) -> Array:
    """Return each case's most probable codes given its lessons, shape (B, P).

    A driver's scatter is estimated along with them, so a regular one is learned sooner.
    """
    codes = np.tile(population, (len(cases.present), 1))
    spread = np.array([parameter.personal for parameter in model.parameters.values()])
    free = np.flatnonzero(spread)
    if not len(cases.lessons) or not len(free):
        return codes
    precision = spread[free] ** -2
    for _ in range(PERSONAL_STEPS):
        predicted, slopes = model.slopes(codes[cases.owner], cases.lessons, HORIZONS, free)
        errors = np.nan_to_num(predicted - cases.travelled) / SCATTER
        rows = slopes / SCATTER[:, None]
        scatter = _scatter(cases, errors, LEARNING_DOUBT)[cases.owner, None]
        weighted = (
            rows * (_trust(cases) * _robust_weights(errors / scatter) / scatter**2)[:, :, None]
        )
        hessian = np.tile(np.diag(precision), (len(codes), 1, 1))
        gradient = precision * (codes - population)[:, free]
        np.add.at(hessian, cases.owner, weighted.transpose(0, 2, 1) @ rows)
        np.add.at(gradient, cases.owner, (weighted * errors[:, :, None]).sum(axis=1))
        step = np.linalg.solve(hessian, gradient[:, :, None])[:, :, 0]
        codes[:, free] -= np.clip(step, -2 * spread[free], 2 * spread[free])
    return codes


def expected_error(model: Model, codes: Array, cases: Cases, times: Array) -> Array:
    """Return the shape of each case's band, m, shape (B, T), which a population's factor scales.

    It is hypot(irregularity * 0.6 m * t^1.2, the speed's standard error * t), where irregularity
    is the size of the driver's past errors, with 1 as usual.
    """
    irregularity = np.ones(len(codes))
    if len(cases.lessons):
        predicted = model.travel(codes[cases.owner], cases.lessons, HORIZONS)
        errors = np.nan_to_num(predicted - cases.travelled) / SCATTER
        irregularity = _scatter(cases, errors, BAND_DOUBT)
    drift = irregularity[:, None] * USUAL_ERROR * times**GROWTH
    return np.hypot(drift, cases.present.speed_std[:, None] * times)


def _trust(cases: Cases) -> Array:
    return np.isfinite(cases.travelled) * np.exp(-cases.age / FORGETTING)[:, None]


def _scatter(cases: Cases, errors: Array, doubt: float) -> Array:
    trust, size = _trust(cases), len(cases.present)
    squares = np.bincount(cases.owner, (trust * (errors / USUAL_ERROR) ** 2).sum(axis=1), size)
    return np.sqrt((doubt + squares) / (doubt + np.bincount(cases.owner, trust.sum(axis=1), size)))
