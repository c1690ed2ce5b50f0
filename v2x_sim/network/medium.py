"""One channel that all CAVs and RSUs share, simulated packet by packet.

This is what 802.11p and the sidelink have in common: the stations, the table of packets, the
accounts of congestion control, and the beacons that wait for their moment.
"""

from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from itertools import count
from math import inf
from typing import Any, NamedTuple

import numpy as np

from v2x_sim.model.arrays import Array, Indices
from v2x_sim.network.air import PACKET, STATION, Records, account, fates_of
from v2x_sim.network.congestion import UPDATE
from v2x_sim.network.reports import Load
from v2x_sim.network.setups import ChannelSetup
from v2x_sim.seeds import stream

BROADCAST_REACH = 1000.0  # m
HEADER_BYTES = 44  # of GeoNetworking's single-hop broadcast and BTP, in every packet
_BEACON_PATIENCE = 0.1  # s at the gate, after which a beacon is dropped
_AWAY = 1e8  # m between the stations that have left the road
_MEMORY = 1.1  # s for which a packet stays in the table


class Place(NamedTuple):
    """Where a station is as a stage opens."""

    x: float  # m
    speed: float = 0.0  # m/s
    is_cav: bool = False


class Shape(NamedTuple):
    """What a packet takes of the channel. The fields are those of `air.PACKET`."""

    seconds: float
    width: int
    noise: float
    gain: float
    process: int = -1
    period: int = 0


class Receptions(NamedTuple):
    """Some beacons that have left the air. Beacon i has the receivers `ends[i - 1] : ends[i]`."""

    packets: Records  # one whose `end` is NaN was dropped at the gate, and has no receiver
    ends: Indices
    rows: Indices  # of the stations
    distances: Array  # m
    fates: Any  # numbers in `fates.FATES`


