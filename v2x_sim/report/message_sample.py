"""As much of a log as a page can hold, chosen in one pass and in bounded memory."""

from collections import Counter, defaultdict
from typing import Any, NamedTuple

from v2x_sim.log.reader import Message
from v2x_sim.network.beacons import BEACONS
from v2x_sim.network.messages import EVERYONE, RESERVED_NAMES, is_numbered_rsu
from v2x_sim.report.body_fields import Field, body_fields

_FAVOURED = 0.25  # the share of each budget that the favourite vehicle has to itself
_WORDS = ("kind", "sender", "receiver", "game", "fate")


class _Row(NamedTuple):
    time: int  # microseconds
    number: int  # in the log
    delay: int | None  # microseconds; None if it was not delivered
    kind: str
    sender: str
    receiver: str
    game: str
    round: int
    size: int
    packets: int
    fate: str
    body: list[Field] | None  # None if it was left out


class MessageSample:
    """Counts every message, and keeps the first few of each vehicle in each stage.

    Delivered and lost messages each have that allowance, so that losses stay in view. It shrinks
    whenever the rows outgrow their budget. The favourite's allowance is apart, and stays.
    """

    def __init__(self, stages: int, favourite: str, most_rows: int, most_text: int) -> None:
        self.total = 0
        self._offered = 0  # the arrows that all the messages would make
        self._favourite = favourite
        self._most_rows = most_rows
        self._rows = 0
        self._allowance = most_rows
        self._favourite_allowance = max(int(_FAVOURED * most_rows / stages), 1)
        self._groups: dict[tuple[int, str, bool], list[_Row]] = defaultdict(list)
        self._counts: list[Counter[str]] = [Counter(sent=0, lost=0, size=0) for _ in range(stages)]
        share = most_text / stages
        self._text_left = [[(1 - _FAVOURED) * share, _FAVOURED * share] for _ in range(stages)]

    def add(self, message: Message) -> None:
        """Take the log's next message."""
        self.total += 1
        if message.packets:
            counts = self._counts[message.stage - 1]
            counts["sent"] += 1
            counts["lost"] += not message.delivered
            counts["size"] += message.bytes
        if message.kind == "load" or message.kind in BEACONS:  # they would crowd out all others
            return
        if message.receiver != EVERYONE or not message.receptions:
            return self._keep(message)
        for name, _, missed in message.receptions:  # the chart has an arrow for each addressee
            arrival = None if missed else message.arrival
            copy = message._replace(receiver=name, arrival=arrival, fate=missed)
            copy.cut_from = message.cut_from
            self._keep(copy)

    def _keep(self, message: Message) -> None:
        index = message.stage - 1
        roadside = message.sender in RESERVED_NAMES or is_numbered_rsu(message.sender)
        party = message.receiver if roadside else message.sender
        self._offered += 1
        group = self._groups[index, party, not message.delivered]
        if len(group) >= self._allowance_of(party):
            return
        body = None
        text_left = self._text_left[index]
        purse = int(party == self._favourite and text_left[1] > 0)
        if text_left[purse] > 0 and not message.cut_from:
            body = body_fields(message.frame)
            text_left[purse] -= sum(len(field.text) + len(field.values) for field in body)
        delay = None if message.arrival is None else round(1e6 * (message.arrival - message.time))
        route = message.kind, message.sender, message.receiver, message.game, message.round
        time = round(1e6 * message.time)
        carried = message.bytes, message.packets, message.fate
        group.append(_Row(time, message.number, delay, *route, *carried, body))
        self._rows += 1
        while self._rows > self._most_rows and self._allowance > 1:
            self._shrink()

    def data(self) -> dict[str, Any]:
        """Return each stage's totals and its rows as columns, and what to tell the reader."""
        words: dict[str, int] = {}
        by_stage: list[list[_Row]] = [[] for _ in self._counts]
        for (index, _, _), group in self._groups.items():
            by_stage[index] += group
        stages = []
        for counts, rows in zip(self._counts, by_stage, strict=True):
            rows.sort(key=lambda row: (row.time, row.number, row.receiver))
            columns = {key: [row[i] for row in rows] for i, key in enumerate(_Row._fields)}
            for key in _WORDS:
                columns[key] = [words.setdefault(str(word), len(words)) for word in columns[key]]
            stages.append({**counts, "columns": columns})
        return {"total": self.total, "notes": self._notes(), "words": list(words), "stages": stages}

    def _allowance_of(self, party: str) -> int:
        if party == self._favourite:
            return max(self._allowance, self._favourite_allowance)
        return self._allowance

    def _shrink(self) -> None:
        longest = min(self._allowance, max(map(len, self._groups.values())))
        self._allowance = max(longest * 4 // 5, 1)
        for (_, party, _), group in self._groups.items():
            del group[self._allowance_of(party) :]
        self._rows = sum(map(len, self._groups.values()))

    def _notes(self) -> list[str]:
        bodies = sum(row.body is not None for group in self._groups.values() for row in group)
        notes = []
        if self._rows < self._offered:
            notes.append(
                f"To stay small, this page holds {self._rows:,} of the log's {self._offered:,}"
                f" messages: in each stage, each vehicle's first {self._allowance:,} delivered and"
                f" first {self._allowance:,} lost ({self._allowance_of(self._favourite):,} for"
                f" {self._favourite}). The totals count them all."
            )
        if bodies < self._rows:
            notes.append(f"{bodies:,} of the {self._rows:,} messages here come with their bodies.")
        return notes
