"""Recorded vehicles, in SI units, at their centres, in a frame that follows the road."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

CAR_LENGTH = 4.5  # m, where a file gives no size
CAR_WIDTH = 1.8  # m
INSTANT = 1e-4  # s: times closer than this are the same


@dataclass(frozen=True, eq=False)
class Track:
    """One vehicle's unbroken passage. Every array has shape (samples,)."""

    id: str
    """Its id in the file. A file may give the same id to several tracks."""
    time: Array
    """The file's clock, s, strictly increasing."""
    x: Array
    """Along the road in the direction of travel, m."""
    y: Array
    """Across the road, to the left, m."""
    length: float = CAR_LENGTH
    width: float = CAR_WIDTH
    headway: Array | None = None
    """From its front to the front of the vehicle ahead, m. NaN where there is none."""
    fixed: bool = False
    """Whether it is an obstacle without a driver, such as a parked car or road works."""

    def covers(self, start: float, end: float) -> bool:
        """Return whether the vehicle was recorded from `start` to `end`, in s."""
        return bool(self.time[0] <= start + INSTANT and end - INSTANT <= self.time[-1])

    def until(self, time: float) -> "Track":
        """Return the samples up to and including `time`."""
        n = int(np.searchsorted(self.time, time + INSTANT))
        headway = None if self.headway is None else self.headway[:n]
        return replace(self, time=self.time[:n], x=self.x[:n], y=self.y[:n], headway=headway)

    def x_at(self, times: ArrayLike) -> Array:
        """Return x in m at `times` in s. Beyond either end it keeps that second's mean speed."""
        when = np.asarray(times, dtype=float)
        x = np.interp(when, self.time, self.x)
        first = self.time[0]
        last = self.time[-1]
        span = min(1.0, last - first)
        if span > 0 and (when.min() < first or when.max() > last):
            early, late = np.interp([first + span, last - span], self.time, self.x)
            x = x + np.minimum(when - first, 0) * (early - self.x[0]) / span
            x = x + np.maximum(when - last, 0) * max(self.x[-1] - late, 0) / span
        return x

    def y_at(self, times: ArrayLike) -> Array:
        """Return y in m at `times` in s. Beyond either end it stays as it was there."""
        return np.interp(np.asarray(times, dtype=float), self.time, self.y)

    def speed_at(self, time: float) -> float:
        """Return the mean speed over the second around `time`, in m/s.

        It reads later samples, so a prediction must not use it.
        """
        before, after = self.x_at([time - 0.5, time + 0.5])
        return max(float(after - before), 0.0)


@dataclass(frozen=True, eq=False)
class Recording:
    """The traffic of one road in one direction."""

    path: Path
    format: str
    tracks: list[Track]
    lane_lines: Array
    """y of the lanes' edges from right to left, m, shape (lanes + 1,)."""
    notes: tuple[str, ...] = ()
    """What the reader assumed or left out."""
    ego: Track | None = None
    """The start of a CommonRoad planning problem, which has no recorded motion."""

    def lane_of(self, y: ArrayLike) -> NDArray[np.intp]:
        """Return the lane of each y, from 0 on the right. Beyond the road is its outer lane."""
        return np.searchsorted(self.lane_lines[1:-1], np.asarray(y, dtype=float))

    @cached_property
    def _spans(self) -> Array:
        return np.array([(track.time[0], track.time[-1]) for track in self.tracks]).reshape(-1, 2)

    def during(self, start: float, end: float) -> list[Track]:
        """Return the tracks with any part between the two times."""
        seen = (self._spans[:, 0] <= end + INSTANT) & (self._spans[:, 1] >= start - INSTANT)
        return [self.tracks[i] for i in np.flatnonzero(seen)]
