"""The settings tables of a scenario. Each docstring is that key's entry in the manual."""

from typing import Annotated, Any, Literal

from pydantic import Field, JsonValue, model_validator

from v2x_sim.network.presets import PRESETS
from v2x_sim.scenario.table import PLUGIN, AnyCase, MethodName, Position, Table

MOST_HORIZON_STEPS = 120


class LaneEnd(Table):
    """A lane that is closed from some point on."""

    lane: int = Field(ge=0)
    """The lane: the rightmost or the leftmost."""
    x: Position
    """Where it ends, m. The end acts as a standing car."""


class Road(Table):
    """A straight road. Lane n has its centre at y = n * lane_width; lane 0 is the rightmost."""

    lanes: int = Field(ge=1, le=20)
    """Number of lanes."""
    lane_width: float = Field(default=4.0, ge=2.0, le=10.0)
    """Width of a lane, m."""
    ends: list[LaneEnd] = []
    """Lanes that end."""


class Control(Table):
    """What drives the CAVs."""

    method: MethodName = "game"
    """Our `game`, its planner without a radio (`solo`), the baseline `idm` or `fifo`, or your own
    controller as `module:Class`."""
    options: dict[str, JsonValue] = {}
    """Keyword arguments for the controller's and the roadside's class. Each gets those that it
    takes."""
    safety_filter: bool = True
    """Whether the on-board safety filter guards the method. Under the paper's rules `game` has
    `safety.stopping` for that."""
    acceleration_lag: float | None = Field(default=None, ge=0, le=2)
    """The first-order lag of a CAV's drive and brakes, s. Default: 0.2 under road rules, else 0."""
    steering_lag: float | None = Field(default=None, ge=0, le=0.2)
    """The first-order lag of its steering, s. Default: 0.05 under road rules, else 0."""


class Online(Table):
    """How an online run is cut into stages."""

    stage_steps: int = Field(default=12, ge=1, le=MOST_HORIZON_STEPS)
    """Steps driven before everyone plans again. The default is 1.2 s at any `dt`, and at most 40
    steps."""
    lookahead_steps: int = Field(default=36, ge=2, le=MOST_HORIZON_STEPS)
    """Steps that each game plans. The default is 3.6 s at any `dt`, and at most 120 steps. The
    paper's scheme sets it to `stage_steps`."""


class Observation(Table):
    """What the sensors and the human see."""

    noise_std: float = Field(default=0.05, ge=0, le=5)
    """Standard deviation of the roadside sensor's position noise, m."""
    signals: Annotated[Literal["position", "paper"], AnyCase] = "position"
    """`position`: noisy x and y alone. `paper`: noisy x, and every other signal exact."""
    history_steps: int = Field(default=30, ge=3, le=1000)
    """Samples of a human's steady approach that the sensor holds when the run starts. The default
    is 3 s at any `dt`."""
    human_noise_std: float | None = Field(default=None, ge=0, le=5)
    """Noise on the x at which a human sees others, online only, m. Default: `noise_std`."""
    onboard_noise_std: float = Field(default=0.02, ge=0, le=5)
    """Noise of a CAV's own sensing: m on position, m/s on speed."""


class Sensors(Table):
    """What limits the nodes' own sensors, and whether they share what they see."""

    range_m: float | None = Field(default=None, ge=10, le=1000)
    """How far a CAV sees within its field of view, m. Default: from 60 to 250 m as it gets faster,
    and always further than it needs to stop."""
    field_of_view_deg: float = Field(default=360.0, ge=10, le=360)
    """The whole angle of that field, around the road's direction."""
    near_range_m: float = Field(default=40.0, ge=10, le=1000)
    """How far a CAV sees outside that field, m. It is at most the range."""
    occlusion: bool = False
    """Whether vehicles and obstacles hide what is behind them from a CAV."""
    position_error_m: float = Field(default=0.0, ge=0, le=5)
    """Standard deviation of the satellite error in a CAV's own position along the road, m."""
    position_drift_s: float = Field(default=60.0, ge=10, le=1e5)
    """The time after which that error has become another, s."""
    sharing: bool = False
    """Collective perception: CAVs and RSUs broadcast what they sense, and fuse what they hear."""
    sharing_hz: float = Field(default=5.0, ge=2, le=10)
    """How often each of them does, Hz."""
    roadside_range_m: float | None = Field(default=None, ge=0, le=1e4)
    """How far an RSU's own sensor sees, m. With 0 it has none. If this is set, an RSU learns the
    humans from its own fused tracks. Default: it sees its whole stretch."""

    @property
    def has_blind_spots(self) -> bool:
        """Whether a CAV's sensors may miss something that it must stop for."""
        return self.occlusion or self.range_m is not None or self.field_of_view_deg < 360


