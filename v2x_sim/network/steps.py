"""What passes between the world and the nodes at each step. None of it goes on the air."""

from dataclasses import dataclass, field
from typing import NamedTuple

from v2x_sim.model.arrays import Array
from v2x_sim.model.road import Road
from v2x_sim.model.vehicle import Vehicle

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
    """The truth at one step, from which each node's sensing follows. No node is given it."""

    step: int
    names: list[str]  # of everyone on the road
    states: Array  # (len(names), 4), each with the speed and direction of its velocity
    records: dict[str, Vehicle]  # by name. In the log, only those that have changed.
    roads: dict[str, Road]  # of each of the `cavs`, and the RSUs' under "". In the log, the same.
    cavs: list[str] = field(default_factory=list)  # those that a node drives
    own: dict[str, Array] = field(default_factory=dict)  # CAVs' states that differ from the rows
    leaders: dict[str, Leader] = field(default_factory=dict)
    hazards: list[str] = field(default_factory=list)  # who shows hazard lights


@dataclass(slots=True)
class Sensing:
    """What one node's sensors give it at one step. Records and the map come when they change."""

    step: int
    state: Array
    names: list[str]
    states: Array  # (len(names), 4), with noise
    records: list[Vehicle] = field(default_factory=list)
    hazards: list[str] = field(default_factory=list)
    vehicle: Vehicle | None = None
    road: Road | None = None
    rsu: str | None = None


@dataclass(slots=True)
class Call:
    """The coordinator has a node sense, or call one of its method's hooks, or both."""

    hook: str = ""
    sensing: Sensing | None = None


class Actuation(NamedTuple):
    """A CAV's command as it takes effect, after its tracking, its safety filter and its limits."""

    acceleration: float  # m/s^2
    steering: float  # rad
    lane: int  # that it keeps, or indicates for
    hazard: bool = False
    fallback: tuple[str, str] | None = None


@dataclass(slots=True)
class Step:
    """What the log holds of the world, so that a run replays. `read_log` passes over it.

    It is a change of nodes, or a scene, or a call with the checksum of each node's answer.
    """

    coming: dict[str, Vehicle | None] | None = None  # with the record of each CAV
    going: list[str] = field(default_factory=list)
    scene: Scene | None = None
    hook: str = ""
    answers: dict[str, int] = field(default_factory=dict)
