"""Turning a scenario's entries into the model's vehicles."""

from dataclasses import dataclass, replace
from math import radians

import numpy as np

from v2x_sim.game.rules import Rules
from v2x_sim.model.arrays import Array
from v2x_sim.model.styles import style_ratios, unit
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.scenario.schema import Scenario, VehicleEntry


@dataclass(frozen=True)
class Fleet:
    """Everything on the road, by id and in order of id. Lane ends are standing obstacles."""

    vehicles: dict[str, Vehicle]  # as they are
    public: dict[str, Vehicle]  # as others assume them to be
    starts: dict[str, Array]
    weights: dict[str, Array]  # true, of unit length

    def of_kind(self, kind: str) -> list[str]:
        """Return the ids of the "cav", "hv" or "obstacle" kind."""
        return [name for name, vehicle in self.vehicles.items() if vehicle.kind == kind]


def fleet_of(scenario: Scenario) -> Fleet:
    """Build the fleet."""
    fleet, width = Fleet({}, {}, {}, {}), scenario.road.lane_width
    for entry in sorted(scenario.vehicles, key=lambda entry: entry.id):
        vehicle = fleet.vehicles[entry.id] = _vehicle(entry, width, scenario.dt)
        assumed = {"time_gap": entry.assumed_time_gap, "desired_speed": entry.assumed_desired_speed}
        known = {key: value for key, value in assumed.items() if value is not None}
        fleet.public[entry.id] = replace(vehicle, **known)  # type: ignore[arg-type]
        fleet.starts[entry.id] = np.array([entry.x, vehicle.lane_y, entry.speed, 0.0])
        fleet.weights[entry.id] = unit(
            entry.weights or style_ratios(entry.style, vehicle.changes_lane)
        )
    for end in scenario.road.ends:
        name, y = f"end of lane {end.lane}", end.lane * width
        fleet.vehicles[name] = fleet.public[name] = Vehicle(
            name,
            "obstacle",
            lane_y=y,
            target_y=y,
            desired_speed=0,
            lane_width=width,
            dt=scenario.dt,
        )
        fleet.starts[name] = np.array([end.x, y, 0.0, 0.0])
    return fleet


def rules_of(scenario: Scenario) -> Rules:
    """Return the settings of the scenario's games."""
    solver = scenario.solver
    return Rules(
        steps=scenario.horizon,
        zone=scenario.safety.zone,
        human_gap=scenario.safety.human_gap,
        qp=solver.qp,
        max_rounds=solver.max_rounds,
        step_tolerance=solver.step_tolerance,
        violation_tolerance=solver.violation_tolerance,
        update=solver.update,
        order=tuple(solver.order),
        damping=solver.damping,
        road=scenario.rules == "road",
    )


def _vehicle(entry: VehicleEntry, lane_width: float, dt: float) -> Vehicle:
    change, limits = entry.lane_change, entry.limits
    return Vehicle(
        id=entry.id,
        kind=entry.kind,
        style=entry.style,
        lane_y=entry.lane * lane_width,
        target_y=(change.to if change else entry.lane) * lane_width,
        change_start=change.start_x if change else 0.0,
        change_length=change.length if change else 1.0,
        desired_speed=entry.speed if entry.desired_speed is None else entry.desired_speed,
        length=entry.length,
        width=entry.width,
        max_speed=limits.max_speed,
        max_acceleration=limits.max_acceleration,
        max_braking=limits.max_braking,
        max_steering=radians(limits.max_steering_deg),
        max_lateral_acceleration=limits.max_lateral_acceleration,
        time_gap=entry.time_gap,
        gap_weight=entry.gap_weight,
        lane_width=lane_width,
        dt=dt,
    )
