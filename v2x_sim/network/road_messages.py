"""What is said in the game on real roads. docs/planner.md shows how each is used.

Times are those of the world's steps, and a sequence has a value for every 0.6 s from its time on.
"""

from dataclasses import dataclass, field

from v2x_sim.model.arrays import Array


@dataclass(slots=True)
class Intent:
    """A CAV's plan, for the CAVs around it and the RSU."""

    time: float  # s
    x: float  # m
    y: float  # m
    speeds: Array  # (25,), m/s
    target_y: float  # m: the centre of the lane that it ends in
    enters: float  # s after `time`, at which its lane change begins
    leaves: float  # s after `time`, from which it is out of its present lane's way
    free_distance: float  # m that it would drive on an empty road, in the time that quotes cover
    quotes: Array  # (5,): what a lag of 0, 15, 30, 60 and 120 m would cost it and all behind it
    cost: float  # its own, of this plan; NaN if it found none
    rsu: str  # in whose stretch it is
    listeners: list[str] = field(default_factory=list)  # on the air: the stations that it is for


@dataclass(slots=True)
class Prices:
    """For each CAV that is listening, what its followers pay for a metre at each time."""

    time: float  # s
    prices: Array  # (len(listeners), 25): cost per m s
    listeners: list[str]


@dataclass(slots=True)
class Forecast:
    """How the RSU expects humans to drive. It is sent as each stage opens, if need be empty."""

    time: float  # s
    humans: list[str]
    speeds: Array  # (len(humans), steps of the prediction), cm/s
    yields: list[int]  # the chance that each lets a merging vehicle in, percent; -1: not known
    listeners: list[str]
    places: Array | None = None  # (len(humans), 2): their x and y, if the names are the RSU's own
