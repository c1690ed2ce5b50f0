"""What a run found: `result.json`. Each docstring is that field's entry in the manual."""

from collections.abc import Sequence
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, PrivateAttr, field_serializer

from v2x_sim.results.spool import Spool
from v2x_sim.results.stored import Origin, Stored
from v2x_sim.results.traffic_schema import TrafficResult

Rows = list[list[float]]
SAFETY_CHECK = "safety check"  # the `action` of a fallback in which a CAV overruled its plan


class _Part(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True, allow_inf_nan=False)


class Measures(_Part):
    """How closely and how smoothly someone drove. None: it never followed, or never closed in."""

    least_time_to_collision: float | None = None
    """The least bumper gap to the vehicle ahead in its path, over the speed of closing in, s."""
    least_time_gap: float | None = None
    """The least bumper gap over its own speed, while faster than 1 m/s, s."""
    median_time_gap: float | None = None
    """The median of that gap, over the steps with someone within 150 m ahead, s."""
    hardest_braking: float = 0.0
    """m/s^2, as a positive number."""
    forced_braking: float = 0.0
    """The hardest braking of a simulated human directly behind it, m/s^2."""
    largest_jerk: float = 0.0
    """The largest change of acceleration from one step to the next, m/s^3."""
    largest_lateral_acceleration: float = 0.0
    """The largest v^2 tan(steering) / length, m/s^2."""


class VehicleResult(_Part):
    """One vehicle, as driven."""

    id: str
    """Its id."""
    kind: str
    """`hv` or `cav`."""
    length: float = 0.0
    """Its body's length, m."""
    width: float = 0.0
    """Its body's width, m."""
    states: Rows
    """steps + 1 rows of x, y, v, heading."""
    controls: Rows
    """steps rows of acceleration, steering."""
    arrived: bool
    """Whether it ended within 0.5 m of its target lane's centre. One that has no
    `lane_change`, and a recorded or erratic human, has no target and counts as arrived. One that
    ends in a deadlock has not arrived."""
    first_step: int = 0
    """The first state at which it is on the road. A recorded vehicle, or SUMO's, may come later."""
    last_step: int | None = None
    """The last such state, if it leaves before the end. States outside the two mean nothing."""
    driven_by_sumo: list[tuple[int, int]] = []
    """The first and the last state of each period in which SUMO's driver drove this CAV."""
    measures: Measures | None = None
    """Its own. None in format 1, and in SUMO in format 2."""

    @property
    def steps_on_road(self) -> range:
        """The steps at which it is on the road."""
        end = len(self.states) if self.last_step is None else self.last_step + 1
        return range(self.first_step, end)


class Timing(_Part):
    """Time spent, ms."""

    wall_ms: float = 0.0
    """By the coordinator's clock."""
    critical_path_ms: float = 0.0
    """Derived: the longest chain of CPU times through the nodes, plus the channel's delay."""
    compute_ms: float = 0.0
    """Of that, the CPU time of each round's busiest process, without serialisation."""
    serialisation_ms: float = 0.0
    """Of that, the CPU time that the same process spent on msgpack."""
    transport_ms: float = 0.0
    """The rest of `wall_ms`: Ray's calls, waiting for a core, the channel model and the log."""
    air_ms: float = 0.0
    """Simulated time: the channel, time-outs, and any computing time that `clock` charges."""


class GameResult(Timing):
    """One game. Games that shared a round share its wall time by their CPU times."""

    name: str
    """`learn`, `predict` or `plan`, with `:` and a vehicle's id where a phase has several."""
    players: list[str]
    """Who decided in it."""
    rounds: int
    """Rounds, over all its solves."""
    converged: bool
    """Whether it met the stopping criterion. A `plan` under road rules goes on from stage to stage.
    For that, it is whether every CAV had a plan and none entered another's zone in its next 1.2 s.
    """
    settled: bool | None = None
    """For a `plan` under road rules: whether its prices also met the step tolerance."""
    warm: bool
    """Whether it started from an earlier game's solution."""
    failure: str
    """Why it did not converge."""
    conflicts: list[list[str]]
    """Then, the vehicles in conflict: pairs inside a zone, one beyond its own limits, or else
    those who had not settled."""
    stand_ins: list[str]
    """Silent CAVs whose typical answer the RSU computed itself."""
    cost: float | None
    """The players' summed cost, under the weights and the references that they played with."""
    messages: int
    """Radio messages sent, resends included."""
    bytes: int
    """Their size."""
    packets: int
    """Their fragments."""
    lost: int
    """Those not delivered."""
    history: Rows
    """For each round: relative step, violation, highest price."""


