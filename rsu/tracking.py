"""An RSU that its sensor does not tell of the humans makes their tracks from what it has fused."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import cos, sin

import numpy as np

from v2x_sim.model.arrays import Array, X, Y
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.messages import Observation
from v2x_sim.network.setups import NodeSetup
from v2x_sim.perception.sight import is_lane_end
from v2x_sim.perception.tracks import Picture, track_name

_HISTORY = 3.0  # s of steady driving that a newcomer is taken to have behind it
_TIME_GAP = 1.2  # s, that any human is first taken to keep under road rules
_TOP_SPEED = 70.0  # m/s
_NOWHERE = np.array([-1e8, 0.0, 0.0])  # where a CAV is put that has never been heard


@dataclass
class _Track:
    """One vehicle or obstacle. `fixes` has its x and y at each time at which it was measured."""

    record: Vehicle
    state: Array
    fixes: dict[float, tuple[float, float]] = field(default_factory=dict)
    told: Vehicle | None = None  # its record in the last observation


class Tracking:
    """Call `follow` at each step, and `complete` with each stage's observation.

    A human is known by the number of its track and by its size, and by nothing else. Each RSU
    follows those in and near its stretch for itself, so none is handed over.
    """

    def __init__(self, setup: NodeSetup, stage_steps: int, road_rules: bool) -> None:
        self._name = setup.name
        self._dt = setup.dt
        self._reach = setup.beacons.tracked_within
        self._stage = setup.dt * np.arange(1 - stage_steps, 1)  # s from a stage's end to each step
        self._time_gap = _TIME_GAP if road_rules else 0.0
        self._time = 0.0
        self._tracks: dict[int, _Track] = {}
        self._stations: dict[str, Array] = {}  # the state of each CAV that it has heard or sees
        self._numbers: Mapping[str, int] = {}
        self._cavs: set[str] = set()  # those that play our game
        self._told: set[str] = set()

    def follow(
        self,
        time: float,
        x: float,
        others: Sequence[tuple[Vehicle, Array]],
        picture: Picture,
        lane_width: float,
    ) -> None:
        """Take the fused tracks of the step at `time`, s. The RSU stands at x, m."""
        self._time = time
        self._numbers = picture.numbers
        self._stations = {other.id: state for other, state in others if other.kind == "cav"}
        tracks = {}
        for other, state in others:
            their_x, y, speed, heading = state.tolist()
            if is_lane_end(other) or abs(their_x - x) > self._reach or cos(heading) < 0:
                continue
            number = picture.numbers[other.id]
            lane_y = lane_width * round(y / lane_width)
            track = self._tracks.get(number) or _Track(self._record(number, other, speed), state)
            if lane_y != track.record.lane_y or lane_width != track.record.lane_width:
                lanes = {"lane_y": lane_y, "target_y": lane_y, "lane_width": lane_width}
                track.record = replace(track.record, **lanes)  # type: ignore[arg-type]
            age = picture.ages.get(other.id, 0.0)
            back = speed * age
            fix = their_x - back * cos(heading), y - back * sin(heading)
            track.fixes.setdefault(round(time - age, 6), fix)
            track.state = state
            tracks[number] = track
        self._tracks = tracks

    def complete(self, seen: Observation) -> None:
        """Add the humans, the obstacles and the CAVs' positions to a list of its CAVs."""
        self._cavs -= set(seen.left)
        self._cavs |= {vehicle.id for vehicle in seen.vehicles if vehicle.kind == "cav"}
        seen.sighted = {name: self._stations.get(name, _NOWHERE)[:3] for name in sorted(self._cavs)}
        players = {self._numbers.get(name) for name in self._cavs}
        told = set()
        for number, track in self._tracks.items():
            record = track.record
            if number not in players:
                told.add(record.id)
                is_new = record.id not in self._told
                if is_new or record is not track.told:
                    seen.vehicles.append(record)
                track.told = record
                if record.kind == "obstacle":
                    seen.obstacles[record.id] = track.state * [1, 1, 0, 0]
                elif is_new:
                    seen.history[record.id] = self._approach(track.state)
                else:
                    seen.tracks[record.id] = self._samples(track)
            newest = max(track.fixes)
            track.fixes = {newest: track.fixes[newest]}
        seen.left += sorted(self._told - told)
        self._told = told

    def _record(self, number: int, other: Vehicle, speed: float) -> Vehicle:
        return Vehicle(
            track_name(self._name, number),
            "obstacle" if other.kind == "obstacle" else "hv",
            desired_speed=max(speed, 0.0),
            length=other.length,
            width=other.width,
            max_speed=_TOP_SPEED,
            time_gap=self._time_gap,
            dt=self._dt,
        )

    def _approach(self, state: Array) -> Array:
        """Return the x and y of a steady approach to a state, shape (steps, 2)."""
        earlier = self._dt * np.arange(1 - max(round(_HISTORY / self._dt), 3), 1)
        return np.column_stack([state[X] + state[2] * earlier, np.full(len(earlier), state[Y])])

    def _samples(self, track: _Track) -> Array:
        """Return the x and y after each step of the last stage, between its fixes."""
        fixes = {round(self._time, 6): tuple(track.state[:2].tolist()), **track.fixes}
        times = sorted(fixes)
        x, y = np.array([fixes[time] for time in times]).T
        steps = self._time + self._stage
        return np.column_stack([np.interp(steps, times, x), np.interp(steps, times, y)])
