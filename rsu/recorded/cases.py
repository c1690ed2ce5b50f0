"""Instants to predict from, each with the driver's earlier ones, whose outcomes are known."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rsu.recorded.situation import Situations, observe
from v2x_sim.traffic.tracks import INSTANT, Array, Recording, Track

HORIZONS = np.array([1.0, 2.0, 3.0])  # s at which models are fitted and scored
LOOKBACKS = 1.5 * np.arange(1, 11)  # s before the present at which a driver's lessons start
LEAST_PAST = 0.5  # s of a track before anything is fitted to it

Instant = tuple[Recording, Track, float]


@dataclass(frozen=True)
class Cases:
    """B situations to predict, and L earlier situations of the same drivers to learn from."""

    present: Situations
    lessons: Situations
    owner: NDArray[np.intp]
    """The case that each lesson belongs to, shape (L,)."""
    age: Array
    """How long before its case each lesson starts, s, shape (L,)."""
    travelled: Array
    """What the driver did in each lesson, m, shape (L, len(HORIZONS)). NaN after the present."""

    def select(self, chosen: NDArray[np.bool_]) -> "Cases":
        """Return the cases under a mask."""
        kept = chosen[self.owner]
        owner = (np.cumsum(chosen) - 1)[self.owner[kept]]
        return Cases(
            self.present[chosen], self.lessons[kept], owner, self.age[kept], self.travelled[kept]
        )


def travelled(track: Track, time: float, horizons: Array) -> Array:
    """Distances from the last sample up to `time`, m. NaN beyond the track's end."""
    past = track.until(time)
    times = past.time[-1] + horizons
    distances = np.interp(times, track.time, track.x) - past.x[-1]
    return np.where(times <= track.time[-1] + INSTANT, distances, np.nan)


def gather(instants: list[Instant], rebuild: bool = False) -> Cases:
    """Observe each driver at its instant and at `LOOKBACKS` before it."""
    seen: dict[tuple[Track, int], Situations] = {}

    def cached(recording: Recording, track: Track, time: float) -> Situations:
        key = track, int(np.searchsorted(track.time, time + INSTANT))
        if key not in seen:
            seen[key] = observe(recording, track, time, rebuild)
        return seen[key]

    present, lessons, owner, age, outcomes = [], [], [], [], []
    for case, (recording, track, time) in enumerate(instants):
        present.append(cached(recording, track, time))
        past = track.until(time)
        for back in LOOKBACKS:
            start = past.time[-1] - back
            if start + INSTANT >= max(track.time[0] + LEAST_PAST, track.time[1]):
                lessons.append(cached(recording, track, start))
                outcomes.append(travelled(past, start, HORIZONS))
                owner.append(case)
                age.append(back)
    none = present[0][np.zeros(1, dtype=bool)]
    return Cases(
        Situations.join(present),
        Situations.join([none, *lessons]),
        np.array(owner, dtype=np.intp),
        np.array(age),
        np.array(outcomes).reshape(-1, len(HORIZONS)),
    )
