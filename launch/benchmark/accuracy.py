"""How reliably and how closely the price method solves random games, with IPOPT as the judge."""

from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median

import numpy as np

from launch.benchmark.ipopt import IpoptGame
from launch.benchmark.random_games import STEPS, Setup, random_game
from v2x_sim.game.board import Game
from v2x_sim.game.joint import solve_jointly
from v2x_sim.game.rules import Rules
from v2x_sim.model.styles import tracking_cost

COST_GAP_ALLOWED = 0.005
_LEAST_COST = 1e-3  # gaps are relative to IPOPT's cost, or to this if that is smaller


@dataclass(frozen=True)
class Accuracy:
    """Rounds are those of every game; violations and gaps are those of the converged ones."""

    games: int
    converged_share: float
    median_rounds: float
    most_rounds: int
    worst_violation: float  # the paper's h
    median_gap: float  # |our cost - IPOPT's| / IPOPT's
    worst_gap: float
    not_converged: list[int]  # seeds
    beyond_gap: list[int]  # seeds whose gap exceeds `COST_GAP_ALLOWED`
    unjudged: list[int]  # seeds on which IPOPT failed, so that they have no gap


def total_cost(game: Game, setup: Setup) -> float:
    """Return the summed tracking costs of the deciding players."""
    weights = setup.weights_by_id()
    return sum(
        tracking_cost(weights[game.names[i]], game.states[i], game.controls[i], game.references[i])
        for i in game.deciding
    )


def cost_gap(game: Game, setup: Setup) -> float | None:
    """Return our cost's relative excess over IPOPT's, started from our solution, or None."""
    order = [game.index[vehicle.id] for vehicle in setup.vehicles]
    oracle = IpoptGame(setup.vehicles, setup.weights, setup.starts, setup.steps, warm=True)
    found = oracle.solve(game.states[order], game.controls[order])
    if not found.solved:
        return None
    return (total_cost(game, setup) - found.cost) / max(found.cost, _LEAST_COST)


def measure_accuracy(seeds: Iterable[int] = range(200), rules: Rules | None = None) -> Accuracy:
    """Solve `random_game` from cold for each seed. With no converged game, the gaps are NaN."""
    rules = rules or Rules(STEPS)
    rounds, violations, gaps, failed, unjudged = [], [], {}, [], []
    for seed in seeds:
        setup = random_game(seed)
        game = solve_jointly(setup.players(), setup.weights_by_id(), rules)
        rounds.append(game.verdict.round)
        if not game.verdict.converged:
            failed.append(seed)
            continue
        violations.append(game.verdict.violation)
        gap = cost_gap(game, setup)
        if gap is None:
            unjudged.append(seed)
        else:
            gaps[seed] = abs(gap)
    return Accuracy(
        games=len(rounds),
        converged_share=len(violations) / len(rounds),
        median_rounds=median(rounds),
        most_rounds=max(rounds),
        worst_violation=max(violations, default=np.nan),
        median_gap=median(gaps.values()) if gaps else np.nan,
        worst_gap=max(gaps.values(), default=np.nan),
        not_converged=failed,
        beyond_gap=[seed for seed, gap in gaps.items() if gap > COST_GAP_ALLOWED],
        unjudged=unjudged,
    )
