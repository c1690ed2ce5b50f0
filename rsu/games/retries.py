"""Getting a usable plan out of a game whose equilibria are local, and whose margins may not fit."""

from dataclasses import replace

from rsu.games.play import new_game, play, record
from rsu.tasks import StageContext, Task
from v2x_sim.game.board import Game
from v2x_sim.game.rules import Player
from v2x_sim.game.warm_start import WarmStart
from v2x_sim.model.arrays import X, Y
from v2x_sim.model.limits import ARRIVES_WITHIN
from v2x_sim.network.reports import GameReport

_MARGIN_SHARES = (0.6, 0.25, 0.0)


def solve_plan(
    context: StageContext, report: GameReport, players: list[Player], warm: WarmStart
) -> Task[Game]:
    """Try from the warm start. Then, for those in conflict: from cold, and with less margin.

    A plan that would leave a lane change unfinished when the run ends is tried with arrival due.
    """

    def attempt(chosen: list[Player], start: WarmStart) -> Task[Game]:
        setup, controls, prices = context.setup, start.controls.get, start.prices.get
        warmed = [
            replace(p, controls=controls(p.vehicle.id), prices=prices(p.vehicle.id)) for p in chosen
        ]
        game = new_game(warmed, setup.rules, setup.method)
        weights = {name: human.weights for name, human in context.roster.humans.items()}
        yield from play(context, game, report, weights, private=True)
        return game

    def is_over() -> bool:
        return report.converged or bool(context.silent & report.controls.keys())

    game = yield from attempt(players, warm)
    clashing = _clashing(game)
    if not is_over() and clashing & warm.controls.keys():
        kept = [name for name in warm.controls if name not in clashing]
        prices = {name: warm.prices[name] for name in kept if name in warm.prices}
        game = yield from attempt(players, WarmStart({n: warm.controls[n] for n in kept}, prices))
    chosen, eased = players, set[str]()
    for share in _MARGIN_SHARES:
        clashing = _clashing(game)
        tight = {p.vehicle.id for p in players if p.margin is not None and p.margin.any()}
        if is_over() or not tight & clashing:
            break
        eased |= clashing
        chosen = [
            replace(p, margin=share * p.margin)
            if p.margin is not None and p.vehicle.id in eased
            else p
            for p in players
        ]
        game = yield from attempt(chosen, warm)
    if not game.verdict.converged:
        return game
    context.report.reduced_margin += sorted(eased & report.controls.keys())
    setup = context.setup
    left = setup.finish_by - context.start
    late = _late(game, left) if 1 < left <= setup.rules.steps else set()
    if late:
        bound = [
            replace(p, vehicle=replace(p.vehicle, arrive_by=left * (p.vehicle.id in late)))
            for p in chosen
        ]
        for start in (WarmStart.of(game), WarmStart()):
            finished = yield from attempt(bound, start)
            if is_over():
                break
        game = finished if finished.verdict.converged else game
        record(game, report)
        context.announce(report.name, report.rounds, game.verdict)
    return game


def _clashing(game: Game) -> set[str]:
    return {name for names in game.verdict.conflicts for name in names} or set(game.names)


def _late(game: Game, step: int) -> set[str]:
    """Return who at this step is short of a lane change that its reference has completed."""
    return {
        vehicle.id
        for i in game.deciding
        if (vehicle := game.players[i].vehicle).changes_lane
        and game.references[i, step, X] >= vehicle.change_start + vehicle.change_length
        and abs(game.states[i, step, Y] - vehicle.target_y) > ARRIVES_WITHIN
    }
