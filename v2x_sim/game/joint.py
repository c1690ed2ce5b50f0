"""Solving a game in one place, for whoever holds every player's weights.

This is Newton's method on the summed costs, with each vehicle's block eliminated first. The
human's perceived game, the `joint` method and the scoring all use it. No message is sent.
"""

from collections.abc import Iterable, Mapping

from v2x_sim.game.board import Game
from v2x_sim.game.prices import PriceGame
from v2x_sim.game.rules import Player, Rules
from v2x_sim.model.arrays import Array
from v2x_sim.vehicle_qp.problem import VehicleProblem
from v2x_sim.vehicle_qp.response import respond


def play_out(game: Game, weights: Mapping[str, Array]) -> None:
    """Answer for every player until the verdict says stop."""
    rules = game.rules
    problems = {
        p.vehicle.id: VehicleProblem(
            p.vehicle, weights[p.vehicle.id], p.start, rules.steps, rules.qp
        )
        for p in game.players
        if p.fixed is None
    }
    while not game.verdict.stop:
        game.advance({name: respond(problems[name], terms) for name, terms in game.terms().items()})


def solve_jointly(
    players: Iterable[Player], weights: Mapping[str, Array], rules: Rules
) -> PriceGame:
    """Return the finished game. Its verdict says whether it converged."""
    game = PriceGame(players, rules)
    play_out(game, weights)
    return game
