"""The CAVs' own game: true weights, against the predicted humans and whoever gets no new plan."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import chain

from v2x_sim.game.rules import Player
from v2x_sim.game.warm_start import WarmStart
from v2x_sim.model.arrays import Array
from v2x_sim.network.border import Committed
from v2x_sim.network.reports import phase_of
from v2x_sim.network.setups import RsuSetup
from v2x_sim.rsu.coordination.agreement import agree
from v2x_sim.rsu.coordination.groups import groups_of, in_conflict, unplanned, within_reach
from v2x_sim.rsu.coordination.retries import solve_plan
from v2x_sim.rsu.neighbours import Neighbours
from v2x_sim.rsu.roster import Roster
from v2x_sim.rsu.tasks import StageContext, Task, side_by_side

# Shares of the deadline. What is left after the last is kept for the decision, so that a stage
# that runs out of time still ends in an abort, and the CAVs keep their old plans.
_OUTLOOK_BY, SOLVED_BY, _VOTES_BY = 0.5, 0.82, 0.88


@dataclass
class _Solved:
    """A group whose game has ended with feasible plans."""

    game: str
    players: list[Player]
    solution: WarmStart
    paths: dict[str, Array]  # of its CAVs


class Planner:
    """Plans each group of vehicles that can meet, and remembers what was committed."""

    def __init__(self, setup: RsuSetup, roster: Roster) -> None:
        self._setup, self._roster, self._warm = setup, roster, WarmStart()
        self.committed: dict[str, Committed] = {}
        self._step = 0  # at which this stage's plans start

    def plan(
        self,
        context: StageContext,
        starts: Mapping[str, Array],
        predicted: Mapping[str, list[Player]],
        hazards: set[str],
        neighbours: Neighbours,
    ) -> Task[None]:
        """Solve the groups side by side, settle the borders, and commit what has converged.

        `starts` are everyone's expected states at `context.start`, and `predicted` the humans,
        each with a player for every likely intent.
        """
        context.charge("plan")
        own, self._step = set(self._roster.own("cav")) - hazards, context.start
        self.committed = {name: plan for name, plan in self.committed.items() if name in own}
        context.deadline_share = _OUTLOOK_BY
        players = yield from self._players(context, starts, predicted, hazards, neighbours)
        context.deadline_share = SOLVED_BY
        groups = groups_of(players, self._setup.rules)
        if context.silent and not groups:
            context.open_game(context.named("plan", context.name, 1)).failure = "no CAV was heard"
        warm = self._warm_start(context)
        outcomes = yield from side_by_side(
            self._solve(context, context.named("plan", g[0].vehicle.id, len(groups)), g, warm)
            for g in groups
        )
        solved = [outcome for outcome in outcomes if outcome]
        paths = {name: path for group in solved for name, path in group.paths.items()}
        context.deadline_share = _VOTES_BY
        ahead = yield from neighbours.share_plans(paths)
        outcomes = yield from side_by_side(
            self._give_way(context, group, ahead, neighbours) for group in solved
        )
        yield from self._commit(context, [outcome for outcome in outcomes if outcome])

    def _players(
        self,
        context: StageContext,
        starts: Mapping[str, Array],
        predicted: Mapping[str, list[Player]],
        hazards: set[str],
        neighbours: Neighbours,
    ) -> Task[list[Player]]:
        """Return everyone in sight, in order of id. Only this RSU's own CAVs may decide."""
        vehicles, rules = self._roster.vehicles, self._setup.rules
        others = [name for name in vehicles if name not in predicted]
        everyone = WarmStart().players(others, vehicles, starts, rules.steps)
        players = {p.vehicle.id: p for p in (*chain(*predicted.values()), *everyone)}
        shown = neighbours.seen_from(ahead=True) | neighbours.seen_from(ahead=False)
        outlook = yield from neighbours.share_outlook(
            {name: predicted.get(name) or [self._unplanned(players[name])] for name in shown}
        )
        context.charge("plan")
        records = vehicles | {human.id: human for human in outlook.humans}
        for name, path in outlook.paths.items():
            margin = outlook.margins[name]
            players[name] = Player(records[name], path[0], fixed=path, margin=margin)
        for name in (context.silent | self._roster.foreign) - outlook.paths.keys():
            players[name] = self._unplanned(players[name])
        for border in neighbours.silent:
            # A CAV behind that shows hazard lights has no plan, and gets none without our word.
            unknown = [n for n in border.theirs if border.ahead or n not in hazards]
            cavs = [name for name in unknown if vehicles[name].kind == "cav"]
            for name in sorted(within_reach(list(players.values()), cavs, rules)):
                context.report.unplanned[name] = f"no word in time from {border.rsu}"
                players[name] = self._unplanned(players[name])
        for name in self._roster.own("cav") if rules.stopping else ():
            players[name].stops = players[name].fixed is None
        return [players[name] for name in sorted(players)]

    def _warm_start(self, context: StageContext) -> WarmStart:
        """Start from the last plans, and a CAV that has none from the prediction."""
        foreseen = WarmStart(
            {
                name: controls
                for game in context.report.games
                if phase_of(game.name) == "predict" and game.converged
                for name, controls in game.controls.items()
            }
        )
        if self._setup.lead_steps:
            foreseen = foreseen.after(self._setup.lead_steps)
        return WarmStart({**foreseen.controls, **self._warm.controls}, self._warm.prices)

    def _solve(
        self, context: StageContext, name: str, players: list[Player], warm: WarmStart
    ) -> Task[_Solved | None]:
        """Solve; and while that fails, leave out the silent or the offenders and solve again."""
        for attempt in range(1, len(players) + 1):
            report = context.open_game(name if attempt == 1 else f"{name}:{attempt}")
            game = yield from solve_plan(context, report, players, warm)
            cavs = {n for n in report.controls if self._roster.vehicles[n].kind == "cav"}
            if game.verdict.feasible:
                states = game.states
                paths = {cav: states[game.index[cav]] for cav in sorted(cavs)}
                return _Solved(report.name, players, WarmStart.of(game), paths)
            clashing = {n for conflict in report.conflicts for n in conflict}
            left_out = cavs & context.silent or cavs & clashing or cavs
            if context.time_left() <= 0.0:
                left_out = cavs
            context.report.unplanned.update(dict.fromkeys(sorted(left_out), report.failure))
            if left_out == cavs:
                break
            players = [self._unplanned(p) if p.vehicle.id in left_out else p for p in players]
        return None

    def _give_way(
        self,
        context: StageContext,
        group: _Solved,
        ahead: Mapping[str, Array],
        neighbours: Neighbours,
    ) -> Task[_Solved | None]:
        """Return a group whose plans agree with the new ones `ahead`, or None if it cannot.

        In a conflict, the CAVs near that border plan again. Those whose plans have been sent to
        the neighbour behind must keep them.
        """
        vehicles, rules = self._roster.vehicles, self._setup.rules
        near = {n: path for n, path in group.paths.items() if n in neighbours.seen_from(ahead=True)}
        for border in neighbours.silent:
            cavs = [n for n in border.theirs if border.ahead and vehicles[n].kind == "cav"]
            if within_reach(group.players, cavs, rules):
                reason = f"no word in time from {border.rsu}"
                context.report.unplanned.update(dict.fromkeys(group.paths, reason))
                return None
        clashing = in_conflict(near, ahead, vehicles, rules)
        if not clashing:
            return group
        movable = near.keys() - neighbours.seen_from(ahead=False)
        players = [
            p
            if p.vehicle.id in movable or p.vehicle.id not in group.paths
            else replace(p, fixed=group.paths[p.vehicle.id])
            for p in group.players
        ]
        for name, path in ahead.items():  # each stands there twice: on its old plan and its new
            twin = replace(vehicles[name], id=f"{name} (new plan)")
            players.append(Player(twin, path[0], fixed=path))
        if clashing <= movable:
            report = context.open_game(f"{group.game}:border")
            game = yield from solve_plan(context, report, players, group.solution)
            if game.verdict.feasible:
                controls = {**group.solution.controls, **WarmStart.of(game).controls}
                paths = group.paths | {name: game.states[game.index[name]] for name in movable}
                solution = replace(group.solution, controls=controls)
                return _Solved(report.name, players, solution, paths)
        reason = "its group's plans met those of the next stretch"
        context.report.unplanned.update(dict.fromkeys(group.paths, reason))
        return None

    def _commit(self, context: StageContext, groups: list[_Solved]) -> Task[None]:
        plans = {g.game: {cav: g.solution.controls[cav] for cav in g.paths} for g in groups}
        agreed = yield from agree(context, plans, _VOTES_BY)
        self._warm = WarmStart()
        for group in groups:
            if agreed.issuperset(group.paths):
                self._warm.controls.update(group.solution.controls)
                self._warm.prices.update(group.solution.prices)
                for cav, path in group.paths.items():
                    self.committed[cav] = Committed(self._step, path[0], plans[group.game][cav])
        self._warm = self._warm.after(self._setup.stage_steps)

    def _unplanned(self, player: Player) -> Player:
        return unplanned(player, self.committed.get(player.vehicle.id), self._step, self._setup)
