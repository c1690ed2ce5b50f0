"""The default method: Algorithm 1 with shared prices, which ends at the variational equilibrium.

This is the side of whoever keeps the prices and judges the stopping criterion. It solves nobody's
problem, and needs nobody's weights. It plays a `Bargaining` until that converges or is stuck, then
plays other passing orders where they are worth it, and ends with the cheapest feasible outcome.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

from v2x_sim.game.bargaining import Bargaining, digits_of
from v2x_sim.game.base import Variant
from v2x_sim.game.linearised import linearised_section
from v2x_sim.game.links import swap_ends
from v2x_sim.game.other_orders import (
    AFRESH,
    WAITING,
    Way,
    cheaper_ways,
    reopened,
    waits_again,
    ways_out,
)
from v2x_sim.game.rounds import RoundGame
from v2x_sim.game.rules import Player, Rules, Verdict
from v2x_sim.game.shared import PairPrices, PriceList
from v2x_sim.game.strategies import Strategy, Turn
from v2x_sim.model.arrays import Array

_HARD_GIVE = 1e-3  # of the violation tolerance: m^2 for a unit of cost, in the last pass
_UNPAYABLE = 2e4  # cost per metre: a price this high means that no strategies meet the constraints
_PATIENCE = 20  # rounds of one passing order, for each digit of the step tolerance
_MOST_TRIALS = 4  # of other passing orders in one game
_HOPELESS_WAITING, _HOPELESS_PER_STEP = 0.3, 1.5  # the share by which a trial may cost more


@dataclass(frozen=True)
class _Feasible:
    """A round's outcome whose strategies may be driven."""

    bargaining: Bargaining  # which has moved on since, unless it had converged
    latest: dict[int, int]
    cost: float
    verdict: Verdict