class TraitResult(_Part):
    """One parameter that is learned of a human. An interval is (low, likeliest, high), and its
    ends hold 95%."""

    prior: list[float]
    """What the RSU assumed before it saw this driver."""
    posterior: list[float]
    """What it has learned."""
    logarithmic: bool
    """Whether it is the parameter's logarithm that is taken to be Gaussian."""
    variance_left: float
    """The posterior's variance over the prior's. Near 1, the data have said nothing."""
    truth: float | None
    """Known only of a human who is the model."""


class HumanResult(_Part):
    """One human in one stage."""

    learned_weights: list[float]
    """The estimate, of unit length."""
    true_weights: list[float]
    """The truth, which only the scoring sees. Empty unless the human drives by its game."""
    weight_error: float | None
    """The norm of their difference, if there is a truth."""
    covariance: Rows | None
    """Of the log weights less their mean. From `fit` alone."""
    style: str | None
    """The likeliest style. From `fit` alone."""
    styles: dict[str, float]
    """Each style's probability."""
    undetermined: Rows
    """Directions in log weights that keep more than half of the prior's variance."""
    time_gap: float
    """Known or learned, s."""
    desired_speed: float
    """Known or learned, m/s."""
    note: str
    """Why the estimate was kept, or what went wrong."""
    predicted_states: Rows
    """From the stage's first state, over the horizon."""
    band: Rows
    """Half width of the 95% band in x and y at each predicted step, m."""
    margin: Rows
    """Room that plans added along and across at each step, m."""
    prediction_error: float
    """The paper's measure: the norm of the error in states and controls, over steps + 1."""
    position_rms: float
    """Root mean square error of the predicted position over the driven steps, m."""
    observed: Rows
    """The sensor's x and y that this stage learned from."""
    observation_error: float | None
    """The paper's measure: the norm of their error, over their number + 1."""
    converged: bool
    """Whether the human solved its own game."""
    believed: dict[str, Rows]
    """The x and y of everyone in the human's own game."""
    modelled: dict[str, Rows]
    """The x and y of everyone in the CAVs' model of that game."""
    intents: dict[str, float] = {}
    """Under the road terms, the probability of `keep`, `left` and `right`."""
    alternatives: dict[str, Rows] = {}
    """The x and y of each intent, beside the likeliest, that plans left room for."""
    traits: dict[str, TraitResult] = {}
    """From `fit` alone: the ratios of its weights, or under the road terms its own traits."""


class Certificate(_Part):
    """Definition 4 of the paper, checked on everyone's plans apart from the solver."""

    gains: dict[str, float | None]
    """The cost that each vehicle could save alone, with its true weights. None: not found."""
    cav_gain: float | None
    """The largest among CAVs."""
    human_gain: float | None
    """The largest among humans."""
    cognitive_threshold: float
    """The largest distance of a CAV's true weights from its typical ones (epsilon_c)."""
    perceptual_threshold: float
    """The gain that a human does not notice (epsilon_p)."""
    feasible: bool
    """Whether the plans stay out of each other's zones over the whole horizon."""
    hyper_nash: bool
    """Feasible, no CAV gains beyond the solver's tolerance, and no human beyond epsilon_p."""
    margin_cost: float | None
    """What the safety margin added to the CAVs' summed cost."""


