"""Getting a usable plan out of a game whose margins may not fit, or whose lane changes stall."""

from dataclasses import replace

import numpy as np

from v2x_sim.game.base import Game
from v2x_sim.game.rules import Player
from v2x_sim.game.warm_start import WarmStart
from v2x_sim.model.arrays import Array, X, Y
from v2x_sim.network.reports import GameReport
from v2x_sim.rsu.coordination.play import play, record
from v2x_sim.rsu.tasks import StageContext, Task
from v2x_sim.solver.constraints.arrival import ARRIVES_WITHIN

_MARGIN_SHARES = (0.5, 0.15, 0.0)
_REACTION = 2.0  # m/s^2 at which, in the last resort, a human is expected to keep clear
_OVERDUE = 2.0  # s after its reference has completed a lane change, from which arrival is due


def solve_plan(
    context: StageContext, report: GameReport, players: list[Player], warm: WarmStart
) -> Task[Game]:
    """Solve the CAVs' game, with less margin for those in conflict if it fails.

    A plan that would leave a lane change unfinished is tried again with arrival due.
    """

    def attempt(chosen: list[Player], start: WarmStart) -> "Task[Game]":
        # A pace is a better guess than an old plan.
        warmed = [
            _starting_from(p, start.controls.get(p.vehicle.id) if p.pace is None else None)
            for p in chosen
        ]
        weights = {name: human.weights for name, human in context.roster.humans.items()}
        return play(context, report, warmed, weights, private=True, prices=start.prices)

    game = yield from attempt(players, warm)
    chosen, eased = players, set[str]()
    for share in (*_MARGIN_SHARES, None):
        if game.verdict.feasible or context.silent & report.controls.keys():
            break
        tight = {p.vehicle.id for p in players if p.margin is not None and p.margin.any()}
        clashing = {name for names in game.verdict.conflicts for name in names}
        if not tight & clashing:
            break
        eased |= clashing
        chosen = [
            _eased(p, share, context) if p.vehicle.id in eased & tight else p for p in players
        ]
        game = yield from attempt(chosen, warm)
    if not game.verdict.feasible:
        return game
    context.report.reduced_margin += sorted(eased & report.controls.keys())
    due, late = _due(game, context.setup.finish_by - context.start)
    if context.setup.finish_by and late and context.time_left() > 0.0:
        bound = [
            replace(p, vehicle=replace(p.vehicle, arrive_by=due.get(p.vehicle.id, 0)))
            for p in chosen
        ]
        others = {n: c for n, c in WarmStart.of(game).controls.items() if n not in late}
        finished = yield from attempt(bound, WarmStart(others))
        game = finished if finished.verdict.feasible else game
        record(game, report)
        context.announce(report.name, report.rounds, game.verdict)
    return game


def _starting_from(player: Player, controls: Array | None) -> Player:
    fields = player.fixed, player.margin, player.pace, player.stops
    return Player(player.vehicle, player.start, controls, *fields)


def _eased(player: Player, share: float | None, context: StageContext) -> Player:
    """Return a predicted vehicle with a share of its margin.

    With none, it is expected to react once this stage is over. That is a negative margin.
    """
    assert player.margin is not None
    if share is not None:
        return replace(player, margin=share * player.margin)
    later = np.maximum(np.arange(len(player.margin)) - context.setup.stage_steps, 0)
    return replace(player, margin=np.outer((player.vehicle.dt * later) ** 2, [-_REACTION / 2, 0.0]))


def _due(game: Game, steps_left: int) -> tuple[dict[str, int], set[str]]:
    """Return the step by which each lane changer must arrive, and who of them would be late.

    That is the run's last step, or the plan's last for one who has waited too long. One with a
    pace has had its gap judged by the road rules, and is never forced. One that is on time is bound
    too, or it could be pushed out of its lane to let a late one in.
    """
    step = min(steps_left, game.rules.steps)
    due: dict[str, int] = {}
    late: set[str] = set()
    deciding = [game.players[i] for i in game.deciding]
    changers = [p for p in deciding if p.vehicle.changes_lane and p.pace is None]
    if not changers or step <= 1:
        return due, late
    for player in changers:
        vehicle = player.vehicle
        end = vehicle.change_start + vehicle.change_length
        x = player.start[X]
        ending = step == steps_left and x + step * vehicle.dt * vehicle.desired_speed >= end
        overdue = x >= end + _OVERDUE * vehicle.desired_speed
        if ending or overdue:
            due[vehicle.id] = step
            y = game.outcome.z[game.index[vehicle.id], Y, step]
            if abs(y - vehicle.target_y) > ARRIVES_WITHIN:
                late.add(vehicle.id)
    return due, late
