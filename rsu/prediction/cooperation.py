"""Learning who will let a merging vehicle in, from how each human has driven beside one.

The RSU keeps a belief over each human's cooperation c (`v2x_sim.model.yielding`), at first even
from 0 to 1. Over a stage with a merger ahead, a typical driver would have had the acceleration a0
behind its own leader, or a1 behind the merger too. With the acceleration a that was sensed,

    belief(c) <- belief(c) * exp(-(a - (a1 if c > ratio of times else a0))^2 / (2 sigma^2))
"""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple

import numpy as np

from v2x_sim.model.arrays import SPEED, Array, X, Y
from v2x_sim.model.idm import COMFORTABLE_BRAKING, JAM_GAP, TIME_GAP, idm_acceleration
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.model.yielding import Seen, merger_ahead

_GRID = np.linspace(0.025, 0.975, 20)
_SIGMA = 0.5  # m/s^2 that the typical driver's model is off by
_SURPRISE = 0.02  # the likelihood of whatever neither explains, so that no one stage decides
_NEAR = 150.0  # m
_SOON = 2.4  # s from now, for when the chance is given


class _Expected(NamedTuple):
    """A human as a stage opened."""

    speed: float  # m/s
    ratio: float
    alone: float  # m/s^2: a0
    yielding: float  # m/s^2: a1


class Cooperation:
    """Call `update` as each stage opens.

    Args:
        told: The true cooperation of those humans of whom the RSU is told it, as an oracle is.
    """

    def __init__(self, told: Mapping[str, float]) -> None:
        self._told = told
        self._beliefs: dict[str, Array] = {}
        self._expected: dict[str, _Expected] = {}

    def update(
        self, vehicles: Mapping[str, Vehicle], states: Mapping[str, Array], seconds: float
    ) -> dict[str, float]:
        """Learn from the last stage, and return the chance that each human yields to its merger.

        A human of whom nothing is known yet, or with no merger ahead, is left out.

        Args:
            vehicles: Everyone's record.
            states: Everyone's estimated state, each of shape (4,).
            seconds: The length of the last stage.
        """
        self._beliefs = {name: each for name, each in self._beliefs.items() if name in states}
        for name, expected in self._expected.items():
            if name in states:
                self._learn(name, expected, (states[name][SPEED] - expected.speed) / seconds)
        self._expected = {}
        ends = [states[name][X] for name in states if vehicles[name].kind == "obstacle"]
        near = {n: s for n, s in states.items() if any(0 <= x - s[X] < _NEAR for x in ends)}
        seen = [(vehicles[name], state) for name, state in near.items()]
        soon = [(each, state + np.array([_SOON * state[SPEED], 0, 0, 0])) for each, state in seen]
        chances = {}
        for (human, state), (_, later) in zip(seen, soon, strict=True):
            merger, ratio = merger_ahead(human, state, seen) if human.kind == "hv" else (None, inf)
            if merger is None:
                continue
            self._expected[human.id] = _expectation(human, state, seen, merger, ratio)
            ratio = min(ratio, merger_ahead(human, later, soon)[1])
            if human.id in self._told:
                chances[human.id] = float(self._told[human.id] > ratio)
            elif human.id in self._beliefs:
                chances[human.id] = float(self._beliefs[human.id][ratio < _GRID].sum())
        return chances

    def _learn(self, name: str, expected: _Expected, acceleration: float) -> None:
        if expected.alone - expected.yielding < _SIGMA or expected.ratio >= 1.0:
            return  # yielding would not have shown
        models = np.where(expected.ratio < _GRID, expected.yielding, expected.alone)
        likelihood = np.exp(-(((acceleration - models) / _SIGMA) ** 2) / 2) + _SURPRISE
        belief = self._beliefs.get(name, 1.0) * likelihood
        self._beliefs[name] = belief / belief.sum()


def _expectation(
    human: Vehicle, state: Array, seen: list[Seen], merger: Seen, ratio: float
) -> _Expected:
    """Return what a typical driver in a human's place would do, by the Intelligent Driver Model."""
    speed = float(state[SPEED])

    def behind(leader: Vehicle, its_state: Array) -> float:
        gap = its_state[X] - state[X] - (human.length + leader.length) / 2
        wishes = human.desired_speed, human.time_gap or TIME_GAP, JAM_GAP
        limits = human.max_acceleration, COMFORTABLE_BRAKING
        return idm_acceleration(speed, gap, speed - its_state[SPEED], *wishes, *limits)

    in_lane = [each for each in seen if 2 * abs(each[1][Y] - state[Y]) < human.lane_width]
    free = human, np.array([inf, 0.0, speed, 0.0])
    alone = min(behind(*each) for each in (free, *in_lane) if each[1][X] > state[X])
    return _Expected(speed, ratio, alone, min(alone, max(behind(*merger), -COMFORTABLE_BRAKING)))
