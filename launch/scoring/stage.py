"""Setting what the RSU reported of a stage beside the truth."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from v2x_sim.agents.human.game_driver import Intention
from v2x_sim.launch.scoring.ledger import Ledger, in_milliseconds
from v2x_sim.model.arrays import Array, X
from v2x_sim.model.dynamics import roll_out
from v2x_sim.model.full_space import strategy
from v2x_sim.model.reference import reference_states
from v2x_sim.model.styles import tracking_cost, typical_weights
from v2x_sim.network.reports import GameReport, Marginal, StageReport, phase_of
from v2x_sim.results.schema import GameResult, HumanResult, TraitResult
from v2x_sim.rsu.prediction.marginals import weight_ratios
from v2x_sim.scenario.fleet import Fleet

_BAND = 1.959964  # standard deviations that hold 95%


@dataclass(frozen=True)
class StageFacts:
    """Everything about a stage, the truth included. Only the scoring sees it."""

    first_step: int
    states: dict[str, Array]  # as driven
    controls: dict[str, Array]
    report: StageReport
    ledger: Ledger
    plans: dict[str, Array]  # the controls that each CAV held
    intentions: dict[str, Intention]
    tracks: dict[str, tuple[Array, Array]]  # what the sensor gave of each human, and the truth
    present: dict[str, Array] = field(default_factory=dict)  # at each state; default: throughout


def positions(paths: Mapping[str, Array]) -> dict[str, list[list[float]]]:
    """Return each path's x and y to the millimetre, for pictures."""
    return {name: path[:, :2].round(3).tolist() for name, path in paths.items()}


def game_paths(game: GameReport, fleet: Fleet) -> dict[str, Array]:
    """Return the roll-out of each player who decided in a game."""
    return {
        name: np.nan_to_num(roll_out(fleet.vehicles[name], game.starts[name], controls))
        for name, controls in game.controls.items()
    }


def score_game(game: GameReport, facts: StageFacts, fleet: Fleet, level1: bool) -> GameResult:
    """Return a game's result, with the cost under the weights that it was played with."""
    cost, true_weights = 0.0, level1 or phase_of(game.name) == "plan"
    for name, path in game_paths(game, fleet).items():
        vehicle, human = fleet.public[name], facts.report.humans.get(name)
        weights = fleet.weights[name] if true_weights and not human else typical_weights(vehicle)
        if human and (game.name.partition(":")[2] in ("", name) or phase_of(game.name) == "plan"):
            vehicle, weights = replace(vehicle, desired_speed=human.desired_speed), human.weights
        reference = reference_states(vehicle, path[0, X], len(path) - 1)
        cost += tracking_cost(weights, path, game.controls[name], reference)
    traffic = facts.ledger.traffic[game.name]
    return GameResult(
        name=game.name,
        players=list(game.controls),
        rounds=game.rounds,
        converged=game.converged,
        warm=game.warm,
        failure=game.failure,
        conflicts=game.conflicts,
        stand_ins=game.stand_ins,
        cost=cost if game.converged else None,
        messages=traffic["messages"],
        bytes=traffic["bytes"],
        packets=traffic["packets"],
        lost=traffic["lost"],
        history=facts.ledger.history[game.name],
        **in_milliseconds(facts.ledger.games[game.name]),
    )


def score_human(name: str, facts: StageFacts, fleet: Fleet) -> HumanResult:
    """Return how well a human was learned and predicted.

    Only a human who plays the game has an intention, and with it true weights and traits.
    """
    human, intention = facts.report.humans[name], facts.intentions.get(name)
    truth, steps = strategy(facts.states[name], facts.controls[name]), len(facts.controls[name])
    if name in facts.present:  # it may have left during the stage
        steps = max(int(facts.present[name].sum()) - 1, 1)
    error = strategy(human.predicted, human.predicted_controls)[:steps] - truth[:steps]
    observed, observation_error = np.zeros((0, 2)), None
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
        band=(_BAND * human.spread).round(6).tolist(),
        margin=human.margin.round(4).tolist(),
        prediction_error=float(np.linalg.norm(error)) / (steps + 1),
        position_rms=float(np.sqrt((error[:, :2] ** 2).sum(axis=1).mean())),
        observed=observed.tolist(),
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
    moments = np.array([[found.prior_mean, found.prior_std], [found.mean, found.std]])
    ends = moments @ [[1.0, 1.0, 1.0], [-_BAND, 0.0, _BAND]]
    values = np.exp(np.clip(ends, -50.0, 50.0)) if found.logarithmic else ends
    prior, posterior = ([float(f"{value:.5g}") for value in row] for row in values)
    return TraitResult(
        prior=prior,
        posterior=posterior,
        logarithmic=found.logarithmic,
        variance_left=round((found.std / found.prior_std) ** 2, 4),
        truth=truth,
    )
