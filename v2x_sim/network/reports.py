"""What the coordinator is told when a stage's negotiation is over."""

from dataclasses import dataclass, field

from v2x_sim.model.arrays import Array

LIKELY_INTENT = 0.14  # the probability from which plans leave room for a human's intent
_ROAD_DECIMALS = ("predicted", 3), ("predicted_controls", 4), ("spread", 4), ("margin", 3)


@dataclass(slots=True)
class GameReport:
    """One game. A game that was solved several times, as in learning, adds up its rounds."""

    name: str  # its phase, then a colon and a vehicle's id if the phase has several games
    rounds: int = 0
    converged: bool = False
    warm: bool = False
    failure: str = ""
    conflicts: list[list[str]] = field(default_factory=list)
    stand_ins: list[str] = field(default_factory=list)  # silent CAVs that the RSU answered for
    starts: dict[str, Array] = field(default_factory=dict)  # of those who decided
    controls: dict[str, Array] = field(default_factory=dict)
    references: dict[str, Array] = field(default_factory=dict)  # (steps, 6): under the road terms
    # On real roads, where no plan's controls are reported:
    players: list[str] = field(default_factory=list)  # the CAVs whose plans the RSU holds
    unheard: list[str] = field(default_factory=list)  # its other CAVs
    cost: float = 0.0  # the sum of those that the players quote
    settled: bool | None = None  # whether the prices met the step tolerance in the last round


@dataclass(slots=True)
class Marginal:
    """The Gaussian prior and posterior of one parameter, or of its logarithm."""

    prior_mean: float
    prior_std: float
    mean: float
    std: float
    logarithmic: bool = True


@dataclass(slots=True)
class HumanReport:
    """What the RSU believes of one human."""

    weights: Array
    predicted: Array  # (steps + 1, 4)
    predicted_controls: Array  # (steps, 2)
    spread: Array  # (steps + 1, 2): standard deviation of x and y, m
    margin: Array  # (steps + 1, 2): the room that plans add along and across, m
    game: str = ""  # the game that predicted it
    covariance: Array | None = None  # of the log weights less their mean
    styles: dict[str, float] = field(default_factory=dict)  # each one's probability
    undetermined: list[Array] = field(default_factory=list)  # directions in log weights
    time_gap: float = 0.0
    desired_speed: float = 0.0
    note: str = ""
    traits: dict[str, Marginal] = field(default_factory=dict)  # what is learned, by name
    # Under the road terms:
    intents: dict[str, float] = field(default_factory=dict)  # each one's probability
    alternatives: dict[str, Array] = field(default_factory=dict)  # states of other likely intents

    @property
    def decimals(self) -> tuple[tuple[str, int], ...]:
        """How the codec rounds its arrays. No driver is predicted to the millimetre on a road."""
        return _ROAD_DECIMALS if self.intents else ()


@dataclass(slots=True)
class StageReport:
    """A whole stage."""

    games: list[GameReport] = field(default_factory=list)
    humans: dict[str, HumanReport] = field(default_factory=dict)
    unplanned: dict[str, str] = field(default_factory=dict)  # CAVs with no new plan, and why
    reduced_margin: list[str] = field(default_factory=list)  # CAVs with no room for all of it


@dataclass(slots=True)
class Load:
    """A real radio over one stage. Each array has a share of the time for each station."""

    stations: list[str]
    busy_ratio: Array  # in which it sensed another station
    duty_cycle: Array  # in which it sent, awareness messages included
    allowed: Array  # in which congestion control lets it send


def phase_of(game: str) -> str:
    """Return "status", "learn", "predict", "plan" or "agree"."""
    return game.partition(":")[0]