class Medium(ABC):
    """Call `open` and `close` around each stage, and `move` and `advance` at each step."""

    def __init__(self, setup: ChannelSetup, seed: int, band: Records, duty: float) -> None:
        """`duty` is the share of the channel that a station is allowed at first."""
        self._setup = setup
        self._random = stream(seed, setup.preset)
        self._band = band
        band["seed"] = self._random.integers(2**63)
        band["controlled"] = setup.congestion_control
        self._first_duty = duty
        self._table = np.zeros(1024, PACKET)
        self._count = 0
        self._numbers = count()
        self._stations = np.zeros(0, STATION)
        self._order = np.zeros(0, np.intp)
        self._station_numbers: dict[str, int] = {}
        self._next_station = count()
        self.names: list[str] = []  # of the stations, in their order
        self.rows: dict[str, int] = {}
        self._waiting: list[tuple[Any, ...]] = []  # beacons, by when they are ready
        self._flying: list[bytes] = []  # the packets of the beacons that are scheduled
        self._accounted = -inf  # s
        self._advanced = -inf  # s
        self._opened = 0.0  # s
        self._updated: float | None = None  # s: when congestion control last was
        self._updates = 0
        self._marks = np.zeros((0, 4))  # `sent` and `busy` as the stage opened, and at that update

    @abstractmethod
    def _shape(self, size: int, beacon: int | None) -> Shape:
        """Return the shape of a packet of `size` bytes, or of a beacon of the kind 0 or 1."""

    @abstractmethod
    def _access(self, packets: Records) -> int:
        """Schedule packets into the table, and return its new count."""

    @abstractmethod
    def _allowed(self, duty: Array, busy: Array, used: Array, seconds: float) -> Array:
        """Return each station's new duty cycle, from the shares of the last `seconds`."""

    def open(self, time: float, places: Mapping[str, Place]) -> None:
        """Begin a stage with these stations. A new one starts from its neighbours' duty cycle."""
        old = self._stations
        kept = [row for row, name in enumerate(self.names) if name in places]
        coming = [name for name in places if name not in self.rows]
        new = np.zeros(len(coming), STATION)
        new["number"] = [next(self._next_station) for _ in coming]
        new["mast"] = [not places[name].is_cav for name in coming]
        new["duty"] = self._first_duty
        if len(old):
            known = old[self._order]
            new["duty"] = np.interp([places[n].x for n in coming], known["x"], known["duty"])
        self._stations = np.concatenate([old[kept], new])
        self.names = [*(self.names[row] for row in kept), *coming]
        self.rows = {name: row for row, name in enumerate(self.names)}
        self._station_numbers = dict(
            zip(self.names, self._stations["number"].tolist(), strict=True)
        )
        self._marks = np.vstack([self._marks[kept], np.zeros((len(coming), 4))])
        self._marks[:, :2] = self._totals()
        self._opened = time
        self._updated = time if self._updated is None else self._updated
        self.move(self.names, np.array([places[name].x for name in self.names]))

    def close(self, time: float) -> Load:
        """Return the load from the stage's opening to `time`."""
        self._account(time)
        used, busy = (self._totals() - self._marks[:, :2]).T / max(time - self._opened, 1e-9)
        duty = self._stations["duty"]
        allowed = duty.copy() if self._setup.congestion_control else np.ones(len(duty))
        return Load(list(self.names), np.minimum(busy, 1.0), used, allowed)

    def move(self, names: Sequence[str], x: Array) -> None:
        """Put those of these vehicles that are stations at their x, m. Any other CAV has left."""
        stations = self._stations
        rows = np.array([self.rows.get(name, -1) for name in names], np.intp)
        stations["x"] = np.where(stations["mast"], stations["x"], _AWAY * (1 + stations["number"]))
        stations["x"][rows[rows >= 0]] = x[rows >= 0]
        self._order = np.argsort(self._stations["x"], kind="stable")

    def opens_at(self, name: str) -> float:
        """Return when a station's gate opens after its last packet, s."""
        return float(self._stations["opens_at"][self.rows[name]])

    def schedule(self, time: float, sender: str, size: int) -> Records:
        """Return the one packet that a station sends for `size` bytes handed in at `time`."""
        self._catch_up(time)
        shape = self._shape(size + HEADER_BYTES, None)
        return self._send([self._request(time, sender, shape, inf)])

    def receive(self, packet: Records, receivers: Sequence[str]) -> list[int]:
        """Return a packet's fate at each of these stations, once it has ended."""
        self._catch_up(packet["end"][0])
        rows = np.array([self.rows[name] for name in receivers], np.intp)
        fates: list[int] = self._fates(packet, np.array([len(rows)]), rows).tolist()
        return fates

    def retry(self, packet: Records, sender: str, receiver: str, heard: bool) -> Records | None:
        """Return the repetition of an addressed packet that has ended, if the radio sends one."""
        return None

    def post(self, time: float, sender: str, size: int, kind: int) -> int:
        """Take a beacon of the kind 0 or 1 that is ready at `time`, and return its number."""
        request = self._request(time, sender, self._shape(size, kind), _BEACON_PATIENCE)
        self._waiting.insert(bisect_right(self._waiting, request), request)
        number: int = request[3]
        return number

    def advance(self, time: float) -> Receptions | None:
        """Go on to `time`, and return what became of the beacons that have ended by then."""
        last = self._advanced
        self._advanced = time
        self._account(time)
        self._forget(last - _MEMORY)
        # Joining records as bytes is many times as fast as numpy's matching of their fields.
        flying = np.frombuffer(bytearray().join(self._flying), PACKET)
        later = flying["end"] > time
        self._flying = [flying.compress(later).tobytes()]
        packets = flying.compress(~later)
        if not len(packets):
            return None

        x = self._stations["x"]
        ordered = x[self._order]
        first = np.searchsorted(ordered, packets["x"] - BROADCAST_REACH)
        counts = np.searchsorted(ordered, packets["x"] + BROADCAST_REACH, "right") - first
        counts[np.isnan(packets["end"])] = 0
        which = np.repeat(np.arange(len(packets)), counts)
        rows = self._order[np.arange(len(which)) + (first + counts - np.cumsum(counts))[which]]
        is_other = self._stations["number"][rows] != packets["sender"][which]
        which = which[is_other]
        rows = rows[is_other]
        ends = np.cumsum(np.bincount(which, minlength=len(packets)))
        distances = np.abs(x[rows] - packets["x"][which])
        return Receptions(packets, ends, rows, distances, self._fates(packets, ends, rows))

    def _request(
        self, time: float, sender: str, shape: Shape, patience: float, retries: int = 0
    ) -> tuple[Any, ...]:
        """Return the fields of a packet that is yet to be scheduled."""
        who = next(self._numbers), self._station_numbers[sender]
        return time, shape.seconds, patience, *who, *shape[1:], retries, 0.0, 0, 0

    def _send(self, requests: list[tuple[Any, ...]]) -> Records:
        packets = np.array(requests, PACKET)
        if self._count + len(packets) > len(self._table):
            self._table = np.resize(self._table, 2 * (self._count + len(packets)))
        self._count = self._access(packets)
        return packets

    def _catch_up(self, time: float) -> None:
        """Schedule the beacons that are ready by `time`."""
        if self._waiting and self._waiting[0][0] <= time:
            due = bisect_right(self._waiting, (time, inf))
            self._flying.append(self._send(self._waiting[:due]).tobytes())
            del self._waiting[:due]

    def _fates(self, packets: Records, ends: Indices, rows: Indices) -> Any:
        return fates_of(self._band, self._table[: self._count], self._stations, packets, ends, rows)

    def _totals(self) -> Array:
        return np.column_stack([self._stations["sent"], self._stations["busy"]])

    def _account(self, time: float) -> None:
        """Count what was on the air until `time`, and let congestion control follow it."""
        self._catch_up(time)
        if time <= self._accounted or self._updated is None:
            return
        table = self._table[: self._count]
        account(self._band, table, self._stations, self._order, self._accounted, time)
        self._accounted = time
        seconds = time - self._updated
        if self._setup.congestion_control and seconds > UPDATE - 1e-9 and self.names:
            totals = self._totals()
            used, busy = (totals - self._marks[:, 2:]).T / seconds
            self._stations["duty"] = self._allowed(self._stations["duty"], busy, used, seconds)
            self._marks[:, 2:] = totals
            self._updated = time
            self._updates += 1

    def _forget(self, time: float) -> None:
        """Drop the packets from before `time`, once they are half of the table."""
        if self._count and self._table[self._count // 2]["start"] < time:
            old = self._count // 2
            self._table[: self._count - old] = self._table[old : self._count]
            self._count -= old
