"""A whole run's figures of the radio, from those of its stages."""

from collections.abc import Iterable
from statistics import fmean

import numpy as np

from v2x_sim.results.schema import StageResult

NEAR = 300.0  # m between two stations, up to which awareness counts in these figures


def radio_measures(stages: Iterable[StageResult]) -> dict[str, float | None]:
    """Return the run's means. One that it does not have, such as an age without beacons, is None.

    `awareness_delivery` is the share of awareness messages that were heard, and `information_age`
    the mean age of what was heard, s, both within `NEAR`. `busy_ratio` is the mean over the CAVs.
    """
    radios = [stage.radio for stage in stages if stage.radio]
    rows = [row for radio in radios for row in radio.awareness if row[0] <= NEAR]
    _, addressed, heard, ages, samples = np.reshape(rows, (-1, 5)).T
    busy = [radio.cav_busy_ratio for radio in radios if radio.cav_busy_ratio is not None]
    return {
        "awareness_delivery": float(heard.sum() / addressed.sum()) if addressed.any() else None,
        "information_age": float(ages @ samples / samples.sum()) if samples.any() else None,
        "busy_ratio": fmean(busy) if busy else None,
    }
