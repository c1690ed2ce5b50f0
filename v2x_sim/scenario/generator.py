"""Seeded highway traffic: a `[traffic]` table stands for a list of vehicles."""

from math import atan, degrees
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict, Field, model_validator

from v2x_sim.model.styles import STYLES, style_ratios
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.scenario.schema import MOST_STEPS, MOST_VEHICLES, Limits
from v2x_sim.scenario.settings import Road
from v2x_sim.scenario.table import Table
from v2x_sim.seeds import stream

_LEAST_SPACING = 7.0  # m between centres
_CHANGE_SECONDS = 4.0
_CAR = (4.0, 5.0), (1.7, 2.0)  # m: the ranges of length and width
_LORRY = (12.0, 16.5), (2.5, 2.55)
_LORRY_SPEED = 25.0  # m/s
_LORRY_LIMITS = {"max_acceleration": 1.0, "max_braking": 6.0}


class Traffic(Table):
    """Generated traffic, in place of `vehicles`."""

    vehicles: int = Field(ge=1, le=MOST_VEHICLES)
    """How many."""
    density: float = Field(default=40.0, ge=0.1, le=120)
    """Vehicles a kilometre in each lane."""
    human_share: float = Field(default=0.2, ge=0, le=1)
    """Share of them that humans drive."""
    changer_share: float = Field(default=0.2, ge=0, le=1)
    """Share of them that are drawn to change lane once, at a random time. Lorries, IDM drivers and
    erratic ones are then left out."""
    settling_time: float = Field(default=2.0, ge=0, le=3600)
    """Time left in the run after the last lane change is due to end, s."""
    idm_share: float = Field(default=0.0, ge=0, le=1)
    """Share of the humans who drive by `idm`."""
    erratic_share: float = Field(default=0.0, ge=0, le=1)
    """Share of the humans who are `erratic`."""
    real_sizes: bool = False
    """Cars of 4 to 5 m by 1.7 to 2 m, in place of the paper's 3.63 by 1.85 m. Their steering is
    bounded by `lateral_acceleration` at every speed, and by no fixed angle. Nobody starts closer
    than `time_gap`, even if `density` asks for it."""
    lorry_share: float = Field(default=0.0, ge=0, le=1)
    """Share of the rightmost lane's vehicles that are lorries: 12 to 16.5 m long, at up to 25 m/s,
    and braking at up to 6 m/s^2. They need `safety.zone = "bodies"`."""
    speed: float = Field(default=14.0, ge=2, le=50)
    """Mean speed, m/s."""
    lane_speed_step: float = Field(default=0.0, ge=-10, le=10)
    """How much faster each lane is than the one to its right, m/s."""
    speed_spread: float = Field(default=0.5, ge=0, le=2)
    """Speeds are uniform within this of their lane's mean, m/s."""
    weight_spread: float = Field(default=0.3, ge=0, le=1)
    """Standard deviation of each log weight around its style's."""
    time_gap: float = Field(default=0.0, ge=0, le=5)
    """Every vehicle's `time_gap`, s."""
    lateral_acceleration: float = Field(default=4.0, ge=1, le=100)
    """Limits steering to what gives this at the mean speed, m/s^2. The paper's 33 degrees would
    give 35 at 14 m/s, and let a vehicle lose ground by slalom."""


class _Request(Table):
    """The keys of a scenario that the generator reads."""

    model_config = ConfigDict(extra="ignore")
    traffic: Traffic
    road: Road
    steps: int = Field(ge=2, le=MOST_STEPS)
    dt: float = Field(default=0.1, ge=0.01, le=0.5)
    seed: int = Field(default=0, ge=0, lt=2**63)
    vehicles: list[Any] = []

    @model_validator(mode="after")
    def _stands_alone(self) -> "_Request":
        if self.vehicles:
            raise ValueError("traffic: give either this table or vehicles, not both")
        traffic = self.traffic
        if traffic.idm_share + traffic.erratic_share > 1 + 1e-9:
            raise ValueError("traffic: idm_share and erratic_share add up to more than 1")
        spread = abs(traffic.lane_speed_step) * (self.road.lanes - 1) / 2 + traffic.speed_spread
        if traffic.speed < spread:
            raise ValueError("traffic.lane_speed_step: the slowest lane would drive backwards")
        return self


