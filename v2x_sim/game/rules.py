"""A game's players and settings, and the verdict on a round."""

from dataclasses import dataclass, field

from v2x_sim.model.arrays import Array
from v2x_sim.model.vehicle import Vehicle


@dataclass(frozen=True)
class Rules:
    """Settings that all games of a run share. Tolerances default to the paper's Table III."""

    steps: int
    zone: str = "paper"
    human_gap: float = 2.0  # m
    qp: str = "riccati"
    max_rounds: int = 100
    step_tolerance: float = 1e-2
    violation_tolerance: float = 1e-3
    update: str = "sequential"
    order: tuple[str, ...] = ()
    damping: float = 0.0
    road: bool = False  # whether `safety.rules` is "road"
    stopping: bool = False  # whether CAVs' plans stay able to stop
    plans_on_road: bool = False  # whether CAVs drive by the road planner, and not by this game


@dataclass(slots=True)
class Player:
    """A vehicle in one game. With `fixed` states it is an obstacle and decides nothing."""

    vehicle: Vehicle
    start: Array  # (4,)
    controls: Array | None = None  # (steps, 2): a warm start
    fixed: Array | None = None  # (steps + 1, 4)
    margin: Array | None = None  # (steps + 1, 2): room to keep from it along and across, m
    pace: Array | None = None  # (steps,): its reference's accelerations; None: its desired speed
    stops: bool = False  # whether it must stay able to stop behind its leaders


@dataclass(slots=True)
class Verdict:
    """The stopping criterion after one round."""

    round: int = 0
    step: float = 0.0  # relative to the deviation from the reference
    violation: float = 0.0  # the paper's h
    price: float = 0.0  # the highest price of a shared constraint at one step, per metre
    converged: bool = False
    failure: str = ""  # why the game stops without having converged
    conflicts: list[list[str]] = field(default_factory=list)
    cut_short: bool = False  # it ran out of time or rounds, with strategies that are feasible

    @property
    def feasible(self) -> bool:
        """Whether the game is over, with strategies that may be driven."""
        return self.converged or self.cut_short

    @property
    def stop(self) -> bool:
        """Whether the game is over."""
        return self.converged or bool(self.failure)
