"""Setting what the RSU reported of a stage beside the truth."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import exp

import numpy as np

from v2x_sim.agents.human.game_driver import Intention
from v2x_sim.launch.scoring.driving import Driven
from v2x_sim.launch.scoring.ledger import PHASES, Ledger, in_milliseconds
from v2x_sim.metrics.cost import cost
from v2x_sim.model.arrays import Array, X
from v2x_sim.model.dynamics import roll_out
from v2x_sim.model.full_space import strategy
from v2x_sim.model.reference import reference_states
from v2x_sim.model.styles import tracking_cost, typical_weights
from v2x_sim.network.reports import GameReport, Marginal, StageReport, phase_of
from v2x_sim.results.schema import (
    Fallback,
    GameResult,
    HumanResult,
    StageResult,
    Timing,
    TraitResult,
)
from v2x_sim.rsu.prediction.marginals import weight_ratios
from v2x_sim.scenario.fleet import Fleet
from v2x_sim.scenario.schema import Scenario

_BAND = 1.959964  # standard deviations that hold 95%


@dataclass(frozen=True)
class StageFacts:
    """Everything about a stage, the truth included. Only the scoring sees it.

    Attributes:
        driven: How everyone drove.
        fleet: Everyone's true record and weights, as far as the world knows them.
        report: What all RSUs together reported.
        ledger: The stage's time and traffic.
        plans: The controls that each CAV held, from the stage's first step.
        fallbacks: Those that began in the stage.
        tracks: For each human, the sensor's samples of its last stage, and the truth.
        intentions: Those of the humans who play the game.
    """

    driven: Driven
    fleet: Fleet
    report: StageReport
    ledger: Ledger
    plans: dict[str, Array]
    fallbacks: list[Fallback]
    tracks: dict[str, tuple[Array, Array]]
    intentions: dict[str, Intention] = field(default_factory=dict)


def score_stage(scenario: Scenario, facts: StageFacts, clearance: float | None) -> StageResult:
    """Return a stage's result, without a certificate. `clearance` is its least, m."""
    report = facts.report
    ledger = facts.ledger
    plans = {
        name: roll_out(facts.fleet.vehicles[name], facts.driven.states[name][0], controls)
        for name, controls in facts.plans.items()
    }
    return StageResult(
        first_step=facts.driven.first_step,
        steps=facts.driven.steps,
        games=[score_game(game, facts, scenario.cognition == "level1") for game in report.games],
        humans={name: score_human(name, facts) for name in report.humans},
        phases={phase: Timing(**in_milliseconds(ledger.phases[phase])) for phase in PHASES},
        total=Timing(**in_milliseconds(ledger.total())),
        exchanges=ledger.exchanges,
        least_clearance=clearance,
        plans=positions(plans),
        reduced_margin=report.reduced_margin,
        certificate=None,
    )


def positions(paths: Mapping[str, Array]) -> dict[str, list[list[float]]]:
    """Return each path's x and y to the millimetre, for pictures."""
    return {name: path[:, :2].round(3).tolist() for name, path in paths.items()}


def game_paths(game: GameReport, fleet: Fleet) -> dict[str, Array]:
    """Return the roll-out of each player who decided in a game."""
    return {
        name: np.nan_to_num(roll_out(fleet.vehicles[name], game.starts[name], controls))
        for name, controls in game.controls.items()
    }


def score_game(game: GameReport, facts: StageFacts, level1: bool) -> GameResult:
    """Return a game's result, with the cost under the weights that it was played with."""
    fleet = facts.fleet
    is_plan = phase_of(game.name) == "plan"
    total = game.cost
    for name, path in game_paths(game, fleet).items():
        vehicle = fleet.public[name]
        human = facts.report.humans.get(name)
        if human and (is_plan or game.name.partition(":")[2] in ("", name)):
            vehicle = replace(vehicle, desired_speed=human.desired_speed)
            weights = human.weights
        elif not human and (is_plan or level1):
            weights = fleet.weights[name]
        else:
            weights = typical_weights(vehicle)
        if name in game.references:
            planned = strategy(path, game.controls[name])
            total += cost(vehicle, weights, planned, game.references[name])
        else:
            reference = reference_states(vehicle, path[0, X], len(path) - 1)
            total += tracking_cost(weights, path, game.controls[name], reference)
    traffic = facts.ledger.traffic[game.name]
    return GameResult(
        name=game.name,
        players=game.players or list(game.controls),
        settled=game.settled,
        rounds=game.rounds,
        converged=game.converged,
        warm=game.warm,
        failure=game.failure,
        conflicts=game.conflicts,
        stand_ins=game.stand_ins,
        cost=total if game.converged else None,
        messages=traffic["messages"],
        bytes=traffic["bytes"],
        packets=traffic["packets"],
        lost=traffic["lost"],
        history=facts.ledger.history[game.name],
        **in_milliseconds(facts.ledger.games[game.name]),
    )


