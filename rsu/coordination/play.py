"""SolveGames (Algorithm 1) by message: CAVs answer for themselves, and the RSU for the humans."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from v2x_sim.game.base import Game
from v2x_sim.game.best_response import BestResponseGame
from v2x_sim.game.joint import solve_jointly
from v2x_sim.game.prices import PriceGame
from v2x_sim.game.response import respond
from v2x_sim.game.rounds import RoundGame
from v2x_sim.game.rules import Player, Rules
from v2x_sim.game.shared import PriceList
from v2x_sim.game.strategies import Strategy, Turn
from v2x_sim.model.arrays import Array
from v2x_sim.model.full_space import strategy
from v2x_sim.model.styles import typical_weights
from v2x_sim.network.reports import GameReport, phase_of
from v2x_sim.network.setups import RsuSetup
from v2x_sim.rsu.tasks import Request, StageContext, Task

_USUAL_NOISE = 0.05  # m: the sensor's, for which the default tolerances suffice
_TIGHTEST = 3e-3  # of those tolerances
_ROUNDS_IN_HAND = 3.0  # with less time left than so many of the last round, a plan is made feasible


def play(
    context: StageContext,
    report: GameReport,
    players: Sequence[Player],
    weights: Mapping[str, Array],
    private: bool,
    explore: bool = True,
    prices: PriceList | None = None,
) -> Task[Game]:
    """Play a game by the scenario's method until the verdict says stop, and return it.

    Typical weights are common knowledge, so outside a plan the RSU stands in for a CAV that it
    cannot ask. A game in which it can ask none, it solves at once.

    Args:
        context: The stage.
        report: Takes the game's rounds and its outcome.
        players: Everyone in the game.
        weights: Those of the humans who are not taken for typical.
        private: Whether the CAVs answer by their own weights, or by their styles'.
        explore: Whether other passing orders than a warm start's are tried.
        prices: Those that belong to the players' warm start.
    """
    setup = context.setup
    is_plan = phase_of(report.name) == "plan"
    deciding = [player.vehicle for player in players if player.fixed is None]
    cavs = {vehicle.id for vehicle in deciding if vehicle.kind == "cav"}
    unknown = cavs if is_plan and setup.method != "joint" else set()
    known = {v.id: typical_weights(v) for v in deciding if v.id not in unknown}
    known |= {**context.roster.weights, **weights} if private else weights
    # Learning replays the last stage's scene, some of whose CAVs may have gone since.
    asked = cavs if is_plan else cavs.intersection(context.roster.own("cav")) - context.silent
    game: Game
    if setup.method == "best-response":
        game = BestResponseGame(players, setup.rules, known, context.tickets)
    elif setup.method == "prices" and asked:
        rules = setup.rules if is_plan else _as_exact_as_the_sensor(setup)
        game = PriceGame(players, rules, known, context.tickets, prices, explore)
    else:
        game = solve_jointly(players, known, setup.rules, explore)
    if not report.rounds:
        report.warm = game.warm
    if isinstance(game, RoundGame):
        yield from _Rounds(context, report, game, asked, private).play()
    else:
        _announce(context, report, game)
    if setup.method != "joint":
        report.stand_ins = sorted({*report.stand_ins, *(cavs - asked)})
    record(game, report)
    return game


def record(game: Game, report: GameReport) -> None:
    """Make this solve the game's outcome."""
    verdict = game.verdict
    report.converged = verdict.converged
    report.failure = verdict.failure
    report.conflicts = verdict.conflicts
    report.starts = {game.names[i]: game.players[i].start for i in game.deciding}
    controls = game.controls
    report.controls = {game.names[i]: controls[i] for i in game.deciding}
    report.references = {
        game.names[i]: strategy(game.references[i], game.outcome.problem.target[i, 4:, :-1].T)
        for i in game.deciding
        if game.players[i].pace is not None
    }


