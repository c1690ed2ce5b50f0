"""What passes between the world and the nodes at each step. None of it goes on the air."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from v2x_sim.model.arrays import Array
from v2x_sim.model.road import Road
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.perception.sight import NO_SIGHT

# The calls that the coordinator makes of a node, by the name of the method that each leads to:
OPEN_STAGE = "open_stage"
OBSERVE = "observe"
CONTROL = "control"


@dataclass(slots=True)
class Leader:
    """The vehicle ahead along a CAV's own path, where the map does not put it in line."""

    vehicle: Vehicle
    state: Array


@dataclass(slots=True)
class Scene:
    """The truth at one step, from which each node's sensing follows. No node is given it.

    A world may give the same list or map again, but never changes one that it has given.
    """

    step: int
    names: list[str]  # of everyone on the road
    states: Array  # (len(names), 4), each with the speed and direction of its velocity
    records: Mapping[str, Vehicle]  # by name
    roads: Mapping[str, Road]  # of each of the `cavs`, and the RSUs' under ""
    cavs: list[str] = field(default_factory=list)  # those that a node drives
    own: dict[str, Array] = field(default_factory=dict)  # CAVs' states that differ from the rows
    leaders: dict[str, Leader] = field(default_factory=dict)
    hazards: list[str] = field(default_factory=list)  # who shows hazard lights


@dataclass(slots=True)
class SceneChange:
    """A scene without what the one before it had. The fields are those of `Scene`."""

    step: int
    states: Array
    names: list[str] | None = None
    cavs: list[str] | None = None
    records: dict[str, Vehicle] = field(default_factory=dict)
    roads: dict[str, bytes] = field(default_factory=dict)  # each one packed
    own: dict[str, Array] = field(default_factory=dict)
    leaders: dict[str, Leader] = field(default_factory=dict)
    hazards: list[str] = field(default_factory=list)


@dataclass(slots=True)
class Sensing:
    """What one node's sensors give it at one step. It is made in the node's own process."""

    step: int
    state: Array
    records: list[Vehicle]  # of those whom it senses
    states: Array  # (len(records), 4), with noise
    road: Road
    rsu: str | None = None
    vehicle: Vehicle | None = None  # a CAV's own record
    hazards: list[str] = field(default_factory=list)
    sight: Array = field(default_factory=NO_SIGHT.copy)  # where they miss nothing


class Call(NamedTuple):
    """A node is to sense, or to call one of its method's hooks, or both."""

    stage: int
    hook: str
    sensing: Sensing | None
    beacons: Sequence[bytes] = ()  # the frames that it has heard since it last sensed


class Actuation(NamedTuple):
    """A CAV's command as it takes effect, after its tracking, its safety filter and its limits."""

    acceleration: float  # m/s^2
    steering: float  # rad
    lane: int  # that it keeps, or indicates for
    hazard: bool = False
    fallback: tuple[str, str] | None = None
    filtered: bool = False  # whether the safety filter overruled the command
    aside: float = 0.0  # m from its lane's centre, toward which it steers to make room


@dataclass(slots=True)
class Step:
    """What the log holds of the world, so that a run replays. `read_log` passes over it.

    It is a change of nodes, or a scene, or a call with the checksum of each node's answer.
    """

    coming: dict[str, Vehicle | None] | None = None  # with the record of each CAV
    going: list[str] = field(default_factory=list)
    scene: SceneChange | None = None
    hook: str = ""
    answers: dict[str, int] = field(default_factory=dict)