class Outage(Table):
    """A time in which one node's radio is dead, and an RSU's wired links too."""

    node: str
    """A CAV's id, or `rsu`. Of several RSUs, `rsu` is all and `rsu-1` the first."""
    start: float = Field(ge=0)
    """When it begins, s."""
    end: float = Field(gt=0)
    """When it ends, s."""


class Channel(Table):
    """The radio link between the nodes."""

    preset: Annotated[
        Literal["ideal", "802.11p", "lte-v2x-mode4", "its-g5", "lte-v2x", "3gpp-ccav"], AnyCase
    ] = "ideal"
    """Gives the defaults of latency, jitter, loss and data rate. The real radios, `802.11p` and
    `lte-v2x-mode4`, also simulate each packet: its access to the medium, and its loss."""
    latency_ms: float = Field(default=0.0, ge=0, le=1e4)
    """Mean one-way delay, ms."""
    jitter_ms: float = Field(default=0.0, ge=0, le=1e4)
    """The delay is uniform within this of its mean, ms. If it is above `latency_ms`, short delays
    become likelier than long ones, so that none is negative and the mean holds."""
    loss: float = Field(default=0.0, ge=0, le=1)
    """Share of packets lost."""
    burst_length: float = Field(default=1.0, ge=1, le=1e4)
    """Mean number of packets lost in a row on a link. 1: losses are independent."""
    range_m: float | None = Field(default=None, gt=0)
    """Distance between two nodes beyond which nothing is heard, m. Default: no limit."""
    rsu_x: Position | None = None
    """Where the RSU stands, or the first of several, m. Default: at the rearmost vehicle's start,
    or half of `roadside.spacing_m` beyond it."""
    data_rate_mbps: float | None = Field(default=None, ge=1e-3)
    """Rate of the medium, which an RSU and its CAVs share, Mbit/s. Default: no limit."""
    packet_bytes: int = Field(default=1398, ge=64)
    """Payload of one packet. A larger message is fragmented, and lost with any fragment."""
    awareness: Annotated[Literal["etsi", "periodic", "off"], AnyCase] | None = None
    """When a CAV sends an awareness message: by ETSI's triggers, at a fixed rate, or never.
    Default: `etsi` on a real radio and with `sensors.sharing`, or else `off`."""
    awareness_hz: float = Field(default=10.0, ge=0, le=50)
    """That fixed rate, or the highest one under the triggers, Hz."""
    awareness_bytes: int = Field(default=350, ge=1, le=2304)
    """The size of an awareness message on the air, with its networking headers and signature."""
    congestion_control: bool = True
    """Real radios: whether each station keeps to ETSI's congestion control."""
    power_dbm: float = Field(default=23.0, ge=-10, le=33)
    """Real radios: every station's transmit power, dBm."""
    antenna_m: float = Field(default=1.5, ge=1.1, le=5)
    """Real radios: the height of a CAV's antenna, m."""
    mast_m: float = Field(default=5.0, ge=1.1, le=30)
    """Real radios: the height of an RSU's antenna, m."""
    surroundings_m: float = Field(default=0.5, ge=0, le=1)
    """Real radios: the height that the path loss takes off each antenna's, m. `lte-v2x-mode4` has
    0, as its published simulations do."""
    subchannels: int = Field(default=4, ge=1, le=10)
    """Sidelink: the subchannels into which a subframe's 50 resource blocks are divided."""
    one_shot_ms: int = Field(default=20, ge=0, le=100)
    """Sidelink: a packet that is no beacon takes a free resource within this time, and reserves
    nothing, ms. With 0 it waits for a reservation, which comes every 100 ms."""
    outages: list[Outage] = []
    """Timed outages."""
    model: Annotated[str, AnyCase] = Field(default="radio", pattern=f"^(radio|{PLUGIN})$")
    """`radio`, or your own channel as `module:Class`."""

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, data: Any) -> Any:
        if isinstance(data, dict):
            return {**PRESETS.get(str(data.get("preset")).strip().lower(), {}), **data}
        return data


