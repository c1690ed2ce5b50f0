"""Which RSU looks after which part of the road."""

from dataclasses import dataclass
from math import floor
from typing import TYPE_CHECKING

from v2x_sim.model.arrays import X
from v2x_sim.network.messages import RSU

if TYPE_CHECKING:  # an actor does not load the scenario's schema
    from v2x_sim.scenario.fleet import Fleet
    from v2x_sim.scenario.schema import Scenario


@dataclass(frozen=True)
class Stretches:
    """RSUs are numbered from 1 down the road, and each has the vehicles that are nearest to it."""

    first_x: float  # m: where the first RSU stands
    spacing: float | None  # m; None if it is the only one

    @classmethod
    def of(cls, scenario: "Scenario", fleet: "Fleet") -> "Stretches":
        """Return a scenario's. Without a fleet of its own, its road starts at x = 0."""
        spacing, given = scenario.roadside.spacing_m, scenario.channel.rsu_x
        rear = min((float(fleet.starts[entry.id][X]) for entry in scenario.vehicles), default=0.0)
        return cls(rear + (spacing or 0.0) / 2 if given is None else given, spacing)

    def number_at(self, x: float) -> int:
        """Return the number of the RSU whose stretch holds x."""
        return max(floor((x - self.first_x) / self.spacing + 1.5), 1) if self.spacing else 1

    def name(self, number: int) -> str:
        """Return an RSU's name."""
        return f"{RSU}-{number}" if self.spacing else RSU

    def number_of(self, name: str) -> int:
        """Return the number of the RSU with this name."""
        return int(name.partition("-")[2] or 1)

    def x(self, number: int) -> float:
        """Return where an RSU stands, m."""
        return self.first_x + (number - 1) * (self.spacing or 0.0)
