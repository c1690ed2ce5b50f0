"""Carrying one stage's messages between the nodes, on the channel's clock.

Computing takes no simulated time, and vehicles stand still until the negotiation is over.
"""

import heapq
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from launch.backends.base import Backend
from launch.coordinator.ledger import Ledger
from v2x_sim.game.rules import Verdict
from v2x_sim.log.record import Record
from v2x_sim.log.writer import LogWriter
from v2x_sim.model.arrays import Array, X
from v2x_sim.network import messages
from v2x_sim.network.messages import COORDINATOR, RSU, SENSOR, WIRED, Drive, Header, Observation
from v2x_sim.network.node import Output, Timed
from v2x_sim.network.radio import Radio
from v2x_sim.network.reports import StageReport


@dataclass
class Negotiation:
    """What a stage's messages led to."""

    stage: int
    ledger: Ledger
    distances: dict[str, float]  # of each CAV from the RSU, m
    report: StageReport | None = None
    drives: dict[str, Drive] = field(default_factory=dict)  # the last to each CAV's autopilot
    verdicts: dict[str, Verdict] = field(default_factory=dict)  # the last of each game
    stopped_at: Counter[str] = field(default_factory=Counter)  # the round of its last stop


class Exchange:
    """It enforces the RSU's verdicts: no round is carried past a stop or past the most rounds,
    and no plan goes out from a game that did not converge."""

    _now: Negotiation

    def __init__(
        self, backend: Backend, radio: Radio, log: LogWriter | None, rsu_x: float, max_rounds: int
    ) -> None:
        self._backend, self._radio, self._log = backend, radio, log
        self._rsu_x, self._max_rounds = rsu_x, max_rounds
        self._to_rsu: list[tuple[Any, ...]] = []  # heaps of arrival, number, kind, header, record
        self._to_cavs: list[tuple[Any, ...]] = []
        self._numbers, self._clock = count(), 0.0

    def negotiate(
        self, stage: int, time: float, seen: Observation, cavs: Mapping[str, Array]
    ) -> Negotiation:
        """Open a stage at `time` (s) with what the sensors see, and run it to the RSU's report."""
        distances = {name: abs(float(state[X]) - self._rsu_x) for name, state in cavs.items()}
        now = self._now = Negotiation(stage, Ledger(self._backend.process_of), distances)
        until = self._clock = max(self._clock, time)
        self._post(until, messages.encode(Header(SENSOR, RSU, stage, "status"), seen))
        for name, state in cavs.items():
            header = Header(SENSOR, name, stage, "status")
            self._post(until, messages.encode(header, messages.Status(state)))
        waiting = {"status"}
        while now.report is None:
            self._deliver(self._to_cavs, until)
            timed_out = not self._to_rsu or self._to_rsu[0][0] > until
            if timed_out:
                header = Header(COORDINATOR, RSU, stage, min(waiting))
                self._post(until, messages.encode(header, messages.Timeout()))
            output, asked = self._deliver(self._to_rsu, until)
            now.ledger.exchanges += 1
            clock = max([self._clock, *(sent for sent, _ in output[RSU].frames)])
            now.ledger.book_air(waiting, clock - self._clock)
            self._clock, waiting = clock, asked or waiting
            until = output[RSU].wake_at or until
        return now

    def close(self) -> None:
        """Log what is still on the air."""
        for _, _, kind, _, record in sorted(self._to_rsu + self._to_cavs):
            self._write(kind, record._replace(arrival=None, fate="late"))

    def _deliver(self, heap: list[Any], until: float) -> tuple[dict[str, Output], set[str]]:
        """Hand over what has arrived, post the outputs, and name the games that went on the air."""
        batches: dict[str, list[Timed]] = {}
        while heap and heap[0][0] <= until:
            arrival, _, kind, header, record = heapq.heappop(heap)
            batches.setdefault(header.receiver, []).append((arrival, record.frame))
            self._write(kind, record)
        if not batches:
            return {}, set()
        outputs = self._backend.deliver(batches)
        sent = sorted(
            (timed for out in outputs.values() for timed in out.frames), key=lambda t: t[0]
        )
        headers = [self._post(time, frame) for time, frame in sent]
        self._now.ledger.book_call(outputs)
        return outputs, {header.game for header in headers if header.receiver not in WIRED}

    def _post(self, time: float, frame: bytes) -> Header:
        kind, header = messages.peek(frame)
        if header.sender in WIRED or header.receiver in WIRED:
            record = Record(time, time, 0, "", frame)
        else:
            record = self._on_the_air(time, kind, header, frame)
        if header.receiver in WIRED:
            self._take(*messages.decode(frame))
        if header.receiver in WIRED or record.arrival is None:
            self._write(kind, record)
        else:
            heap = self._to_rsu if header.receiver == RSU else self._to_cavs
            heapq.heappush(heap, (record.arrival, next(self._numbers), kind, header, record))
        return header

    def _on_the_air(self, time: float, kind: str, header: Header, frame: bytes) -> Record:
        arrival, fate, packets = None, "stopped", self._radio.packets(len(frame))
        if self._is_allowed(kind, header):
            cav = header.receiver if header.sender == RSU else header.sender
            arrival, fate = self._radio.transmit(
                time, header.sender, header.receiver, len(frame), self._now.distances[cav]
            )
        if header.stage == self._now.stage:
            traffic = self._now.ledger.traffic[header.game]
            traffic.update(messages=1, bytes=len(frame), packets=packets, lost=arrival is None)
        return Record(time, arrival, packets, fate, frame)

    def _is_allowed(self, kind: str, header: Header) -> bool:
        if kind == "question":
            return 0 < header.round - self._now.stopped_at[header.game] <= self._max_rounds
        if kind == "prepare":
            verdict = self._now.verdicts.get("plan" + header.game.removeprefix("agree"))
            return verdict is not None and verdict.converged
        return True

    def _take(self, header: Header, body: Any) -> None:
        now = self._now
        if header.stage != now.stage:
            return
        if isinstance(body, Drive):
            now.drives[header.sender] = body
        elif isinstance(body, StageReport):
            now.report = body
        elif isinstance(body, Verdict):
            now.verdicts[header.game] = body
            history = now.ledger.history[header.game]
            if header.round > len(history):
                history.append([body.step, body.violation, body.price])
            if body.stop:
                now.stopped_at[header.game] = header.round

    def _write(self, kind: str, record: Record) -> None:
        if self._log:
            self._log.add(kind, record)