def _as_exact_as_the_sensor(setup: RsuSetup) -> Rules:
    """Return the rules of a perceived game, with tighter tolerances where the sensor is precise.

    The fit would otherwise take what the rounds leave over for something that the human did.
    """
    learning = setup.learning
    rules = setup.rules
    noise = 0.0 if learning.exact_signals else learning.noise_std
    share = max(noise / _USUAL_NOISE, _TIGHTEST)
    if learning.estimator != "fit" or rules.road or share >= 1.0:
        return rules
    step = min(rules.step_tolerance, share * Rules.step_tolerance)
    violation = min(rules.violation_tolerance, share * Rules.violation_tolerance)
    return replace(rules, step_tolerance=step, violation_tolerance=violation)


def _announce(context: StageContext, report: GameReport, game: Game) -> None:
    report.rounds += 1
    context.announce(report.name, report.rounds, game.verdict)


class _Rounds:
    """Carries one game's turns to the CAVs, and takes the others' turns in the RSU.

    `asked` holds the CAVs that answer for themselves. One that falls silent is taken out of it.
    """

    def __init__(
        self,
        context: StageContext,
        report: GameReport,
        game: RoundGame,
        asked: set[str],
        private: bool,
    ) -> None:
        self._context = context
        self._report = report
        self._game = game
        self._asked = asked
        self._private = private
        self._is_plan = phase_of(report.name) == "plan"

    def play(self) -> Task[None]:
        """Play until the verdict says stop."""
        context = self._context
        game = self._game
        took = 0.0  # s: the last round
        while not game.verdict.stop:
            judged = game.verdict.round
            began = context.now()
            hurry = self._is_plan and context.time_left() < _ROUNDS_IN_HAND * took
            turns = game.turns(hurry)
            answers, missing = yield from self._round(turns)
            took = context.now() - began
            if missing:
                reason = f"no answer in time from {', '.join(missing[:5])}"
                game.interrupt(reason, keep_best=context.time_left() <= 0.0)
            else:
                game.advance(answers)
            if game.verdict.round > judged:
                _announce(context, self._report, game)

    def _round(self, turns: dict[str, Turn]) -> Task[tuple[dict[str, Strategy], list[str]]]:
        """Return the answers, and the CAVs for want of whose answers a plan cannot go on."""
        context = self._context
        report = self._report
        motions = self._game.motions
        answers: dict[str, Strategy] = {}
        while len(answers) < len(turns):
            requests = []
            coming: set[int] = set()
            is_direct = len(self._asked) == len(self._game.deciding)  # every player answers itself
            for name, turn in turns.items():
                is_asked = name in self._asked
                if name in answers or not (is_direct or self._is_ready(turn, coming, is_asked)):
                    continue
                if is_asked:
                    turn.private = self._private
                    if not is_direct:
                        turn.listeners = [other for other in turn.listeners if other in self._asked]
                    requests.append(Request(name, report.name, report.rounds + 1, turn, motions))
                    coming.add(turn.ticket)
                else:
                    answers[name] = motions[turn.ticket] = self._answer_here(name, turn)
            if not requests:
                continue
            replies = yield requests
            context.charge(report.name)
            missing = []
            for request, reply in zip(requests, replies, strict=True):
                if reply is not None:
                    answers[request.receiver] = reply
                elif all(ticket in motions for ticket in request.body.needs):
                    missing.append(request.receiver)  # any other had nothing to answer yet
            context.silent.update(missing)
            if missing and self._is_plan:
                return answers, missing
            self._asked.difference_update(missing)
        return {name: answers[name] for name in turns}, []

    def _is_ready(self, turn: Turn, coming: set[int], is_asked: bool) -> bool:
        """Return whether all that a turn needs is known, or for a CAV, on its way."""
        motions = self._game.motions
        return all(ticket in motions or (is_asked and ticket in coming) for ticket in turn.needs)

    def _answer_here(self, name: str, turn: Turn) -> Strategy:
        game = self._game
        vehicle = game.players[game.index[name]].vehicle
        return respond(vehicle, game.weights[name], turn, game.motions, game.rules)
