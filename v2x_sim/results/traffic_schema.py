"""What a run in SUMO adds to `result.json`. Each docstring is that field's entry in the manual."""

from pydantic import BaseModel, ConfigDict, Field


class _Part(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True, allow_inf_nan=False)


class Journeys(_Part):
    """The vehicles whose route uses the stretch, after the warm-up. None: there were none."""

    vehicles: float
    """Journeys driven in that time, a part counting by its distance. The next five figures are
    totals divided by this."""
    time_lost: float | None
    """SUMO's time loss against driving at the desired speed, plus the wait to depart, s."""
    travel_time: float | None
    """Time in the network, plus the wait to depart, s."""
    stops: float | None
    """Times that the speed fell to 0.1 m/s outside a scheduled stop, as SUMO counts them."""
    hard_braking: float | None
    """Times that more than 3 m/s were lost within a second."""
    conflicts: float | None
    """Times that the time to collision with the leader fell below 3 s, on the stretch."""
    least_time_to_collision: float | None
    """The least of those times, s."""
    fuel: float | None
    """By SUMO's emission model, g/km."""
    co2: float | None
    """By the same model, g/km."""
    electricity: float | None
    """By the same model, Wh/km. Only electric vehicle types use any."""


class TimeSpace(_Part):
    """Mean speed on the main road, as distance driven over time spent in each cell."""

    cell_length: float = Field(gt=0)
    """m."""
    cell_time: float = Field(gt=0)
    """s."""
    speeds: list[list[float | None]]
    """A row for each period from the run's start, a column for each place, m/s. None: empty."""


class LaneShape(_Part):
    """Where a lane of the stretch really lies."""

    id: str
    """SUMO's id."""
    number: int
    """Its centre is at y = number * lane_width in the road's coordinates."""
    start: float
    """The x of its start, m."""
    end: float
    """The x of its end, m."""
    width: float
    """m."""
    controlled: bool
    """False for the road at the stretch's edges, which is only sensed."""
    shape: list[tuple[float, float]] = Field(min_length=2)
    """Its centre line in the network's coordinates, m."""


class TrafficResult(_Part):
    """A run in SUMO. Its vehicles and stages are in `stages.jsonl.gz`, and not in this file."""

    steps: int = Field(ge=0)
    """Steps driven: fewer than the scenario's if the demand ran out."""
    measured: float
    """The time after the warm-up, s."""
    throughput: float | None
    """Vehicles that drove off the stretch in that time, past its end or by a ramp, per hour. On a
    ring, each pass of the last edge's end counts."""
    everyone: Journeys
    """All vehicles."""
    cavs: Journeys
    """The CAVs, whoever drove them."""
    humans: Journeys
    """The others."""
    waiting: int
    """Vehicles that were due but had found no room to depart by the end."""
    discarded: int | None = None
    """Vehicles that waited to depart until SUMO gave up on them. None before version 3, like the
    next two."""
    removed: int | None = None
    """Journeys that SUMO cut short: by a calibrator, a vaporizer, a collision or a teleport."""
    ended_inside: int | None = None
    """Journeys whose route ended on the stretch, before its end."""
    collisions: int
    """SUMO's count, over the whole network and the whole run, like the counts down to
    `emergency_braking`."""
    cav_collisions: int
    """Those that involved a CAV."""
    caused_collisions: int | None = None
    """Of those, the ones that a CAV caused while our nodes drove it. None before version 3."""
    caused_contacts: int | None = None
    """The same count of the result's `contacts`."""
    teleports: int
    """Vehicles that SUMO moved on, after a collision or a long wait."""
    cav_teleports: int
    """Those that were CAVs."""
    driven_teleports: int | None = None
    """Of those, the ones that our nodes were driving. None before version 3."""
    emergency_braking: int
    """Times that a vehicle braked at its emergency deceleration."""
    takeovers: int
    """Times that a CAV's controller took it from SUMO's driver."""
    stranded: int
    """Times that SUMO took a CAV back because it had not reached a lane that its route needs."""
    totals: dict[str, int]
    """Counts over the stages: `games`, `failed_games`, `settled_games`, `cav_stages`, `planned`
    (those with a fresh plan), `cav_steps`, `filtered_steps` (those in which the safety filter
    acted), and the full lengths of the result's lists, which hold their first 200 entries."""
    real_time_factor: float
    """Simulated time over the wall clock's, without start-up."""
    time_space: TimeSpace
    """The time-space diagram."""
    length: float
    """Of the stretch, m."""
    lane_width: float = Field(gt=0)
    """The spacing of lanes in the road's coordinates, m."""
    lanes: list[LaneShape] = Field(min_length=1)
    """The real road."""
    projection: str = ""
    """The network's projection, in PROJ's notation. Empty if it has none."""
    offset: tuple[float, float] = (0.0, 0.0)
    """What the network adds to projected coordinates, m."""
