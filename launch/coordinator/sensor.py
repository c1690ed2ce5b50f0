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
        self._history = {}
        self._records = list((fleet.vehicles if known else fleet.public).values())
        self._obstacles = {name: fleet.starts[name] for name in fleet.of_kind("obstacle")}
        for name in fleet.of_kind("hv"):
            approach = np.tile(np.r_[fleet.starts[name], 0.0, 0.0], (settings.history_steps, 1))
            approach[:, X] += approach[:, SPEED] * scenario.dt * np.arange(1 - len(approach), 1)
            self._history[name] = self._sample(name, approach)

    def observe(
        self, driven: Mapping[str, Array], cavs: Mapping[str, Array], hazards: set[str]
    ) -> Observation:
        """`driven` holds each human's states and the controls that led there, shape (steps, 6)."""
        history, self._history = self._history, {}
        records, self._records = self._records, []
        return Observation(
            history,
            {name: self._sample(name, truth) for name, truth in driven.items()},
            {n: s[:3] + self._noise * self._random[n].standard_normal(3) for n, s in cavs.items()},
            sorted(hazards),
            records,
            self._obstacles if records else {},
        )

    def _sample(self, name: str, truth: Array) -> Array:
        noise = self._noise * self._random[name].standard_normal((len(truth), 2))
        if not self._all_signals:
            return truth[:, :2] + noise
        samples = truth.copy()
        samples[:, X] += noise[:, X]
        return samples
