"""Every message that nodes exchange. docs/protocol.md shows their order.

A frame is the msgpack array [version, kind, sender, receiver, stage, game, round, serial, body].
No body has a place for a CAV's weights.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import msgpack

from v2x_sim.game.rules import Verdict
from v2x_sim.game.strategies import Course, Strategy, Turn
from v2x_sim.model.arrays import Array
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network import version2
from v2x_sim.network.beacons import AWARENESS, PERCEPTION, Awareness, Perceived
from v2x_sim.network.border import Border, Handover, Outlook
from v2x_sim.network.codec import builder, pack, unpack
from v2x_sim.network.reports import GameReport, Load, StageReport
from v2x_sim.network.road_messages import Forecast, Intent, Prices
from v2x_sim.network.steps import Step

VERSION = 3
RSU, COORDINATOR, SENSOR, AUTOPILOT = "rsu", "coordinator", "sensor", "autopilot"
WIRED = frozenset({COORDINATOR, SENSOR, AUTOPILOT})  # their messages never go on the air
RESERVED_NAMES = WIRED | {RSU}
EVERYONE = "*"  # the receiver of a broadcast
OWN_METHOD = "plan:own"  # the `game` of the payloads that methods send


@dataclass(slots=True)
class Observation:
    """The roadside sensor opens a stage at an RSU.

    A sample is (x, y), or with exact signals (x, y, v, heading) and the control that led there.
    """

    history: dict[str, Array] = field(default_factory=dict)  # of each human who is new to this RSU
    tracks: dict[str, Array] = field(default_factory=dict)  # each human after each step seen since
    sighted: dict[str, Array] = field(default_factory=dict)  # (x, y, v) of CAVs and of the foreign
    hazards: list[str] = field(default_factory=list)  # CAVs whose hazard lights show a fallback
    vehicles: list[Vehicle] = field(default_factory=list)  # records that are new or have changed
    obstacles: dict[str, Array] = field(default_factory=dict)  # the states of those that are new
    left: list[str] = field(default_factory=list)  # who is no longer in sight
    borders: list[Border] = field(default_factory=list)
    time: float = 0.0  # s: when the stage opened
    enters: bool = False  # the RSU is a new node, and knows nobody yet
    step: int = 0  # at which the stage opened


@dataclass(slots=True)
class Status:
    """A CAV's state, and where it expects to be when the stage's plans start, if that is later."""

    state: Array
    expected: Array | None = None


@dataclass(slots=True)
class Ego:
    """In logs of version 2, a CAV's own sensors opened a stage at its node with this."""

    status: Status
    start: int = 0  # the step at which the stage's plans start
    rsu: str = RSU  # whose stretch it is in
    vehicle: Vehicle | None = None  # its record, if that is new or has changed
    enters: bool = False  # the CAV is a new node


@dataclass(slots=True)
class Poll:
    """The RSU asks for a status that did not arrive."""


@dataclass(slots=True)
class Lacking:
    """A CAV that is reminded of its turn names the strategies and courses that it has not heard."""

    tickets: list[int]


@dataclass(slots=True)
class Prepare:
    """A plan that is not one of the CAV's own answers, as with the `joint` method."""

    controls: Array


@dataclass(slots=True)
class Decision:
    """Drive what was answered or prepared under the serial `plan`, or else keep the old plan."""

    commit: bool
    plan: int = 0


@dataclass(slots=True)
class Ack:
    """A prepare or a decision has arrived."""


@dataclass(slots=True)
class Drive:
    """The plan that was agreed in a stage, or no plan, to be driven from the step `start`.

    At that step a CAV reports what it holds to the coordinator, with the controls from the stage's
    opening on. `strayed` says that it refused the new plan, for not being where that starts.
    """

    agreed: int = -1
    controls: Array | None = None
    start: int = 0
    strayed: bool = False


@dataclass(slots=True)
class Payload:
    """What a method gave to `view.send`, in msgpack, and when, s."""

    data: bytes
    sent: float


@dataclass(slots=True)
class Broadcast:
    """Requests that share a packet. Each is [receivers, game, round, serial, kind, body]."""

    requests: list[Any]


@dataclass(slots=True)
class Timeout:
    """A node's timer has run out."""


KINDS: dict[str, type] = {
    "observation": Observation,
    "ego": Ego,
    "status": Status,
    "poll": Poll,
    "turn": Turn,
    "strategy": Strategy,
    "course": Course,
    "lacking": Lacking,
    "verdict": Verdict,
    "prepare": Prepare,
    "decision": Decision,
    "ack": Ack,
    "drive": Drive,
    "timeout": Timeout,
    "report": StageReport,
    "intent": Intent,
    "prices": Prices,
    "forecast": Forecast,
    "game": GameReport,
    "broadcast": Broadcast,
    "handover": Handover,
    "outlook": Outlook,
    "load": Load,
    "payload": Payload,
    AWARENESS: Awareness,
    PERCEPTION: Perceived,
    "step": Step,
    **version2.RETIRED,
}
KIND_OF = {cls: kind for kind, cls in KINDS.items()}
_WAITING_KINDS = tuple(msgpack.packb(kind) for kind in ("intent", "prices", "forecast"))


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


