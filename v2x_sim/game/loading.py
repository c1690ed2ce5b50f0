"""Compiling or loading the solver ahead of a run, so that no stage is timed with it."""

from functools import cache

import numpy as np

from v2x_sim.compiling import compile_once
from v2x_sim.game.linking import link_pairs
from v2x_sim.game.pairs import survey
from v2x_sim.game.prices import PriceGame
from v2x_sim.game.round_closing import close_round
from v2x_sim.game.rounds import play_out
from v2x_sim.game.rules import Player, Rules
from v2x_sim.model.styles import typical_weights
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.solver.interior_point import minimise

_MERGING = Vehicle("a", target_y=4.0, change_length=30.0)
_BESIDE = Vehicle("b", lane_y=4.0, target_y=4.0)


@cache
def load_solver() -> None:
    """Play one small game that calls everything compiled."""
    compile_once((minimise, survey, link_pairs, close_round), _play)


def _play() -> None:
    starts = np.array([[1.0, 0.0, 10.0, 0.0], [0.0, 4.0, 10.0, 0.0]])
    weights = {vehicle.id: typical_weights(vehicle) for vehicle in (_MERGING, _BESIDE)}
    game = PriceGame(map(Player, (_MERGING, _BESIDE), starts), Rules(35), weights)
    play_out(game, weights)