class Protocol(Table):
    """How long the RSU waits."""

    timeout_ms: float | None = Field(default=None, gt=0, le=1e5)
    """Wait before a resend, ms. Default: the longest round trip that the channel allows, plus 1."""
    resends: int = Field(default=20, ge=0, le=1000)
    """Most resends of one request."""
    deadline_ms: float | None = Field(default=None, gt=0)
    """Time after which a stage gives up, ms. A running clock also ends it when its plans are due
    to start."""


class Clock(Table):
    """How negotiating and driving share simulated time."""

    mode: Annotated[Literal["running", "waiting"], AnyCase] = "running"
    """`running`: vehicles drive on while the next plan is negotiated. `waiting`: the world stands
    still meanwhile, as it always does offline and at level0."""
    lead_ms: float | None = Field(default=None, ge=0, le=1e5)
    """From a stage's opening to the start of its plans, ms. It is rounded up to whole steps, and is
    at most a stage. Default: what the channel and the computing are expected to need."""
    cav_compute_ms: float = Field(default=0.0, ge=0, le=1e4)
    """Simulated time that a CAV takes for one turn in a game, ms."""
    rsu_compute_ms: float = Field(default=0.0, ge=0, le=1e4)
    """Simulated time that an RSU takes for one round of one game, ms."""
    measured: bool = False
    """Charge each node's measured CPU time in place of those two. A seed then does not repeat."""


class Roadside(Table):
    """The RSUs along the road."""

    spacing_m: float | None = Field(default=None, ge=150, le=1e6)
    """One RSU for each stretch of this length, in its middle, m. Default: one RSU for all."""
    link_ms: float | None = Field(default=None, ge=0, le=1e4)
    """One-way delay of the wire between neighbouring RSUs, ms. Default: 2, or 0 on an ideal
    channel."""


class Solver(Table):
    """How games are solved."""

    method: Annotated[Literal["prices", "best-response", "joint"], AnyCase] = "prices"
    """`prices` is the paper's Algorithm 1 with shared prices, which reaches the variational
    equilibrium. `best-response` is that algorithm as printed.
    `joint` gives the RSU every CAV's weights and solves there, with no rounds sent."""
    qp: Annotated[Literal["riccati", "daqp", "osqp"], AnyCase] = "riccati"
    """What solves the quadratic steps of a vehicle's own problem: the built-in `riccati`
    recursion, or `osqp`. `daqp` means the built-in one."""
    max_rounds: int = Field(default=100, ge=1, le=10_000)
    """Most rounds of one game."""
    step_tolerance: float = Field(default=1e-2, ge=1e-9, le=1)
    """Largest step of a converged game, relative to the deviation from the reference."""
    violation_tolerance: float = Field(default=1e-3, ge=1e-9, le=0.1)
    """Largest constraint violation of a converged game."""
    update: Annotated[Literal["sequential", "simultaneous"], AnyCase] = "sequential"
    """Best response: whether vehicles move in turn or all at once."""
    order: list[str] = []
    """Best response: who moves first. The rest follow, humans first, then by id."""
    damping: float = Field(default=0.0, ge=0, lt=1)
    """Best response: the share of its old strategy that a vehicle keeps."""


class Learning(Table):
    """How the RSU learns a human's weights."""

    estimator: Annotated[str, AnyCase] = Field(default="fit", pattern=f"^(fit|kkt|none|{PLUGIN})$")
    """`fit`, `kkt` (the paper's), `none`, or your own as `module:Class`."""
    prediction: Annotated[Literal["game", "constant-velocity"], AnyCase] = "game"
    """`game` predicts a human by its perceived game. `constant-velocity`, for comparison, lets it
    keep its tracked speed, and learns only how wide its band must be."""
    cooperation: Annotated[Literal["learn", "none", "oracle"], AnyCase] = "learn"
    """Under road rules: whether the RSU learns who will let a merging CAV in. As an `oracle` it is
    told each `yielding` driver's trait. With `constant-velocity` it learns none."""
    prior_std: float = Field(default=1.0, ge=0.01, le=10)
    """Fit: spread of each log weight around a style's typical one."""
    kappa: float | None = Field(default=None, gt=0)
    """KKT: a constraint may be active if h > -kappa. Default: 1.5 offline, 0.3 online."""
    conservativeness: float = Field(default=1.0, ge=0)
    """KKT, online: weight of the distance to the last estimate (the paper's omega_dist)."""
    integrate_speed: bool = True
    """KKT, with the paper's signals: rebuild x from the exact speed, so that the trajectory obeys
    the dynamics. The paper uses the noisy x as it is."""