class PriceGame(RoundGame):
    """See `RoundGame` for the first four arguments.

    Args:
        prices: Those of an earlier game, which belong to the players' warm start.
        explore: Whether other passing orders than a warm start's are tried.
    """

    def __init__(
        self,
        players: Iterable[Player],
        rules: Rules,
        weights: Mapping[str, Array],
        tickets: Iterator[int] | None = None,
        prices: PriceList | None = None,
        explore: bool = True,
    ) -> None:
        super().__init__(players, rules, weights, tickets)
        self._explore = explore or not self.warm
        self._bargaining = Bargaining(self.outcome, self._carried_over(prices or {}), rules)
        self._patience = round(_PATIENCE * digits_of(rules))
        self._best: _Feasible | None = None
        self._tried: list[Way] = []
        self._afresh: set[int] = set()  # who has been tried from its reference again
        self._stuck: Bargaining | None = None  # the first that was, from which ways out start
        self._latest_when_stuck: dict[int, int] = {}
        self._wants_last_pass = False
        self._is_last_pass = False
        self._hurry = False
        self._restarted: set[int] = set()  # who begins a trial from its reference

    def turns(self, hurry: bool = False) -> dict[str, Turn]:
        """See `RoundGame`."""
        bargaining = self._bargaining
        self._hurry = hurry
        violated = self.verdict.violation > self.rules.violation_tolerance
        is_last_round = self.verdict.round + 1 >= self.rules.max_rounds
        wanted = self._wants_last_pass or is_last_round or (hurry and not self._is_last_pass)
        self._is_last_pass = wanted and violated and bargaining.rounds > 0
        hard_give = _HARD_GIVE * self.rules.violation_tolerance
        is_opening = self._explore and not (bargaining.rounds or self._tried)
        bidding = is_opening and not self.rules.road  # under which references are not public
        turns = {}
        for i in bargaining.turns(self._is_last_pass):
            links = bargaining.links(self._ticket_of, i, hard_give, bidding)
            is_restarted = i in self._restarted
            has_strategy = i in self.latest or (bool(links) and self._has_warm_start(i))
            turn = turns[self.names[i]] = self._turn(i, has_strategy and not is_restarted)
            turn.links = links
            turn.waits = is_restarted and self._tried[-1][1] == WAITING
            turn.explore = self._explore and bargaining.rounds < 2 and not self._tried
            self.latest[i] = turn.ticket
        self._restarted = set()
        return turns

    def advance(self, answers: Mapping[str, Strategy]) -> Verdict:
        """See `RoundGame`."""
        bargaining = self._bargaining
        self._take(answers)
        for name, answer in answers.items():
            bargaining.take_obstacles(self.index[name], answer, self._player_of)
            bargaining.take_bids(self.index[name], answer, self._player_of)
        moved, all_told, price, deviation, violation = bargaining.close_round()
        hopeless = set()
        for i in self._unsolved:
            bargaining.due[i] = True
            if self.strategy_of(i).blocked:
                hopeless.add(i)
        verdict = self.judge(moved, deviation, violation, price, all_told)
        feasible = verdict.violation <= self.rules.violation_tolerance and not self._unsolved
        if feasible and self.is_finite:
            self._keep_if_best(verdict)
        is_close = verdict.step <= self.rules.step_tolerance or bargaining.rounds == self._patience
        self._wants_last_pass = is_close and not self._is_last_pass
        is_stuck = price > _UNPAYABLE or bargaining.rounds > self._patience
        if hopeless:
            self.fail("no strategies meet the constraints", self._blocked(hopeless))
        elif is_stuck and not verdict.stop:
            self._stuck = self._stuck or bargaining
            self.fail("the prices did not settle", self._offenders())
        if self.verdict.stop or self._is_hopeless_trial(verdict):
            self._go_on_or_finish()
        return self.verdict

    def interrupt(self, reason: str, keep_best: bool) -> None:
        """See `RoundGame`."""
        super().interrupt(reason, keep_best)
        if keep_best:
            self._finish()

    def price_list(self) -> dict[tuple[str, str], PairPrices]:
        """See `Game`."""
        pairs = self.outcome.pairs
        bargaining = self._bargaining
        return {
            (self.names[pairs["rear"][n]], self.names[pairs["front"][n]]): bargaining.carried_on(n)
            for n in bargaining.highest_prices()
        }

    def pays(self, name: str) -> bool:
        """See `Game`."""
        return name in self._paying()

    def sensitivity(self, name: str, variants: Iterable[Variant]) -> list[Array]:
        """See `Game`. The others answer the change too, by the weights that the game was given."""
        me = self.index[name]
        section = linearised_section(self.outcome, self._bargaining.books, me)
        return self._moves(self.outcome, section, me, variants)

    def _carried_over(self, prices: PriceList) -> dict[int, PairPrices]:
        """Return the books of the pairs that have prices, and give those their old order."""
        if not prices:
            return {}
        pairs = self.outcome.pairs
        warm = {p.vehicle.id for p in self.players if p.fixed is None and p.controls is not None}
        books = {}
        columns = (pairs[name].tolist() for name in ("rear", "front", "in_line"))
        for n, (rear, front, in_line) in enumerate(zip(*columns, strict=True)):
            ends = self.names[rear], self.names[front]
            book = prices.get(ends)
            if book is None and not in_line:
                book = prices.get((ends[1], ends[0]))
            if book is None or not warm.issuperset(ends):
                continue
            if ends not in prices:
                swap_ends(pairs[n])
            books[n] = book
        return books

    def _has_warm_start(self, i: int) -> bool:
        """A lane keeper's problem has one minimum, so its old plan is not worth sending."""
        player = self.players[i]
        return player.vehicle.changes_lane and player.controls is not None

    def _player_of(self, ticket: int) -> int:
        return self.index[self.motions[ticket].vehicle.id]

    def _paying(self) -> set[str]:
        pairs = self.outcome.pairs
        pressed = (pairs["penalty"] > 0.0) | (pairs["clearance"] < 1e-3)
        pressed[list(self._bargaining.highest_prices())] = True
        return {self.names[i] for end in ("rear", "front") for i in pairs[end][pressed].tolist()}

    def _blocked(self, players: set[int]) -> list[tuple[int, ...]]:
        """Return each of these players with each obstacle in its way, or else alone."""
        found: list[tuple[int, ...]] = []
        for i in players:
            links = self.strategy_of(i).bound_by
            found += [(i, self._player_of(link.other)) for link in links] or [(i,)]
        return found

    def _quoted_cost(self) -> float:
        own = sum(self.strategy_of(i).cost for i in self.deciding)
        return own + self._bargaining.soft_cost()

    def _keep_if_best(self, verdict: Verdict) -> None:
        """An outcome that has converged beats any that has not, and otherwise the cheaper wins."""
        best = self._best
        cost = self._quoted_cost()
        if best and (not verdict.converged, cost) >= (not best.verdict.converged, best.cost):
            return
        self._best = _Feasible(self._bargaining, dict(self.latest), cost, verdict)

    def _is_hopeless_trial(self, verdict: Verdict) -> bool:
        """Return whether a trial repeats the best outcome, or costs more than it may yet gain."""
        if not (self._tried and self._best and self._best.verdict.converged):
            return False
        is_afresh = self._tried[-1][1] == AFRESH
        if is_afresh and waits_again(self._bargaining, self._best.bargaining, self._afresh):
            return True
        share = _HOPELESS_PER_STEP * verdict.step
        if self._tried[-1][1] == WAITING:
            share = min(share, _HOPELESS_WAITING)
        quoted = sum(self.strategy_of(i).cost for i in self.deciding)
        return quoted > (1.0 + share) * self._best.cost

    def _go_on_or_finish(self) -> None:
        """Begin the next trial of another passing order if one is left, or else end the game."""
        base = self._stuck
        ways: Iterable[Way] = ()
        if self._best and self._best.verdict.converged:
            base = self._best.bargaining
            ways = cheaper_ways(base, self._cold, self.warm) if self._explore else ()
        elif base and not self._best:
            ways = ways_out(base, self.warm)
        way = next(filter(self._is_new, ways), None)
        out_of_time = self._hurry or self.verdict.round >= self.rules.max_rounds
        if base is None or way is None or out_of_time or len(self._tried) >= _MOST_TRIALS:
            self._finish()
            return
        if self._best:
            self.latest = dict(self._best.latest)
        elif not self._tried:
            self._latest_when_stuck = dict(self.latest)
        else:
            self.latest = dict(self._latest_when_stuck)
        self._tried.append(way)
        self._bargaining, restarted = reopened(base, self._cold, way)
        self.outcome = self._bargaining.now
        self._restarted = set(restarted)
        if way[1] == AFRESH:
            self._afresh.update(restarted)
        self._unsolved = set()
        self._wants_last_pass = False
        self.verdict = replace(self.verdict, converged=False, failure="", conflicts=[])

    def _is_new(self, way: Way) -> bool:
        n, how = way
        is_covered = how == AFRESH and self.outcome.pairs["rear"][n] in self._afresh
        return way not in self._tried and not is_covered

    def _finish(self) -> None:
        """End with the best feasible outcome, or else with the failure that the verdict has."""
        best = self._best
        if best is None:
            return
        self._bargaining = best.bargaining
        self.outcome = best.bargaining.now
        self.latest = best.latest
        if best.verdict is self.verdict and best.verdict.converged:
            return
        if not best.verdict.converged:
            self._roll_out(self.names[i] for i in self.deciding)
        reason = "" if best.verdict.converged else self.verdict.failure
        self.verdict = replace(
            best.verdict,
            round=self.verdict.round,
            failure=reason and f"{reason}, so the best feasible strategies so far stand",
            conflicts=[],
            cut_short=not best.verdict.converged,
        )
