"""Choosing messages, and making rows of them: one a message, link, round, station or distance."""

from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import isfinite

import numpy as np

from v2x_sim.errors import InputError, suggestion
from v2x_sim.log.reader import Message
from v2x_sim.network.fates import RADIO_CAUSES
from v2x_sim.network.messages import EVERYONE, KINDS
from v2x_sim.network.reports import phase_of

Row = dict[str, object]

MESSAGE_COLUMNS = (
    *("number", "time", "stage", "game", "round", "sender", "receiver", "kind", "bytes"),
    *("packets", "delivered", "latency_ms", "fate", "heard"),
)
LINK_COLUMNS = (
    *("sender", "receiver", "messages", "bytes", "packets", "lost", "late", "loss"),
    *("p50_ms", "p95_ms", "p99_ms", "max_ms"),
)
RADIO_COLUMNS = ("stage", "station", "busy_ratio", "duty_cycle", "allowed")
DELIVERY_COLUMNS = ("distance_m", "messages", "received", "delivery", *RADIO_CAUSES)
_BIN = 25  # m
ROUND_COLUMNS = ("time", "stage", "game", "round", "step", "violation", "price", "outcome")


@dataclass(frozen=True)
class Filter:
    """A message passes if it matches one value of each field that has any."""

    stages: Sequence[int] = ()
    games: Sequence[str] = ()  # whole names, or phases
    rounds: Sequence[int] = ()
    nodes: Sequence[str] = ()  # as sender or as receiver
    kinds: Sequence[str] = ()
    lost: bool = False

    def __post_init__(self) -> None:
        _check_known("kind", self.kinds, KINDS)

    def apply(self, messages: Iterable[Message]) -> Iterator[Message]:
        """Yield those that pass. A node or a game that the log never names is an InputError."""
        nodes: set[str] = set()
        games: set[str] = set()
        for m in messages:
            parties = {m.sender, m.receiver, *(name for name, _, _ in m.receptions)}
            nodes |= parties
            games.add(m.game)
            if (
                (not self.stages or m.stage in self.stages)
                and (not self.games or m.game in self.games or phase_of(m.game) in self.games)
                and (not self.rounds or m.round in self.rounds)
                and (not self.nodes or not parties.isdisjoint(self.nodes))
                and (not self.kinds or m.kind in self.kinds)
                and not (self.lost and m.delivered and not any(why for *_, why in m.receptions))
            ):
                yield m
        if nodes:
            _check_known("node", self.nodes, sorted(nodes))
            _check_known("game", self.games, sorted({*games, *map(phase_of, games)} - {""}))


def message_row(message: Message) -> Row:
    """Return everything but the body. Only a broadcast says who heard it."""
    row: Row = {column: getattr(message, column) for column in MESSAGE_COLUMNS}
    row["heard"] = ", ".join(message.heard) if message.receiver == EVERYONE else ""
    return row


def link_rows(messages: Iterable[Message]) -> Iterator[Row]:
    """Sum up each radio link. Percentiles are exact, at 8 bytes a message.

    A message still on the air when the run ended is `late`, and does not count as lost. A
    broadcast counts on the link to each addressee.
    """
    counts: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
    delays: dict[tuple[str, str], array[float]] = defaultdict(lambda: array("d"))
    for m in messages:
        if not m.packets:
            continue
        for receiver, _, why in m.receptions or [(m.receiver, 0.0, m.fate)]:
            count = counts[m.sender, receiver]
            count["messages"] += 1
            count["bytes"] += m.bytes
            count["packets"] += m.packets
            if why or m.arrival is None:
                count["late" if why == "late" else "lost"] += 1
            else:
                delays[m.sender, receiver].append(m.arrival - m.time)
    for link, count in sorted(counts.items()):
        latencies: Iterable[float | None] = [None] * 4
        if delays[link]:
            latencies = map(_milliseconds, np.percentile(delays[link], [50, 95, 99, 100]))
        sums = [count[name] for name in ("messages", "bytes", "packets", "lost", "late")]
        values = (*link, *sums, count["lost"] / count["messages"], *latencies)
        yield dict(zip(LINK_COLUMNS, values, strict=True))


def radio_rows(messages: Iterable[Message], nodes: Sequence[str]) -> Iterator[Row]:
    """Yield the load of each station of a real radio in each stage, or of these `nodes` alone."""
    for m in messages:
        if m.kind == "load":
            body = m.body()
            columns = (body[key] for key in ("stations", *RADIO_COLUMNS[2:]))
            for station, *shares in zip(*columns, strict=False):
                if not nodes or station in nodes:
                    yield dict(zip(RADIO_COLUMNS, (m.stage, station, *shares), strict=True))


def delivery_rows(messages: Iterable[Message]) -> Iterator[Row]:
    """Sum up the messages by distance, once for each addressee, with a real radio's losses."""
    counts: dict[int, Counter[str]] = defaultdict(Counter)
    for m in messages:
        for _, distance, why in m.receptions:
            if why not in ("late", "stopped") and isfinite(distance):
                counts[_BIN * round(distance / _BIN)][why] += 1
    for distance, count in sorted(counts.items()):
        heard = count[""]
        causes = (count[cause] for cause in DELIVERY_COLUMNS[4:])
        values = distance, count.total(), heard, heard / count.total(), *causes
        yield dict(zip(DELIVERY_COLUMNS, values, strict=True))


def round_row(verdict: Message) -> Row:
    """Return the stopping criterion after one round."""
    body = verdict.body()
    outcome = "converged" if body["converged"] else body["failure"]
    where = (verdict.time, verdict.stage, verdict.game, verdict.round)
    values = (*where, body["step"], body["violation"], body["price"], outcome)
    return dict(zip(ROUND_COLUMNS, values, strict=True))


def _milliseconds(seconds: float) -> float:
    return round(1e3 * float(seconds), 6)


def _check_known(option: str, wanted: Sequence[str], known: Iterable[str]) -> None:
    for name in wanted:
        if name not in known:
            raise InputError(f"--{option}: the log has no {name!r}; {suggestion(name, known)}")
