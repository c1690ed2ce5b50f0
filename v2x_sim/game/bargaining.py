"""The rounds with shared prices, for one choice of who passes whom.

In a round, each player whose problem has changed takes a turn (`response`), and then the prices are
updated (`shared`). A player is *linked* only to those whose constraints with it are near, and every
other pair is checked after each round. So whoever is far from all others answers at once, and one
round ends a game in which nobody is in another's way.

The *last pass* makes the strategies feasible. Outward from one player, each keeps its constraints
with those before it as hard ones. It can follow any round.
"""

from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import replace
from math import hypot, log10, sqrt

import numpy as np

from v2x_sim.game.equilibrium import Equilibrium
from v2x_sim.game.links import link_of, take_link
from v2x_sim.game.pairs import FREE, STIFF, survey
from v2x_sim.game.price_update import update_prices
from v2x_sim.game.rules import Rules
from v2x_sim.game.shared import PairPrices, Update, pliancy
from v2x_sim.game.strategies import Link, Strategy
from v2x_sim.game.turn_order import by_colour, graph_of, outward
from v2x_sim.model.arrays import Array, X
from v2x_sim.model.neighbours import connected_groups
from v2x_sim.solver.constraints.assembly import MOST_SHARED
from v2x_sim.solver.constraints.rows import empty_rows

_NEAR = 1.5  # m: a pair that comes this close to a constraint is linked
_TIGHT = 0.1  # m: in the last pass, a pair this close to a constraint is passed through
_FREE_ROUNDS = 6  # for each digit of the step tolerance: after them, penalty weights only rise
_OPEN_ROUNDS = 3  # in which a pair's passing order follows its players' strategies
_RANKS = {(True, False): 0, (False, False): 1, (False, True): 2, (True, True): 3}  # (human, steers)
_RESIDUAL_COUNTS = 3.0  # times as much as a step of the same size, since it is at a few steps only


def digits_of(rules: Rules) -> float:
    """Return the digits of accuracy that the step tolerance asks for, and at least two."""
    return max(-log10(rules.step_tolerance), 2.0)


