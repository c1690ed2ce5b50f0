"""What a vehicle is asked in a round of a game, and what it answers: strategies and prices."""

from dataclasses import dataclass, field, replace

import numpy as np

from v2x_sim.game.rules import Player, Rules
from v2x_sim.model.arrays import ACCELERATION, NO_VALUES, Array
from v2x_sim.model.vehicle import Vehicle

_MANOEUVRE = ("lane_y", "target_y", "change_start", "change_length")
_NOTHING = 1e-7  # m/s^2 or rad: a smaller control is sent as zero, which takes one bit


def single(values: Array, least: float = 0.0) -> Array:
    """Return values in single precision, as they travel, with those below `least` made zero."""
    return np.where(np.abs(values) < least, 0.0, values).astype(np.float32)  # type: ignore[return-value]


@dataclass(slots=True)
class Others:
    """For a best response: the neighbours, each fixed on its last strategy."""

    players: list[Player]
    rules: Rules
    stops: bool = False  # whether the one who is asked must stay able to stop


@dataclass(slots=True)
class Terms:
    """One round's question. It is complete, so answering needs no memory of earlier rounds."""

    start: Array  # (4,)
    controls: Array  # (steps, 2): the proposed strategy, less the pace
    prices: Array = field(default_factory=lambda: NO_VALUES)  # (4, steps + 1): cost per unit state
    pace: Array | None = None  # (steps,): as `Player.pace`
    manoeuvre: Array | None = None  # with a pace: this stage's lanes, and the change's place
    arrive_by: int = 0  # as `Vehicle.arrive_by`
    others: Others | None = None
    proximal: float = 0.0  # added to the proximal weight of every heading and steering angle

    @classmethod
    def of(cls, player: Player, controls: Array) -> "Terms":
        """Return the terms that propose these controls to a player."""
        terms = cls(player.start, controls.copy(), arrive_by=player.vehicle.arrive_by)
        if player.pace is not None:
            terms.controls[:, ACCELERATION] -= player.pace
            terms.pace = single(player.pace, _NOTHING)
            terms.manoeuvre = np.array([getattr(player.vehicle, key) for key in _MANOEUVRE], float)
        terms.controls = single(terms.controls, _NOTHING)
        return terms

    def proposal(self) -> Array:
        """Return the proposed strategy, shape (steps, 2)."""
        controls = self.controls.astype(float)
        if self.pace is not None:
            controls[:, ACCELERATION] += self.pace
        return controls

    def player(self, vehicle: Vehicle) -> Player:
        """Return the vehicle as these terms cast it."""
        if self.manoeuvre is not None:
            vehicle = replace(
                vehicle, **dict(zip(_MANOEUVRE, self.manoeuvre.tolist(), strict=True))
            )
        if self.arrive_by:
            vehicle = replace(vehicle, arrive_by=self.arrive_by)
        return Player(vehicle, self.start, self.proposal(), pace=self.pace)


@dataclass(slots=True)
class Answer:
    """A vehicle's own best strategy under the terms. With no correction, it is the proposal."""

    correction: Array = field(default_factory=lambda: NO_VALUES)  # (steps, 2), to the proposal
    limit_prices: Array = field(default_factory=lambda: NO_VALUES)  # (6, steps + 1), of its limits
    solved: bool = True  # False if its own problem had no solution

    def strategy(self, terms: Terms) -> Array:
        """Return the controls that it answered to these terms, shape (steps, 2)."""
        return terms.proposal() + self.correction if self.correction.size else terms.proposal()