def score_human(name: str, facts: StageFacts) -> HumanResult:
    """Return how well a human was learned and predicted.

    Only a human who plays the game has an intention, and with it true weights and traits.
    """
    fleet = facts.fleet
    driven = facts.driven
    human = facts.report.humans[name]
    intention = facts.intentions.get(name)
    truth = strategy(driven.states[name], driven.controls[name])
    steps = max(int(driven.present[name].sum()) - 1, 1)  # it may have left during the stage
    error = strategy(human.predicted, human.predicted_controls)[:steps] - truth[:steps]
    observed = np.zeros((0, 2))
    observation_error = None
    if name in facts.tracks:
        observed, real = (track[:, :2] for track in facts.tracks[name])
        observation_error = float(np.linalg.norm(observed - real)) / (len(real) + 1)
    game = next((game for game in facts.report.games if game.name == human.game), None)
    believed = intention.believed if intention else {}
    modelled = game_paths(game, fleet) if game else {}
    if game and phase_of(game.name) == "plan":
        modelled = {other: path for other, path in modelled.items() if other in believed}
    failure = intention.failure if intention else ""
    if intention and intention.conflicts:
        failure += f" ({'; '.join(' and '.join(names) for names in intention.conflicts)})"
    weights = fleet.weights[name] if intention else None
    known = _truth(name, facts, fleet)
    band = _BAND * human.spread
    return HumanResult(
        learned_weights=human.weights.tolist(),
        true_weights=[] if weights is None else weights.tolist(),
        weight_error=None if weights is None else float(np.linalg.norm(human.weights - weights)),
        covariance=None if human.covariance is None else human.covariance.tolist(),
        style=max(human.styles, key=lambda style: human.styles[style], default=None),
        styles=human.styles,
        undetermined=[direction.tolist() for direction in human.undetermined],
        time_gap=human.time_gap,
        desired_speed=human.desired_speed,
        note="; ".join(filter(None, [human.note, failure and f"its own game failed: {failure}"])),
        predicted_states=human.predicted.tolist(),
        band=band.round(3 if human.intents else 6).tolist(),
        margin=human.margin.round(4).tolist(),
        prediction_error=float(np.linalg.norm(error)) / (steps + 1),
        position_rms=float(np.sqrt((error[:, :2] ** 2).sum(axis=1).mean())),
        observed=(observed.round(3) if human.intents else observed).tolist(),
        observation_error=observation_error,
        converged=not failure,
        believed=positions({other: np.nan_to_num(path) for other, path in believed.items()}),
        modelled=positions(modelled),
        intents={intent: round(chance, 4) for intent, chance in human.intents.items()},
        alternatives=positions(human.alternatives),
        traits={key: _trait(found, known.get(key)) for key, found in human.traits.items()},
    )


def _truth(name: str, facts: StageFacts, fleet: Fleet) -> dict[str, float]:
    """Return the true value of what the RSU learns, if the human drives by the model."""
    intention = facts.intentions.get(name)
    if intention is None:
        return {}
    if facts.report.humans[name].intents:
        return intention.traits
    vehicle = fleet.vehicles[name]
    weights = fleet.weights[name]
    ratios = {n: float(np.exp(r @ np.log(weights))) for n, r in weight_ratios(len(weights)).items()}
    return ratios | {"time_gap": vehicle.time_gap, "desired_speed": vehicle.desired_speed}


def _trait(found: Marginal, truth: float | None) -> TraitResult:
    """Turn means and deviations into intervals of values."""

    def interval(mean: float, std: float) -> list[float]:
        ends = [mean - _BAND * std, mean, mean + _BAND * std]
        if found.logarithmic:
            ends = [exp(min(max(end, -50.0), 50.0)) for end in ends]
        return [float(f"{end:.5g}") for end in ends]

    return TraitResult(
        prior=interval(found.prior_mean, found.prior_std),
        posterior=interval(found.mean, found.std),
        logarithmic=found.logarithmic,
        variance_left=round((found.std / found.prior_std) ** 2, 4),
        truth=truth,
    )
