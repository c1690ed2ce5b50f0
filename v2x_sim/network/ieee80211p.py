"""One IEEE 802.11p channel that all CAVs and RSUs share: access, interference and load.

The protocol's packets are simulated one by one. Each waits for its station's gate and for a clear
channel, and may overlap those of stations that it cannot sense. Awareness messages are too many
for that, and act as a mean load, by the model of Sepulcre et al. (arXiv:2104.07923).

For a packet of air time T from t to r, a station i that sends f packets a second of air time A
overlaps it at these rates, with s the chance of sensing and w = 1 - busy ratio * alike(i, t):

    hidden from t, and began before:   f A (1 - s(i, t)) / w
    hidden from t, and begins during:  f T (1 - s(i, t)) / w
    began in the same slot:            f slot s(i, t) / w

The receiver is *busy* if it sensed one that began before, or a nearer one in the same slot. Any
other overlap is a *collision* with the chance `jammed`.
"""

from collections.abc import Mapping
from math import exp, inf
from typing import NamedTuple

import numpy as np

from v2x_sim.model.arrays import Array, Indices
from v2x_sim.network.congestion import LONGEST_WAIT, SHORTEST_WAIT, UPDATE, Station, adapted
from v2x_sim.network.propagation import REACH, SLOT, air_time, busy_ratio, cell, links
from v2x_sim.network.reports import Load
from v2x_sim.network.setups import ChannelSetup
from v2x_sim.seeds import stream

SPREAD = 0.02  # s: a CAV sends after a random wait of up to this, or all would reply in one slot
_AIFS, _WINDOW = 32e-6 + 2 * SLOT, 15  # s of silence before a packet, and most slots of backoff
_FRAGMENTS_WITHIN = 0.25  # s from a long message's first packet to its last
_SETTLING = 300  # updates: congestion control has been at work before the run


class Place(NamedTuple):
    """Where a station is as a stage opens."""

    x: float  # m
    speed: float = 0.0  # m/s
    is_cav: bool = False


class Packet(NamedTuple):
    """A packet on the air."""

    start: float  # s
    end: float  # s
    sender: str
    x: float  # m


