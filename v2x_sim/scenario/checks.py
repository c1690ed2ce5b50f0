"""The checks that span several fields. Each error names the field or the vehicle."""

from collections import Counter
from itertools import pairwise

from v2x_sim.errors import suggestion
from v2x_sim.model.arrays import X
from v2x_sim.model.neighbours import overlapping
from v2x_sim.model.safety_zone import ENTERED, bodies_touch, intrusion, semi_axes
from v2x_sim.model.vehicle import BODY_PADDING
from v2x_sim.network.messages import RESERVED_NAMES, RSU, is_numbered_rsu
from v2x_sim.scenario.fleet import LANE_END, fleet_of, standing_names
from v2x_sim.scenario.keys import MOST_STEPS, ScenarioKeys, VehicleEntry
from v2x_sim.scenario.settings import MOST_HORIZON_STEPS, Road
from v2x_sim.scenario.tracks import steps_of

MOST_VEHICLE_STEPS = 1_000_000
_MOST_PARTS = 2000
_FASTEST = 100  # m/s
_SAME_START = 0.011  # lets a start be rounded to two decimals
_WIDEST_RATIO = 1e4
_HUMANS_ONLY = ("assumed_weights", "assumed_time_gap", "assumed_desired_speed")


def check(scenario: ScenarioKeys) -> None:
    """Raise ValueError at the first fault."""
    _check_sizes(scenario)
    if scenario.sumo:
        _check_sumo(scenario)
    elif not scenario.vehicles:
        raise ValueError("vehicles: there must be at least 1")
    for name, count in Counter(entry.id for entry in scenario.vehicles).items():
        if count > 1:
            raise ValueError(f"vehicle {name!r}: id: repeated {count} times")
    for entry in scenario.vehicles:
        fault = _vehicle_fault(entry, scenario.road) or _track_fault(entry, scenario)
        if fault:
            raise ValueError(f"vehicle {entry.id!r}: {fault}")
    _check_obstacles(scenario)
    _check_settings(scenario)
    _check_starts(scenario)


def _check_sumo(scenario: ScenarioKeys) -> None:
    assert scenario.sumo is not None
    for fault, text in (
        (scenario.mode != "online", "mode: must be online"),
        (scenario.cognition == "level0", "cognition: SUMO's drivers have no weights for level0"),
        (
            scenario.sumo.controller != "game" and scenario.methods != ["game"],
            "sumo.controller: SUMO's own model would drive in place of control.method; drop one",
        ),
        (scenario.rules != "road", 'safety.rules: must be "road"'),
        (scenario.certificate.enabled, "certificate.enabled: SUMO's drivers have no cost to check"),
    ):
        if fault:
            raise ValueError(f"{text}, with [sumo]")


def _check_sizes(scenario: ScenarioKeys) -> None:
    if scenario.steps > MOST_STEPS and not scenario.sumo:
        raise ValueError(f"steps: at most {MOST_STEPS}, not {scenario.steps}")
    if scenario.mode == "offline" and scenario.steps > MOST_HORIZON_STEPS:
        raise ValueError(f'steps: at most {MOST_HORIZON_STEPS} offline; use mode = "online"')
    if scenario.online.lookahead_steps < scenario.online.stage_steps:
        raise ValueError("online.lookahead_steps: must be at least online.stage_steps")
    if scenario.steps * len(scenario.vehicles) > MOST_VEHICLE_STEPS:
        raise ValueError(f"steps: times the vehicles, it is past the limit of {MOST_VEHICLE_STEPS}")


def _vehicle_fault(entry: VehicleEntry, road: Road) -> str | None:
    change, lanes = entry.lane_change, f"the road has lanes 0 to {road.lanes - 1}"
    if entry.id.lower() in RESERVED_NAMES or entry.id.startswith(LANE_END):
        return "id: this name is reserved"
    if not entry.id.isprintable() or not entry.id.strip():
        return "id: must be printable text"
    if entry.lane >= road.lanes:
        return f"lane: {entry.lane} is off the road; {lanes}"
    if change and change.to >= road.lanes:
        return f"lane_change.to: {change.to} is off the road; {lanes}"
    if change and change.to == entry.lane:
        return "lane_change.to: this is the lane that it starts in"
    if entry.y is not None and abs(entry.y - entry.lane * road.lane_width) > road.lane_width:
        return f"y: {entry.y} m is more than a lane's width from the centre of lane {entry.lane}"
    if entry.heading and not change and entry.driver == "game":
        return "heading: a lane keeper does not steer, so it must start straight"
    if entry.width + BODY_PADDING > road.lane_width and not entry.track:
        return f"width: {entry.width} m does not fit a lane of {road.lane_width} m"
    for key in ("speed", "desired_speed"):
        if (getattr(entry, key) or 0.0) > entry.limits.max_speed and not entry.track:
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
    elif entry.method:
        return 'method: only for kind = "cav"; a human has a `driver`'
    for end in road.ends:
        if end.lane == entry.lane and entry.x > end.x and not entry.track:
            return f"x: beyond the end of lane {end.lane}, at {end.x} m"
    return None


