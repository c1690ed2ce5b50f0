"""The simulated human, who solves the game as it perceives it, and says nothing.

It knows its own weights, and takes everyone else for typical of their style.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from v2x_sim.game.base import Game
from v2x_sim.game.best_response import BestResponseGame
from v2x_sim.game.joint import solve_jointly
from v2x_sim.game.rounds import play_out
from v2x_sim.game.rules import Player, Rules
from v2x_sim.game.warm_start import WarmStart
from v2x_sim.model.arrays import Array
from v2x_sim.model.neighbours import seen_by
from v2x_sim.model.styles import typical_weights
from v2x_sim.model.vehicle import Vehicle


@dataclass(frozen=True)
class Intention:
    """A human's plan, and how it believes that everyone will drive."""

    controls: Array  # (steps, 2)
    believed: dict[str, Array]  # states, (steps + 1, 4)
    failure: str = ""
    conflicts: tuple[list[str], ...] = ()
    # Under the road terms:
    traits: dict[str, float] = field(default_factory=dict)  # its own, as they are now
    pace: Array | None = None  # (steps,): its reference's accelerations


class Human:
    """The paper's human, who plans once a stage.

    Args:
        vehicle: Its own record, with what only it knows.
        weights: Its true cost weights.
        rules: The horizon, zones and tolerances of its game.
        method: The scenario's `solver.method`.
    """

    def __init__(self, vehicle: Vehicle, weights: Array, rules: Rules, method: str) -> None:
        self._vehicle = vehicle
        self._weights = weights
        self._rules = rules
        self._method = method
        self._warm = WarmStart()

    def intend(
        self, public: Mapping[str, Vehicle], seen: Mapping[str, Array], driven: int
    ) -> Intention:
        """Solve the game that it perceives, and return its plan.

        Args:
            public: The public record of everyone whom it sees.
            seen: Their states and its own as it sees them, each of shape (4,).
            driven: How many steps of the plan it will drive before it plans again.
        """
        me = self._vehicle.id
        vehicles = {name: self._vehicle if name == me else public[name] for name in seen}
        names = seen_by(me, vehicles, seen, list(seen))
        players = self._warm.players(names, vehicles, seen, self._rules.steps)
        game, intention = solve_perceived(players, me, self._weights, self._rules, self._method)
        self._warm = WarmStart.of(game).after(driven) if game.verdict.converged else WarmStart()
        return intention


def solve_perceived(
    players: list[Player], me: str, weights: Array, rules: Rules, method: str
) -> tuple[Game, Intention]:
    """Solve the game of the human `me`, who has its own `weights` and takes others for typical."""
    assumed = {p.vehicle.id: typical_weights(p.vehicle) for p in players} | {me: weights}
    game: Game
    if method == "best-response":
        game = BestResponseGame(players, rules, assumed)
        play_out(game, assumed)
    else:
        game = solve_jointly(players, assumed, rules)
    verdict = game.verdict
    believed = dict(zip(game.names, game.states, strict=True))
    controls = game.controls[game.index[me]]
    return game, Intention(controls, believed, verdict.failure, tuple(verdict.conflicts))
