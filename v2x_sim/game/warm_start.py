"""Carrying one game's solution into the next."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from v2x_sim.game.base import Game
from v2x_sim.game.rules import Player
from v2x_sim.game.shared import PairPrices
from v2x_sim.model.arrays import Array
from v2x_sim.model.dynamics import coast, shifted
from v2x_sim.model.vehicle import Vehicle


@dataclass(frozen=True)
class WarmStart:
    """Strategies by vehicle, and prices by pair. An empty one is a cold start."""

    controls: dict[str, Array] = field(default_factory=dict)
    prices: dict[tuple[str, str], PairPrices] = field(default_factory=dict)

    @classmethod
    def of(cls, game: Game) -> "WarmStart":
        """Return a game's solution."""
        controls = game.controls
        return cls({game.names[i]: controls[i] for i in game.deciding}, game.price_list())

    def after(self, driven: int) -> "WarmStart":
        """Return what is left of it after some steps."""
        left = {name: c for name, c in self.controls.items() if driven < len(c)}
        controls = {name: shifted(c, driven, len(c)) for name, c in left.items()}
        later = {pair: book.after(driven) for pair, book in self.prices.items()}
        return WarmStart(
            controls, {pair: book for pair, book in later.items() if book.prices.any()}
        )

    def players(
        self,
        names: Iterable[str],
        vehicles: Mapping[str, Vehicle],
        starts: Mapping[str, Array],
        steps: int,
    ) -> list[Player]:
        """Return these vehicles as players. Obstacles stand still."""
        return [
            Player(vehicles[n], starts[n], fixed=coast(vehicles[n], starts[n], steps))
            if vehicles[n].kind == "obstacle"
            else Player(vehicles[n], starts[n], self.controls.get(n))
            for n in names
        ]
