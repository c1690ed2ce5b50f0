"""Carrying the nodes' messages in the order of simulated time: a discrete-event simulation.

Everything that arrives at the same instant is handed over in one call, so nodes compute in
parallel. A node that computes is busy: what it sends leaves when it is done, and its timer starts
then. A time-out fires only after every message of its instant.
"""

import heapq
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import count
from math import inf
from typing import Any, NamedTuple

from v2x_sim.launch.coordinator.beacons import Beacons
from v2x_sim.launch.coordinator.dispatcher import Dispatcher
from v2x_sim.launch.coordinator.referee import Referee
from v2x_sim.launch.scoring.radio import BIN
from v2x_sim.log.record import Record
from v2x_sim.log.writer import LogWriter
from v2x_sim.network import messages
from v2x_sim.network.beacons import BEACONS
from v2x_sim.network.messages import (
    COORDINATOR,
    EVERYONE,
    OWN_METHOD,
    SENSOR,
    WIRED,
    Header,
    Observation,
)
from v2x_sim.network.node import Output, Timed
from v2x_sim.network.radio import Flight, Radio
from v2x_sim.network.steps import OPEN_STAGE
from v2x_sim.scenario.settings import Clock


class _Event(NamedTuple):
    """A message under way."""

    arrival: float
    number: int
    kind: str
    receiver: str
    time: float
    frame: bytes
    flight: Flight | None  # None if it goes by wire
    game: str
    stage: int
    path: float  # s of CPU time on the longest chain that led to it


