"""Writing a run's trajectories as CSV, or as a CommonRoad 2020a scene."""

import csv
import io
from collections.abc import Sequence
from datetime import date
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from v2x_sim.errors import InputError, suggestion
from v2x_sim.files import spreadsheet_text
from v2x_sim.results.schema import VehicleResult
from v2x_sim.scenario.keys import Obstacle, VehicleEntry
from v2x_sim.scenario.schema import Scenario

COLUMNS = (
    *("id", "kind", "time_s", "x_m", "y_m", "speed_mps", "heading_rad"),
    *("acceleration_mps2", "steering_rad", "length_m", "width_m"),
)
ROAD_BEYOND = 50.0  # m of road before and after the vehicles
EGO_LENGTH = 4.5  # m
EGO_GAP = (5.0, 2.0)  # m, plus s at its speed, that an added planning problem leaves ahead
LORRY = 7.0  # m of length, from which CommonRoad's type is `truck`
FIRST_OBSTACLE = 100  # the first vehicle's id. Lane n has id n + 1.


def csv_text(scenario: Scenario, vehicles: Sequence[VehicleResult]) -> str:
    """One row for each vehicle and state on the road. The run's last state has no controls."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    for entry, vehicle in zip(scenario.vehicles, vehicles, strict=True):
        controls: list[Sequence[object]] = [*vehicle.controls, ("", "")]
        for step in _steps(vehicle):
            names, time = (spreadsheet_text(entry.id), entry.kind), round(step * scenario.dt, 9)
            state, control = vehicle.states[step], controls[step]
            writer.writerow([*names, time, *state, *control, entry.length, entry.width])
    return text.getvalue()


def commonroad_text(
    scenario: Scenario, vehicles: Sequence[VehicleResult], ego: str | None = None
) -> str:
    """Vehicles are obstacles, numbered from `FIRST_OBSTACLE` in the scenario's order.

    The format requires a planning problem. It takes the place of the vehicle `ego`, which is then
    no obstacle. Without one, it is a further vehicle that follows all the others.
    """
    names = [vehicle.id for vehicle in vehicles]
    if ego is not None and ego not in names:
        raise InputError(f"--ego: no vehicle {ego!r}; {suggestion(ego, names)}")
    own = None if ego is None else names.index(ego)
    start, lane = (
        _added_start(scenario, vehicles) if own is None else _own_start(scenario, vehicles[own])
    )
    root = Element(
        "commonRoad",
        commonRoadVersion="2020a",
        benchmarkID="ZAM_V2xSim-1_1_T-1",
        date=date.today().isoformat(),
        author="v2x-sim",
        affiliation="",
        source="v2x-sim: " + "".join(c for c in scenario.name if c.isprintable()),
        timeStepSize=_decimal(scenario.dt),
    )
    _leaves(SubElement(root, "location"), geoNameId="-999", gpsLatitude=999, gpsLongitude=999)
    _leaves(SubElement(root, "scenarioTags"), highway="", simulated="")
    x = [start[0], *(v.states[step][0] for v in vehicles for step in _steps(v))]
    _add_lanes(root, scenario, min(x) - ROAD_BEYOND, max(x) + ROAD_BEYOND)
    for number, fixed in enumerate(scenario.obstacles, start=FIRST_OBSTACLE + len(vehicles) + 1):
        obstacle = _add_obstacle(root, "staticObstacle", number, "unknown", fixed)
        y = (fixed.lane or 0) * scenario.road.lane_width if fixed.y is None else fixed.y
        _fill_state(SubElement(obstacle, "initialState"), 0, [fixed.x, y, 0.0, 0.0])
    for number, (entry, vehicle) in enumerate(zip(scenario.vehicles, vehicles, strict=True)):
        if number != own and len(_steps(vehicle)) > 1:
            kind = "truck" if entry.length >= LORRY else "car"
            obstacle = _add_obstacle(root, "dynamicObstacle", FIRST_OBSTACLE + number, kind, entry)
            _add_trajectory(obstacle, vehicle)
    problem = SubElement(root, "planningProblem", id=str(FIRST_OBSTACLE + len(vehicles)))
    _fill_state(SubElement(problem, "initialState"), 0, start, yawRate=0, slipAngle=0)
    goal = SubElement(problem, "goalState")
    SubElement(SubElement(goal, "position"), "lanelet", ref=str(lane + 1))
    first, last = str(scenario.steps - 1), str(scenario.steps)
    _leaves(SubElement(goal, "time"), intervalStart=first, intervalEnd=last)
    indent(root, space=" ")
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, encoding="unicode") + "\n"


def _steps(vehicle: VehicleResult) -> range:
    """The states at which a vehicle is on the road."""
    last = len(vehicle.states) - 1 if vehicle.last_step is None else vehicle.last_step
    return range(vehicle.first_step, last + 1)


def _own_start(scenario: Scenario, vehicle: VehicleResult) -> tuple[list[float], int]:
    """Return a vehicle's first state, and the lane that it wants."""
    if vehicle.first_step:
        raise InputError(f"--ego: vehicle {vehicle.id!r} is not on the road when the run starts")
    entry = next(entry for entry in scenario.vehicles if entry.id == vehicle.id)
    return vehicle.states[0], entry.lane_change.to if entry.lane_change else entry.lane


