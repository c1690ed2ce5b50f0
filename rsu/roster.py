"""Who an RSU knows of. It learns of vehicles by message, and forgets those who leave."""

from dataclasses import dataclass, field

from v2x_sim.model.arrays import Array
from v2x_sim.model.styles import typical_weights, weights_for
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.messages import Observation
from v2x_sim.network.setups import Assumption, RsuSetup


@dataclass
class Roster:
    """The vehicles in an RSU's sight, in order of id. The dicts are updated in place."""

    vehicles: dict[str, Vehicle] = field(default_factory=dict)  # their public records
    obstacles: dict[str, Array] = field(default_factory=dict)  # their states
    humans: dict[str, Assumption] = field(default_factory=dict)  # where learning starts
    weights: dict[str, Array] = field(default_factory=dict)  # the CAVs', for `joint` alone
    foreign: set[str] = field(default_factory=set)  # those in a neighbouring RSU's stretch

    def own(self, kind: str) -> list[str]:
        """Return the ids of the "cav" or "hv" kind in this RSU's own stretch."""
        return [n for n, v in self.vehicles.items() if v.kind == kind and n not in self.foreign]

    def update(self, setup: RsuSetup, seen: Observation) -> None:
        """Take in who has come, changed or left."""
        for table in (self.vehicles, self.obstacles, self.humans, self.weights):
            for name in seen.left:
                table.pop(name, None)
        self.obstacles.update(seen.obstacles)
        self.foreign = {name for border in seen.borders for name in border.theirs}
        for vehicle in seen.vehicles:
            name = vehicle.id
            self.vehicles[name] = vehicle
            self.humans.pop(name, None)
            if vehicle.kind == "hv":
                given = setup.assumptions.get(name) or Assumption(typical_weights(vehicle))
                self.humans[name] = Assumption(
                    weights_for(vehicle, given.weights),
                    given.learns_time_gap,
                    given.learns_desired_speed,
                )
            elif vehicle.kind == "cav" and setup.method == "joint":
                known = setup.cav_weights.get(name, typical_weights(vehicle))
                self.weights[name] = weights_for(vehicle, known)
        if seen.vehicles:
            ordered = sorted(self.vehicles.items())
            self.vehicles.clear()
            self.vehicles.update(ordered)
