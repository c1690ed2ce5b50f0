"""The roadside sensor: the only way in which a human's motion reaches the RSU."""

from collections.abc import Mapping

import numpy as np

from v2x_sim.model.arrays import SPEED, Array, X
from v2x_sim.network.messages import Observation
from v2x_sim.scenario.fleet import Fleet
from v2x_sim.scenario.schema import Scenario
from v2x_sim.seeds import stream


class Sensor:
    """At level0 it is exact."""

    def __init__(self, scenario: Scenario, fleet: Fleet) -> None:
        known, settings = scenario.cognition == "level0", scenario.observation
        self._noise = 0.0 if known else settings.noise_std
        self._all_signals = known or settings.signals == "paper"
        self._random = {name: stream(scenario.seed, "sensor", name) for name in fleet.vehicles}
        self._records = fleet.vehicles if known else fleet.public
        self._cavs, self._met = fleet.of_kind("cav"), set[str]()
        self._earlier = scenario.dt * np.arange(1 - settings.history_steps, 1)  # s

    def observe(
        self, driven: Mapping[str, Array], now: Mapping[str, Array], hazards: set[str]
    ) -> Observation:
        """`driven` holds each human's states and the controls that led there, shape (steps, 6).

        `now` holds the state of everyone on the road. A human who is new there is given a steady
        approach as its history.
        """
        history, cavs = {}, {name: now[name] for name in self._cavs}
        new = [self._records[name] for name in now if name not in self._met]
        left, self._met = sorted(self._met.difference(now)), set(now)
        for vehicle in new:
            if vehicle.kind == "hv":
                name = vehicle.id
                approach = np.tile(np.r_[now[name], 0.0, 0.0], (len(self._earlier), 1))
                approach[:, X] += approach[:, SPEED] * self._earlier
                history[name] = self._sample(name, approach)
        return Observation(
            history,
            {name: self._sample(name, truth) for name, truth in driven.items() if name in now},
            {n: s[:3] + self._noise * self._random[n].standard_normal(3) for n, s in cavs.items()},
            sorted(hazards),
            new,
            {vehicle.id: now[vehicle.id] for vehicle in new if vehicle.kind == "obstacle"},
            left=left,
        )

    def _sample(self, name: str, truth: Array) -> Array:
        noise = self._noise * self._random[name].standard_normal((len(truth), 2))
        if not self._all_signals:
            return truth[:, :2] + noise
        samples = truth.copy()
        samples[:, X] += noise[:, X]
        return samples
