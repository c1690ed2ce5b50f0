"""The checks that span several fields. Each error names the field or the vehicle."""

from collections import Counter

from v2x_sim.errors import suggestion
from v2x_sim.model.arrays import X
from v2x_sim.model.neighbours import overlapping
from v2x_sim.model.safety_zone import ENTERED, bodies_touch, intrusion, semi_axes
from v2x_sim.model.vehicle import BODY_PADDING
from v2x_sim.network.messages import RESERVED_NAMES, RSU
from v2x_sim.scenario.fleet import fleet_of
from v2x_sim.scenario.schema import Scenario, VehicleEntry
from v2x_sim.scenario.settings import MOST_HORIZON_STEPS, Road

MOST_VEHICLE_STEPS = 1_000_000
_WIDEST_RATIO = 1e4
_HUMANS_ONLY = ("assumed_weights", "assumed_time_gap", "assumed_desired_speed")


def check(scenario: Scenario) -> None:
    """Raise ValueError at the first fault."""
    _check_sizes(scenario)
    for name, count in Counter(entry.id for entry in scenario.vehicles).items():
        if count > 1:
            raise ValueError(f"vehicle {name!r}: id: repeated {count} times")
    for entry in scenario.vehicles:
        fault = _vehicle_fault(entry, scenario.road)
        if fault:
            raise ValueError(f"vehicle {entry.id!r}: {fault}")
    _check_settings(scenario)
    _check_starts(scenario)


def _check_sizes(scenario: Scenario) -> None:
    if scenario.mode == "offline" and scenario.steps > MOST_HORIZON_STEPS:
        raise ValueError(f'steps: at most {MOST_HORIZON_STEPS} offline; use mode = "online"')
    if scenario.online.lookahead_steps < scenario.online.stage_steps:
        raise ValueError("online.lookahead_steps: must be at least online.stage_steps")
    if scenario.steps * len(scenario.vehicles) > MOST_VEHICLE_STEPS:
        raise ValueError(f"steps: times the vehicles, it is past the limit of {MOST_VEHICLE_STEPS}")


def _vehicle_fault(entry: VehicleEntry, road: Road) -> str | None:
    change, lanes = entry.lane_change, f"the road has lanes 0 to {road.lanes - 1}"
    if entry.id.lower() in RESERVED_NAMES or entry.id.startswith("end of lane "):
        return "id: this name is reserved"
    if not entry.id.isprintable() or not entry.id.strip():
        return "id: must be printable text"
    if entry.lane >= road.lanes:
        return f"lane: {entry.lane} is off the road; {lanes}"
    if change and change.to >= road.lanes:
        return f"lane_change.to: {change.to} is off the road; {lanes}"
    if change and change.to == entry.lane:
        return "lane_change.to: this is the lane that it starts in"
    if entry.width + BODY_PADDING > road.lane_width:
        return f"width: {entry.width} m does not fit a lane of {road.lane_width} m"
    for key in ("speed", "desired_speed"):
        if (getattr(entry, key) or 0.0) > entry.limits.max_speed:
            return f"{key}: above limits.max_speed, {entry.limits.max_speed} m/s"
    for key in ("weights", "assumed_weights"):
        weights = getattr(entry, key)
        if weights is not None and len(weights) != (6 if change else 3):
            wanted = "6 (x, y, v, heading, a, steering)" if change else "3 (x, v, a)"
            role = "changer" if change else "keeper"
            return f"{key}: a lane {role} has {wanted}, not {len(weights)}"
        if weights and max(weights) > _WIDEST_RATIO * min(weights):
            return f"{key}: the largest is more than {_WIDEST_RATIO:g} times the smallest"
    if entry.kind == "cav":
        given = [key for key in _HUMANS_ONLY if getattr(entry, key) is not None]
        for key in given + ["driver"] * (entry.driver != "game"):
            return f'{key}: only for kind = "hv"'
    for end in road.ends:
        if end.lane == entry.lane and entry.x > end.x:
            return f"x: beyond the end of lane {end.lane}, at {end.x} m"
    return None


def _check_settings(scenario: Scenario) -> None:
    everyone = [entry.id for entry in scenario.vehicles]
    nodes = [RSU, *(entry.id for entry in scenario.vehicles if entry.kind == "cav")]
    for key, names, known in (
        ("channel.outages", [outage.node for outage in scenario.channel.outages], nodes),
        ("cluster.pin", list(scenario.cluster.pin), nodes),
        ("solver.order", scenario.solver.order, everyone),
    ):
        for name in names:
            if name not in known:
                raise ValueError(f"{key}: unknown name {name!r}; {suggestion(name, known)}")
    if any(outage.end <= outage.start for outage in scenario.channel.outages):
        raise ValueError("channel.outages: an end must come after its start")
    ending = [end.lane for end in scenario.road.ends]
    if len(set(ending)) < len(ending) or set(ending) - {0, scenario.road.lanes - 1}:
        raise ValueError("road.ends: only the rightmost and the leftmost lane can end, once each")
    for entry in scenario.vehicles:
        if scenario.cognition == "level0" and entry.driver != "game":
            raise ValueError(f"vehicle {entry.id!r}: driver: at level0 everyone plays the game")


def _check_starts(scenario: Scenario) -> None:
    fleet = fleet_of(scenario)
    vehicles, starts = list(fleet.vehicles.values()), list(fleet.starts.values())
    low = [start[X] - vehicle.length - 2 for vehicle, start in zip(vehicles, starts, strict=True)]
    high = [2 * start[X] - edge for start, edge in zip(starts, low, strict=True)]
    for i, j in overlapping(low, high):
        one, two = vehicles[i], vehicles[j]
        if one.kind == two.kind == "obstacle":
            continue
        pair = f"vehicles {one.id!r} and {two.id!r}: x"
        if bodies_touch(one, starts[i], two, starts[j]):
            raise ValueError(f"{pair}: they start overlapping")
        for owner, other in ((i, j), (j, i)):
            axes = semi_axes(vehicles[owner], vehicles[other], scenario.safety.zone)
            if intrusion(starts[owner], starts[other], axes) > ENTERED:
                raise ValueError(
                    f"{pair}: they start overlapping the safety zone, which reaches "
                    f"{axes[0]:.2f} m along and {axes[1]:.2f} m across"
                )
