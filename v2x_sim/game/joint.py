"""Solving a game in one place, for whoever holds every player's weights. No message is sent.

The simulated humans, the `joint` method and the scoring all use it.
"""

from collections.abc import Iterable, Mapping

from v2x_sim.game.base import Game
from v2x_sim.game.prices import PriceGame
from v2x_sim.game.response import respond
from v2x_sim.game.rules import Player, Rules
from v2x_sim.model.arrays import Array


def play_out(game: Game, weights: Mapping[str, Array]) -> None:
    """Answer for every player who is asked, with these weights, until the verdict says stop."""
    while not game.verdict.stop:
        answers = {
            name: respond(
                game.players[game.index[name]].vehicle, weights[name], terms, game.rules.qp
            )
            for name, terms in game.terms().items()
        }
        game.advance(answers)


def solve_jointly(
    players: Iterable[Player], weights: Mapping[str, Array], rules: Rules, explore: bool = True
) -> PriceGame:
    """Return the finished game. Its verdict says whether it converged."""
    game = PriceGame(players, rules, weights, explore=explore)
    play_out(game, weights)
    return game
