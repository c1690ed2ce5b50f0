"""Every message that nodes exchange. docs/protocol.md shows their order.

A frame is the msgpack array [version, kind, sender, receiver, stage, game, round, serial, body].
No body has a place for a CAV's weights.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import msgpack

from v2x_sim.game.rules import Verdict
from v2x_sim.model.arrays import Array
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.codec import builder, pack, unpack
from v2x_sim.network.reports import StageReport
from v2x_sim.vehicle_qp.terms import Answer, Terms

VERSION = 1
RSU, COORDINATOR, SENSOR, AUTOPILOT = "rsu", "coordinator", "sensor", "autopilot"
WIRED = frozenset({COORDINATOR, SENSOR, AUTOPILOT})  # their messages never go on the air
RESERVED_NAMES = WIRED | {RSU}


@dataclass(slots=True)
class Observation:
    """The roadside sensor opens a stage at the RSU.

    A sample is (x, y), or with exact signals (x, y, v, heading) and the control that led there.
    """

    history: dict[str, Array] = field(default_factory=dict)  # each human up to the run's start
    tracks: dict[str, Array] = field(default_factory=dict)  # each human after each step seen since
    cavs: dict[str, Array] = field(default_factory=dict)  # (x, y, v), used if a CAV is silent
    hazards: list[str] = field(default_factory=list)  # CAVs whose hazard lights show a fallback
    vehicles: list[Vehicle] = field(default_factory=list)  # records that are new or have changed
    obstacles: dict[str, Array] = field(default_factory=dict)  # the states of those among them
    left: list[str] = field(default_factory=list)  # who is no longer in sight
    foreign: list[str] = field(default_factory=list)  # who is in sight, in a neighbour's stretch


@dataclass(slots=True)
class Status:
    """A CAV's state: from its own sensor to it, and from it to the RSU."""

    state: Array


@dataclass(slots=True)
class Poll:
    """The RSU asks for a status that did not arrive."""


@dataclass(slots=True)
class Question:
    """One round's terms, to be answered with typical weights, or with its own if `private`."""

    terms: Terms
    private: bool = False
    arrive_by: int = 0


@dataclass(slots=True)
class Part:
    """A packet's worth of an answer's frame. A long answer is repeated in parts, which add up."""

    index: int
    count: int
    data: bytes


@dataclass(slots=True)
class Missing:
    """The RSU asks for the parts that it still lacks."""

    parts: list[int]


@dataclass(slots=True)
class Prepare:
    """A plan that everyone has solved for. A CAV suspends its old plan until it hears the end."""

    controls: Array


@dataclass(slots=True)
class Decision:
    """Drive the prepared plan if `commit`, or else go back to the old one."""

    commit: bool


@dataclass(slots=True)
class Ack:
    """A prepare or a decision has arrived."""


@dataclass(slots=True)
class Drive:
    """A CAV hands its autopilot the plan agreed in a stage, or takes every plan away."""

    agreed: int = -1
    controls: Array | None = None


@dataclass(slots=True)
class Timeout:
    """The RSU's timer has run out."""


KINDS: dict[str, type] = {
    "observation": Observation,
    "status": Status,
    "poll": Poll,
    "question": Question,
    "answer": Answer,
    "part": Part,
    "missing": Missing,
    "verdict": Verdict,
    "prepare": Prepare,
    "decision": Decision,
    "ack": Ack,
    "drive": Drive,
    "timeout": Timeout,
    "report": StageReport,
}
_KIND_OF = {cls: kind for kind, cls in KINDS.items()}


class Header(NamedTuple):
    """A reply repeats its request's stage, game, round and serial. Stages count from 1."""

    sender: str
    receiver: str
    stage: int
    game: str = ""
    round: int = 0
    serial: int = 0

    def reply(self) -> "Header":
        """Return the header of the reply."""
        return Header(self.receiver, self.sender, *self[2:])


def encode(header: Header, body: Any) -> bytes:
    """Return the frame."""
    return pack([VERSION, _KIND_OF[type(body)], *header, body])


def peek(frame: bytes) -> tuple[str, Header]:
    """Return a frame's kind and header, without building its body. Raises ValueError."""
    try:
        return _open(msgpack.unpackb(frame))
    except (TypeError, msgpack.UnpackException) as error:
        raise ValueError(f"damaged message: {error!r}") from None


def decode(frame: bytes) -> tuple[Header, Any]:
    """Return a frame's header and typed body. Raises ValueError."""
    parts = unpack(frame)
    kind, header = _open(parts)
    try:
        return header, builder(KINDS[kind])(parts[8])
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"damaged {kind} message: {error!r}") from None


_SHAPE = [int, str, str, str, int, str, int, int, dict]


def _open(parts: Any) -> tuple[str, Header]:
    if not isinstance(parts, list) or list(map(type, parts)) != _SHAPE:
        raise ValueError("not a v2x-sim message")
    if parts[0] != VERSION or parts[1] not in KINDS:
        raise ValueError(f"a {parts[1]!r} message of version {parts[0]} needs a newer v2x-sim")
    return parts[1], Header(*parts[2:8])
