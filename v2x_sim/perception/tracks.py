"""A node's own picture of the traffic: what it senses, remembers, and has been told."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from v2x_sim.model.arrays import Array
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.perception import fusion
from v2x_sim.perception.fusion import LENGTH, NOBODY, NUMBER, REPORT, ROW, STANDING, TIME, TRACK
from v2x_sim.perception.sight import NO_SIGHT

_SIGHT_LASTS = 0.7  # s for which another's sight counts
_TOP_SPEED = 70.0  # m/s, that a vehicle which is known by radio alone may have
_NO_REPORTS = np.zeros((0, REPORT))


class Told(NamedTuple):
    """What one message says."""

    sender: str
    time: float  # s: of its measurements
    objects: Array  # (n, fusion.REPORT)
    named: bool  # whether the first of them is the sender
    sight: Array = NO_SIGHT


class Picture(NamedTuple):
    """What a node knows beyond its own sensors' present detections."""

    records: list[Vehicle]
    states: Array  # (len(records), 4)
    ages: dict[str, float]  # s since each was measured, by id
    sight: Array  # its own, and that of the others
    numbers: dict[str, int]  # of the track of each of these, and of each detection, by id


class Tracks:
    """Call `hear` with each message, and `update` at each step.

    A track keeps the record that the node's own sensors gave it. One that they never saw has the id
    of the station that says it is that vehicle, or else a number of this node's own.
    """

    def __init__(self, name: str, dt: float, position_error: float) -> None:
        """`position_error` is the standard deviation of each CAV's, m."""
        self._name = name
        self._dt = dt
        self._error = position_error
        self._tracks = np.zeros((0, TRACK))
        self._next_number = 1
        self._inbox: list[Told] = []
        self._stations: dict[str, int] = {}
        self._senders: list[str] = []  # by their numbers
        self._shifts = np.zeros(0)
        self._sights: dict[str, Told] = {}
        self._sensed: dict[float, Vehicle] = {}  # by track
        self._made: dict[tuple[float, str, float], Vehicle] = {}  # by track, id and lane

    def hear(self, told: Told) -> None:
        """Keep a message for the next update."""
        self._inbox.append(told)

    def update(
        self,
        now: float,
        records: Sequence[Vehicle],
        states: Array,
        sight: Array,
        lane_width: float,
        method: str,
    ) -> Picture:
        """Fuse the messages with what the node senses at `now`, s.

        Args:
            now: The time of the step.
            records: Of those whom it senses. A CAV is among them itself.
            states: Theirs, shape (len(records), 4).
            sight: That of its own sensors.
            lane_width: m.
            method: What drives a CAV that is known by radio alone, as far as this node assumes.
        """
        inbox = self._inbox
        self._inbox = []
        messages = [(self._number_of(t.sender), len(t.objects), t.named) for t in inbox]
        self._tracks, fused, self._next_number = fusion.fuse(
            self._tracks,
            self._next_number,
            now,
            as_reports(now, records, states),
            sight,
            np.concatenate([told.objects for told in inbox]) if inbox else _NO_REPORTS,
            np.array(messages, np.int64).reshape(-1, 3),
            self._shifts,
            self._error,
        )

        sensed = {}
        made = {}
        ages: dict[str, float] = {}
        numbers = {}
        found = []
        rows = []
        in_sight = {record.id for record in records}
        for row, track in enumerate(self._tracks.tolist()):
            number = track[NUMBER]
            if track[ROW] != NOBODY:
                sensed[number] = records[int(track[ROW])]
                numbers[sensed[number].id] = int(number)
                continue
            station = int(track[fusion.STATION])
            name = self._senders[station] if station != NOBODY else ""
            record = self._sensed.get(number)
            if record and name in ("", record.id):
                sensed[number] = record
            else:
                key = number, name, lane_width * round(track[fusion.Y] / lane_width)
                record = made[key] = self._made.get(key) or self._record(
                    track, key, lane_width, method
                )
            if record.id not in in_sight and record.id not in ages:
                ages[record.id] = now - track[TIME]
                numbers[record.id] = int(number)
                found.append(record)
                rows.append(row)
        self._sensed = sensed
        self._made = made
        whole = self._whole_sight(now, sight, inbox)
        return Picture(found, fused.take(rows, axis=0), ages, whole, numbers)

    def _number_of(self, sender: str) -> int:
        if sender not in self._stations:
            self._stations[sender] = len(self._senders)
            self._senders.append(sender)
            self._shifts = np.append(self._shifts, np.nan)
        return self._stations[sender]

    def _record(
        self, track: list[float], key: tuple[float, str, float], lane_width: float, method: str
    ) -> Vehicle:
        """Return the record of a track known by radio alone. It is taken to keep its lane."""
        number, name, lane_y = key
        return Vehicle(
            name or track_name(self._name, int(number)),
            "cav" if name else "obstacle" if track[STANDING] else "hv",
            lane_y=lane_y,
            target_y=lane_y,
            desired_speed=max(track[fusion.SPEED], 0.0),
            length=track[LENGTH],
            width=track[fusion.WIDTH],
            max_speed=_TOP_SPEED,
            lane_width=lane_width,
            dt=self._dt,
            method=method if name else Vehicle.method,
        )

    def _whole_sight(self, now: float, own: Array, inbox: list[Told]) -> Array:
        """Return its own sight, with the newest of each sender in this node's own positions."""
        for told in inbox:
            if len(told.sight):
                shift = self._shifts[self._stations[told.sender]] if self._error else np.nan
                if not np.isnan(shift):
                    told = told._replace(sight=told.sight + np.array([shift, shift, 0.0, 0.0]))
                self._sights[told.sender] = told
        if not self._sights:
            return own
        self._sights = {n: t for n, t in self._sights.items() if now - t.time <= _SIGHT_LASTS}
        return np.concatenate([own, *(told.sight for told in self._sights.values())])


def track_name(node: str, number: int | str = "") -> str:
    """Return what a node calls its track of this number. Without one, how all those names begin."""
    return f"{node}'s track {number}"


def as_reports(time: float, records: Sequence[Vehicle], states: Array) -> Array:
    """Return what a sensor measures of vehicles, without who they are: shape (n, fusion.REPORT)."""
    reports = np.empty((len(records), REPORT))
    if records:
        reports[:, TIME] = time
        reports[:, fusion.X : LENGTH] = states
        reports[:, LENGTH:] = [(v.length, v.width, v.kind == "obstacle") for v in records]
    return reports
