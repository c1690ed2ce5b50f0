"""Turning a scenario's entries into the model's vehicles."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from math import ceil, radians

import numpy as np

from v2x_sim.game.rules import Rules
from v2x_sim.model.arrays import Array
from v2x_sim.model.styles import style_ratios, unit
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.scenario.keys import ScenarioKeys, VehicleEntry
from v2x_sim.scenario.tracks import Replay, replay_of
from v2x_sim.seeds import stream

LANE_END = "end of lane "  # and the lane's number: the id of a lane's end

# A zone grows with the body that it surrounds, so a large obstacle is cut into parts of at most
# this length and width (m). The paper's zone grows across the road with length too.
_LARGEST_PART = {"paper": (4.5, 2.6), "bodies": (12.0, 2.6)}
_RECORDED_HEADROOM = 1.2  # a recorded vehicle's speed limit is at least this times its top speed


@dataclass(frozen=True)
class Fleet:
    """Everything on the road, by id and in order of id, with declared obstacles and lane ends last.

    A parked human, who stands and wants to stand, is of the kind "obstacle" too: it makes no way.
    """

    vehicles: dict[str, Vehicle]  # as they are
    public: dict[str, Vehicle]  # as others assume them to be
    starts: dict[str, Array]
    weights: dict[str, Array]  # true, of unit length
    replays: dict[str, Replay] = field(default_factory=dict)  # of the recorded vehicles

    def of_kind(self, kind: str) -> list[str]:
        """Return the ids of the "cav", "hv" or "obstacle" kind."""
        return [name for name, vehicle in self.vehicles.items() if vehicle.kind == kind]


def fleet_of(scenario: ScenarioKeys) -> Fleet:
    """Build the fleet."""
    fleet, width = Fleet({}, {}, {}, {}), scenario.road.lane_width
    for entry in sorted(scenario.vehicles, key=lambda entry: entry.id):
        vehicle = _vehicle(entry, width, scenario.dt)
        if entry.kind == "cav":
            vehicle = replace(vehicle, method=entry.method or scenario.control.method)
        y = vehicle.lane_y if entry.y is None else entry.y
        fleet.starts[entry.id] = np.array([entry.x, y, entry.speed, entry.heading])
        if entry.track:
            replay = replay_of(entry.track, entry.length, scenario.steps, scenario.dt)
            fleet.replays[entry.id], fleet.starts[entry.id] = replay, replay.states[0]
            top = _RECORDED_HEADROOM * max(row[3] for row in entry.track)
            vehicle = replace(vehicle, max_speed=max(vehicle.max_speed, top))
        if _is_parked(entry):
            vehicle = replace(vehicle, kind="obstacle", lane_y=y, target_y=y)
        fleet.vehicles[entry.id] = vehicle
        assumed = {"time_gap": entry.assumed_time_gap, "desired_speed": entry.assumed_desired_speed}
        known = {key: value for key, value in assumed.items() if value is not None}
        fleet.public[entry.id] = replace(vehicle, **known)  # type: ignore[arg-type]
        fleet.weights[entry.id] = unit(
            entry.weights or style_ratios(entry.style, vehicle.changes_lane)
        )
    for name, x, y, *size in _standing(scenario):
        fleet.vehicles[name] = fleet.public[name] = Vehicle(
            name,
            "obstacle",
            lane_y=y,
            target_y=y,
            desired_speed=0,
            length=size[0],
            width=size[1],
            lane_width=width,
            dt=scenario.dt,
        )
        fleet.starts[name] = np.array([x, y, 0.0, 0.0])
    return fleet


def cooperation_of(scenario: ScenarioKeys) -> dict[str, float]:
    """Return the true cooperation of each `yielding` driver."""
    return {
        entry.id: stream(scenario.seed, "cooperation", entry.id).random()
        if entry.cooperation is None
        else entry.cooperation
        for entry in scenario.vehicles
        if entry.driver == "yielding"
    }


def standing_names(scenario: ScenarioKeys) -> list[str]:
    """Return the id of every part of an obstacle, and of every lane's end."""
    return [name for name, *_ in _standing(scenario)]


def _standing(scenario: ScenarioKeys) -> Iterator[tuple[str, float, float, float, float]]:
    """Yield the id, x, y, length and width of every part of an obstacle and every lane's end."""
    lane_width, (longest, widest) = scenario.road.lane_width, _LARGEST_PART[scenario.safety.zone]
    for number, whole in enumerate(scenario.obstacles, start=1):
        name = whole.id or f"obstacle {number}"
        y = (whole.lane or 0) * lane_width if whole.y is None else whole.y
        along, across = ceil(whole.length / longest), ceil(whole.width / widest)
        length, width = whole.length / along, whole.width / across
        for part in range(along * across):
            row, column = divmod(part, across)
            yield (
                f"{name}, part {part + 1}" if part else name,
                whole.x + length * (row - (along - 1) / 2),
                y + width * (column - (across - 1) / 2),
                length,
                width,
            )
    for end in scenario.road.ends:
        yield f"{LANE_END}{end.lane}", end.x, end.lane * lane_width, Vehicle.length, Vehicle.width


def _is_parked(entry: VehicleEntry) -> bool:
    built_in = entry.kind == "hv" and entry.driver in ("game", "idm", "yielding", "erratic")
    return built_in and entry.speed == 0 and not entry.desired_speed


def rules_of(scenario: ScenarioKeys) -> Rules:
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
        plans_on_road=scenario.plans_on_road,
        stopping=scenario.safety.stopping and scenario.cognition != "level0",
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
