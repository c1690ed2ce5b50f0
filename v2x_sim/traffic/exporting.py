"""Writing a run's trajectories as CSV, or as a CommonRoad 2020a scene."""

import csv
import io
from collections.abc import Sequence
from datetime import date
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from v2x_sim.files import spreadsheet_text
from v2x_sim.results.schema import VehicleResult
from v2x_sim.scenario.schema import Scenario

COLUMNS = (
    *("id", "kind", "time_s", "x_m", "y_m", "speed_mps", "heading_rad"),
    *("acceleration_mps2", "steering_rad", "length_m", "width_m"),
)
ROAD_BEYOND = 50.0  # m of road before and after the vehicles
LORRY = 7.0  # m of length, from which CommonRoad's type is `truck`
FIRST_OBSTACLE = 100  # the first vehicle's id. Lane n has id n + 1.


def csv_text(scenario: Scenario, vehicles: Sequence[VehicleResult]) -> str:
    """One row for each vehicle and state. The last state has no controls."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    for entry, vehicle in zip(scenario.vehicles, vehicles, strict=True):
        controls: list[Sequence[object]] = [*vehicle.controls, ("", "")]
        for step, (state, control) in enumerate(zip(vehicle.states, controls, strict=True)):
            names, time = (spreadsheet_text(entry.id), entry.kind), round(step * scenario.dt, 9)
            writer.writerow([*names, time, *state, *control, entry.length, entry.width])
    return text.getvalue()


def commonroad_text(scenario: Scenario, vehicles: Sequence[VehicleResult]) -> str:
    """Every vehicle is an obstacle, numbered from `FIRST_OBSTACLE` in the scenario's order.

    The format requires a planning problem: it is the first lane changer's, or first vehicle's.
    """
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
    x = [state[0] for vehicle in vehicles for state in vehicle.states]
    _add_lanes(root, scenario, min(x) - ROAD_BEYOND, max(x) + ROAD_BEYOND)
    for number, (entry, vehicle) in enumerate(zip(scenario.vehicles, vehicles, strict=True)):
        obstacle = SubElement(root, "dynamicObstacle", id=str(FIRST_OBSTACLE + number))
        _leaves(obstacle, type="truck" if entry.length >= LORRY else "car")
        box = SubElement(SubElement(obstacle, "shape"), "rectangle")
        _leaves(box, length=entry.length, width=entry.width)
        start, path = SubElement(obstacle, "initialState"), SubElement(obstacle, "trajectory")
        accelerations = [control[0] for control in vehicle.controls]
        for step, state in enumerate(vehicle.states):
            held = accelerations[min(step, len(accelerations) - 1)]
            _fill_state(
                SubElement(path, "state") if step else start, step, state, acceleration=held
            )
    own = next((n for n, entry in enumerate(scenario.vehicles) if entry.lane_change), 0)
    entry = scenario.vehicles[own]
    problem = SubElement(root, "planningProblem", id=str(FIRST_OBSTACLE + len(vehicles)))
    start = SubElement(problem, "initialState")
    _fill_state(start, 0, vehicles[own].states[0], yawRate=0, slipAngle=0)
    goal = SubElement(problem, "goalState")
    lane = entry.lane_change.to if entry.lane_change else entry.lane
    SubElement(SubElement(goal, "position"), "lanelet", ref=str(lane + 1))
    first, last = str(scenario.steps - 1), str(scenario.steps)
    _leaves(SubElement(goal, "time"), intervalStart=first, intervalEnd=last)
    indent(root, space=" ")
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, encoding="unicode") + "\n"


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