def with_traffic(data: dict[str, Any]) -> dict[str, Any]:
    """Return the scenario's keys with `traffic` replaced by its vehicles."""
    if "traffic" not in data:
        return data
    request = _Request.model_validate({k: v for k, v in data.items() if k in _Request.model_fields})
    return {**{k: v for k, v in data.items() if k != "traffic"}, "vehicles": _vehicles(request)}


def _drivers(request: _Request, humans: NDArray[np.bool_]) -> list[str]:
    """Return each vehicle's `driver`. Its own stream leaves the rest of the traffic as it is."""
    traffic, drivers = request.traffic, ["game"] * len(humans)
    order = stream(request.seed, "traffic", "drivers").permutation(np.flatnonzero(humans))
    others = round((traffic.idm_share + traffic.erratic_share) * len(order))
    for place, number in enumerate(order[:others]):
        drivers[number] = "idm" if place < round(traffic.idm_share * len(order)) else "erratic"
    return drivers


def _vehicles(request: _Request) -> list[dict[str, Any]]:
    traffic, lanes, random = request.traffic, request.road.lanes, stream(request.seed, "traffic")
    count, spacing = traffic.vehicles, 1000.0 / traffic.density
    humans = random.permutation(count) < round(traffic.human_share * count)
    changers = random.permutation(count) < round(traffic.changer_share * count) * (lanes > 1)
    latest = max(request.steps * request.dt - _CHANGE_SECONDS - traffic.settling_time, 0.0)
    turning = traffic.lateral_acceleration * Vehicle.length / traffic.speed**2
    steering = round(min(degrees(atan(turning)), Limits().max_steering_deg), 2)
    front, entries = random.uniform(0.0, spacing, lanes), []
    drivers, sizes = _drivers(request, humans), stream(request.seed, "traffic", "sizes")
    lane_speeds = traffic.speed + traffic.lane_speed_step * (np.arange(lanes) - (lanes - 1) / 2)
    limits = {
        "max_speed": max(20.0, float(lane_speeds.max()) + 6.0),
        "max_lateral_acceleration": traffic.lateral_acceleration,
        **({} if traffic.real_sizes else {"max_steering_deg": steering}),
    }
    for number in range(count):
        lane, kind = number % lanes, "hv" if humans[number] else "cav"
        lorry = lane == 0 and sizes.random() < traffic.lorry_share
        body = {}
        if lorry or traffic.real_sizes:
            length, width = (round(sizes.uniform(*ends), 2) for ends in (_LORRY if lorry else _CAR))
            body = {"length": length, "width": width}
        longer = body.get("length", Vehicle.length) - Vehicle.length  # it takes no one's gap
        changers[number] &= not lorry and drivers[number] == "game"
        x = float(front[lane]) + longer / 2
        front[lane] += longer
        least = _LEAST_SPACING + traffic.real_sizes * traffic.time_gap * lane_speeds[lane]
        front[lane] += least + max(spacing - least, 0.0) * random.uniform(0.5, 1.5)
        speed = float(lane_speeds[lane]) + random.uniform(-1.0, 1.0) * traffic.speed_spread
        speed = min(speed, _LORRY_SPEED) if lorry else speed
        style = STYLES[random.integers(len(STYLES))]
        ratios = np.array(style_ratios(style, bool(changers[number])))
        weights = ratios * np.exp(traffic.weight_spread * random.standard_normal(len(ratios)))
        entry = {
            "id": f"{kind}{number:0{len(str(count - 1))}}",
            "kind": kind,
            "lane": lane,
            "x": round(x, 2),
            "speed": round(speed, 2),
            "style": style,
            "weights": np.maximum(weights.round(3), 0.02).tolist(),
            "time_gap": traffic.time_gap,
            "limits": {**limits, **(_LORRY_LIMITS if lorry else {})},
            **body,
            **({} if drivers[number] == "game" else {"driver": drivers[number]}),
        }
        if changers[number]:
            beside = [other for other in (lane - 1, lane + 1) if 0 <= other < lanes]
            entry["lane_change"] = {
                "to": beside[random.integers(len(beside))],
                "start_x": round(x + speed * random.uniform(0.0, latest), 2),
                "length": max(round(speed * _CHANGE_SECONDS, 2), 1.0),
            }
        entries.append(entry)
    return entries
