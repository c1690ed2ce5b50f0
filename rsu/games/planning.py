"""The CAVs' own game: true weights, against the predicted humans and whoever is silent."""

from collections.abc import Mapping

import numpy as np

from rsu.games.agreement import agree
from rsu.games.retries import solve_plan
from rsu.roster import Roster
from rsu.tasks import StageContext, Task, side_by_side
from v2x_sim.game.board import Game
from v2x_sim.game.rules import Player
from v2x_sim.game.warm_start import WarmStart
from v2x_sim.model.arrays import Array
from v2x_sim.model.dynamics import coast, roll_out, shifted
from v2x_sim.model.neighbours import connected_groups, pairs_that_can_meet
from v2x_sim.network.reports import phase_of
from v2x_sim.network.setups import RsuSetup

_UNPLANNED_ACCELERATION = 1.5  # m/s^2: how far a CAV with no plan is expected to stray


class Planner:
    """Plans each group of vehicles that can meet, and remembers what was committed."""

    def __init__(self, setup: RsuSetup, roster: Roster) -> None:
        self._vehicles = roster.vehicles
        self._setup, self._warm = setup, WarmStart()
        self._committed: dict[str, tuple[int, Array, Array]] = {}  # stage, states and controls
        self._stage = 0
        self._hazards: set[str] = set()

    def plan(
        self,
        context: StageContext,
        states: Mapping[str, Array],
        predicted: Mapping[str, Player],
        hazards: set[str],
    ) -> Task[None]:
        """Solve the groups side by side, then commit those that converged."""
        context.charge("plan")
        setup, self._stage, self._hazards = self._setup, context.stage, hazards
        self._committed = {n: c for n, c in self._committed.items() if n in self._vehicles}
        players = dict(predicted)
        others = [name for name in self._vehicles if name not in predicted]
        for player in WarmStart().players(others, self._vehicles, states, setup.rules.steps, True):
            name = player.vehicle.id
            players[name] = self._unplanned(player) if name in context.silent else player
        groups = self._groups([players[name] for name in sorted(players)])
        if context.silent and not groups:
            context.open_game("plan").failure = "no CAV was heard"
        foreseen = {
            name: controls
            for game in context.report.games
            if phase_of(game.name) == "predict" and game.converged
            for name, controls in game.controls.items()
        }
        warm = WarmStart({**foreseen, **self._warm.controls}, self._warm.prices)
        names = [context.named("plan", group[0].vehicle.id, len(groups)) for group in groups]
        outcomes = yield from side_by_side(
            self._plan_group(context, name, group, warm)
            for name, group in zip(names, groups, strict=True)
        )
        self._warm = WarmStart()
        yield from side_by_side(self._commit(context, *solved) for solved in outcomes if solved)
        self._warm = self._warm.after(setup.stage_steps)

    def _groups(self, players: list[Player]) -> list[list[Player]]:
        """Return each group's deciding players, followed by the obstacles that they can meet."""
        rules = self._setup.rules
        room = max([rules.human_gap, *(p.margin.max() for p in players if p.margin is not None)])
        vehicles, starts = [p.vehicle for p in players], [p.start for p in players]
        pairs = pairs_that_can_meet(
            vehicles, starts, rules.steps * vehicles[0].dt, rules.zone, room
        )
        groups = connected_groups(pairs, [i for i, p in enumerate(players) if p.fixed is None])
        near: dict[int, set[int]] = {i: set() for i in range(len(players))}
        for i, j in pairs:
            near[i].add(j)
            near[j].add(i)
        return [
            [
                players[i]
                for i in (*group, *sorted({j for i in group for j in near[i]} - set(group)))
            ]
            for group in groups
        ]

    def _plan_group(
        self, context: StageContext, name: str, players: list[Player], warm: WarmStart
    ) -> Task[tuple[str, Game] | None]:
        """Solve; and while that fails, leave out the silent or the offenders and solve again."""
        for attempt in range(1, len(players) + 1):
            report = context.open_game(name if attempt == 1 else f"{name}:{attempt}")
            game = yield from solve_plan(context, report, players, warm)
            if game.verdict.converged:
                return report.name, game
            cavs = {n for n in report.controls if self._vehicles[n].kind == "cav"}
            clashing = {n for conflict in report.conflicts for n in conflict}
            left_out = cavs & context.silent or cavs & clashing or cavs
            context.report.unplanned.update(dict.fromkeys(sorted(left_out), report.failure))
            if left_out == cavs:
                break
            players = [self._unplanned(p) if p.vehicle.id in left_out else p for p in players]
        return None

    def _commit(self, context: StageContext, name: str, game: Game) -> Task[None]:
        solution = WarmStart.of(game)
        vehicles = self._vehicles
        plans = {n: c for n, c in solution.controls.items() if vehicles[n].kind == "cav"}
        if not plans or (yield from agree(context, name, plans)):
            self._warm.controls.update(solution.controls)
            self._warm.prices.update(solution.prices)
            for cav, controls in plans.items():
                self._committed[cav] = context.stage, game.states[game.index[cav]], controls

    def _unplanned(self, player: Player) -> Player:
        """A CAV without a new plan is an obstacle: on its last plan, unless it shows hazards."""
        setup, vehicle, steps = self._setup, player.vehicle, self._setup.rules.steps
        stage, states, controls = self._committed.get(
            vehicle.id, (0, player.start, np.zeros((0, 2)))
        )
        driven = (self._stage - stage) * setup.stage_steps
        if driven < len(controls) and vehicle.id not in self._hazards:
            fixed = roll_out(vehicle, states[driven], shifted(controls, driven, steps))
            planned = len(controls) - driven
        else:
            fixed, planned = coast(vehicle, player.start * [1, 1, 1, 0], steps), 0
        loose = vehicle.dt * np.clip(np.arange(steps + 1) - planned, 0, setup.stage_steps)
        along = 0.5 * _UNPLANNED_ACCELERATION * np.minimum(loose, 1.2) ** 2 + setup.margin * (
            loose > 0
        )
        margin = np.column_stack([along, np.zeros(steps + 1)])
        return Player(vehicle, fixed[0], fixed=fixed, margin=margin, exact=False)
