"""SolveGames (Algorithm 1) by message: CAVs answer for themselves, and the RSU for the humans."""

from collections.abc import Mapping, Sequence

from v2x_sim.game.base import Game
from v2x_sim.game.best_response import BestResponseGame
from v2x_sim.game.prices import PriceGame
from v2x_sim.game.response import respond
from v2x_sim.game.rules import Player
from v2x_sim.game.warm_start import WarmStart
from v2x_sim.model.arrays import Array
from v2x_sim.model.full_space import strategy
from v2x_sim.model.styles import typical_weights
from v2x_sim.network.messages import Question
from v2x_sim.network.reports import GameReport, phase_of
from v2x_sim.rsu.coordination.asking import still_stands
from v2x_sim.rsu.tasks import Request, StageContext, Task


def play(
    context: StageContext,
    report: GameReport,
    players: Sequence[Player],
    weights: Mapping[str, Array],
    private: bool,
    explore: bool = True,
) -> Task[Game]:
    """Play a game by the scenario's method until the verdict says stop, and return it.

    `weights` are the humans'; others are typical, unless CAVs are to use their `private` ones.
    Typical weights are common knowledge, so outside a plan the RSU stands in for a silent CAV.
    There it asks only those who pay a price, and in a plan only those whose problem has changed.
    """
    setup, roster = context.setup, context.roster
    vehicles = {p.vehicle.id: p.vehicle for p in players if p.fixed is None}
    known = {**roster.models, **roster.weights, **weights} if private else weights
    assumed = {n: known[n] if n in known else typical_weights(v) for n, v in vehicles.items()}
    cavs = {
        n for n, vehicle in vehicles.items() if vehicle.kind == "cav" and setup.method != "joint"
    }
    game = (
        BestResponseGame(players, setup.rules, assumed)
        if setup.method == "best-response"
        else PriceGame(players, setup.rules, assumed, cavs, explore)
    )
    report.warm = game.warm if not report.rounds else report.warm
    while not game.verdict.stop:
        terms, judged, answers = game.terms(), game.verdict.round, {}
        due = [name for name in terms if name in cavs]
        if isinstance(game, PriceGame) and not private:
            due = [name for name in due if game.pays(name)]  # nobody depends on the others
        for name in due if isinstance(game, PriceGame) and private else ():
            if name in context.answered and still_stands(*context.answered[name], terms[name]):
                terms[name], answers[name] = context.answered[name]  # the game's own record
        absent = context.silent | roster.foreign
        heard = [name for name in due if name not in answers and name not in absent]
        if heard:
            replies = yield [
                Request(name, report.name, report.rounds + 1, Question(terms[name], private))
                for name in heard
            ]
            context.charge(report.name)
            for name, reply in zip(heard, replies, strict=True):
                if reply:
                    answers[name] = reply
                if reply and phase_of(report.name) == "plan":
                    context.answered[name] = terms[name], reply
        missing = [name for name in due if name not in answers]
        context.silent.update(missing)
        if missing and phase_of(report.name) == "plan":
            game.fail(f"no answer in time from {', '.join(missing[:5])}")
            report.rounds += 1
            context.announce(report.name, report.rounds, game.verdict)
            break
        report.stand_ins = sorted({*report.stand_ins, *missing})
        # The RSU's own answer to a proposal of its own would be that proposal.
        for name in terms if isinstance(game, BestResponseGame) else ():
            if name not in answers:
                answers[name] = respond(vehicles[name], assumed[name], terms[name], setup.rules.qp)
        if game.advance(answers).round > judged:
            report.rounds += 1
            context.announce(report.name, report.rounds, game.verdict)
    if private:
        roster.models.update({name: game.weights[name] for name in cavs})
    record(game, report)
    return game


def record(game: Game, report: GameReport) -> None:
    """Make this solve the game's outcome."""
    verdict = game.verdict
    report.converged, report.failure = verdict.converged, verdict.failure
    report.conflicts = verdict.conflicts
    report.starts = {game.names[i]: game.players[i].start for i in game.deciding}
    report.controls = WarmStart.of(game).controls
    report.references = {
        game.names[i]: strategy(game.references[i], game.outcome.problem.target[i, 4:, :-1].T)
        for i in game.deciding
        if game.players[i].pace is not None
    }