class RadioResult(_Part):
    """The radio in one stage. A ratio or a duty cycle is a share of the time, or on the sidelink of
    the resources."""

    busy_ratio: dict[str, float]
    """In which each RSU sensed another station."""
    duty_cycle: dict[str, float]
    """In which each RSU sent."""
    allowed_duty_cycle: dict[str, float]
    """In which congestion control let each RSU send."""
    cav_duty_cycle: float
    """In which the busiest CAV sent, awareness messages included."""
    used_allowance: float
    """The largest ratio of a station's duty cycle to what it was allowed."""
    delivery: Rows
    """Rows of a distance (to 25 m), messages addressed over it, and how many were heard."""
    cav_busy_ratio: float | None = None
    """In which a CAV sensed another station, as the mean over the CAVs."""
    losses: dict[str, int] = {}
    """Those in `delivery` that were not heard, by cause."""
    beacons: dict[str, int] = {}
    """The `awareness` and `perception` messages that nodes handed to their radios."""
    beacon_bytes: int = 0
    """Their size on the air."""
    dropped_beacons: int = 0
    """Those that congestion control did not let on the air."""
    awareness: Rows = []
    """For awareness messages alone, rows of a distance, messages addressed over it, how many were
    heard, the mean age of information (s), and the number of samples in that mean."""


class StageResult(_Part):
    """One stage."""

    first_step: int
    """The step at which it starts."""
    steps: int
    """Steps driven."""
    games: list[GameResult]
    """Its games."""
    humans: dict[str, HumanResult]
    """By id."""
    phases: dict[str, Timing]
    """The time of `status`, `learn`, `predict`, `plan` and `agree`."""
    total: Timing
    """Their sum."""
    exchanges: int
    """Calls to an RSU. On an ideal channel, one for each round of messages."""
    least_clearance: float | None
    """The least distance from any zone's edge, m; negative inside. None: nobody was near."""
    plans: dict[str, Rows]
    """The x and y of the plan that each CAV held as the stage began."""
    reduced_margin: list[str]
    """CAVs whose game could be solved only with a smaller margin, or with none."""
    certificate: Certificate | None
    """None if switched off, or if a human does not drive by the game, and so has no cost."""
    filtered_steps: int = 0
    """The steps, summed over the CAVs, in which the on-board safety filter overruled a method."""
    lead_steps: int = 0
    """Steps from its opening to the start of its plans. CAVs drive their old plans meanwhile."""
    plan_ages: dict[str, float | None] = {}
    """For each CAV at that start, the time since the observation that its plan rests on, s. None:
    it has no agreed plan."""
    fresh_share: float | None = None
    """The share of CAVs that got this stage's plan in time. None: there is no CAV."""
    costs: dict[str, float] = {}
    """Each CAV's cost as driven, against its own lane change and desired speed. The road planner
    chooses when to change lane, so there only x, v and a count. In SUMO the weights
    are the typical ones."""
    air_bytes: int = 0
    """Everything that its protocol put on the air: statuses, games, decisions and resends."""
    radio: RadioResult | None = None
    """On a real radio, and wherever nodes send beacons."""
    cpu_ms: dict[str, dict[str, float]] = {}
    """Each node's CPU time by phase, without its driving. The CAVs' game is the phase `plan`."""


class Incident(_Part):
    """An unbroken run of steps in which something was violated."""

    vehicles: list[str]
    """Who."""
    first_step: int
    """The first state."""
    steps: int
    """How many states."""
    worst: float
    """The paper's h for a zone, the excess in SI units for a limit, and 1 for anything else."""
    caused_by: str | None = None
    """Who caused it. For a deadlock, the vehicle at its head."""
    manner: str | None = None
    """Between two vehicles: `rear-end`, `cut-in` (too close for the follower to stop), `side`, or
    `appeared` (it came onto the road too close). A collision may also have SUMO's own type, such as
    `frontal` or `junction`, and its cause is then SUMO's collider. For a teleport, the reason:
    `collision`, `jam`, `yield`, `wrong lane` or `other`."""
    closing_speed: float | None = None
    """Between two vehicles: the speed of one against the other as it began, m/s."""
    time: float | None = None
    """When it began, s. In SUMO this is SUMO's clock, as in its log and its outputs."""
    lane: str | None = None
    """Where it began: SUMO's id of the lane, or among listed vehicles the lane's number."""
    position: float | None = None
    """SUMO's position on that lane, or among listed vehicles x, m."""
    driven: list[str] | None = None
    """In SUMO, those of its vehicles that our nodes drove at the time. SUMO drove the others."""