class Ieee80211p:
    """Each stage: `open`, then `schedule` and `receive` for every packet, then `close`."""

    def __init__(self, setup: ChannelSetup, seed: int) -> None:
        self._setup, self._mbps = setup, setup.data_rate_mbps or 6.0
        self._links, self._random = links(self._mbps), stream(seed, "802.11p")
        self._awareness = air_time(setup.awareness_bytes, self._mbps)
        self._stations: dict[str, Station] = {}
        self._packets: list[Packet] = []
        # A message is judged as it arrives, against the packets that overlapped its own.
        self._memory = _FRAGMENTS_WITHIN + 1e-3 * (setup.latency_ms + setup.jitter_ms)  # s
        self._negotiating: dict[str, float] = {}  # last stage's duty cycles, the protocol's part
        self._opened = self._updated = -inf

    def open(self, time: float, places: Mapping[str, Place]) -> None:
        """Place the stations, and let congestion control follow the load that they sense."""
        setup, known = self._setup, self._stations
        self._index = {name: number for number, name in enumerate(places)}
        self._x = np.array([place.x for place in places.values()])
        self._stations = {n: known.get(n) or self._station(time, p) for n, p in places.items()}
        stations = list(self._stations.values())
        one, other = _pairs_within_reach(self._x)
        sensing = self._links.sensed[cell(self._x[one] - self._x[other])] * (one != other)
        period, duty = np.array([[s.period, s.duty] for s in stations]).reshape(-1, 2).T
        protocol = np.array([self._negotiating.get(name, 0.0) for name in places])
        updates = int(min((time - self._updated) / UPDATE + 1e-9, _SETTLING))
        self._updated = time if updates == _SETTLING else self._updated + updates * UPDATE
        for update in range(updates * setup.congestion_control + 1):
            duty = adapted(duty, self._busy) if update else duty
            wait = np.clip(self._awareness / duty, SHORTEST_WAIT, LONGEST_WAIT)
            self._rate = 1.0 / np.maximum(period, self._awareness + wait * setup.congestion_control)
            load = self._rate * self._awareness + protocol
            offered = np.bincount(one, sensing * load[other], len(load)).astype(float)
            self._busy: Array = busy_ratio(offered)
        for station, allowed in zip(stations, duty.tolist(), strict=True):
            station.duty = allowed
        self._opened, self._places = time, places
        self._exposure: dict[tuple[str, str], tuple[float, float, float]] = {}

    def close(self, time: float) -> Load:
        """Return the load from the stage's opening to `time`."""
        stations, seconds = self._stations, max(time - self._opened, 1e-9)
        for station in stations.values():
            station.earliest(time)
        self._negotiating = {name: s.negotiating / seconds for name, s in stations.items()}
        used = np.array([station.on_air / seconds for station in stations.values()])
        allowed = np.array([s.duty if s.controlled else 1.0 for s in stations.values()])
        for station in stations.values():
            station.on_air = station.negotiating = 0.0
        return Load(list(stations), self._busy, used, allowed)

    def opens_at(self, name: str) -> float:
        """Return when a station's gate opens after its last packet, s."""
        return self._stations[name].opens_at

    def schedule(self, time: float, sender: str, size: int) -> Packet:
        """Return the packet that a station puts on the air for `size` bytes handed in at `time`."""
        station, random = self._stations[sender], self._random
        seconds, x = air_time(size, self._mbps), self._where(sender, time)
        start = station.earliest(time + SPREAD * random.random() * self._places[sender].is_cav)
        start += _AIFS
        if random.random() < self._busy[self._index[sender]]:
            start += self._awareness * random.random() + SLOT * int(random.integers(_WINDOW + 1))
        self._packets = [packet for packet in self._packets if packet.end > time - self._memory]
        for other in sorted(packet for packet in self._packets if packet.end > start):
            if other.start >= start + seconds:
                break
            in_the_way = other.end > start and abs(other.start - start) >= SLOT
            if in_the_way and random.random() < self._links.sensed[cell(other.x - x)]:
                start = other.end + _AIFS + SLOT * int(random.integers(_WINDOW + 1))
        station.sent(start, seconds)
        station.negotiating += seconds
        self._packets.append(Packet(start, start + seconds, sender, x))
        return self._packets[-1]

    def overlapping(self, packet: Packet) -> list[Packet]:
        """Return the protocol's other packets that are on the air with this one."""
        start, end = packet.start, packet.end
        return [p for p in self._packets if p.start < end and p.end > start and p is not packet]

    def receive(self, packet: Packet, receiver: str, others: list[Packet]) -> str:
        """Return "" if a packet is heard, or else "weak", "busy", "noise" or "collision"."""
        if receiver not in self._index or packet.sender not in self._index:
            return "weak"  # one of them has left the road
        x, table = self._where(receiver, packet.start), self._links
        far = cell(x - packet.x)
        busy, before, during = self._exposed(packet.sender, receiver)
        free, clear = exp(-busy), exp(-before - during * (packet.end - packet.start))
        for other in others:
            near = cell(x - other.x)
            free *= (other.sender != receiver) * (
                1.0 - table.sensed[near] * (other.start < packet.start)
            )
            clear *= 1.0 - table.jammed[far, near]
        chance, draw = 1.0, self._random.random()
        passing = table.sensed[far], free, 1.0 - table.garbled[far], clear
        for cause, share in zip(("weak", "busy", "noise", "collision"), passing, strict=True):
            chance *= share
            if draw >= chance:
                return cause
        return ""

    def _exposed(self, sender: str, receiver: str) -> tuple[float, float, float]:
        """Return how many awareness messages make the receiver busy, and how many collide with a
        packet: a fixed number, and a number for each second of its air time."""
        if (sender, receiver) not in self._exposure:
            t, r, table = self._index[sender], self._index[receiver], self._links
            to_t, to_r = cell(self._x - self._x[t]), cell(self._x - self._x[r])
            rate = self._rate / (1.0 - self._busy[t] * table.alike[to_t])
            rate[[t, r]] = 0.0
            sensed, jammed = table.sensed[to_r], table.jammed[to_r[t], to_r]
            hidden, same_slot = rate * (1.0 - table.sensed[to_t]), rate * table.sensed[to_t] * SLOT
            nearer, earlier = to_r < to_r[t], hidden * self._awareness
            self._exposure[sender, receiver] = (
                float((earlier + same_slot * nearer) @ sensed),
                float((earlier * (1.0 - sensed) + same_slot * ~nearer) @ jammed),
                float(hidden @ jammed),
            )
        return self._exposure[sender, receiver]

    def _where(self, name: str, time: float) -> float:
        place = self._places[name]
        return place.x + place.speed * (time - self._opened)

    def _station(self, time: float, place: Place) -> Station:
        hertz = self._setup.awareness_hz * place.is_cav
        period = 1.0 / hertz if hertz else inf
        first = time + period * self._random.random() if hertz else inf
        return Station(period, self._awareness, first, self._setup.congestion_control)


def _pairs_within_reach(x: Array) -> tuple[Indices, Indices]:
    """Return the ordered pairs of stations that can sense each other, each with itself too."""
    order = np.argsort(x, kind="stable")
    first, last = (np.searchsorted(x[order], x + side * REACH) for side in (-1, 1))
    counts = last - first
    steps = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.repeat(np.arange(len(x)), counts), order[np.repeat(first, counts) + steps]
