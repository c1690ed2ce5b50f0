"""SolveGames (Algorithm 1) by message: CAVs answer for themselves, and the RSU for the humans."""

from collections.abc import Iterable, Mapping

from rsu.tasks import Request, StageContext, Task
from v2x_sim.game.best_response import BestResponseGame
from v2x_sim.game.board import Game
from v2x_sim.game.prices import PriceGame
from v2x_sim.game.rules import Player, Rules
from v2x_sim.model.arrays import Array
from v2x_sim.model.styles import typical_weights
from v2x_sim.network.messages import Question
from v2x_sim.network.reports import GameReport, phase_of
from v2x_sim.vehicle_qp.problem import VehicleProblem
from v2x_sim.vehicle_qp.response import respond
from v2x_sim.vehicle_qp.terms import Terms


def new_game(players: Iterable[Player], rules: Rules, method: str, drift: bool = False) -> Game:
    """Set up a game for the scenario's method. With `drift`, answers say how a start matters."""
    if method == "best-response":
        return BestResponseGame(players, rules)
    return PriceGame(players, rules, wants_drift=drift)


def play(
    context: StageContext,
    game: Game,
    report: GameReport,
    weights: Mapping[str, Array],
    private: bool,
) -> Task[dict[str, Terms]]:
    """Play until the verdict says stop, and return the terms that each player answered last.

    `weights` are the humans'; others are typical, unless CAVs are to use their `private` ones.
    Typical weights are common knowledge, so outside a plan the RSU stands in for a silent CAV.
    """
    setup, asked, problems = context.setup, {}, {}
    report.warm = game.warm if not report.rounds else report.warm
    known = {**(context.roster.weights if private else {}), **weights}
    due = {player.vehicle.id: player.vehicle.arrive_by for player in game.players}
    own_cavs = set(context.roster.own("cav"))
    while not game.verdict.stop:
        terms, judged = game.terms(), game.verdict.round
        asked.update(terms)
        kinds = {name: game.players[game.index[name]].vehicle.kind for name in terms}
        cavs = [name for name in terms if kinds[name] == "cav" and setup.method != "joint"]
        heard = [name for name in cavs if name not in context.silent and name in own_cavs]
        answers = {}
        if heard:
            replies = yield [
                Request(
                    name, report.name, report.rounds + 1, Question(terms[name], private, due[name])
                )
                for name in heard
            ]
            context.charge(report.name)
            answers = {name: reply for name, reply in zip(heard, replies, strict=True) if reply}
        missing = [name for name in cavs if name not in answers]
        context.silent.update(missing)
        if missing and phase_of(report.name) == "plan":
            game.fail(f"no answer in time from {', '.join(missing[:5])}")
            report.rounds += 1
            context.announce(report.name, report.rounds, game.verdict)
            break
        report.stand_ins = sorted({*report.stand_ins, *missing})
        for name in terms.keys() - answers.keys():
            if name not in problems:
                vehicle, rules = game.players[game.index[name]].vehicle, game.rules
                own = known[name] if name in known else typical_weights(vehicle)
                problems[name] = VehicleProblem(
                    vehicle, own, terms[name].start, rules.steps, rules.qp
                )
            answers[name] = respond(problems[name], terms[name])
        if game.advance({name: answers[name] for name in terms}).round > judged:
            report.rounds += 1
            context.announce(report.name, report.rounds, game.verdict)
    record(game, report)
    return asked


def record(game: Game, report: GameReport) -> None:
    """Make this solve the game's outcome."""
    verdict = game.verdict
    report.converged, report.failure = verdict.converged, verdict.failure
    report.conflicts = verdict.conflicts
    report.starts = {game.names[i]: game.players[i].start for i in game.deciding}
    report.controls = {game.names[i]: game.controls[i] for i in game.deciding}
