"""A recording as the RSU's sensor would have seen it.

Positions alone are used: publishers smooth their speed columns with later samples.
"""

from dataclasses import replace

import numpy as np

from v2x_sim.drivers.situation import (
    COLUMNS,
    GOAL,
    IN_LANE,
    LATERAL_SPEED,
    LENGTH,
    SIGHT,
    Situations,
    situation_of,
)
from v2x_sim.model.arrays import SPEED, X, Y
from v2x_sim.rsu.prediction.tracker import LEAST_NOISE, track
from v2x_sim.traffic.tracks import CAR_LENGTH, INSTANT, Array, Recording, Track

DT = 0.1  # s, the step of every prediction
_SAME_VEHICLE = 2.5  # m along the road
_SMOOTHING = 0.4  # s to either side, over which a recorded future is averaged
_WINDOW = np.linspace(-1.0, 1.0, 9)  # where that span is sampled
_LEAST_PAST = 0.15  # s for which a vehicle must have been seen, to have a speed


def position_noise(track: Track) -> float:
    """Estimate white noise, m, from third divided differences, which a parabola leaves at zero."""
    if len(track.time) < 6:
        return LEAST_NOISE
    rows = np.arange(len(track.time) - 3)[:, None] + np.arange(4)
    apart = track.time[rows][:, :, None] - track.time[rows][:, None, :]
    stencil = 1 / (apart + np.eye(4)).prod(axis=2)
    x = track.x[rows] - track.x[rows[:, :1]]
    sizes = np.abs((stencil * x).sum(axis=1)) / np.linalg.norm(stencil, axis=1)
    return max(float(np.median(sizes)) / 0.6745, LEAST_NOISE)


class Sensed:
    """Runs the RSU's tracker over a recording's vehicles, each when it is first needed.

    Args:
        recording: The vehicles.
        noise: The standard deviation of their positions, in m.
        rebuild: Whether a leader that only the headway column shows has a known future too. That
            reads the driver's later rows.
    """

    def __init__(self, recording: Recording, noise: float, rebuild: bool = False) -> None:
        self.recording = recording
        self.noise = noise
        self._rebuild = rebuild
        self._tracked: dict[Track, Array] = {}
        self._leaders: dict[Track, list[Track]] = {}

    def tracked(self, vehicle: Track) -> Array:
        """Return the tracker's estimate after each of a vehicle's samples."""
        if vehicle not in self._tracked:
            gaps = np.diff(vehicle.time, prepend=vehicle.time[0] - DT)
            positions = np.column_stack([vehicle.x, vehicle.y])
            self._tracked[vehicle] = track(gaps, positions, self.noise, vehicle.length)
        return self._tracked[vehicle]

    def situation(self, driver: Track, row: int, steps: int) -> tuple[Situations, Situations]:
        """Return the situation at a `row` of a driver's samples: without plans, and with them.

        The plans are the recorded futures of the vehicles ahead over `steps` steps, as CAVs would
        share them.
        """
        now = float(driver.time[row])
        own = self.tracked(driver)[row, :COLUMNS]
        near = [
            other
            for other in self.recording.during(now - _LEAST_PAST, now)
            if other is not driver
            and other.covers(now - _LEAST_PAST, now)
            and 0 < np.interp(now, other.time, other.x) - own[X] < SIGHT
        ]
        others = np.array([self._motion(other, now) for other in near]).reshape(-1, COLUMNS)
        times = now + DT * np.arange(steps + 1)
        paths = np.full((len(near) + 1, steps + 1, 2), np.nan)
        for place in np.flatnonzero(np.abs(others[:, Y] - own[Y]) < 3 * IN_LANE).tolist():
            paths[place] = _path(near[place], times)
        for leader in self._unseen_leaders(driver):
            if leader.covers(now - _LEAST_PAST, now):
                motion = self._motion(leader, now)
                motion[[Y, LATERAL_SPEED, GOAL]] = own[[Y, LATERAL_SPEED, GOAL]]
                fronts = others[:, X] + (others[:, LENGTH] - CAR_LENGTH) / 2
                same = np.abs(fronts - motion[X]) < _SAME_VEHICLE
                if not (same & (np.abs(others[:, Y] - own[Y]) < 2 * IN_LANE)).any():
                    others = np.vstack([others, motion])
                    if self._rebuild:
                        paths[-1] = _path(replace(leader, y=0 * leader.y + own[Y]), times)
        paths = paths[: len(others)]
        return situation_of(own, others, steps, DT), situation_of(own, others, steps, DT, paths)

    def _motion(self, track: Track, now: float) -> Array:
        """Return a vehicle's estimate at its last sample up to `now`, carried on to `now`."""
        row = last_sample(track, now)
        motion = self.tracked(track)[row, :COLUMNS].copy()
        motion[[X, Y]] += (now - track.time[row]) * motion[[SPEED, LATERAL_SPEED]]
        return motion

    def _unseen_leaders(self, driver: Track) -> list[Track]:
        """Return the vehicles that the headway column points at, one for each unbroken stretch."""
        if driver not in self._leaders:
            self._leaders[driver] = []
            if driver.headway is not None:
                same = np.abs(np.diff(driver.headway)) < _SAME_VEHICLE + 5 * np.diff(driver.time)
                x = driver.x + driver.headway + (driver.length - CAR_LENGTH) / 2
                self._leaders[driver] = [
                    Track("", driver.time[rows], x[rows], driver.y[rows])
                    for rows in np.split(np.arange(len(x)), np.flatnonzero(~same) + 1)
                    if len(rows) > 1
                ]
        return self._leaders[driver]


def last_sample(track: Track, time: float) -> int:
    """Return the row of a track's last sample up to `time`."""
    return int(np.searchsorted(track.time, time + INSTANT)) - 1


def _path(track: Track, times: Array) -> Array:
    """Return a recorded future as a plan, shape (len(times), 2), with NaN where the track ends.

    A moving average takes out the wobble that no plan has.
    """
    reach = np.clip(np.minimum(times - track.time[0], track.time[-1] - times), 0.0, _SMOOTHING)
    around = times[:, None] + reach[:, None] * _WINDOW
    path = np.column_stack([np.interp(around, track.time, v).mean(1) for v in (track.x, track.y)])
    path[times > track.time[-1] + INSTANT - _SMOOTHING] = np.nan
    return path
