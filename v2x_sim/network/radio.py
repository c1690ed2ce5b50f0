"""The channel between any two nodes: delay, jitter, loss, range and outages, over any medium."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from math import ceil, inf, isfinite

import numpy as np

from v2x_sim.extending import Channel, Transmission
from v2x_sim.network.ieee80211p import Ieee80211p, Packet, Place
from v2x_sim.network.messages import RSU
from v2x_sim.network.reports import Load
from v2x_sim.network.setups import ChannelSetup
from v2x_sim.plugins import blaming
from v2x_sim.seeds import stream

BROADCAST_REACH = 1000.0  # m


@dataclass(slots=True)
class Flight:
    """A message between sending and arrival."""

    arrival: float | None  # s; None if it is lost for everyone already
    distances: dict[str, float]  # m to each receiver
    drops: dict[str, str] = field(default_factory=dict)  # who does not get it, and why
    packets: list[Packet] = field(default_factory=list)  # on 802.11p


class Radio:
    """Decides when each message arrives, or why it does not, on simulated time.

    Outages and range apply to any model. `model` builds a user's channel, which replaces the rest.
    On 802.11p, the latency, jitter and loss of the settings add to those of the medium.
    """

    def __init__(
        self, channel: ChannelSetup, seed: int, model: Callable[[], Channel] | None = None
    ) -> None:
        self._channel, self._seed = channel, seed
        with blaming(channel.model):
            self._model = model() if model else None
        self._medium = Ieee80211p(channel, seed) if channel.is_802_11p else None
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
        """End a stage. On 802.11p, return its load."""
        return self._medium.close(time) if self._medium else None

    def knows(self, *names: str) -> bool:
        """Return whether all of these are stations in this stage."""
        return all(map(self._places.__contains__, names))

    def packets(self, size: int) -> int:
        """Return the number of fragments of a message of `size` bytes."""
        return ceil(size / self._channel.packet_bytes)

    def ready_at(self, node: str) -> float:
        """Return when congestion control lets a node send again, s."""
        return self._medium.opens_at(node) if self._medium else -inf

    def is_out(self, node: str, time: float) -> bool:
        """Return whether a node is in an outage. One of `rsu` holds for every RSU."""
        names = (node,) if node not in self._places or self._places[node].is_cav else (node, RSU)
        return any(o.node in names and o.start <= time < o.end for o in self._channel.outages)

    def audience(self, time: float, sender: str) -> list[str]:
        """Return the stations to which a broadcast is addressed: all others within its reach."""
        if sender not in self._places:
            return []
        here = self._where(sender, time)
        others = (name for name in self._places if name != sender)
        return [name for name in others if abs(self._where(name, time) - here) <= BROADCAST_REACH]

    def send(self, time: float, sender: str, receivers: Sequence[str], size: int) -> Flight:
        """Put a message on the air once. Each receiver may lose it, and the rest get it at once."""
        channel, here = self._channel, self._where(sender, time)
        flight = Flight(None, {name: abs(self._where(name, time) - here) for name in receivers})
        if channel.outages and self.is_out(sender, time):
            flight.drops = dict.fromkeys(receivers, "outage")
            return flight
        if channel.is_plain:
            flight.arrival = time + 1e-3 * channel.latency_ms
            return flight
        for first in range(0, size if self._medium else 0, channel.packet_bytes):
            assert self._medium
            length = min(size - first, channel.packet_bytes)
            flight.packets.append(self._medium.schedule(time, sender, length))
        delay = None
        queued = 0.0 if self._model else self._queue(time, sender, receivers, size)
        for receiver, distance in flight.distances.items():
            sent = Transmission(time, sender, receiver, size, distance, self._own(sender, receiver))
            own = self._ask_model(sent) if self._model else self._delay(sent)
            delay = own if delay is None else delay
            if channel.range_m is not None and distance > channel.range_m:
                flight.drops[receiver] = "range"
            elif own is None:
                flight.drops[receiver] = "loss"
        if delay is None or len(flight.drops) == len(receivers):
            return flight
        arrival = (flight.packets[-1].end if flight.packets else time) + (queued + delay)
        for receiver in receivers if channel.outages else ():
            if self.is_out(receiver, arrival):
                flight.drops.setdefault(receiver, "outage")
        flight.arrival = arrival if len(flight.drops) < len(receivers) else None
        return flight

    def land(self, flight: Flight) -> None:
        """Complete `drops` as a message arrives, when every packet that overlapped it is known."""
        for packet in flight.packets:
            assert self._medium
            others = self._medium.overlapping(packet)
            for name in flight.distances:
                if name not in flight.drops and (why := self._medium.receive(packet, name, others)):
                    flight.drops[name] = why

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
        with blaming(self._channel.model):
            delay = self._model.delay(transmission)
            if delay is not None and not (isfinite(delay) and delay >= 0):
                raise ValueError(f"it returned a delay of {delay}")
        return None if delay is None else float(delay)

    def _queue(self, time: float, sender: str, receivers: Sequence[str], size: int) -> float:
        """Return the time until a message has crossed a medium with a data rate, s.

        The medium is that of the RSU which sends or is addressed, or else of the nearest one.
        """
        rate = self._channel.data_rate_mbps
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
        if self._channel.loss and self._loses_a_packet(sent):
            return None
        return 1e-3 * self._latency_ms(sent.random)

    def _latency_ms(self, random: np.random.Generator) -> float:
        """Return a delay of the mean L that is never negative, and at most J above it.

        Up to J = L it is uniform. Beyond, it is (L + J) U^(J / L) with U uniform in [0, 1].
        """
        mean, jitter = self._channel.latency_ms, self._channel.jitter_ms
        if not (mean and jitter):
            return mean
        if jitter <= mean:
            return mean + random.uniform(-1.0, 1.0) * jitter
        return float((mean + jitter) * random.random() ** (jitter / mean))

    def _loses_a_packet(self, sent: Transmission) -> bool:
        """Gilbert's two-state chain, with the given share of packets lost and mean burst length."""
        loss, link = self._channel.loss, (sent.sender, sent.receiver)
        draws = sent.random.random(self.packets(sent.bytes))
        # Independent losses already come in runs of 1 / (1 - loss); bursts are never shorter.
        if self._channel.burst_length * (1.0 - loss) <= 1.0:
            return bool((draws < loss).any())
        recover = 1.0 / self._channel.burst_length
        bad, lost = self._in_burst.get(link), False
        for draw in draws:
            chance = loss if bad is None else 1.0 - recover if bad else recover * loss / (1 - loss)
            bad = self._in_burst[link] = bool(draw < chance)
            lost |= bad
        return lost