class Drivers(Table):
    """Under road rules, the humans who drive by their `game`."""

    variety: float = Field(default=1.0, ge=0, le=2)
    """How far each one's traits are drawn from the population's, as a factor on the spread between
    drivers. 0: everyone is typical."""
    noise_std: float = Field(default=0.4, ge=0, le=3)
    """The acceleration that their model does not explain, m/s^2 rms."""


class Safety(Table):
    """The safety zone, and the room that CAVs add to it."""

    zone: Annotated[Literal["paper", "bodies"], AnyCase] = "paper"
    """`paper`: the paper's super-ellipse. `bodies`: one that follows the two bodies."""
    rules: Annotated[Literal["paper", "road"], AnyCase] | None = None
    """`road`: CAVs drive by the road planner, and humans by the model that is fitted to
    recordings. Default: `road` where `zone` is `bodies`, else `paper`."""
    close_starts: bool = False
    """Let vehicles start inside each other's zones, as those taken from a recording may. Such a
    start counts as no zone entry. Bodies must still be apart."""
    margin: float = Field(default=0.15, ge=0, le=20)
    """Fixed room that a CAV's plan adds along the road around a predicted human, m."""
    risk: float = Field(default=1e-4, ge=0, le=0.5)
    """Chance that a human is beyond the added room on one side at a step. 0 adds no such room."""
    stopping: bool = True
    """Above level0: every CAV stays able to stop behind whatever is ahead of it, in its plans and
    by its own check at every step. The paper's scheme has neither."""
    merge_time_gap: float | None = Field(default=None, gt=0, le=5)
    """Under road rules: the time gap that a human accepts for a moment when a CAV must merge ahead
    of it, s. Such a human is also expected to make room when asked. Default: most of its usual time
    gap; with `sumo`, 0.5."""
    finish_changes: bool = True
    """Above level0: if a CAV's plan is short, at the run's last step, of a lane change that its
    reference has completed by then, plan again with arrival as a constraint."""
    human_gap: float = Field(default=2.0, ge=0, le=20)
    """Room that humans keep from other humans beyond the zone, m. Where one changes lane, a fifth
    of it counts across too."""
    guard: Annotated[Literal["degraded", "always"], AnyCase] = "degraded"
    """When a CAV checks its plan against its own sensing of humans: only on an old plan, or
    always."""


class Certificate(Table):
    """The check of the outcome against the paper's Definition 4."""

    enabled: bool = True
    """Switch it off to save time in large runs."""
    perceptual_threshold: float = Field(default=0.1, ge=0)
    """A gain in cost that a human does not notice (epsilon_p)."""


class Log(Table):
    """What the message log keeps. No setting here changes a result."""

    bodies: bool = True
    """Whether it keeps what each message says, and the world's steps. Without them it still has
    every message's route, size, times and fate, but cannot be replayed."""


class Cluster(Table):
    """Where actors run. No setting here changes a result."""

    cavs_per_actor: int | None = Field(default=None, ge=1)
    """CAVs that share one Ray actor. By default they share one actor for each core."""
    rsus_per_actor: int | None = Field(default=None, ge=1)
    """RSUs that share one Ray actor, with the same default."""
    placement: Annotated[Literal["spread", "pack"], AnyCase] = "spread"
    """`spread` deals actors over the cluster's machines; `pack` keeps them on one."""
    transport: Annotated[Literal["direct", "ray"], AnyCase] = "direct"
    """How frames reach the actors of a local Ray: over a Unix socket each, or as Ray calls, which
    take milliseconds. On a cluster they are always Ray calls."""
    pin: dict[str, str] = {}
    """A node (an RSU or a CAV) and its machine: an address, a host name or a Ray node id."""
