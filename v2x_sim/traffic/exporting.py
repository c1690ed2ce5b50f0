"""Writing a run's trajectories as CSV, or as a CommonRoad 2020a scene.

Both come vehicle by vehicle, so that a long run is never held whole, and in Frenet coordinates.
"""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from v2x_sim.errors import InputError, suggestion
from v2x_sim.files import spreadsheet_text
from v2x_sim.model.arrays import ACCELERATION, SPEED, X, Y
from v2x_sim.results.reading import LaneSpan, lane_spans, steps_driven
from v2x_sim.results.schema import Result, VehicleResult
from v2x_sim.scenario.keys import Obstacle
from v2x_sim.scenario.schema import Scenario

COLUMNS = (
    *("id", "kind", "time_s", "x_m", "y_m", "speed_mps", "heading_rad"),
    *("acceleration_mps2", "steering_rad", "length_m", "width_m"),
)
ROAD_BEYOND = 50.0  # m of an endless road before and after the vehicles
EGO_LENGTH = 4.5  # m
EGO_GAP = (5.0, 2.0)  # m, plus s at its speed, that an added planning problem leaves ahead
LORRY = 7.0  # m of length, from which CommonRoad's type is `truck`
FIRST_OBSTACLE = 100  # the first vehicle's id. Lanes are numbered from 1.


class _Problem(NamedTuple):
    """CommonRoad's planning problem."""

    start: Sequence[float]  # x, y, speed and heading
    goal: int  # the place of its lane among the road's spans
    steps: range  # of the run, that the scene covers
    replaces: int | None = None  # the place of a vehicle among the result's


def csv_parts(scenario: Scenario, result: Result) -> Iterator[str]:
    """Yield a row for each vehicle and state on the road. A last state has no controls."""
    yield ",".join(COLUMNS) + "\n"
    for vehicle in result.vehicles:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        names = [spreadsheet_text(vehicle.id), vehicle.kind]
        on_road = vehicle.steps_on_road
        for step in on_road:
            time = round(step * scenario.dt, 9)
            control = ("", "") if step == on_road[-1] else vehicle.controls[step]
            motion = [*vehicle.states[step], *control]
            writer.writerow([*names, time, *motion, vehicle.length, vehicle.width])
        yield text.getvalue()


def commonroad_parts(scenario: Scenario, result: Result, ego: str | None = None) -> Iterator[str]:
    """Yield the scene's XML. Vehicles are obstacles, numbered in order from `FIRST_OBSTACLE`.

    The format requires a planning problem. It takes the place of the vehicle `ego`, which is then
    no obstacle, and the scene begins as that one comes onto the road. Without an `ego`, it is a
    further vehicle that starts behind all the others.
    """
    spans, lane_width = lane_spans(scenario, result)
    if ego is None:
        problem = _added_problem(scenario, result, spans, lane_width)
    else:
        problem = _own_problem(scenario, result, ego, spans, lane_width)
    if result.traffic is None:
        spans = _cut_to_traffic(spans, result.vehicles, problem.start[X])
    problem_id = FIRST_OBSTACLE + len(result.vehicles)

    root = _root(scenario)
    _add_lanes(root, spans, lane_width)
    for number, fixed in enumerate(scenario.obstacles, start=problem_id + 1):
        obstacle = _obstacle("staticObstacle", number, "unknown", fixed)
        y = (fixed.lane or 0) * lane_width if fixed.y is None else fixed.y
        _fill_state(SubElement(obstacle, "initialState"), 0, [fixed.x, y, 0.0, 0.0])
        root.append(obstacle)
    closing_tag = f"</{root.tag}>\n"
    yield '<?xml version="1.0" encoding="UTF-8"?>\n'
    yield _text(root).removesuffix(closing_tag)
    for place, vehicle in enumerate(result.vehicles):
        on_road = vehicle.steps_on_road
        shown = range(
            max(on_road.start, problem.steps.start), min(on_road.stop, problem.steps.stop)
        )
        if place != problem.replaces and len(shown) > 1:
            yield _text(_moving(FIRST_OBSTACLE + place, vehicle, shown, problem.steps.start))
    yield _text(_planning_problem(problem_id, problem))
    yield closing_tag


def _own_problem(
    scenario: Scenario, result: Result, ego: str, spans: list[LaneSpan], lane_width: float
) -> _Problem:
    """Return the problem of driving in a vehicle's place, to the lane that it wants or reached."""
    found = ((place, one) for place, one in enumerate(result.vehicles) if one.id == ego)
    place, vehicle = next(found, (0, None))
    if vehicle is None:
        names = [one.id for one in result.vehicles]
        raise InputError(f"--ego: no vehicle {ego!r}; {suggestion(ego, names)}")
    on_road = vehicle.steps_on_road
    if len(on_road) < 2:
        raise InputError(f"--ego: vehicle {ego!r} is on the road for less than a step")
    start = vehicle.states[on_road.start]
    if result.traffic is None:
        entry = scenario.vehicles[place]
        lane = entry.lane_change.to if entry.lane_change else entry.lane
        return _Problem(start, lane, range(on_road.start, scenario.steps + 1), place)
    end = vehicle.states[on_road[-1]]
    distances = [
        abs(end[Y] - span.number * lane_width) + max(span.start - end[X], end[X] - span.end, 0.0)
        for span in spans
    ]
    return _Problem(start, int(np.argmin(distances)), on_road, place)