class Fallback(_Part):
    """A vehicle drove without a fresh plan."""

    vehicle: str
    """Who."""
    step: int
    """From which step."""
    time: float
    """From when, s."""
    action: str
    """`old plan`, or `own sensing`."""
    reason: str
    """Why."""


class Placement(_Part):
    """Where a node ran."""

    host: str
    """The machine's name."""
    address: str = ""
    """Its address in the cluster."""
    ray_node: str = ""
    """Ray's id of it."""
    pid: int
    """The process."""
    memory_mb: float
    """The process's resident memory at the end."""
    restarts: int = 0
    """How often it was rebuilt."""


class Result(_Part):
    """A whole run."""

    format: Literal[1, 2, 3] = 3
    """Version of the file format. Version 1 has no `measures`, and does not say who caused what.
    Versions 1 and 2 have no `reasons`, `notes`, `collisions`, `teleports` or `deadlocks`."""
    version: str
    """The v2x-sim that wrote it."""
    name: str
    """The scenario's."""
    backend: str
    """`ray` or `central`."""
    safe: bool
    """Vehicles drove, with no zone entry, contact or exceeded limit, and in SUMO with no collision
    or teleport of a CAV."""
    arrived: bool
    """Vehicles drove, none was deadlocked, and each reached the lane that it needed."""
    converged: bool
    """Every game converged, the humans' own too."""
    reasons: dict[str, str] = {}
    """Under `safe` and `arrived`, why that verdict is false. The former is the first incident."""
    zone_entries: list[Incident]
    """Where h was above 0.001."""
    contacts: list[Incident]
    """Where bodies overlapped."""
    limit_violations: list[Incident]
    """Where a vehicle passed its own limits, the lateral one included, by more than 0.001; or a
    CAV its lanes' edges, or a human the road's. A recorded vehicle is not judged."""
    collisions: list[Incident] = []
    """SUMO's collisions that involved a CAV, anywhere in the network. SUMO's collider is first."""
    teleports: list[Incident] = []
    """SUMO's teleports of a CAV, anywhere in the network."""
    deadlocks: list[Incident] = []
    """Where vehicles stood with nothing to wait for, until the run ended or SUMO teleported one."""
    fallbacks: list[Fallback]
    """Who fell back, when and why."""
    notes: list[str] = []
    """What a reader must know to trust the figures: each names a setting, and what follows."""
    measures: Measures | None = None
    """The worst over the CAVs; `median_time_gap` is over all their steps."""
    certificate: Certificate | None
    """The worst over the stages; `margin_cost` is their sum."""
    fresh_share: float | None = None
    """The share of CAV stages with a fresh plan."""
    startup_ms: float
    """Time to start the back end and build the nodes."""
    placement: dict[str, Placement]
    """By node."""
    traffic: TrafficResult | None = None
    """The figures of a run in SUMO."""
    vehicles: Sequence[VehicleResult]
    """In the scenario's order, or in SUMO by the stage in which they left the road. In SUMO this
    list and the next are empty in the file, and Python reads them from `stages.jsonl.gz`."""
    stages: Sequence[StageResult]
    """In order."""

    _origin: Origin = PrivateAttr(Origin())

    @field_serializer("vehicles", "stages", mode="wrap")
    def _leave_on_disk(self, entries: Any, serialise: Any) -> Any:
        if isinstance(entries, Spool):
            return serialise(list(entries))
        return serialise([] if isinstance(entries, Stored) else entries)

    @property
    def exit_code(self) -> int:
        """0 if the run was safe and every game converged, or else 3."""
        return 0 if self.safe and self.converged else 3
