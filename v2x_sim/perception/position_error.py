"""The slowly drifting error of a position by satellite."""

from math import pi, sqrt

import numpy as np

from v2x_sim.seeds import stream

_WAVES = 16


class PositionError:
    """A smooth random function of time, with the correlation exp(-(lag / drift)^2).

    It is a sum of waves with random phases and normal frequencies, so it needs no state.

    Args:
        seed: The run's.
        name: The CAV's.
        std: Its standard deviation, m.
        drift: s.
    """

    def __init__(self, seed: int, name: str, std: float, drift: float) -> None:
        random = stream(seed, "position error", name)
        self._frequencies = random.normal(0.0, sqrt(2.0) / drift, _WAVES)  # rad/s
        self._phases = random.uniform(0.0, 2.0 * pi, _WAVES)
        self._amplitude = std * sqrt(2.0 / _WAVES)

    def at(self, time: float) -> float:
        """Return the error at a time in s, m."""
        return self._amplitude * float(np.cos(self._frequencies * time + self._phases).sum())
