"""The worst of each metric, for each vehicle and over all CAVs, gathered stage by stage."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate
from math import isnan

import numpy as np

from v2x_sim.metrics.braking import braking
from v2x_sim.metrics.forced_braking import LOOK_AHEAD, LOOK_BACK, forced_braking
from v2x_sim.metrics.jerk import jerk
from v2x_sim.metrics.lateral_acceleration import lateral_acceleration
from v2x_sim.metrics.time_gap import time_gap
from v2x_sim.metrics.time_to_collision import time_to_collision
from v2x_sim.metrics.trajectories import Trajectories
from v2x_sim.model.arrays import Array, Mask
from v2x_sim.results.schema import Measures

_GAP_BIN = 0.001  # s, to which a time gap is rounded for the median


class _Tally:
    """The worst values of one vehicle or group so far."""

    def __init__(self) -> None:
        self._worst: dict[str, float] = {}
        self._time_gaps: Counter[int] = Counter()  # by bin
        self._unsettled_braking = 0.0  # forced within `LOOK_AHEAD`, so it may yet be excused

    def add(self, worst: dict[str, float], bins: list[int], unsettled_braking: float) -> None:
        for name, value in worst.items():
            if not isnan(value):
                worse = min if name.startswith("least") else max
                self._worst[name] = worse(value, self._worst.get(name, value))
        self._time_gaps.update(bins)
        self._unsettled_braking = unsettled_braking

    def measures(self) -> Measures:
        values = dict(self._worst)
        values["forced_braking"] = max(values.get("forced_braking", 0.0), self._unsettled_braking)
        if self._time_gaps:
            bins = sorted(self._time_gaps)
            below = list(accumulate(map(self._time_gaps.__getitem__, bins)))
            low = bins[bisect_left(below, (below[-1] + 1) // 2)]
            high = bins[bisect_left(below, below[-1] // 2 + 1)]
            values["median_time_gap"] = _GAP_BIN * ((low + high) / 2)
        return Measures(**{name: max(0.0, round(value, 4)) for name, value in values.items()})


class MeasureRecord:
    """It holds a tally for each vehicle of the last trajectories, and forgets all others."""

    def __init__(self) -> None:
        self._own: dict[str, _Tally] = {}
        self._overall: _Tally | None = None

    def add(self, recent: Trajectories, steps: int, automated: Mask) -> Array:
        """Measure a stage, and return the time to collision after each of its steps.

        Args:
            recent: Trajectories that end with the stage. They reach back before it by
                `LOOK_AHEAD` and `LOOK_BACK`, or to the start of the run.
            steps: The stage's number of steps.
            automated: The steps that count toward `overall`, shape (vehicles, recent.steps).

        Returns:
            Seconds or NaN, shape (vehicles, steps).
        """
        dt = recent.vehicles[0].dt
        unsettled = max(round(LOOK_AHEAD / dt), 1)
        stage = recent.last(steps)
        first_state = 0 if recent.steps == steps else 1  # or the last stage has counted it
        collision = time_to_collision(stage)[:, first_state:]
        gaps = time_gap(stage)[:, first_state:]
        forced = forced_braking(recent.last(steps + unsettled + round(LOOK_BACK / dt) + 1))
        series = {
            "least_time_to_collision": collision,
            "least_time_gap": gaps,
            "hardest_braking": braking(stage),
            "largest_jerk": jerk(recent.last(steps + 1))[:, -steps:],
            "largest_lateral_acceleration": lateral_acceleration(stage),
            "forced_braking": forced[:, -steps - unsettled :],
        }
        self._own = {name: self._own.get(name) or _Tally() for name in recent.rows}
        _enter(list(self._own.values()), series, unsettled)

        if automated.any() or self._overall:
            self._overall = self._overall or _Tally()
            at_states = np.hstack([automated[:, :1], automated])
            counted = {
                name: np.where(at_states[:, -values.shape[1] :], values, np.nan)
                for name, values in series.items()
            }
            # The first step after a handover follows one of SUMO's driver.
            counted["largest_jerk"][~at_states[:, -steps - 1 : -1]] = np.nan
            counted["forced_braking"] = np.fmax.reduce(counted["forced_braking"], keepdims=True)
            together = {name: values.reshape(1, -1) for name, values in counted.items()}
            _enter([self._overall], together, unsettled)
        return collision[:, -steps:]

    def of(self, name: str) -> Measures:
        """Return a vehicle's own measures so far."""
        return self._own[name].measures()

    def overall(self) -> Measures | None:
        """Return the worst over the automated steps, or None if there were none."""
        return self._overall.measures() if self._overall else None


def _enter(tallies: Sequence[_Tally], series: dict[str, Array], unsettled: int) -> None:
    """Add a row of each series to each tally. The last `unsettled` forced brakings come again."""
    forced = series["forced_braking"]
    lately = np.fmax.reduce(forced[:, -unsettled:], axis=1, initial=0.0)
    worst = {}
    for name, values in (series | {"forced_braking": forced[:, :-unsettled]}).items():
        worse = np.fmin if name.startswith("least") else np.fmax
        worst[name] = worse.reduce(values, axis=1, initial=np.nan).tolist()
    gaps = series["least_time_gap"]
    known = np.isfinite(gaps)
    bins = np.rint(gaps[known] / _GAP_BIN).astype(int).tolist()
    starts = [0, *known.sum(axis=1).cumsum().tolist()]
    for row, tally in enumerate(tallies):
        own = {name: values[row] for name, values in worst.items()}
        tally.add(own, bins[starts[row] : starts[row + 1]], float(lately[row]))
