"""A run in SUMO in words and numbers, for the terminal, the page and the pictures alike."""

from typing import Any

import numpy as np

from v2x_sim.model.arrays import Array
from v2x_sim.results.schema import Result
from v2x_sim.results.traffic_schema import LaneShape, TrafficResult

_NONE = "\N{EN DASH}"
HEADINGS = ["", "all", "CAVs", "humans"]
_ROWS = (
    ("vehicles", "Journeys", ",.0f"),
    ("time_lost", "Time lost, s", ".1f"),
    ("travel_time", "Travel time, s", ".1f"),
    ("stops", "Stops", ".2f"),
    ("hard_braking", "Hard brakings", ".2f"),
    ("conflicts", "Times to collision under 3 s", ".2f"),
    ("least_time_to_collision", "Least time to collision, s", ".1f"),
    ("fuel", "Fuel, g/km", ".1f"),
    ("electricity", "Electricity, Wh/km", ".1f"),
)


def journeys(traffic: TrafficResult) -> list[list[str]]:
    """Return the rows of a table under `HEADINGS`. Times and counts are for one vehicle."""
    groups = traffic.everyone, traffic.cavs, traffic.humans
    return [
        [label, *(_worded(getattr(group, name), form) for group in groups)]
        for name, label, form in _ROWS
        if name != "electricity" or traffic.everyone.electricity
    ]


def headlines(result: Result) -> list[tuple[str, str]]:
    """Return the figures of the whole run, as label and text."""
    traffic = result.traffic
    assert traffic is not None
    return [
        ("Throughput", _worded(traffic.throughput, ",.0f", " an hour")),
        ("Time lost", _worded(traffic.everyone.time_lost, ".1f", " s a vehicle")),
        ("Collisions", f"{traffic.collisions:,} ({traffic.cav_collisions:,} with a CAV)"),
        ("Teleports", f"{traffic.teleports:,} ({traffic.cav_teleports:,} of a CAV)"),
        *_our_part(traffic),
        ("Emergency braking", f"{traffic.emergency_braking:,}"),
        ("Fresh plans", _worded(result.fresh_share, ".1%")),
    ]


def _our_part(traffic: TrafficResult) -> list[tuple[str, str]]:
    return [
        ("Collisions caused under our control", _worded(traffic.caused_collisions, ",")),
        ("Teleports under our control", _worded(traffic.driven_teleports, ",")),
    ]


def upright_lanes(traffic: TrafficResult) -> list[LaneShape]:
    """Return the lanes, turned so that the stretch runs from left to right."""
    controlled = [lane for lane in traffic.lanes if lane.controlled] or traffic.lanes
    first = min(controlled, key=lambda lane: abs(lane.start)).shape[0]
    last = max(controlled, key=lambda lane: lane.end).shape[-1]
    chord = complex(*last) - complex(*first)
    turn = abs(chord) / chord if chord else 1.0

    def turned(lane: LaneShape) -> list[tuple[float, float]]:
        points = ((complex(*point) - complex(*first)) * turn for point in lane.shape)
        return [(round(point.real, 2), round(point.imag, 2)) for point in points]

    return [lane.model_copy(update={"shape": turned(lane)}) for lane in traffic.lanes]


def real_place(lanes: list[LaneShape], lane_width: float, x: float, y: float) -> Array:
    """Return where a point of the road's coordinates really is, and the road's direction there.

    The outcome has shape (2, 2). `web/traffic.js` does the same for the page.
    """
    lane = min(
        lanes, key=lambda it: abs(y - it.number * lane_width) + max(it.start - x, x - it.end, 0)
    )
    shape = np.array(lane.shape)
    lengths = np.hypot(*np.diff(shape, axis=0).T)
    distance = (x - lane.start) / (lane.end - lane.start) * lengths.sum()
    i = min(int(np.searchsorted(lengths.cumsum(), distance)), len(lengths) - 1)
    ahead = (shape[i + 1] - shape[i]) / max(lengths[i], 1e-9)
    point = shape[i] + ahead * (distance - lengths[:i].sum())
    return np.array([point + (y - lane.number * lane_width) * ahead[::-1] * [-1, 1], ahead])


def _worded(value: Any, form: str, unit: str = "") -> str:
    return _NONE if value is None else f"{value:{form}}{unit}"
