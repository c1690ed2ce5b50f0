"""The roadside sensors' tracks of the last stage, from which an RSU learns of the humans."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from v2x_sim.launch.coordinator.stretches import Stretches
from v2x_sim.launch.worlds.interface import Snapshot
from v2x_sim.model.arrays import SPEED, Array, X
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.border import Border
from v2x_sim.network.messages import Observation
from v2x_sim.scenario.schema import Scenario
from v2x_sim.seeds import stream

_LEAST_OVERLAP = 100.0  # m: as far as a human looks
_OVERLAP_SLACK = 30.0  # m, for the vehicles' lengths and margins


@dataclass
class _Told:
    """What one RSU has been told."""

    records: dict[str, Vehicle] = field(default_factory=dict)
    own: set[str] = field(default_factory=set)


class Sensor:
    """Each RSU sees its own stretch, and as far into the next as a vehicle drives within a plan.

    Every RSU that sees a vehicle gets the same noisy measurement. At level0 it is exact.
    """

    def __init__(self, scenario: Scenario, stretches: Stretches, lead: int) -> None:
        known, settings = scenario.cognition == "level0", scenario.observation
        self._seed, self._stretches = scenario.seed, stretches
        self._noise = 0.0 if known else settings.noise_std
        self._all_signals = known or settings.signals == "paper"
        self._earlier = scenario.dt * np.arange(1 - settings.history_steps, 1)  # s
        self._plan_seconds = scenario.dt * (scenario.horizon + lead)
        self._random: dict[str, np.random.Generator] = {}
        self._told: dict[int, _Told] = {}
        self._stretch_of: dict[str, int] = {}  # of each vehicle, as this stage opened
        self._before: dict[str, int] = {}  # and as the last one did

    def in_service(self, truth: Snapshot) -> list[int]:
        """Begin a stage. Return the number of each RSU that has a vehicle, or one to hand over."""
        self._before = self._stretch_of
        self._stretch_of = {
            name: self._stretches.number_at(truth.states[name][X]) for name in truth.vehicles
        }
        moving = [name for name, vehicle in truth.vehicles.items() if vehicle.kind != "obstacle"]
        active = {self._stretch_of[name] for name in moving}
        active |= {self._before[name] for name in moving if name in self._before}
        return sorted(active or {1})

    def observe(
        self, truth: Snapshot, hazards: Collection[str], numbers: Sequence[int]
    ) -> list[Observation]:
        """Return the observation of each RSU that is `in_service`, given by its number."""
        stretches = self._stretches
        self._random = {
            name: self._random.get(name) or stream(self._seed, "sensor", name)
            for name in truth.vehicles
        }
        before = self._before
        moving = {name for name, vehicle in truth.vehicles.items() if vehicle.kind != "obstacle"}
        active = set(numbers)
        in_sight = self._in_sight(truth)
        told, self._told, sighted = self._told, {}, dict[str, Array]()
        observations = {}
        for number in numbers:
            seen = observations[number] = Observation(enters=number not in told)
            self._tell(seen, number, told.get(number, _Told()), in_sight[number], truth, sighted)
            seen.hazards = sorted(name for name in in_sight[number] if name in hazards)
            for other in sorted(active & {number - 1, number + 1}):
                theirs, ours = (
                    [n for n in in_sight[a] if self._stretch_of[n] == b and n in moving]
                    for a, b in ((number, other), (other, number))
                )
                crossed = [
                    name
                    for name in in_sight[other]
                    if self._stretch_of[name] == other and before.get(name) == number
                ]
                name = stretches.name(other)
                seen.borders.append(Border(name, other > number, theirs, ours, crossed))
        return list(observations.values())

    def _in_sight(self, truth: Snapshot) -> dict[int, list[str]]:
        """Return who each RSU sees. A vehicle is seen by at most its own RSU and its neighbours."""
        stretches, in_sight = self._stretches, defaultdict(list)
        reach = max(
            (
                truth.states[name][SPEED] * (self._plan_seconds + vehicle.time_gap)
                + vehicle.max_acceleration * self._plan_seconds**2 / 2
                for name, vehicle in truth.vehicles.items()
            ),
            default=0.0,
        )
        overlap = min(max(reach + _OVERLAP_SLACK, _LEAST_OVERLAP), stretches.spacing or 0.0)
        for name in truth.vehicles:
            x = truth.states[name][X]
            for number in range(
                stretches.number_at(x - overlap), stretches.number_at(x + overlap) + 1
            ):
                in_sight[number].append(name)
        return in_sight

    def _tell(
        self,
        seen: Observation,
        number: int,
        told: _Told,
        names: list[str],
        truth: Snapshot,
        sighted: dict[str, Array],
    ) -> None:
        """Fill in what is new to one RSU. `sighted` keeps the measurements that RSUs share."""
        now = self._told[number] = _Told({name: truth.vehicles[name] for name in names})
        seen.left = sorted(told.records.keys() - now.records.keys())
        for name, vehicle in now.records.items():
            last, state = told.records.get(name), truth.states[name]
            if last is not vehicle and last != vehicle:
                seen.vehicles.append(vehicle)
                if vehicle.kind == "obstacle":
                    seen.obstacles[name] = state
            if vehicle.kind == "hv" and self._stretch_of[name] == number:
                now.own.add(name)
                new = name not in told.own or name in truth.displaced
                if new or not last or last.changes_lane != vehicle.changes_lane:
                    approach = np.tile(np.r_[state, 0.0, 0.0], (len(self._earlier), 1))
                    approach[:, X] += approach[:, SPEED] * self._earlier
                    seen.history[name] = self._sample(name, approach)
                if name in truth.tracks and name not in truth.displaced:
                    seen.tracks[name] = self._sample(name, truth.tracks[name])
            elif vehicle.kind != "obstacle":
                if name not in sighted:
                    sighted[name] = state[:3] + self._noise * self._random[name].standard_normal(3)
                seen.sighted[name] = sighted[name]

    def _sample(self, name: str, truth: Array) -> Array:
        """Measure states and the controls that led there, shape (steps, 6)."""
        noise = self._noise * self._random[name].standard_normal((len(truth), 2))
        if not self._all_signals:
            return truth[:, :2] + noise
        samples = truth.copy()
        samples[:, X] += noise[:, X]
        return samples
