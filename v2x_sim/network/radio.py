"""The channel between any two nodes: delay, jitter, loss, range and outages, over any medium."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from math import ceil, inf, isfinite, isnan
from typing import Any, NamedTuple

import numpy as np

from v2x_sim.extending import Channel, Transmission
from v2x_sim.model.arrays import Array, X
from v2x_sim.network.air import Records
from v2x_sim.network.fates import FATES
from v2x_sim.network.ieee80211p import Ieee80211p
from v2x_sim.network.medium import BROADCAST_REACH, Medium, Place
from v2x_sim.network.messages import RSU
from v2x_sim.network.reports import Load
from v2x_sim.network.setups import ChannelSetup
from v2x_sim.network.sidelink import Sidelink
from v2x_sim.plugins import blaming
from v2x_sim.seeds import stream

_NUMBER_OF = {fate: number for number, fate in enumerate(FATES)}


@dataclass(slots=True)
class Flight:
    """A message between sending and arrival."""

    arrival: float | None  # s, or while it has `packets` the first one's end; None if it is lost
    distances: dict[str, float]  # m to each receiver
    drops: dict[str, str] = field(default_factory=dict)  # who does not get it, and why
    packets: list[Records] = field(default_factory=list)  # that are still on a real radio
    sender: str = ""
    addressed: bool = False  # whether it is for one receiver, and so no broadcast
    delay: float = 0.0  # s from its last packet's end to its arrival
    on_medium: bool = False


class Landed(NamedTuple):
    """A beacon that has arrived, or is lost."""

    number: int  # as `Radio.post` gave it
    arrival: float  # s
    receivers: list[str]
    metres: Any  # to each of them, as uint16
    fates: Any  # at each of them, as numbers in `FATES`
    dropped: str = ""  # why it never went on the air


class Radio:
    """Decides when each message arrives, or why it does not, on simulated time.

    Outages and range apply to any model. `model` builds a user's channel, which replaces the rest.
    On a real radio, the latency, jitter and loss of the settings add to those of the medium.
    """

    def __init__(
        self, channel: ChannelSetup, seed: int, model: Callable[[], Channel] | None = None
    ) -> None:
        self.channel = channel
        self._seed = seed
        with blaming(channel.model):
            self._model = model() if model else None
        self._medium: Medium | None = None
        if channel.is_real:
            self._medium = (Sidelink if channel.is_sidelink else Ieee80211p)(channel, seed)
        self._numbers = count()
        self._senders: dict[int, tuple[str, float, int]] = {}  # of beacons, with time and size
        self._delayed: list[Landed] = []  # beacons whose fate is known
        self._places: Mapping[str, Place] = {}
        self._opened = 0.0
        self._random: dict[tuple[str, str], np.random.Generator] = {}
        self._in_burst: dict[tuple[str, str], bool] = {}
        self._free_at: dict[str, float] = {}  # each RSU's medium

    def open(self, time: float, places: Mapping[str, Place]) -> None:
        """Begin a stage with these stations, and forget all others."""
        self._places, self._opened = places, time
        for table in (self._random, self._in_burst):
            for link in [link for link in table if link[0] not in places or link[1] not in places]:
                del table[link]
        if self._medium:
            self._medium.open(time, places)

    def close(self, time: float) -> Load | None:
        """End a stage. On a real radio, return its load."""
        return self._medium.close(time) if self._medium else None

    def knows(self, *names: str) -> bool:
        """Return whether all of these are stations in this stage."""
        return all(map(self._places.__contains__, names))

    def packets(self, size: int) -> int:
        """Return the number of fragments of a message of `size` bytes."""
        return ceil(size / self.channel.packet_bytes)

    def ready_at(self, node: str) -> float:
        """Return when congestion control lets a node send again, s."""
        return self._medium.opens_at(node) if self._medium else -inf

    def is_out(self, node: str, time: float) -> bool:
        """Return whether a node is in an outage. One of `rsu` holds for every RSU."""
        names = (node,) if node not in self._places or self._places[node].is_cav else (node, RSU)
        return any(o.node in names and o.start <= time < o.end for o in self.channel.outages)

    def audience(self, time: float, sender: str) -> list[str]:
        """Return the stations to which a broadcast is addressed: all others within its reach."""
        if sender not in self._places:
            return []
        here = self._where(sender, time)
        others = (name for name in self._places if name != sender)
        return [name for name in others if abs(self._where(name, time) - here) <= BROADCAST_REACH]

    def send(
        self, time: float, sender: str, receivers: Sequence[str], size: int, addressed: bool = False
    ) -> Flight:
        """Put a message on the air once. Each receiver may lose it, and the rest get it at once."""
        here = self._where(sender, time)
        flight = Flight(None, {name: abs(self._where(name, time) - here) for name in receivers})
        if self.channel.outages and self.is_out(sender, time):
            flight.drops = dict.fromkeys(receivers, "outage")
            return flight
        if self.channel.is_plain:
            flight.arrival = time + 1e-3 * self.channel.latency_ms
            return flight
        delay = self._cross(time, sender, size, flight)
        if self._medium:
            most = self.channel.packet_bytes
            lengths = [min(size - first, most) for first in range(0, size, most)]
            flight.packets = [self._medium.schedule(time, sender, length) for length in lengths]
            flight.sender = sender
            flight.addressed = addressed
            flight.delay = delay or 0.0
            flight.on_medium = True
            flight.arrival = float(flight.packets[0]["end"][0])
        elif delay is not None and len(flight.drops) < len(receivers):
            self._arrive(flight, time + delay)
        return flight

    def land(self, flight: Flight) -> None:
        """Judge a message's first packet as it ends, when all that overlapped it is known.

        If it has more packets or a later `arrival`, call this again then. Else `drops` is complete.
        """
        if not flight.packets:
            return
        medium = self._medium
        assert medium
        assert flight.arrival is not None
        now = flight.arrival
        packet = flight.packets.pop(0)
        names = [name for name in flight.distances if name not in flight.drops]
        fates = medium.receive(packet, names)
        if flight.addressed and names and flight.sender in medium.rows:
            again = medium.retry(packet, flight.sender, names[0], not fates[0])
            while again is not None and not fates[0]:  # only the acknowledgement was lost
                again = medium.retry(
                    again, flight.sender, names[0], medium.receive(again, names) == [0]
                )
            if again is not None:
                flight.packets.insert(0, again)
                fates = [0]
        flight.drops |= {name: FATES[fate] for name, fate in zip(names, fates, strict=True) if fate}
        if flight.packets:
            flight.arrival = max(float(flight.packets[0]["end"][0]), now)
            return
        self._arrive(flight, now + flight.delay)
        if flight.arrival is None:
            flight.arrival = now

    def post(self, time: float, wait: float, sender: str, size: int, kind: int) -> int:
        """Take a beacon of `size` bytes and the kind 0 or 1, and return its number.

        On a real radio it first waits, s, or all would be sent as a step begins, and collide.
        """
        is_out = bool(self.channel.outages) and self.is_out(sender, time)
        if self._medium and not is_out:
            number = self._medium.post(time + wait, sender, size, kind)
            self._senders[number] = sender, time, size
            return number
        flight = self.send(time, sender, self.audience(time, sender), size)
        landed = _landed(-1 - next(self._numbers), flight.arrival or time, flight)
        self._delayed.append(landed)
        return landed.number

    def collect(self, time: float, names: Sequence[str], states: Array) -> list[Landed]:
        """Move the CAVs among `names` to their states, and return the beacons that are due."""
        if self._medium:
            self._delayed += self._off_the_air(self._medium, time)
            self._medium.move(names, states[:, X])
        if not self._delayed:
            return []
        due = [landed for landed in self._delayed if landed.arrival <= time]
        self._delayed = [landed for landed in self._delayed if landed.arrival > time]
        for landed in due if self.channel.latency_ms or not self._medium else ():
            gone = [name not in self._places for name in landed.receivers]
            landed.fates[np.array(gone, bool)] = _NUMBER_OF["late"]
        return due

    def _off_the_air(self, medium: Medium, time: float) -> list[Landed]:
        """Return the beacons that have ended on a real radio, after the settings' own troubles."""
        found = medium.advance(time)
        if found is None:
            return []
        receivers = [medium.names[row] for row in found.rows.tolist()]
        metres = np.rint(found.distances).astype(np.uint16)
        channel = self.channel
        troubled = any((channel.latency_ms, channel.loss, channel.range_m, channel.outages))
        landings = []
        begin = 0
        numbers = found.packets["number"].tolist()
        for number, ended, end in zip(
            numbers, found.packets["end"].tolist(), found.ends.tolist(), strict=True
        ):
            sender, sent, size = self._senders.pop(number)
            own = receivers[begin:end], metres[begin:end], found.fates[begin:end]
            begin = end
            if isnan(ended):
                why = "congestion" if sender in self._places else "late"
                landings.append(Landed(number, time, *own, why))
            elif troubled:
                flight = Flight(None, dict(zip(own[0], own[1].tolist(), strict=True)))
                flight.drops = {
                    n: FATES[f] for n, f in zip(own[0], own[2].tolist(), strict=True) if f
                }
                self._arrive(flight, ended + (self._cross(sent, sender, size, flight) or 0.0))
                landings.append(_landed(number, flight.arrival or ended, flight))
            else:
                landings.append(Landed(number, ended, *own))
        return landings

    def _cross(self, time: float, sender: str, size: int, flight: Flight) -> float | None:
        """Add those who lose a message by the settings to its `drops`, and return its delay, s."""
        channel = self.channel
        if self._medium and not (channel.loss or channel.jitter_ms or channel.range_m):
            return 1e-3 * channel.latency_ms
        delay = None
        queued = 0.0 if self._model else self._queue(time, sender, list(flight.distances), size)
        for receiver, distance in flight.distances.items():
            sent = Transmission(time, sender, receiver, size, distance, self._own(sender, receiver))
            own = self._ask_model(sent) if self._model else self._delay(sent)
            delay = own if delay is None else delay
            if channel.range_m is not None and distance > channel.range_m:
                flight.drops[receiver] = "range"
            elif own is None:
                flight.drops.setdefault(receiver, "loss")
        return None if delay is None else queued + delay

    def _arrive(self, flight: Flight, arrival: float) -> None:
        """Set a flight's arrival, unless outages leave it no receiver by then."""
        for receiver in flight.distances if self.channel.outages else ():
            if self.is_out(receiver, arrival):
                flight.drops.setdefault(receiver, "outage")
        flight.arrival = arrival if len(flight.drops) < len(flight.distances) else None

    def _where(self, name: str, time: float) -> float:
        place = self._places[name]
        return place.x + place.speed * (time - self._opened)

    def _own(self, *link: str) -> np.random.Generator:
        key = link[0], link[1]
        if key not in self._random:
            self._random[key] = stream(self._seed, "link", *key)
        return self._random[key]

    def _ask_model(self, transmission: Transmission) -> float | None:
        assert self._model
        with blaming(self.channel.model):
            delay = self._model.delay(transmission)
            if delay is not None and not (isfinite(delay) and delay >= 0):
                raise ValueError(f"it returned a delay of {delay}")
        return None if delay is None else float(delay)

    def _queue(self, time: float, sender: str, receivers: Sequence[str], size: int) -> float:
        """Return the time until a message has crossed a medium with a data rate, s.

        The medium is that of the RSU which sends or is addressed, or else of the nearest one.
        """
        rate = self.channel.data_rate_mbps
        if rate is None or self._medium:
            return 0.0
        ends = [sender, *receivers] if len(receivers) == 1 else [sender]
        rsus = [name for name in ends if not self._places[name].is_cav]
        rsus = rsus or [name for name, place in self._places.items() if not place.is_cav]
        here = self._where(sender, time)
        rsu = min(rsus, key=lambda name: abs(self._places[name].x - here), default="")
        self._free_at[rsu] = max(self._free_at.get(rsu, 0.0), time) + 8e-6 * size / rate
        return self._free_at[rsu] - time

    def _delay(self, sent: Transmission) -> float | None:
        if self.channel.loss and self._loses_a_packet(sent):
            return None
        return 1e-3 * self._latency_ms(sent.random)

    def _latency_ms(self, random: np.random.Generator) -> float:
        """Return a delay of the mean L that is never negative, and at most J above it.

        Up to J = L it is uniform. Beyond, it is (L + J) U^(J / L) with U uniform in [0, 1].
        """
        mean, jitter = self.channel.latency_ms, self.channel.jitter_ms
        if not (mean and jitter):
            return mean
        if jitter <= mean:
            return mean + random.uniform(-1.0, 1.0) * jitter
        return float((mean + jitter) * random.random() ** (jitter / mean))

    def _loses_a_packet(self, sent: Transmission) -> bool:
        """Gilbert's two-state chain, with the given share of packets lost and mean burst length."""
        loss, link = self.channel.loss, (sent.sender, sent.receiver)
        draws = sent.random.random(self.packets(sent.bytes))
        # Independent losses already come in runs of 1 / (1 - loss); bursts are never shorter.
        if self.channel.burst_length * (1.0 - loss) <= 1.0:
            return bool((draws < loss).any())
        recover = 1.0 / self.channel.burst_length
        bad, lost = self._in_burst.get(link), False
        for draw in draws:
            chance = loss if bad is None else 1.0 - recover if bad else recover * loss / (1 - loss)
            bad = self._in_burst[link] = bool(draw < chance)
            lost |= bad
        return lost


def _landed(number: int, arrival: float, flight: Flight) -> Landed:
    metres = np.rint(list(flight.distances.values())).astype(np.uint16)
    fates = [_NUMBER_OF[flight.drops.get(name, "")] for name in flight.distances]
    return Landed(number, arrival, list(flight.distances), metres, np.array(fates, np.uint8))
