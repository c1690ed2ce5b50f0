"""What drivers are like in general: the prior from which one driver is learned."""

import math
import tomllib
from dataclasses import dataclass
from pathlib import Path

import tomli_w

from rsu.recorded.driver import Driver
from v2x_sim.errors import InputError, suggestion
from v2x_sim.files import read_text

BUNDLED = Path(__file__).with_name("population.toml")
COVERAGE = 0.9  # the share of outcomes that a band is meant to hold
_MOST_SPREADS = 12  # from a parameter's start, beyond which no fit can lie


@dataclass(frozen=True)
class Population:
    """Fitted values of `Driver.parameters`, and the factor that makes a band hold `COVERAGE`."""

    values: dict[str, float]
    band_factor: float

    def text(self, sources: list[str]) -> str:
        """Return it as TOML, with the names of the files that it was fitted on."""
        table = {
            "fitted_on": sources,
            "band_factor": float(f"{self.band_factor:.4g}"),
            "driver": {name: float(f"{value:.4g}") for name, value in self.values.items()},
        }
        return "# Written by `v2x-sim evaluate --save-population`.\n" + tomli_w.dumps(table)


def load_population(path: Path = BUNDLED) -> Population:
    """Read what `Population.text` wrote."""
    try:
        table = tomllib.loads(read_text(path, 1_000_000))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    given = table.get("driver")
    if not isinstance(given, dict):
        raise InputError(f"{path}: has no [driver] table; `evaluate --save-population` writes one")
    for name in given.keys() - Driver.parameters.keys():
        hint = suggestion(name, Driver.parameters)
        raise InputError(f"{path}: driver: unknown key {name!r}; {hint}")
    values = {}
    for name, parameter in Driver.parameters.items():
        reach = _MOST_SPREADS * max(parameter.spread, parameter.personal)
        low, high = parameter.start - reach, parameter.start + reach
        if not parameter.signed:
            low, high = parameter.start * math.exp(-reach), parameter.start * math.exp(reach)
        values[name] = _number(path, f"driver.{name}", given.get(name), low, high)
    return Population(values, _number(path, "band_factor", table.get("band_factor"), 0, 1000))


def _number(path: Path, key: str, value: object, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
        raise InputError(f"{path}: {key}: must be a number from {low:.3g} to {high:.3g}")
    return float(value)
