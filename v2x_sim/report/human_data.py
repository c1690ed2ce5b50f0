"""What the page shows of one human in one stage: how well it was learned and predicted."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from v2x_sim.model.arrays import Array, X
from v2x_sim.network.reports import LIKELY_INTENT
from v2x_sim.report.packing import pack_path, pack_series, significant
from v2x_sim.report.replay import Replay
from v2x_sim.results.schema import TraitResult

_BAND = 1.959964  # standard deviations that hold 95%
_STRIDE = 3  # steps between the kept points of another intent's path, as in web/scene.js


def human_data(replay: Replay, index: int, name: str) -> dict[str, Any]:
    """Return a human's figures. Each series runs over the states that the stage drove."""
    stage, paths = replay.result.stages[index], replay.paths[index].humans[name]
    human, count = stage.humans[name], min(stage.steps + 1, len(paths.predicted))
    count = min(count, int(replay.present[name][stage.first_step :].sum()) or 1)
    window = slice(stage.first_step, stage.first_step + count)
    driven = {other: replay.states[other][window, :2] for other in (name, *paths.believed)}
    spread = None
    if human.covariance is not None:
        interval = weight_interval(np.array(human.learned_weights), np.array(human.covariance))
        spread = significant(interval.tolist())
    return {
        "learned": significant(human.learned_weights),
        "truth": significant(human.true_weights),
        "interval": spread,
        "weightError": human.weight_error,
        "note": human.note,
        "error": pack_series(paths.predicted[:count, X] - driven[name][:, X]),
        "band": pack_series(paths.band[:count, X]),
        "misbelief": pack_series(largest_gap(paths.believed, driven, count)),
        "mismodel": pack_series(largest_gap(paths.modelled, paths.believed, count)),
        "traits": {key: _trait(trait) for key, trait in human.traits.items()},
        "intents": human.intents,
        "likely": LIKELY_INTENT,
        "alternatives": [
            pack_path(np.array(path), _STRIDE) for path in human.alternatives.values()
        ],
    }


def _trait(trait: TraitResult) -> dict[str, Any]:
    """Return its values, and `scores`: its interval, then the truth, in the prior's deviations."""
    values = [*trait.posterior, *([] if trait.truth is None else [trait.truth])]
    scaled = np.array([*trait.prior[1:], *values])
    centre, high, *rest = np.log(scaled) if trait.logarithmic else scaled
    scores = (_BAND * (np.array(rest) - centre) / (high - centre)).round(2).tolist()
    return {"values": significant(values), "scores": scores}


def weight_interval(weights: Array, covariance: Array) -> Array:
    """Return each unit-length weight's 95% interval, to first order. Shape: (weights, 2).

    The covariance is of the log weights l. With w = exp(l) / |exp(l)|, d log w = (I - 1 w^2') dl.
    """
    derivative = np.eye(len(weights)) - weights**2
    deviation = np.sqrt(np.diag(derivative @ covariance @ derivative.T).clip(0.0, 1e3))
    return np.minimum(weights[:, None] * np.exp(np.outer(deviation, [-_BAND, _BAND])), 1.0)


def largest_gap(one: Mapping[str, Array], two: Mapping[str, Array], count: int) -> Array:
    """Return at each step how far apart two views put the vehicle on which they differ most, m.

    It is empty if they share no vehicle.
    """
    shared = [name for name in one if name in two]
    if not shared:
        return np.zeros(0)
    count = min(count, *(len(view[name]) for view in (one, two) for name in shared))
    return np.max([np.hypot(*(one[n][:count] - two[n][:count]).T) for n in shared], axis=0)
