"""The rounds with shared prices, for one choice of who passes whom.

In a round, each player whose problem has changed takes a turn (`response`), and then the prices are
updated (`shared`). A player is *linked* only to those whose constraints with it are near, and every
other pair is checked after each round. So a first round without prices is one turn of everyone at
once, and ends the game if nobody is in another's way.

The *last pass* makes the strategies feasible. Outward from one player, each keeps its constraints
with those before it as hard ones. It can follow any round.
"""

from collections.abc import Callable, Collection, Iterable
from copy import copy

import numpy as np

from v2x_sim.game.strategies import Link, Strategy, single
from v2x_sim.game.equilibrium import Equilibrium
from v2x_sim.game.links import link_of, take_link
from v2x_sim.game.pairs import FREE, STIFF
from v2x_sim.game.shared import PairPrices, update_prices
from v2x_sim.game.turn_order import by_colour, graph_of, outward
from v2x_sim.model.arrays import Array, Mask, X
from v2x_sim.solver.options import OPTIONS

_NEAR = 1.5  # m: a pair that comes this close to a constraint is linked
_TIGHT = 0.1  # m: in the last pass, a pair this close to a constraint is passed through
_OPEN_ROUNDS = 3  # in which a pair's passing order follows its players' strategies
_RESIDUAL_COUNTS = 3.0  # times as much as a step of the same size, since it is at a few steps only


