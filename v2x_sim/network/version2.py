"""The bodies that only messages of version 2 have. No node takes them, but their logs are read.

In that version the RSU solved each game under a model of the CAVs' weights, and sent every CAV a
proposal, which the CAV confirmed or corrected.
"""

from dataclasses import dataclass, field

from v2x_sim.game.rules import Player, Rules
from v2x_sim.model.arrays import NO_VALUES, Array
from v2x_sim.network.border import Committed


@dataclass(slots=True)
class Others:
    """For a best response: the neighbours, each fixed on its last strategy."""

    players: list[Player]
    rules: Rules
    stops: bool = False


@dataclass(slots=True)
class Terms:
    """A proposed strategy, and the prices on its states."""

    start: Array
    controls: Array
    prices: Array = field(default_factory=lambda: NO_VALUES)
    pace: Array | None = None
    manoeuvre: Array | None = None
    arrive_by: int = 0
    others: Others | None = None
    proximal: float = 0.0


@dataclass(slots=True)
class Question:
    """One round's terms, to be answered with typical weights, or with its own if `private`."""

    terms: Terms
    private: bool = False


@dataclass(slots=True)
class Answer:
    """How a CAV's own best strategy differed from the proposal."""

    correction: Array = field(default_factory=lambda: NO_VALUES)
    limit_prices: Array = field(default_factory=lambda: NO_VALUES)
    solved: bool = True


@dataclass(slots=True)
class Part:
    """A packet's worth of an answer's frame."""

    index: int
    count: int
    data: bytes


@dataclass(slots=True)
class Missing:
    """The parts of an answer that the RSU still lacked."""

    parts: list[int]


@dataclass(slots=True)
class Handover:
    """As today's, with the RSU's model of each CAV's weights."""

    humans: dict[str, bytes] = field(default_factory=dict)
    plans: dict[str, Committed] = field(default_factory=dict)
    models: dict[str, Array] = field(default_factory=dict)


RETIRED: dict[str, type] = {
    "question": Question,
    "answer": Answer,
    "part": Part,
    "missing": Missing,
}