def _track_fault(entry: VehicleEntry, scenario: ScenarioKeys) -> str | None:
    track = entry.track
    if track is None:
        return 'track: missing, and driver = "recorded" needs one' * (entry.driver == "recorded")
    if entry.driver != "recorded":
        return 'track: only for driver = "recorded"'
    for number, (row, later) in enumerate(pairwise(track), start=2):
        if later[0] <= row[0]:
            return f"track: row {number}: its time, {later[0]} s, must be after the last row's"
    for number, row in enumerate(track, start=1):
        if not 0 <= row[3] <= _FASTEST:
            return f"track: row {number}: its speed, {row[3]} m/s, must be from 0 to {_FASTEST}"
    _, x, y, speed, heading = track[0]
    given = {"x": (entry.x, x), "speed": (entry.speed, speed), "y": (entry.y, y)}
    for key, (value, recorded) in {**given, "heading": (entry.heading or None, heading)}.items():
        if value is not None and abs(value - recorded) > _SAME_START:
            return f"{key}: its track starts at {recorded}, not {value}; leave this key out"
    first, last = steps_of(track, scenario.steps, scenario.dt)
    if first > last:
        return f"track: from {track[0][0]} to {track[-1][0]} s, it holds no step of the run"
    if scenario.mode == "offline" and (first, last) != (0, scenario.steps):
        return 'track: offline it must span the whole run; use mode = "online"'
    return None


def _check_obstacles(scenario: ScenarioKeys) -> None:
    for number, obstacle in enumerate(scenario.obstacles):
        place, name = f"obstacles.{number}", obstacle.id or "obstacle"
        if (obstacle.lane is None) == (obstacle.y is None):
            raise ValueError(f"{place}: give either lane or y")
        if (obstacle.lane or 0) >= scenario.road.lanes:
            raise ValueError(f"{place}.lane: {obstacle.lane} is off the road")
        reserved = name.lower() in RESERVED_NAMES or name.startswith(LANE_END)
        if reserved or not name.isprintable() or not name.strip():
            raise ValueError(f"{place}.id: must be printable text, and no reserved name")
    names = standing_names(scenario)
    if len(names) > _MOST_PARTS or len(names) * scenario.steps > MOST_VEHICLE_STEPS:
        raise ValueError(
            f"obstacles: they make {len(names)} parts; the limit is {_MOST_PARTS}, "
            f"and {MOST_VEHICLE_STEPS} for parts times steps"
        )
    for name, count in Counter(names + [entry.id for entry in scenario.vehicles]).items():
        if count > 1:
            raise ValueError(f"obstacles: id: {name!r} is used {count} times")


def _check_settings(scenario: ScenarioKeys) -> None:
    everyone = [entry.id for entry in scenario.vehicles]
    nodes = [RSU, *(entry.id for entry in scenario.vehicles if entry.kind == "cav")]
    if scenario.roadside.spacing_m:
        if scenario.mode == "offline" or scenario.cognition == "level0":
            raise ValueError("roadside.spacing_m: offline and at level0 there is one RSU")
        for name in filter(is_numbered_rsu, everyone):
            raise ValueError(f"vehicle {name!r}: id: this name is an RSU's")
        named = [*(outage.node for outage in scenario.channel.outages), *scenario.cluster.pin]
        nodes += [f"{RSU}-1", *filter(is_numbered_rsu, named)]
    for key, names, known in (
        ("channel.outages", [outage.node for outage in scenario.channel.outages], nodes),
        ("cluster.pin", list(scenario.cluster.pin), nodes),
        ("solver.order", scenario.solver.order, everyone),
    ):
        for name in names:
            if name not in known and not scenario.sumo:  # SUMO names its vehicles as it goes
                raise ValueError(f"{key}: unknown name {name!r}; {suggestion(name, known)}")
    if any(outage.end <= outage.start for outage in scenario.channel.outages):
        raise ValueError("channel.outages: an end must come after its start")
    staged = scenario.mode == "online" and scenario.cognition != "level0"
    if "game" in scenario.methods and len(scenario.methods) > 1 and not staged:
        raise ValueError(
            "control.method: offline and at level0, `game` cannot be mixed with others"
        )
    if scenario.sensors.roadside_range_m is not None and (
        not staged or scenario.observation.signals == "paper"
    ):
        raise ValueError(
            "sensors.roadside_range_m: needs an online run above level0, with positions as signals"
        )
    ending = [end.lane for end in scenario.road.ends]
    if len(set(ending)) < len(ending) or set(ending) - {0, scenario.road.lanes - 1}:
        raise ValueError("road.ends: only the rightmost and the leftmost lane can end, once each")
    for entry in scenario.vehicles:
        if scenario.cognition == "level0" and entry.driver != "game":
            raise ValueError(f"vehicle {entry.id!r}: driver: at level0 everyone plays the game")


def _check_starts(scenario: ScenarioKeys) -> None:
    fleet = fleet_of(scenario)
    vehicles, starts = list(fleet.vehicles.values()), list(fleet.starts.values())
    declared = {entry.id for entry in scenario.vehicles}
    low = [start[X] - vehicle.length - 2 for vehicle, start in zip(vehicles, starts, strict=True)]
    high = [2 * start[X] - edge for start, edge in zip(starts, low, strict=True)]
    for i, j in overlapping(low, high):
        one, two = vehicles[i], vehicles[j]
        replays = [fleet.replays[each.id] for each in (one, two) if each.id in fleet.replays]
        given = all(each.id in fleet.replays or each.id not in declared for each in (one, two))
        if given or any(replay.first_step for replay in replays):
            continue
        pair = f"vehicles {one.id!r} and {two.id!r}: x"
        if bodies_touch(one, starts[i], two, starts[j]):
            raise ValueError(f"{pair}: they start overlapping")
        if replays or scenario.safety.close_starts:
            continue
        for owner, other in ((i, j), (j, i)):
            axes = semi_axes(vehicles[owner], vehicles[other], scenario.safety.zone)
            if intrusion(starts[owner], starts[other], axes) > ENTERED:
                raise ValueError(
                    f"{pair}: they start overlapping the safety zone, which reaches "
                    f"{axes[0]:.2f} m along and {axes[1]:.2f} m across; "
                    "safety.close_starts = true allows it"
                )
