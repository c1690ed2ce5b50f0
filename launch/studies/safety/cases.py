"""What the cases of every trial share: the road, the cars, and the user's settings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import ceil, prod
from typing import Any

import numpy as np

from v2x_sim.errors import InputError
from v2x_sim.launch.studies.sweep.trials import Row, Trial
from v2x_sim.model.arrays import Array
from v2x_sim.scenario.overrides import apply_overrides
from v2x_sim.seeds import stream

LENGTH, WIDTH, LANE_WIDTH = 4.3, 1.9, 3.5  # m, as in the regulation's trials
BRAKING = 7.59  # m/s^2: 0.774 g
STANDSTILL_GAP = 2.0  # m: a follower starts this far behind, plus its time gap
_TIME_GAP = 1.5  # s
_TOP_SPEED = 45.0  # m/s
_CAV, _TRAFFIC = "cav.", "traffic."
_OURS = ("vehicles", "obstacles", "road", "steps", "seed", "mode", "sumo")
_PLACED = ("id", "kind", "x", "y", "heading", "lane", "speed", "lane_change", "length", "width")


@dataclass(frozen=True)
class Setup:
    """The user's choices.

    `settings` are a scenario's dotted keys. Those under `cav.` are set on every CAV, and those
    under `traffic.` in the motorway trial alone. `baseline` is the driver shown beside the CAV.
    """

    settings: Mapping[str, Any] = field(default_factory=dict)
    seed: int = 0
    baseline: str = "idm"

    def __post_init__(self) -> None:
        for key in self.settings:
            first, _, rest = key.partition(".")
            if first in _OURS or (first == "cav" and rest.partition(".")[0] in _PLACED):
                raise InputError(f"--set {key}: each trial sets this itself")
        for key, low, high in (("dt", 0.01, 0.5), ("cav.time_gap", 0, 5)):
            value = self.settings.get(key, low)
            if type(value) not in (int, float) or not low <= value <= high:
                raise InputError(f"--set {key}: should be a number from {low} to {high}")

    @property
    def dt(self) -> float:
        """The length of a step, s."""
        return float(self.settings.get("dt", 0.1))

    @property
    def time_gap(self) -> float:
        """The gap that a CAV wants, s."""
        return float(self.settings.get("cav.time_gap", _TIME_GAP))

    def times(self, seconds: float) -> Array:
        """Return the time of each state of a run that lasts at least this long."""
        return self.dt * np.arange(max(ceil(seconds / self.dt - 1e-9), 2) + 1, dtype=float)

    def sample(
        self, trial: str, axes: Sequence[Sequence[Any]], count: int
    ) -> list[tuple[Any, ...]]:
        """Return up to `count` points of the axes' grid, drawn evenly and without repeats.

        Each point ends with a delay of 0.1 to 1.2 s, so that events fall anywhere in a stage. A
        larger count begins with the points of a smaller one.
        """
        shape, random = [len(axis) for axis in axes], stream(self.seed, "assess", trial)
        order, delays = random.permutation(prod(shape)), random.integers(1, 13, prod(shape)) / 10
        return [
            (*(axis[i] for axis, i in zip(axes, np.unravel_index(k, shape), strict=True)), delay)
            for k, delay in zip(order[:count], delays.tolist(), strict=False)
        ]

    def cav(self, name: str, x: float, speed: float, **keys: Any) -> Row:
        """Return a CAV in lane 0."""
        entry = {"id": name, "kind": "cav", "x": float(x), "speed": float(speed)}
        return {**_car(), **entry, "time_gap": self.time_gap, **keys}

    def case(
        self, labels: Row, vehicles: list[Row], times: Array, cue: float, lanes: int = 1
    ) -> Trial:
        """Return a case. `cue` is the time, s, from which the danger can be seen."""
        scenario = {
            "name": ", ".join(f"{key} {value}" for key, value in labels.items())[:200],
            "mode": "online",
            "steps": len(times) - 1,
            "seed": int(stream(self.seed, "assess", repr(labels)).integers(2**31)),
            "road": {"lanes": lanes, "lane_width": LANE_WIDTH},
            "safety": {"zone": "bodies", "close_starts": True},
            "certificate": {"enabled": False},
            "vehicles": vehicles,
        }
        return self.finished(labels, scenario, cue)

    def finished(self, labels: Row, scenario: Row, cue: float | None) -> Trial:
        """Return the case of a scenario with listed vehicles, under the user's settings."""
        apply_overrides(
            scenario, {k: v for k, v in self.settings.items() if not k.startswith((_CAV, _TRAFFIC))}
        )
        own = {k.removeprefix(_CAV): v for k, v in self.settings.items() if k.startswith(_CAV)}
        for entry in scenario["vehicles"]:
            if entry["kind"] == "cav":
                apply_overrides(entry, own)
        return Trial(labels, {"scenario": scenario, "cue": cue, "baseline": self.baseline})


def scripted(name: str, times: Array, x: Any, y: Any, speed: Any, heading: Any = 0.0) -> Row:
    """Return a human who drives this track, whatever happens."""
    track = np.column_stack(np.broadcast_arrays(times, x, y, speed, heading)).round(4).tolist()
    lane = round(track[0][2] / LANE_WIDTH)
    return {**_car(), "id": name, "kind": "hv", "lane": lane, "driver": "recorded", "track": track}


def travelled(rates: Array, dt: float) -> Array:
    """Return the distance covered before each state, by the forward Euler steps of the world."""
    return dt * (np.cumsum(rates) - rates)


def _car() -> Row:
    limits = {"max_speed": _TOP_SPEED, "max_braking": BRAKING}
    return {"lane": 0, "style": "comfort", "length": LENGTH, "width": WIDTH, "limits": limits}
