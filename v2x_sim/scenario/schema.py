"""A checked scenario. `keys` declares its keys, and `checks` holds the rules between them."""

from typing import Self

from pydantic import model_validator

from v2x_sim.scenario.checks import check
from v2x_sim.scenario.keys import (
    MOST_STEPS,
    MOST_VEHICLES,
    LaneChange,
    Limits,
    Obstacle,
    ScenarioKeys,
    VehicleEntry,
)

__all__ = [
    "MOST_STEPS",
    "MOST_VEHICLES",
    "LaneChange",
    "Limits",
    "Obstacle",
    "Scenario",
    "VehicleEntry",
]


class Scenario(ScenarioKeys):
    """Everything that decides a run's result."""

    @model_validator(mode="after")
    def _check_across_fields(self) -> Self:
        check(self)
        return self
