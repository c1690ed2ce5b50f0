"""The built-in channel: delay, jitter, packet loss in bursts, range, and one shared medium."""

from collections.abc import Callable
from math import ceil, isfinite

import numpy as np

from v2x_sim.extending import Channel, Transmission
from v2x_sim.plugins import blaming
from v2x_sim.scenario import settings
from v2x_sim.seeds import stream


class Radio:
    """Gives each message its fate, on simulated time.

    Outages and range apply to any model. `model` builds a user's channel, which replaces the rest.
    """

    def __init__(
        self, channel: settings.Channel, seed: int, model: Callable[[], Channel] | None = None
    ) -> None:
        self._channel, self._seed = channel, seed
        with blaming(channel.model):
            self._model = model() if model else None
        self._random: dict[tuple[str, str], np.random.Generator] = {}
        self._in_burst: dict[tuple[str, str], bool] = {}
        self._free_at = 0.0

    def packets(self, size: int) -> int:
        """Return the number of fragments of a message of `size` bytes."""
        return ceil(size / self._channel.packet_bytes)

    def transmit(
        self, time: float, sender: str, receiver: str, size: int, distance: float
    ) -> tuple[float | None, str]:
        """Return when the message arrives (s), or None and why it does not."""
        channel, link = self._channel, (sender, receiver)
        if self._is_out(sender, time):
            return None, "outage"
        if link not in self._random:
            self._random[link] = stream(self._seed, "link", *link)
        transmission = Transmission(time, sender, receiver, size, distance, self._random[link])
        delay = self._ask_model(transmission) if self._model else self._delay(transmission)
        if channel.range_m is not None and distance > channel.range_m:
            return None, "range"
        if delay is None:
            return None, "loss"
        return (None, "outage") if self._is_out(receiver, time + delay) else (time + delay, "")

    def _is_out(self, node: str, time: float) -> bool:
        return any(o.node == node and o.start <= time < o.end for o in self._channel.outages)

    def _ask_model(self, transmission: Transmission) -> float | None:
        assert self._model
        with blaming(self._channel.model):
            delay = self._model.delay(transmission)
            if delay is not None and not (isfinite(delay) and delay >= 0):
                raise ValueError(f"it returned a delay of {delay}")
        return None if delay is None else float(delay)

    def _delay(self, sent: Transmission) -> float | None:
        channel, waiting = self._channel, 0.0
        if channel.data_rate_mbps is not None:
            airtime = 8e-6 * sent.bytes / channel.data_rate_mbps
            self._free_at = max(self._free_at, sent.time) + airtime
            waiting = self._free_at - sent.time
        if channel.loss and self._loses_a_packet(sent):
            return None
        jitter = sent.random.uniform(-1.0, 1.0) * channel.jitter_ms if channel.jitter_ms else 0.0
        return waiting + 1e-3 * max(channel.latency_ms + jitter, 0.0)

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
