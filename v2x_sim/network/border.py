"""What neighbouring RSUs know of their border, and tell each other by wire."""

from dataclasses import dataclass, field

from v2x_sim.model.arrays import Array
from v2x_sim.model.vehicle import Vehicle


@dataclass(slots=True)
class Border:
    """The sensor's word on the vehicles around the border with one neighbour."""

    rsu: str
    ahead: bool  # whether that neighbour is further down the road
    theirs: list[str] = field(default_factory=list)  # in its stretch, and in this RSU's sight
    ours: list[str] = field(default_factory=list)  # in this stretch, and in its sight
    crossed: list[str] = field(default_factory=list)  # into its stretch, since the last stage


@dataclass(slots=True)
class Committed:
    """The plan that a CAV was last told to drive."""

    start: int  # the step
    state: Array  # (4,) at that step
    controls: Array  # (steps, 2)


@dataclass(slots=True)
class Handover:
    """What an RSU knows of the vehicles that have crossed to its neighbour. It is sent each stage,
    if need be empty, and so shows that the RSU is in service."""

    humans: dict[str, bytes] = field(default_factory=dict)  # each learner's memory
    plans: dict[str, Committed] = field(default_factory=dict)


@dataclass(slots=True)
class Outlook:
    """How vehicles near a border will move from the start of the stage's plans.

    In round 1 these are the predicted humans, and the CAVs on their old plans. In round 2 they are
    the CAVs on their new plans.
    """

    paths: dict[str, Array] = field(default_factory=dict)  # (steps + 1, 4)
    margins: dict[str, Array] = field(default_factory=dict)  # (steps + 1, 2), m
    humans: list[Vehicle] = field(default_factory=list)  # as learned, once for each likely intent