def _added_start(scenario: Scenario, vehicles: Sequence[VehicleResult]) -> tuple[list[float], int]:
    """Return a state behind everything, at the slowest starting speed, and its open lane."""
    road = scenario.road
    lane = min(set(range(road.lanes)) - {end.lane for end in road.ends}, default=0)
    firsts = [vehicle.states[vehicle.first_step] for vehicle in vehicles]
    rears = [s[0] - entry.length / 2 for s, entry in zip(firsts, scenario.vehicles, strict=True)]
    rears += [fixed.x - fixed.length / 2 for fixed in scenario.obstacles]
    speed = min(state[2] for state in firsts)
    x = min(rears) - EGO_GAP[0] - EGO_GAP[1] * speed - EGO_LENGTH / 2
    return [x, lane * road.lane_width, speed, 0.0], lane


def _add_obstacle(
    root: Element, tag: str, number: int, kind: str, body: VehicleEntry | Obstacle
) -> Element:
    obstacle = SubElement(root, tag, id=str(number))
    _leaves(obstacle, type=kind)
    box = SubElement(SubElement(obstacle, "shape"), "rectangle")
    _leaves(box, length=body.length, width=body.width)
    return obstacle


def _add_trajectory(obstacle: Element, vehicle: VehicleResult) -> None:
    start, path = SubElement(obstacle, "initialState"), SubElement(obstacle, "trajectory")
    for step in _steps(vehicle):
        element = start if step == vehicle.first_step else SubElement(path, "state")
        held = vehicle.controls[min(step, len(vehicle.controls) - 1)][0]
        _fill_state(element, step, vehicle.states[step], acceleration=held)


def _add_lanes(root: Element, scenario: Scenario, start: float, end: float) -> None:
    road = scenario.road
    ends = {closed.lane: max(closed.x, start + 1) for closed in road.ends}
    for lane in range(road.lanes):
        lanelet = SubElement(root, "lanelet", id=str(lane + 1))
        for side, sign in (("left", 1), ("right", -1)):
            bound = SubElement(lanelet, f"{side}Bound")
            for x in (start, ends.get(lane, end)):
                _leaves(SubElement(bound, "point"), x=x, y=(lane + sign / 2) * road.lane_width)
        for side, other in (("Left", lane + 1), ("Right", lane - 1)):
            if 0 <= other < road.lanes:
                SubElement(lanelet, f"adjacent{side}", ref=str(other + 1), drivingDir="same")
        _leaves(lanelet, laneletType="highway")


def _fill_state(element: Element, step: int, state: list[float], **more: float) -> None:
    x, y, speed, heading = state
    _leaves(SubElement(SubElement(element, "position"), "point"), x=x, y=y)
    _leaves(SubElement(element, "time"), exact=str(step))
    for name, value in {"orientation": heading, "velocity": speed, **more}.items():
        _leaves(SubElement(element, name), exact=value)


def _leaves(parent: Element, **values: float | str) -> None:
    for name, value in values.items():
        SubElement(parent, name).text = value if isinstance(value, str) else _decimal(value)


def _decimal(value: float) -> str:
    """XML's decimals have no exponent."""
    return np.format_float_positional(float(value), precision=6, trim="0")
