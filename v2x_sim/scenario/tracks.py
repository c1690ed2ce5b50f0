"""A recorded vehicle's track, put on the steps of a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, floor

import numpy as np

from v2x_sim.model.arrays import HEADING, SPEED, Array, X

_SAME_TIME = 1e-6  # of a step
_STANDING = 0.1  # m/s: below this a change of heading says nothing about the steering


@dataclass(frozen=True)
class Replay:
    """A vehicle is on the road from `first_step` to `last_step`, both included.

    Outside them its states go on straight at constant speed, so that arrays hold no gaps.
    """

    first_step: int
    last_step: int
    states: Array  # (steps + 1, 4)
    controls: Array  # (steps, 2): those that would give the same speeds and headings


def steps_of(track: Sequence[Sequence[float]], steps: int, dt: float) -> tuple[int, int]:
    """Return the first and the last step of a run that lie within a track's times."""
    first, last = ceil(track[0][0] / dt - _SAME_TIME), floor(track[-1][0] / dt + _SAME_TIME)
    return max(first, 0), min(last, steps)


def replay_of(track: Sequence[Sequence[float]], length: float, steps: int, dt: float) -> Replay:
    """Interpolate rows of (time, x, y, speed, heading) linearly onto the steps."""
    rows, (first, last) = np.array(track), steps_of(track, steps, dt)
    every = np.arange(steps + 1)
    held = np.clip(every, first, last)
    states = np.column_stack([np.interp(held * dt, rows[:, 0], column) for column in rows.T[1:]])
    states[:, X] += states[:, SPEED] * dt * (every - held)
    rates, speed = np.diff(states, axis=0) / dt, states[:-1, SPEED]
    steering = np.arctan2(length * rates[:, HEADING], speed) * (speed > _STANDING)
    return Replay(first, last, states, np.column_stack([rates[:, SPEED], steering]))