def _added_problem(
    scenario: Scenario, result: Result, spans: list[LaneSpan], lane_width: float
) -> _Problem:
    """Return the problem of following everyone, on the first of the longest lanes."""
    steps = range(steps_driven(scenario, result) + 1)
    if result.traffic:  # it stands where that lane begins
        goal = int(np.argmax([span.end - span.start for span in spans]))
        x = spans[goal].start + EGO_LENGTH / 2
        return _Problem([x, spans[goal].number * lane_width, 0.0, 0.0], goal, steps)
    lane = next((span.number for span in spans if np.isinf(span.end)), 0)
    firsts = [(vehicle.states[vehicle.first_step], vehicle) for vehicle in result.vehicles]
    rears = [state[X] - vehicle.length / 2 for state, vehicle in firsts]
    rears += [fixed.x - fixed.length / 2 for fixed in scenario.obstacles]
    speed = min(state[SPEED] for state, _ in firsts)
    x = min(rears) - EGO_GAP[0] - EGO_GAP[1] * speed - EGO_LENGTH / 2
    return _Problem([x, lane * lane_width, speed, 0.0], lane, steps)


def _cut_to_traffic(
    spans: list[LaneSpan], vehicles: Iterable[VehicleResult], ego_x: float
) -> list[LaneSpan]:
    """Return an endless road's lanes, as far as anyone drives on them and a little beyond."""
    along = [ego_x, *(one.states[step][X] for one in vehicles for step in one.steps_on_road)]
    start = min(along) - ROAD_BEYOND
    end = max(along) + ROAD_BEYOND
    return [
        LaneSpan(span.number, start, end if np.isinf(span.end) else max(span.end, start + 1))
        for span in spans
    ]


def _root(scenario: Scenario) -> Element:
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
    return root


def _add_lanes(root: Element, spans: list[LaneSpan], lane_width: float) -> None:
    for place, span in enumerate(spans):
        lanelet = SubElement(root, "lanelet", id=str(place + 1))
        for side, offset in (("left", 0.5), ("right", -0.5)):
            bound = SubElement(lanelet, f"{side}Bound")
            for x in (span.start, span.end):
                _leaves(SubElement(bound, "point"), x=x, y=(span.number + offset) * lane_width)
        for side, number in (("Left", span.number + 1), ("Right", span.number - 1)):
            overlaps = [
                min(span.end, other.end) - max(span.start, other.start)
                if other.number == number
                else 0.0
                for other in spans
            ]
            if max(overlaps) > 0:
                beside = str(np.argmax(overlaps) + 1)
                SubElement(lanelet, f"adjacent{side}", ref=beside, drivingDir="same")
        _leaves(lanelet, laneletType="highway")


def _obstacle(tag: str, number: int, kind: str, body: VehicleResult | Obstacle) -> Element:
    obstacle = Element(tag, id=str(number))
    _leaves(obstacle, type=kind)
    box = SubElement(SubElement(obstacle, "shape"), "rectangle")
    _leaves(box, length=body.length, width=body.width)
    return obstacle


def _moving(number: int, vehicle: VehicleResult, steps: range, origin: int) -> Element:
    """Return a vehicle over these steps of the run, of which `origin` is the scene's step 0."""
    kind = "truck" if vehicle.length >= LORRY else "car"
    obstacle = _obstacle("dynamicObstacle", number, kind, vehicle)
    start = SubElement(obstacle, "initialState")
    path = SubElement(obstacle, "trajectory")
    last_driven = vehicle.steps_on_road[-2]
    for step in steps:
        element = start if step == steps.start else SubElement(path, "state")
        acceleration = vehicle.controls[min(step, last_driven)][ACCELERATION]
        _fill_state(element, step - origin, vehicle.states[step], acceleration=acceleration)
    return obstacle


def _planning_problem(number: int, problem: _Problem) -> Element:
    element = Element("planningProblem", id=str(number))
    _fill_state(SubElement(element, "initialState"), 0, problem.start, yawRate=0, slipAngle=0)
    goal = SubElement(element, "goalState")
    SubElement(SubElement(goal, "position"), "lanelet", ref=str(problem.goal + 1))
    last = len(problem.steps) - 1
    _leaves(SubElement(goal, "time"), intervalStart=str(last - 1), intervalEnd=str(last))
    return element


def _text(element: Element) -> str:
    indent(element, space=" ")
    return tostring(element, encoding="unicode") + "\n"


def _fill_state(element: Element, step: int, state: Sequence[float], **more: float) -> None:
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
