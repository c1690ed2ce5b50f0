"""What each node and the channel are built from. A setup is private, and never logged."""

from dataclasses import dataclass, field
from functools import cached_property
from math import inf

from v2x_sim.game.rules import Rules
from v2x_sim.model.arrays import Array
from v2x_sim.model.vehicle import Vehicle


@dataclass(frozen=True)
class Outage:
    """A time in which a node's radio is dead, s."""

    node: str
    start: float
    end: float


@dataclass(frozen=True)
class ChannelSetup:
    """The scenario's `channel` table."""

    preset: str
    latency_ms: float
    jitter_ms: float
    loss: float
    burst_length: float
    range_m: float | None
    data_rate_mbps: float | None
    packet_bytes: int
    awareness_hz: float
    awareness_bytes: int
    congestion_control: bool
    outages: list[Outage]
    model: str
    power_dbm: float
    antenna_m: float
    mast_m: float
    surroundings_m: float
    subchannels: int
    one_shot_ms: int

    @property
    def is_802_11p(self) -> bool:
        """Whether the medium is the built-in IEEE 802.11p."""
        return self.preset == "802.11p" and self.model == "radio"

    @property
    def is_sidelink(self) -> bool:
        """Whether the medium is the built-in LTE-V2X mode 4."""
        return self.preset == "lte-v2x-mode4" and self.model == "radio"

    @property
    def is_real(self) -> bool:
        """Whether the medium is one of those two, and so simulated packet by packet."""
        return self.is_802_11p or self.is_sidelink

    @cached_property
    def is_plain(self) -> bool:
        """Whether every message arrives, after just the latency."""
        troubles = self.jitter_ms, self.loss, self.range_m, self.data_rate_mbps, self.outages
        return self.model == "radio" and not self.is_real and not any(troubles)


@dataclass(frozen=True)
class BeaconSetup:
    """What a node broadcasts unasked, and what its picture of the traffic must allow for."""

    awareness: str = "off"  # as `channel.awareness`
    awareness_hz: float = 0.0
    sharing_hz: float = 0.0
    position_error: float = 0.0  # m
    has_blind_spots: bool = False  # whether a CAV's sensors may miss what it must stop for
    rsus_track: bool = False  # whether an RSU knows the humans from its own tracks alone
    tracked_within: float = inf  # m from it, in which it then follows them

    @property
    def sends(self) -> bool:
        """Whether the run has beacons."""
        return self.awareness != "off" or self.sharing_hz > 0

    @property
    def fuses(self) -> bool:
        """Whether the nodes keep tracks of their own."""
        return self.sends or self.has_blind_spots or self.rsus_track


@dataclass(frozen=True)
class NodeSetup:
    """What any node is built from."""

    role: str  # "cav" or "rsu"
    name: str
    methods: list[str]  # a CAV's one, or those of the run that have a roadside
    settings: bytes  # its packed `CavSetup` or `RsuSetup`
    options: bytes  # `control.options`, as a packed payload
    plugins: list[str]  # the files and modules that it may import
    seed: int
    dt: float  # s
    beacons: BeaconSetup = BeaconSetup()


@dataclass(frozen=True)
class PilotSettings:
    """The scenario's keys that bear on a CAV's autopilot and safety filter."""

    stage_steps: int = 12
    zone: str = "paper"
    road: bool = False  # whether it drives under road rules
    stopping: bool = True  # whether a CAV on a fresh plan is checked along the road
    always_guard: bool = False
    noise: float = 0.0  # of its sensing, m and m/s
    in_sumo: bool = False  # whether SUMO moves the vehicles, and not our model
    acceleration_lag: float = 0.0  # s
    steering_lag: float = 0.0  # s
    merge_time_gap: float | None = None  # s


@dataclass(frozen=True)
class CavSetup:
    """A CAV, with its true weights."""

    vehicle: Vehicle
    weights: Array
    rules: Rules
    pilot: PilotSettings = PilotSettings()
    safety_filter: bool = True  # whether it guards a method that does not filter itself
    lead_steps: int = 0  # from a stage's opening to the start of its plans
    method: str = "prices"  # the scenario's `solver.method`


@dataclass(frozen=True)
class Timeouts:
    """How long the RSU waits, s."""

    timeout: float
    resends: int
    per_byte: float = 0.0  # added for each byte that must cross a shared medium
    deadline: float | None = None  # from a stage's opening
    link: float = 0.0  # for a neighbouring RSU's first word
    bytes_per_second: float | None = None  # set if it must broadcast, at about this rate
    packet_bytes: int = 1398


@dataclass(frozen=True)
class LearningSetup:
    """The scenario's `learning` and `observation` tables, with defaults resolved."""

    estimator: str
    prior_std: float
    kappa: float
    conservativeness: float
    integrate_speed: bool
    noise_std: float
    human_noise_std: float
    plugins: list[str] = field(default_factory=list)
    prediction: str = "game"
    exact_signals: bool = False  # whether the sensor gives all but x without noise


@dataclass(frozen=True)
class Assumption:
    """Where the RSU starts with one human."""

    weights: Array
    learns_time_gap: bool = False
    learns_desired_speed: bool = False


@dataclass(frozen=True)
class RsuSetup:
    """The settings of a run. An RSU learns of vehicles from its sensor's observations."""

    rules: Rules
    method: str
    cognition: str
    online: bool
    stage_steps: int
    margin: float
    risk: float
    finish_by: int  # the step at which lane changes are due; 0: none
    learning: LearningSetup
    timeouts: Timeouts
    assumptions: dict[str, Assumption] = field(default_factory=dict)  # default: typical weights
    cav_weights: dict[str, Array] = field(default_factory=dict)  # for the `joint` method alone
    lead_steps: int = 0  # from a stage's opening to the start of its plans
    learns_cooperation: bool = False
    cooperation: dict[str, float] = field(default_factory=dict)  # the truth, for an oracle alone
    has_neighbours: bool = False
    lanes: int = 0  # of the road; 0: not known
    dt: float = 0.1  # s
    merge_time_gap: float | None = None  # s
