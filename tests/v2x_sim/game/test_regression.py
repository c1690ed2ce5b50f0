"""The costs that the first release's solver reached, with those of the time gaps.

It had no limit on lateral acceleration. A game that it failed has no cost.
"""

import json
from dataclasses import replace
from math import inf
from pathlib import Path

import pytest

from tests.v2x_sim.game import fleets
from v2x_sim.game.joint import solve_jointly
from v2x_sim.game.rules import Rules
from v2x_sim.launch.studies.benchmark.random_games import STEPS, paper_game, random_game

RELEASED = json.loads(Path(__file__).with_name("released_costs.json").read_text())
KINDS = {
    "random": random_game,
    "paper": paper_game,
    "highway": fleets.highway,
    "gaps": lambda count, seed: fleets.highway(count, seed, time_gap=1.0),
    "platoon": fleets.platoon,
    "one gap": fleets.one_gap,
    "lane end": fleets.lane_end,
}


def cost(case):
    kind = next(kind for kind in KINDS if case.startswith(kind))
    made = KINDS[kind](*map(json.loads, case.removeprefix(kind).split()))
    setup, players = made if kind == "lane end" else (made, made.players())
    for player in players:
        player.vehicle = replace(player.vehicle, max_lateral_acceleration=1000.0)
    game = solve_jointly(players, setup.weights_by_id(), Rules(STEPS))
    assert game.verdict.converged, case
    return game.outcome.cost()


@pytest.mark.parametrize("kind", KINDS)
def test_every_game_converges_and_costs_no_more_than_it_did(kind):
    released = {case: was for case, was in RELEASED.items() if case.startswith(kind)}
    ratios = {case: cost(case) / ((was or inf) + 1e-3) for case, was in released.items()}
    assert max(ratios.values()) < 1.015, ratios
