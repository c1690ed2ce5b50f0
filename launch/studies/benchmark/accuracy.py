"""How reliably and how closely random games are solved by message, with IPOPT as the judge."""

from collections.abc import Iterable
from dataclasses import dataclass
from statistics import median

import numpy as np

from v2x_sim.game.base import Game
from v2x_sim.game.rules import Rules
from v2x_sim.launch.studies.benchmark.peers import PeerGame
from v2x_sim.launch.studies.benchmark.random_games import (
    STEPS,
    Setup,
    by_message,
    random_game,
    total_cost,
)
from v2x_sim.model.arrays import X

COST_GAP_ALLOWED = 0.005
_NEAR_THE_BEST = 0.01
_LEAST_COST = 1e-3  # gaps are relative to IPOPT's cost, or to this if that is smaller
_LEAD, _GAINED_BY = 5.0, 15  # m by which a guess puts the lane changer aside, and by which step


@dataclass(frozen=True)
class Accuracy:
    """Rounds are those of every game; violations and gaps are those of the converged ones."""

    games: int
    converged_share: float
    median_rounds: float
    most_rounds: int
    worst_violation: float  # the paper's h
    median_gap: float  # |our cost - IPOPT's| / IPOPT's, with IPOPT started from our solution
    worst_gap: float
    near_best_share: float  # within 1% of IPOPT's best over its cold starts, or below it
    not_converged: list[int]  # seeds
    beyond_gap: list[int]  # seeds whose gap exceeds `COST_GAP_ALLOWED`
    beyond_best: list[int]  # seeds that are not near the best
    unjudged: list[int]  # seeds on which IPOPT failed, so that they have no gap


def cost_gap(game: Game, setup: Setup) -> float | None:
    """Return our cost's relative excess over IPOPT's, started from our solution, or None."""
    order = [game.index[vehicle.id] for vehicle in setup.vehicles]
    oracle = PeerGame(setup.vehicles, setup.weights, setup.starts, setup.steps, warm=True)
    found = oracle.solve(game.states[order], game.controls[order])
    if not found.solved:
        return None
    return (total_cost(game, setup) - found.cost) / max(found.cost, _LEAST_COST)


def best_cold_cost(setup: Setup) -> float:
    """Return IPOPT's least cost from the references, and with the merge ahead and behind.

    The lane changer is the first vehicle, and the human beside whom it merges is the last.
    """
    oracle = PeerGame(setup.vehicles, setup.weights, setup.starts, setup.steps)
    found, gained = [oracle.solve()], np.minimum(np.arange(setup.steps + 1) / _GAINED_BY, 1.0)
    for order in (1.0, -1.0):
        guess = oracle.references.copy()
        lacking = np.maximum(_LEAD - order * (guess[0, :, X] - guess[-1, :, X]), 0.0)
        guess[[0, -1], :, X] += np.outer([0.5, -0.5], order * gained * lacking)
        found.append(oracle.solve(guess))
    return min((result.cost for result in found if result.solved), default=np.inf)


def measure_accuracy(seeds: Iterable[int] = range(200), rules: Rules | None = None) -> Accuracy:
    """Solve `random_game` from cold for each seed. With no converged game, the gaps are NaN."""
    rounds, violations, gaps, failed, unjudged, beyond = [], [], {}, [], [], []
    for seed in seeds:
        setup = random_game(seed)
        game = by_message(setup, rules or Rules(STEPS))
        rounds.append(game.verdict.round)
        if not game.verdict.converged:
            failed.append(seed)
            continue
        violations.append(game.verdict.violation)
        gap, best = cost_gap(game, setup), best_cold_cost(setup)
        if total_cost(game, setup) - best > _NEAR_THE_BEST * max(best, _LEAST_COST):
            beyond.append(seed)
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
        near_best_share=(len(violations) - len(beyond)) / len(rounds),
        not_converged=failed,
        beyond_gap=[seed for seed, gap in gaps.items() if gap > COST_GAP_ALLOWED],
        beyond_best=beyond,
        unjudged=unjudged,
    )