class Exchange:
    """`time` is how far it has simulated, s."""

    _referee: Referee

    def __init__(
        self, nodes: Dispatcher, radio: Radio, log: LogWriter | None, clock: Clock, link: float
    ) -> None:
        self.beacons = Beacons(nodes, radio, log)
        self._nodes = nodes
        self._radio = radio
        self._log = log
        self._clock, self._link = clock, link
        self._events: list[_Event] = []  # a heap
        self._numbers, self.time = count(), 0.0
        self._busy: dict[str, float] = {}  # until when each node computes
        self._timers: dict[str, tuple[float, float]] = {}  # when each node asked for it, and is due
        self._waiting: dict[str, set[str]] = {}  # the games that each RSU last sent for
        self.delivery: Counter[tuple[float, str]] = Counter()  # this stage's, by distance and fate
        self.called_at = 0.0  # s: the time of the last `call`

    def open_stage(self, referee: Referee, time: float, reporting: Collection[str]) -> None:
        """Begin a stage at `time`. It is over only once the `reporting` RSUs have reported."""
        self._referee = referee
        self.time = max(self.time, time)
        self.delivery = Counter()
        self._waiting = {rsu: {"status"} for rsu in reporting}
        present = self._nodes.process_of
        self._timers = {name: timer for name, timer in self._timers.items() if name in present}
        self._busy = {name: until for name, until in self._busy.items() if until > self.time}

    def call(self, hook: str, time: float, names: Iterable[str]) -> dict[str, bytes]:
        """Have nodes call a hook of their methods, post what they send, and return their answers.

        The opening of a stage counts toward its time, and of a step only what goes into a game.
        """
        ledger = self._referee.ledger
        ledger.resume()
        self.called_at = time
        outputs = self._nodes.call(hook, time, names)
        if hook == OPEN_STAGE:
            self._take(outputs, time)
        else:
            ledger.book_planning(outputs)
            for name, output in outputs.items():
                done = self._finished(name, time, output) if output.solves else time
                for sent, frame in output.frames:
                    self._post(max(sent, done), frame, 0.0)
                self._set_timer(name, output, time, time)
        return {name: output.answer for name, output in outputs.items()}

    def open_rsus(self, time: float, observations: Mapping[str, Observation]) -> None:
        """Open the stage at each RSU with its sensor's observation."""
        batches = {}
        for rsu, observation in observations.items():
            frame = messages.encode(Header(SENSOR, rsu, self._referee.stage, "status"), observation)
            self._write("observation", Record(time, time, 0, "", frame))
            batches[rsu] = [(time, frame)]
        self._take(self._nodes.hand(batches), time)

    def run_until(self, time: float) -> None:
        """Carry every message, and ring every timer, that is due by this time."""
        self._referee.ledger.resume()
        while self._next() <= time:
            self._run_next()

    def finish_negotiation(self) -> None:
        """Go on until every RSU has reported on this stage."""
        self._referee.ledger.resume()
        while len(self._referee.reports) < len(self._waiting):
            self._run_next()

    def note(self, header: Header, body: Any) -> None:
        """Put a message of the coordinator's own into the log."""
        frame = messages.encode(header, body)
        self._write(messages.KIND_OF[type(body)], Record(self.time, self.time, 0, "", frame))

    def close(self) -> None:
        """Log what is still under way."""
        for event in sorted(self._events):
            self._drop(event, "late")
        self.beacons.close()

    def _next_timer(self) -> float:
        return min((due for _, due in self._timers.values()), default=inf)

    def _next(self) -> float:
        """Return the time of the next message or timer, s."""
        return min(self._events[0].arrival if self._events else inf, self._next_timer())

    def _run_next(self) -> None:
        timer = self._next_timer()
        if not self._events or timer < self._events[0].arrival:
            self._time_out(timer)
        self._advance(self._events[0].arrival)
        self._deliver()

    def _time_out(self, time: float) -> None:
        for name in [name for name, (_, due) in self._timers.items() if due == time]:
            del self._timers[name]
            game = min(self._waiting.get(name, [OWN_METHOD]))
            header = Header(COORDINATOR, name, self._referee.stage, game)
            self._post(time, messages.encode(header, messages.Timeout()), 0.0)

    def _advance(self, time: float) -> None:
        if time > self.time:
            reports = self._referee.reports
            games = {g for rsu, own in self._waiting.items() if rsu not in reports for g in own}
            self._referee.ledger.book_air(games, time - self.time)
            self.time = time

    def _deliver(self) -> None:
        """Hand over what arrives next, and post what the nodes send."""
        events, ledger, nodes = self._events, self._referee.ledger, self._nodes.process_of
        batches: dict[str, list[Timed]] = defaultdict(list)
        now = events[0].arrival
        while events and events[0].arrival == now:
            event = heapq.heappop(events)
            for name in self._land(event, nodes):
                batches[name].append((now, event.frame))
                if event.stage == self._referee.stage:
                    ledger.depends(name, event.path)
        self._take(self._nodes.deliver(batches), now)

    def _take(self, outputs: Mapping[str, Output], now: float) -> None:
        """Book what the nodes computed from `now` on, and post what they send once it is done."""
        if not outputs:
            return
        ledger = self._referee.ledger
        paths = ledger.book_computing(outputs, self._nodes.rsus)
        for name, output in outputs.items():
            done = self._finished(name, now, output)
            sent = [
                self._post(max(time, done), frame, paths[name]) for time, frame in output.frames
            ]
            if name in self._waiting:
                games = {header.game for header in sent if header.receiver not in WIRED}
                self._waiting[name] = games - {OWN_METHOD} or self._waiting[name]
            self._set_timer(name, output, now, done)
        ledger.book_call(outputs)

    def _finished(self, name: str, now: float, output: Output) -> float:
        """Return when a node has done what it was handed `now`."""
        clock = self._clock
        each = clock.cav_compute_ms if name in self._nodes.cavs else clock.rsu_compute_ms
        seconds = sum(output.cpu.values()) if clock.measured else 1e-3 * each * output.solves
        done = max(now, self._busy.get(name, now)) + seconds
        if done > now:
            self._busy[name] = done
        return done

    def _set_timer(self, name: str, output: Output, now: float, done: float) -> None:
        asked = output.wake_at
        if asked is None:
            self._timers.pop(name, None)
        elif output.frames or name not in self._timers or self._timers[name][0] != asked:
            due = max(asked + (done - now), self._radio.ready_at(name))
            latest = inf if output.wake_by is None else output.wake_by
            self._timers[name] = asked, max(min(due, latest), done)

    def _post(self, time: float, frame: bytes, path: float) -> Header:
        kind, header, body = messages.outline(frame)
        sender, receiver = header.sender, header.receiver
        if kind in BEACONS:
            self.beacons.post(time, kind, sender, body, frame)
            return header
        if receiver in WIRED:
            self._referee.hear(*messages.decode(frame))
            self._write(kind, Record(time, time, 0, "", frame))
            return header
        flight, arrival, why = None, time, ""
        if kind in ("handover", "outlook"):
            arrival += self._link
            if self._radio.is_out(sender, time) or self._radio.is_out(receiver, time):
                why = "outage"
        elif sender not in WIRED:
            flight = self._on_the_air(time, kind, header, body, len(frame))
            arrival, why = flight.arrival or time, ""
            if flight.arrival is None:
                why = next(iter(flight.drops.values()), "range")
        where = header.game, header.stage, path
        event = _Event(arrival, next(self._numbers), kind, receiver, time, frame, flight, *where)
        if why:
            self._drop(event, why)
        else:
            heapq.heappush(self._events, event)
        return header

    def _on_the_air(
        self, time: float, kind: str, header: Header, body: dict[str, Any], size: int
    ) -> Flight:
        referee = self._referee
        if kind == "broadcast":
            parts = list(messages.addressed(header, body))
            receivers = list(dict.fromkeys(name for names, *_ in parts for name in names))
            allowed = all(referee.allows(*part[1:]) for part in parts)
        elif header.receiver == EVERYONE:
            # A strategy names who it is for, and any other station would drop it unread.
            receivers = body.get("listeners") or self._radio.audience(time, header.sender)
            allowed = referee.allows(kind, header, body)
        else:
            receivers, allowed = [header.receiver], referee.allows(kind, header, body)
        if header.stage == referee.stage:
            referee.ledger.book_message(header.game, size, self._radio.packets(size))
        if allowed and self._radio.knows(header.sender, *receivers):
            addressed = header.receiver != EVERYONE
            return self._radio.send(time, header.sender, receivers, size, addressed)
        why = "late" if allowed else "stopped"  # late: for a node that has since gone, or never was
        return Flight(None, dict.fromkeys(receivers, 0.0), dict.fromkeys(receivers, why))

    def _land(self, event: _Event, nodes: Collection[str]) -> list[str]:
        """Log a message that is due, and return who gets it. One with packets to come waits on."""
        flight = event.flight
        if flight is None:
            heard = [event.receiver] if event.receiver in nodes else []
        else:
            flight.drops |= {name: "late" for name in flight.distances if name not in nodes}
            self._radio.land(flight)
            if flight.packets or flight.arrival != event.arrival:
                heapq.heappush(self._events, event._replace(arrival=flight.arrival or 0.0))
                return []
            heard = [name for name in flight.distances if name not in flight.drops]
            for name, distance in flight.distances.items() if flight.on_medium else ():
                self.delivery[
                    BIN * round(round(distance, 1) / BIN), flight.drops.get(name, "")
                ] += 1
        if heard:
            self._record(event, event.arrival, "")
        else:
            self._drop(event, next(iter(flight.drops.values()), "range") if flight else "late")
        return heard

    def _drop(self, event: _Event, why: str) -> None:
        if event.flight:
            event.flight.drops = dict.fromkeys(event.flight.distances, why) | event.flight.drops
            if event.stage == self._referee.stage:
                self._referee.ledger.traffic[event.game]["lost"] += 1
        self._record(event, None, why)

    def _record(self, event: _Event, arrival: float | None, why: str) -> None:
        if not self._log:
            return
        flight, packets, receptions = event.flight, 0, []
        if flight:
            packets, drops = self._radio.packets(len(event.frame)), flight.drops
            receptions = [(n, round(d, 1), drops.get(n, "")) for n, d in flight.distances.items()]
        self._log.add(
            event.kind, Record(event.time, arrival, packets, why, event.frame, receptions)
        )

    def _write(self, kind: str, record: Record) -> None:
        if self._log:
            self._log.add(kind, record)
