"""What each node is built from. A setup goes to its own node alone, and is never logged."""

from dataclasses import dataclass, field

from v2x_sim.game.rules import Rules
from v2x_sim.model.arrays import Array
from v2x_sim.model.vehicle import Vehicle


@dataclass(frozen=True)
class CavSetup:
    """A CAV, with its true weights."""

    vehicle: Vehicle
    weights: Array
    qp: str
    packet_bytes: int


@dataclass(frozen=True)
class Timeouts:
    """How long the RSU waits, s."""

    timeout: float
    resends: int
    per_byte: float = 0.0  # added for each byte that must cross a shared medium
    deadline: float | None = None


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
    exact_signals: bool
    plugins: list[str] = field(default_factory=list)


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
    has_neighbours: bool = False
