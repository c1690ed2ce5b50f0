"""Policies that the tests both step in the environment and run as plugins."""

import numpy as np

from v2x_sim import Policy


class Weaver(Policy):
    """Rude enough to meet the safety filter and to change lane. It has a memory and an option."""

    def __init__(self, eagerness=1.0):
        self.eagerness = eagerness
        self.smoothed = 0.0

    def observe(self, view):
        observation = super().observe(view)
        self.smoothed += 0.3 * (observation[9] - self.smoothed)
        observation[9] = self.smoothed
        return observation

    def act(self, observation):
        throttle = self.eagerness * (0.8 + observation[1] + 0.5 * observation[9])
        has_room = observation[4] and min(observation[12], observation[14]) > 0.15
        return np.array([throttle, 1.0 if has_room else 0.0])
