"""What a CAV makes of its own sensing: who is around it, and how they are moving."""

from math import cos, sin
from typing import NamedTuple

import numpy as np

from v2x_sim.compiling import compiled
from v2x_sim.model.arrays import Array
from v2x_sim.model.safety_zone import semi_axes
from v2x_sim.model.vehicle import Vehicle

Sensed = list[tuple[Vehicle, Array]]

_SIGMAS = 3.0  # of the sensing's noise, that are allowed for
_RATE_NOISE = 0.12  # m/s^2: what smoothing may leave in an estimated acceleration
_BRAKING = 0.5  # m/s^2, from which a neighbour counts as braking
OVERSHOOT = 0.3  # m past a lane's centre, from which one who was arriving there is coming on
_RECENT = 6.0  # s over which a speed is remembered
_CHANGING = 0.5  # m/s across, from which one who is first seen is in the middle of a lane change

_OF_RECORD = (
    *("length", "width", "max_braking", "max_acceleration", "max_speed", "time_gap"),
    *("desired_speed", "lane_y", "target_y", "change_start"),
)
_MOTION = ("ahead", "left", "speed", "acceleration", "drift", "swerve", "braked_for", "oncoming")
NEIGHBOUR = np.dtype(
    [
        *(
            (name, np.float64)
            for name in (*_MOTION, "smoothed_speed", "recent_speed", "long", "wide", *_OF_RECORD)
        ),
        *((name, np.bool_) for name in ("arriving", "is_known", "obstacle", "human", "automated")),
    ],
    align=True,
)
"""Another vehicle, relative to the CAV and along the road, beside the fields of its record:

    ahead, left           m between centres
    speed, acceleration   m/s, and smoothed m/s^2
    recent_speed          m/s over the last few seconds
    drift, swerve         m/s and m/s^2 to the left, smoothed
    braked_for            s without a pause
    oncoming              m/s toward the CAV, if it faces the other way. Its `speed` is then 0.
    long, wide            m: the larger of the two safety zones, along and across
    arriving              it is coming from further away into the lane beside the CAV's
    human, automated      whether it is no player of our game, and whether it is any kind of CAV
"""
_FIXED = ["long", "wide", *_OF_RECORD, "obstacle", "human", "automated"]

Rows = np.ndarray  # of `NEIGHBOUR`
Row = np.record


class Neighbour(NamedTuple):
    """The fields of `NEIGHBOUR` that code outside the compiler reads."""

    vehicle: Vehicle
    ahead: float
    left: float
    speed: float
    acceleration: float
    drift: float
    long: float
    wide: float


class Perception:
    """Smooths each neighbour's rates from step to step, with an alpha-beta filter.

    Attributes:
        vehicles: The records of those whom the last `look` was given.
        rows: What it made of each.
        error: How far a sensed value may be off, m and m/s.
    """

    def __init__(self, zone: str, noise: float, dt: float) -> None:
        self._zone = zone
        self._dt = dt
        self._gain = min(0.6, _RATE_NOISE * dt / max(noise, 1e-9))
        self.vehicles: list[Vehicle] = []
        self.rows: Rows = np.zeros(0, NEIGHBOUR)
        self.error = _SIGMAS * noise

    def look(self, me: Vehicle, state: Array, sensed: Sensed, states: Array | None = None) -> None:
        """Take one step's sensing. `states` may give the sensed states as one array too."""
        vehicles = [other for other, _ in sensed]
        if vehicles != self.vehicles:
            self._regroup(me, vehicles)
        if sensed:
            if states is None or len(states) != len(sensed):
                states = np.array([seen for _, seen in sensed], float)
            _update(self.rows, states, state[0], state[1], me.lane_width, self._gain, self._dt)

    def neighbours(self) -> list[Neighbour]:
        """Return the rows as a list."""
        columns = (self.rows[name].tolist() for name in Neighbour._fields[1:])
        return list(map(Neighbour, self.vehicles, *columns))

    def _regroup(self, me: Vehicle, vehicles: list[Vehicle]) -> None:
        """Keep the rows of those who are still in sight, and begin one for each newcomer."""
        known = {other.id: place for place, other in enumerate(self.vehicles)}
        places = [known.get(other.id, -1) for other in vehicles]
        rows = np.zeros(len(vehicles), NEIGHBOUR)
        _carry_over(self.rows, np.array(places, np.intp), rows)
        for row, (other, place) in enumerate(zip(vehicles, places, strict=True)):
            if place < 0 or self.vehicles[place] is not other:
                rows[_FIXED][row] = self._fixed_fields(me, other)
        self.vehicles = vehicles
        self.rows = rows

    def _fixed_fields(self, me: Vehicle, other: Vehicle) -> tuple[float, ...]:
        zone = map(max, semi_axes(me, other, self._zone), semi_axes(other, me, self._zone))
        record = (getattr(other, name) for name in _OF_RECORD)
        return *zone, *record, other.kind == "obstacle", other.is_predicted, other.kind == "cav"


@compiled
def _carry_over(old: Rows, places: np.ndarray, new: Rows) -> None:
    for row, place in enumerate(places):
        if place >= 0:
            new[row] = old[place]


@compiled
def _update(
    rows: Rows, states: Array, x: float, y: float, lane_width: float, alpha: float, dt: float
) -> None:
    """Move each row on by one step to its sensed state, as seen from (x, y)."""
    beta = alpha**2 / (2.0 - alpha) / dt
    for i in range(len(rows)):
        row = rows[i]
        heading = states[i, 3]
        speed = 0.0 if row.obstacle else states[i, 2]
        along = speed * cos(heading)
        across = speed * sin(heading)
        row.ahead = states[i, 0] - x
        row.left = states[i, 1] - y
        if not row.is_known:
            row.is_known = True
            row.smoothed_speed = row.recent_speed = along
            row.drift = across
            row.arriving = abs(row.left) > lane_width and abs(across) > _CHANGING

        expected = row.smoothed_speed + dt * row.acceleration
        row.acceleration += beta * (along - expected)
        row.smoothed_speed = expected + alpha * (along - expected)
        expected = row.drift + dt * row.swerve
        row.swerve += beta * (across - expected)
        row.drift = expected + alpha * (across - expected)

        row.recent_speed += dt / _RECENT * (along - row.recent_speed)
        row.braked_for = row.braked_for + dt if row.acceleration < -_BRAKING else 0.0
        still_coming = row.drift * row.left < 0 and abs(row.left) > lane_width - OVERSHOOT
        row.arriving = abs(row.left) > 1.5 * lane_width or (row.arriving and still_coming)
        row.oncoming = max(-along, 0.0) if cos(heading) < 0 else 0.0
        row.speed = max(along, 0.0)
