"""The simulated human, who solves the game as it perceives it, and says nothing.

It knows its own weights, and takes everyone else for typical of their style.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from v2x_sim.game.best_response import BestResponseGame
from v2x_sim.game.board import Game
from v2x_sim.game.joint import play_out
from v2x_sim.game.prices import PriceGame
from v2x_sim.game.rules import Rules
from v2x_sim.game.warm_start import WarmStart
from v2x_sim.model.arrays import Array
from v2x_sim.model.neighbours import seen_by
from v2x_sim.model.styles import typical_weights
from v2x_sim.model.vehicle import Vehicle

_STEP_TOLERANCE, _VIOLATION_TOLERANCE = (
    1e-6,
    1e-8,
)  # so that its motion is the model's, not a solver's
_POLISHING_ROUNDS = 12


@dataclass(frozen=True)
class Intention:
    """A human's plan, and how it believes that everyone will drive."""

    controls: Array  # (steps, 2)
    believed: dict[str, Array]  # states, (steps + 1, 4)
    failure: str = ""
    conflicts: tuple[list[str], ...] = ()


class Human:
    """Plans once a stage."""

    def __init__(self, vehicle: Vehicle, weights: Array, rules: Rules, method: str) -> None:
        self._vehicle, self._weights = vehicle, weights
        self._rules, self._by_prices = rules, method != "best-response"
        self._warm = WarmStart()

    def intend(
        self, public: Mapping[str, Vehicle], seen: Mapping[str, Array], driven: int
    ) -> Intention:
        """Solve its game from the states that it has `seen`, and remember it for `driven` steps."""
        me = self._vehicle.id
        vehicles = {name: self._vehicle if name == me else public[name] for name in seen}
        names = seen_by(me, vehicles, seen, list(seen))
        game = self._solve(names, vehicles, seen, self._warm, self._rules)
        if not game.verdict.converged and game.warm:
            game = self._solve(names, vehicles, seen, WarmStart(), self._rules)
        if game.verdict.converged and self._by_prices:
            fine = replace(
                self._rules,
                step_tolerance=min(_STEP_TOLERANCE, self._rules.step_tolerance),
                violation_tolerance=min(_VIOLATION_TOLERANCE, self._rules.violation_tolerance),
                max_rounds=_POLISHING_ROUNDS,
            )
            polished = self._solve(names, vehicles, seen, WarmStart.of(game), fine)
            last, rough = polished.verdict, game.verdict
            closer = last.step <= rough.step and last.violation <= self._rules.violation_tolerance
            if last.converged or (closer and last.round == _POLISHING_ROUNDS):
                game, polished.verdict = polished, rough
        verdict = game.verdict
        self._warm = WarmStart.of(game).after(driven) if verdict.converged else WarmStart()
        believed = dict(zip(game.names, game.states, strict=True))
        controls = game.controls[game.index[me]]
        return Intention(controls, believed, verdict.failure, tuple(verdict.conflicts))

    def _solve(
        self,
        names: list[str],
        vehicles: Mapping[str, Vehicle],
        seen: Mapping[str, Array],
        warm: WarmStart,
        rules: Rules,
    ) -> Game:
        players = warm.players(names, vehicles, seen, rules.steps, exact=False)
        game = PriceGame(players, rules) if self._by_prices else BestResponseGame(players, rules)
        weights = {name: typical_weights(vehicles[name]) for name in names}
        play_out(game, {**weights, self._vehicle.id: self._weights})
        return game