class Bargaining:
    """The strategies, links and prices between two rounds.

    Attributes:
        now: The present strategies, and the pairs as measured on them.
        books: The prices of each pair that has been pressed, by its place among the pairs.
        due: The players whose problem has changed since their last turn.
        rounds: How many have been played since this choice of passing order was made.
    """

    def __init__(self, now: Equilibrium, books: dict[int, PairPrices]) -> None:
        now.problem = now.problem._replace(pliancy=pliancy(now.z.shape[2] - 1, now.problem.dt))
        self.now = now
        self.books = books
        self.rounds = 0
        players = now.problem.players
        fixed = players["fixed"].tolist()
        self._steers = players["steers"].tolist()
        self._human = players["human"].tolist()
        deciding = [i for i, is_fixed in enumerate(fixed) if not is_fixed]
        places = now.z[:, X, 0].tolist()
        self._along = sorted(deciding, key=lambda i: -places[i])
        self.due = set(deciding)
        self._ends = list(zip(now.pairs["rear"].tolist(), now.pairs["front"].tolist(), strict=True))
        self._shared = {n for n, (i, j) in enumerate(self._ends) if not (fixed[i] or fixed[j])}
        self._pairs_of: dict[int, list[int]] = {i: [] for i in range(len(fixed))}
        for n, ends in enumerate(self._ends):
            for i in ends:
                self._pairs_of[i].append(n)
        self._workspace = np.empty_like(now.z), empty_rows(MOST_SHARED, now.z.shape[2] - 1)
        self._lock(books)
        near, _ = self._measure(deciding)
        self._linked = near.union(books)
        self._active = set(books)  # the pairs that pay or are pressed
        self._opening = near.difference(books)  # those whose first player has nothing to answer yet
        self._place: dict[int, int] = {}  # each player's in this round
        self._last_pass = False
        self._last_passes = 0

    def copy(self) -> "Bargaining":
        """Return one that can be played on, leaving this one alone."""
        other = copy(self)
        other.now = self.now.copy()
        other.books = dict(self.books)
        return other

    def reopen(self, n: int, players: list[int], rho: float | None, alone: bool) -> None:
        """Start some players again, with pair n in the passing order that it has now.

        Args:
            n: The pair.
            players: Those who start again. All of their pairs lose their prices.
            rho: If given, it replaces pair n's first penalty weight.
            alone: Whether they take their first turn as if nobody else played.
        """
        theirs = {m for i in players for m in self._pairs_of[i]} & self._shared
        for m in theirs:
            self.books.pop(m, None)
            self.now.pairs["link"][m] = FREE
        self._lock([n])
        if rho:
            self.books[n] = replace(self._book(n), rho=rho)
        self._linked = self._linked | {n}
        self._active = self._active | {n}
        self.due = set(self.pressed_with(n)).intersection(self._players_of(self._active))
        self.due.update(players)
        self._opening = theirs
        self.rounds = 0
        if alone:
            self._linked = self._linked - theirs

    def pressed_with(self, n: int) -> list[int]:
        """Return the players of pair n, and all whom tight pairs link to them."""
        pairs = self.now.pairs
        tight = [m for m in self._shared if m in self._active or pairs["clearance"][m] < _NEAR]
        groups = connected_groups([self._ends[m] for m in (n, *sorted(tight))], self._along)
        return next(group for group in groups if self._ends[n][0] in group)

    def turns(self, last_pass: bool) -> list[int]:
        """Begin a round, and return its players in the order of their turns."""
        self._last_pass = last_pass
        self._last_passes += last_pass
        order = self._outward() if last_pass else self._coloured()
        self._place = {i: place for place, i in enumerate(order)}
        return order

    def links(self, ticket_of: Callable[[int], int], i: int, hard_give: float) -> list[Link]:
        """Return a player's links in this round.

        Args:
            ticket_of: Gives the ticket of the motion that another player has by then.
            i: The player.
            hard_give: The inverse penalty weight that stands for a hard constraint.
        """
        links = []
        for n in self._pairs_of[i]:
            other = sum(self._ends[n]) - i
            is_first = self._place.get(other, -1) > self._place[i]
            if n not in self._linked or (is_first and n in self._opening):
                continue
            link = link_of(self.now.pairs[n], i, ticket_of(other))
            links.append(link)
            if n not in self._shared:
                continue
            if self._last_pass and not is_first:
                link.give = hard_give
                continue
            book = self._book(n)
            link.give = 1.0 / (book.low if is_first else book.rho)
            if book.highest:
                link.prices = book.prices.astype(np.float32)  # as they travel
        return links

    def take_obstacles(self, i: int, answer: Strategy, player_of: Callable[[int], int]) -> None:
        """Take over how player i passes the obstacles in its way, which is for it to choose."""
        bound_by = {player_of(link.other): link for link in answer.bound_by}
        for n in self._pairs_of[i]:
            if n in self._linked and n not in self._shared:
                pair = self.now.pairs[n]
                link = bound_by.get(sum(self._ends[n]) - i)
                pair["link"] = STIFF if link else FREE
                if link:
                    take_link(pair, i, link)

    def close_round(self, before: Array, rules: Rules) -> tuple[float, bool]:
        """Measure the new strategies, update the prices, and settle who is due next.

        Args:
            before: The z that the round began with.
            rules: The tolerances. A knot of players that meets them by itself takes no more turns.

        Returns:
            The size of the round's step, m, and whether every pressed pair was linked in it. The
            step leaves out those who are in nobody's way, since their answers are final.
        """
        rears = self.now.pairs["rear"]
        booked = {n: rears[n] for n in self.books}
        near, pressed = self._measure(list(self._place))
        self.rounds += 1
        self._opening = set()
        self.books = {n: book for n, book in self.books.items() if rears[n] == booked[n]}
        untold = pressed - self._linked
        pressing = pressed & self._shared
        self._linked = self._linked | near
        if not (untold or pressing or self._active):
            self.due = set()
            return 0.0, True
        moves = self.now.z[:, :4] - before[:, :4]
        played = set() if self._last_pass else (pressing | self._active) - untold
        played = {n for n in played if not self._place.keys().isdisjoint(self._ends[n])}
        firming = self.rounds > _FREE_ROUNDS * digits_of(rules)
        residuals = {n: self._update(n, moves, firming) for n in sorted(played)}
        active = pressing.union(self.highest_prices())
        open_pairs = active | self._active | untold
        self.due = self._players_of(open_pairs)
        self._active = active
        if self.rounds >= _OPEN_ROUNDS:
            self._lock(active)
        step = _step(moves[sorted(self.due)], residuals.values())
        knots = connected_groups([self._ends[n] for n in open_pairs], self.due)
        for knot in knots if len(knots) > 1 else ():
            theirs = open_pairs.intersection(n for i in knot for n in self._pairs_of[i])
            own_step = _step(moves[knot], (residuals.get(n, 0.0) for n in sorted(theirs)))
            if theirs.isdisjoint(untold) and self._has_settled(knot, theirs, own_step, rules):
                self.due.difference_update(knot)
        return step, not untold

    def highest_prices(self) -> dict[int, float]:
        """Return the highest price of each pair that pays, by its place."""
        return {n: book.highest for n, book in self.books.items() if book.highest}

    def soft_cost(self) -> float:
        """Return the cost of the shared constraints that are soft, which no player quotes."""
        penalties = self.now.pairs["penalty"]
        return float(sum(penalties[n] for n in sorted(self._active)))

    def is_shared(self, n: int) -> bool:
        """Return whether both players of pair n decide."""
        return n in self._shared

    def _has_settled(self, knot: list[int], pairs: set[int], step: float, rules: Rules) -> bool:
        """Return whether some players meet the stopping criterion by themselves."""
        now = self.now
        deviation = np.linalg.norm(now.z[knot, :4] - now.problem.target[knot, :4])
        violation = max(now.pairs["intrusion"][n] for n in pairs)
        is_small = step <= rules.step_tolerance * deviation
        return bool(is_small and violation <= rules.violation_tolerance)

    def _measure(self, moved: list[int]) -> tuple[set[int], set[int]]:
        """Survey these players' pairs. Return all pairs that are near, and all that are pressed."""
        now = self.now
        mask = np.zeros(len(now.z), bool)
        for i in moved:
            mask[i] = True
        survey(now.problem, now.pairs, mask, now.z, *self._workspace, _NEAR)
        near = set()
        pressed = set()
        columns = (now.pairs[name].tolist() for name in ("clearance", "penalty", "minds_gap"))
        for n, (clearance, penalty, minds_gap) in enumerate(zip(*columns, strict=True)):
            if clearance < _NEAR or minds_gap:
                near.add(n)
            if clearance < 0.0 or penalty > 0.0:
                pressed.add(n)
        return near, pressed

    def _lock(self, places: Iterable[int]) -> None:
        """Have these pairs keep their passing order."""
        links = self.now.pairs["link"]
        for n in places:
            links[n] = STIFF

    def _update(self, n: int, moves: Array, firming: bool) -> float:
        """Update pair n's book, and return its residual, m."""
        now = self.now
        book = self._book(n)
        prices = book.prices.copy()
        first = min(self._ends[n], key=lambda i: self._place.get(i, -1))
        move = moves[first, :2].ravel()
        figures = update_prices(
            now.problem, now.pairs, n, now.z, *self._workspace, prices, book.rho, move
        )
        update = Update(prices, *figures, move)
        if update.highest or n in self.books:
            steering = self._is_steering(n)
            self.books[n] = book.updated(update, steering, self._is_squeezed(n), firming)
        return update.residual

    def _coloured(self) -> list[int]:
        """Lane keepers answer before those who steer, and the humans before or after all CAVs."""
        ends = [self._ends[n] for n in sorted(self._linked & self._shared)]
        ranks: dict[int, list[int]] = {}
        for i in self._along:
            if i in self.due:
                ranks.setdefault(_RANKS[self._human[i], self._steers[i]], []).append(i)
        return [i for rank in sorted(ranks) for i in by_colour(graph_of(ranks[rank], ends))]

    def _outward(self) -> list[int]:
        """Return those who take a turn in the last pass. The root of each set stays as it is."""
        pairs = self.now.pairs
        violated = set(np.flatnonzero(pairs["intrusion"] > 0.0).tolist())
        tight = [self._ends[n] for n in sorted(self._shared) if pairs["clearance"][n] < _TIGHT]
        ranks = [
            2 * steers - human for steers, human in zip(self._steers, self._human, strict=True)
        ]
        violating = self._players_of(violated)
        blocked = self._players_of(violated - self._shared)
        order = []
        for members in outward(graph_of(self._along, tight), ranks):
            if self._last_passes % 2 == 0:  # the last one fell short, so the others give way
                members.reverse()
            if violating.intersection(members):
                order += members if members[0] in blocked else members[1:]
        return order

    def _book(self, n: int) -> PairPrices:
        return self.books.get(n) or PairPrices.none(self.now.z.shape[2] - 1, self._is_steering(n))

    def _is_steering(self, n: int) -> bool:
        one, other = self._ends[n]
        return bool(self._steers[one] or self._steers[other])

    def _is_squeezed(self, n: int) -> bool:
        """Return whether a player of pair n steers, and is pressed from its other end too."""
        rears = self.now.pairs["rear"]
        return any(
            m in self.books and (rears[m] == i) != (rears[n] == i)
            for i in self._ends[n]
            if self._steers[i]
            for m in self._pairs_of[i]
        )

    def _players_of(self, places: Iterable[int]) -> set[int]:
        """Return the deciding players of some pairs."""
        return {i for n in places for i in self._ends[n]}.intersection(self._along)


def _step(moves: Array, residuals: Iterable[float]) -> float:
    """Return the size of a round's step, m, from the states' moves and the pairs' residuals."""
    flat = moves.ravel()
    return max(sqrt(flat @ flat), _RESIDUAL_COUNTS * hypot(*residuals))