class Bargaining:
    """The strategies, links and prices between two rounds.

    Attributes:
        now: The present strategies, and the pairs as measured on them.
        books: The prices of each pair that has been pressed, by its place among the pairs.
        due: The players whose problem has changed since their last turn.
        rounds: How many have been played since this choice of passing order was made.
    """

    def __init__(self, now: Equilibrium, books: dict[int, PairPrices]) -> None:
        now.options = OPTIONS._replace(near=_NEAR)
        self.now = now
        self.books = books
        self.rounds = 0
        players = now.problem.players
        self._deciding = np.flatnonzero(~players["fixed"]).tolist()
        self._along = sorted(self._deciding, key=lambda i: -now.z[i, X, 0])
        self.due = set(self._deciding)
        self._is_shared = ~(players["fixed"][now.pairs["rear"]] | players["fixed"][now.pairs["front"]])
        now.pairs["link"][list(books)] = STIFF
        now.measure(self._deciding)
        self._linked = self._near() & ~self._is_shared
        self._linked[list(books)] = True
        self._active = set(books)  # the pairs that pay or are pressed
        self._opening: int | None = None  # a pair whose first player ignores the second for once
        self._place: dict[int, int] = {}  # each player's in this round
        self._last_pass = False

    def copy(self) -> "Bargaining":
        """Return one that can be played on, leaving this one alone."""
        other = copy(self)
        other.now = self.now.copy()
        other.books = dict(self.books)
        other._linked = self._linked.copy()
        return other

    def reopen(self, n: int, book: PairPrices) -> None:
        """Start pair n again with this `book`, in the passing order that it has now."""
        self.now.pairs["link"][n] = STIFF
        self.books[n] = book
        self._linked[n] = True
        self._active = self._active | {n}
        self.due = self._players_of(self._active)
        self._opening = n
        self.rounds = 0

    def turns(self, last_pass: bool) -> list[int]:
        """Begin a round, and return its players in the order of their turns."""
        self._last_pass = last_pass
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
        pairs = self.now.pairs
        links = []
        mine = self._linked & ((pairs["rear"] == i) | (pairs["front"] == i))
        for n in np.flatnonzero(mine).tolist():
            pair = pairs[n]
            other = int(pair["rear"] + pair["front"]) - i
            is_first = self._place.get(other, -1) > self._place[i]
            if is_first and n == self._opening:
                continue
            link = link_of(pair, i, ticket_of(other))
            links.append(link)
            if not self._is_shared[n]:
                continue
            if self._last_pass and not is_first:
                link.give = hard_give
                continue
            book = self._book(n)
            link.give = 1.0 / (book.low if is_first else book.rho)
            if book.prices.any():
                link.prices = single(book.prices)
        return links

    def take_obstacles(self, i: int, answer: Strategy, player_of: Callable[[int], int]) -> None:
        """Take over how player i passes the obstacles in its way, which is for it to choose."""
        pairs = self.now.pairs
        mine = ~self._is_shared & ((pairs["rear"] == i) | (pairs["front"] == i))
        pairs["link"][mine] = FREE
        for link in answer.bound_by:
            other = player_of(link.other)
            for n in np.flatnonzero(mine & (pairs["rear"] + pairs["front"] == i + other)):
                take_link(pairs[n], i, link)
                pairs["link"][n] = STIFF

    def close_round(self, before: Array) -> tuple[float, bool]:
        """Measure the new strategies, update the prices, and settle who is due next.

        Args:
            before: The z that the round began with.

        Returns:
            The size of the round's step, m, and whether every pressed pair was linked in it. The
            step leaves out those who are in nobody's way, since their answers are final.
        """
        pairs = self.now.pairs
        rears = pairs["rear"].copy()
        self.now.measure(list(self._place))
        self.rounds += 1
        self._opening = None
        for n in np.flatnonzero(pairs["rear"] != rears).tolist():
            self.books.pop(n, None)
        pressed = (pairs["clearance"] < 0.0) | (pairs["penalty"] > 0.0)
        untold = np.flatnonzero(pressed & ~self._linked).tolist()
        pressing = set(np.flatnonzero(pressed & self._is_shared).tolist())
        self._linked |= self._near()
        if not (untold or pressing or self._active):
            self.due = set()
            return 0.0, True
        moves = (self.now.z - before)[:, :4]
        played = sorted((pressing | self._active).difference(untold))
        residual = self._update(played, moves) if played and not self._last_pass else 0.0
        active = pressing | {n for n, book in self.books.items() if book.prices.any()}
        self.due = self._players_of({*active, *self._active, *untold})
        self._active = active
        if self.rounds >= _OPEN_ROUNDS:
            pairs["link"][list(active)] = STIFF
        moved = float(np.linalg.norm(moves[sorted(self.due)]))
        return max(moved, _RESIDUAL_COUNTS * residual), not untold

    def highest_prices(self) -> dict[int, float]:
        """Return the highest price of each pair that pays, by its place."""
        highest = {n: float(book.prices.max()) for n, book in self.books.items()}
        return {n: price for n, price in highest.items() if price > 0.0}

    def soft_cost(self) -> float:
        """Return the cost of the shared constraints that are soft, which no player quotes."""
        return float(self.now.pairs["penalty"][self._is_shared].sum())

    def is_shared(self, n: int) -> bool:
        """Return whether both players of pair n decide."""
        return bool(self._is_shared[n])

    def _update(self, played: list[int], moves: Array) -> float:
        """Update these pairs' books, and return the norm of their residuals, m."""
        books = {n: self._book(n) for n in played}
        prices, residuals = update_prices(self.now, books)
        steers = self.now.problem.players["steers"]
        for k, ends in enumerate(self._ends(played)):
            if prices[k].any() or played[k] in self.books:
                first, second = sorted(ends, key=lambda i: self._place.get(i, -1))
                self.books[played[k]] = books[played[k]].adapted(
                    prices[k], float(residuals[k]), moves[first, :2], bool(steers[second])
                )
        return float(np.linalg.norm(residuals))

    def _coloured(self) -> list[int]:
        """Lane keepers answer before those who steer, and the humans before or after all CAVs."""
        players = self.now.problem.players
        kinds = zip(players["human"].tolist(), players["steers"].tolist(), strict=True)
        ranks = [(3 if steers else 0) if human else (2 if steers else 1) for human, steers in kinds]
        ends = self._ends(self._linked & self._is_shared)
        order = []
        for rank in sorted({ranks[i] for i in self.due}):
            alike = [i for i in self._along if i in self.due and ranks[i] == rank]
            order += by_colour(graph_of(alike, ends))
        return order

    def _outward(self) -> list[int]:
        """Return those who take a turn in the last pass. The root of each set stays as it is."""
        pairs = self.now.pairs
        players = self.now.problem.players
        tight = self._is_shared & (pairs["clearance"] < _TIGHT)
        ranks = (2 * players["steers"] - players["human"]).tolist()
        violating = self._players_of(pairs["intrusion"] > 0.0)
        blocked = self._players_of((pairs["intrusion"] > 0.0) & ~self._is_shared)
        order = []
        for members in outward(graph_of(self._along, self._ends(tight)), ranks):
            if violating.intersection(members):
                order += members if members[0] in blocked else members[1:]
        return order

    def _book(self, n: int) -> PairPrices:
        return self.books.get(n) or PairPrices.none(self.now.z.shape[2] - 1)

    def _near(self) -> Mask:
        pairs = self.now.pairs
        near: Mask = (pairs["clearance"] < _NEAR) | pairs["minds_gap"]
        return near

    def _ends(self, which: Mask | Iterable[int]) -> list[tuple[int, int]]:
        pairs = self.now.pairs[which if isinstance(which, np.ndarray) else list(which)]
        return list(zip(pairs["rear"].tolist(), pairs["front"].tolist(), strict=True))

    def _players_of(self, which: Mask | Collection[int]) -> set[int]:
        """Return the deciding players of some pairs."""
        return {i for ends in self._ends(which) for i in ends}.intersection(self._deciding)