class Envelope(NamedTuple):
    """One of the typed messages above, as a method sends it or finds it in its inbox."""

    header: Header
    body: Any


def is_numbered_rsu(name: str) -> bool:
    """Return whether this is what one of several RSUs is called: rsu-1, rsu-2 and so on."""
    return re.fullmatch(f"{RSU}-[1-9][0-9]*", name) is not None


def can_wait(frame: bytes) -> bool:
    """Return whether a frame is of a kind that no node acts on before its next step or timer."""
    return frame.startswith(_WAITING_KINDS, 2)


def encode(header: Header, body: Any) -> bytes:
    """Return the frame."""
    return pack([VERSION, KIND_OF[type(body)], *header, body])


def outline(frame: bytes) -> tuple[str, Header, dict[str, Any]]:
    """Return the kind, header and stored body of a frame of any version, with None for each array.

    Raises ValueError.
    """
    try:
        parts = msgpack.unpackb(frame, ext_hook=_skip)
        return *_open(parts), parts[8]
    except (TypeError, msgpack.UnpackException) as error:
        raise ValueError(f"damaged message: {error!r}") from None


def peek(frame: bytes) -> tuple[str, Header]:
    """Return a frame's kind and header. Raises ValueError."""
    return outline(frame)[:2]


def without_body(frame: bytes) -> bytes:
    """Return a frame of ours with an empty body."""
    parts = msgpack.Unpacker(max_buffer_size=len(frame))
    parts.feed(frame)
    for _ in range(parts.read_array_header() - 1):
        parts.skip()
    return frame[: parts.tell()] + pack({})


def version_of(frame: bytes) -> int:
    """Return the version of a frame that `peek` accepts."""
    version: int = msgpack.unpackb(frame, ext_hook=_skip)[0]
    return version


def decode(frame: bytes) -> tuple[Header, Any]:
    """Return the header and typed body of a frame of version 2 or later. Raises ValueError."""
    parts = unpack(frame)
    kind, header = _open(parts)
    if parts[0] == 1:
        raise ValueError(f"a message of version {parts[0]} can be read, but no node takes it")
    if parts[0] == 2 and kind == "handover":
        return header, _body(kind, parts[8], version2.Handover)
    return header, _body(kind, parts[8])


def addressed(
    header: Header, stored: dict[str, Any]
) -> Iterator[tuple[list[str], str, Header, dict[str, Any]]]:
    """Yield the receivers and the `outline` of each request in the outline of a broadcast."""
    for receivers, game, round_number, serial, kind, body in _checked(stored.get("requests")):
        yield receivers, kind, Header(*header[:3], game, round_number, serial), body


def requests_to(name: str, header: Header, broadcast: Broadcast) -> Iterator[tuple[Header, Any]]:
    """Yield a broadcast's requests to one receiver, as if each had come alone."""
    for receivers, game, round_number, serial, kind, body in _checked(broadcast.requests):
        if name in receivers:
            own = Header(header.sender, name, header.stage, game, round_number, serial)
            yield own, _body(kind, body)


_SHAPE = [int, str, str, str, int, str, int, int, dict]
_REQUEST_SHAPE = [list, str, int, int, str, dict]


def _checked(requests: Any) -> list[list[Any]]:
    """Return a broadcast's requests. Raises ValueError unless each has the shape of one."""
    if not isinstance(requests, list) or not all(
        isinstance(request, list) and list(map(type, request)) == _REQUEST_SHAPE
        for request in requests
    ):
        raise ValueError("damaged broadcast message: it holds no list of requests")
    return requests


def _skip(code: int, data: bytes) -> None:
    """Leave an array undecoded."""


def _body(kind: str, data: Any, cls: type | None = None) -> Any:
    try:
        return builder(cls or KINDS[kind])(data)
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"damaged {kind} message: {error!r}") from None


def _open(parts: Any) -> tuple[str, Header]:
    if not isinstance(parts, list) or list(map(type, parts)) != _SHAPE:
        raise ValueError("not a v2x-sim message")
    if not 1 <= parts[0] <= VERSION or parts[1] not in KINDS:
        raise ValueError(f"a {parts[1]!r} message of version {parts[0]} needs a newer v2x-sim")
    return parts[1], Header._make(parts[2:8])
