"""What drivers are like in general: the prior from which one driver is learned, or drawn."""

import math
import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import tomli_w

from v2x_sim.drivers.traits import TRAITS, encode
from v2x_sim.errors import InputError, suggestion
from v2x_sim.files import read_text
from v2x_sim.model.arrays import Array
from v2x_sim.model.vehicle import Vehicle

BUNDLED = Path(__file__).with_name("population.toml")
FORMAT = 2
_MOST_SPREADS = 12  # from a trait's start, beyond which no fit can lie

# Format 1 described another cost. Each entry is one of its keys, the value that its bundled file
# had, and the trait that takes over the ratio to that value, raised to the power given. A gain goes
# with the root of a weight. A power of 0 marks a signed key, whose difference is taken over.
_FORMAT_1 = {
    "speed_weight": (0.9884, "speed_gain", 0.5),
    "jerk_weight": (0.04001, "persistence", 0.1),
    "gap_weight": (12.4, "push", 0.5),
    "closing_weight": (3.068, "pull", 0.5),
    "match_weight": (1.629, "matching", 0.5),
    "newcomer_push": (0.4692, "newcomer", 0.5),
    "time_gap": (0.4095, "time_gap", 0.5),
    "standstill_gap": (5.82, "standstill_gap", 0.5),
    "attention_range": (1.426, "attention_range", 1.0),
    "lane_edge": (1.613, "lane_edge", 1.0),
    "flow_level": (0.2067, "flow_share", 0.0),
    "steadying": (0.4241, "steadying", 0.0),
}
_FORMAT_1_UNUSED = (
    *("newcomer_pull", "gap_habit", "speed_wish", "speed_memory", "flow_trend", "courtesy"),
    *("carry", "reaction", "foresight", "screening", "lane_blur"),
)
_FORMAT_1_BAND = 1.526


@dataclass(frozen=True)
class Population:
    """Fitted values of `TRAITS`, and the factor that makes a band hold its share of outcomes."""

    values: dict[str, float]
    band_factor: float
    converted: bool = False
    """Whether it was read from format 1, and so only approximates that fit."""

    @property
    def parameters(self) -> Array:
        """The traits as log-parameters, shape (P,)."""
        return encode(TRAITS, self.values)

    def text(self, sources: list[str]) -> str:
        """Return the population as TOML, with the names of the `sources` that it was fitted on."""
        table = {
            "format": FORMAT,
            "fitted_on": sources,
            "band_factor": float(f"{self.band_factor:.4g}"),
            "driver": {name: float(f"{value:.4g}") for name, value in self.values.items()},
        }
        return "# Written by `v2x-sim evaluate --save-population`.\n" + tomli_w.dumps(table)


@cache
def bundled() -> Population:
    """Return the population that was fitted on NGSIM."""
    return load_population(BUNDLED)


def typical_of(vehicle: Vehicle) -> Array:
    """Return the bundled log-parameters, with the vehicle's own time gap if it has one."""
    given = {"time_gap": vehicle.time_gap} if vehicle.time_gap else {}
    return encode(TRAITS, bundled().values | given)


def load_population(path: Path) -> Population:
    """Read what `Population.text` wrote, in this format or the one before."""
    try:
        table = tomllib.loads(read_text(path, 1_000_000))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    given = table.get("driver")
    version = table.get("format", 1)
    if version not in (1, FORMAT):
        raise InputError(f"{path}: format: {version!r} is unknown; this version reads 1 and 2")
    if not isinstance(given, dict):
        raise InputError(f"{path}: has no [driver] table; `evaluate --save-population` writes one")
    keys = [*TRAITS] if version == FORMAT else [*_FORMAT_1, *_FORMAT_1_UNUSED]
    for name in given.keys() - set(keys):
        raise InputError(f"{path}: driver: unknown key {name!r}; {suggestion(name, keys)}")
    factor = _number(path, "band_factor", table.get("band_factor"), 0, 1000)
    if version == 1:
        return _from_format_1(path, given, factor)
    values = {n: _number(path, f"driver.{n}", given.get(n), *limits_of(n)) for n in TRAITS}
    return Population(values, factor)


def limits_of(name: str) -> tuple[float, float]:
    """Return the least and the greatest value that a trait may be given."""
    trait = TRAITS[name]
    reach = _MOST_SPREADS * max(trait.spread, trait.personal)
    if trait.signed:
        return trait.start - reach, trait.start + reach
    return trait.start * math.exp(-reach), trait.start * math.exp(reach)


def _from_format_1(path: Path, given: dict[str, Any], factor: float) -> Population:
    """Move the bundled population as far as the file's differed from the one bundled with it."""
    values = dict(bundled().values)
    for key, (usual, name, power) in _FORMAT_1.items():
        value = _number(path, f"driver.{key}", given.get(key), 1e-9 if power else -1e9, 1e9)
        moved = values[name] * (value / usual) ** power if power else values[name] + value - usual
        low, high = limits_of(name)
        values[name] = min(max(moved, low), high)
    return Population(values, bundled().band_factor * factor / _FORMAT_1_BAND, converted=True)


def _number(path: Path, key: str, value: object, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
        raise InputError(f"{path}: {key}: must be a number from {low:.3g} to {high:.3g}")
    return float(value)
