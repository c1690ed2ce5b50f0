"""The rounds with shared prices, for one choice of who passes whom.

In a round, each player whose problem has changed takes a turn (`response`), and then the prices are
updated (`round_closing`). A player is *linked* only to those whose constraints with it are near,
and every other pair is checked after each round. So whoever is far from all others answers at once,
and one round ends a game in which nobody is in another's way.

The *last pass* makes the strategies feasible. Outward from one player, each keeps its constraints
with those before it as hard ones. It can follow any round.
"""

from collections.abc import Callable, Iterable, Mapping
from copy import copy
from math import log10
from typing import NamedTuple

import numpy as np

from v2x_sim.game.equilibrium import Equilibrium
from v2x_sim.game.links import take_link
from v2x_sim.game.pairs import FREE, STIFF
from v2x_sim.game.penalty_weights import carried_weights, first_weights
from v2x_sim.game.round_closing import FIRMING, LAST_PASS, NEAR, OPENING, PRICING, close_round
from v2x_sim.game.rules import Rules
from v2x_sim.game.shared import BOOK, Books, PairPrices, empty_books, pliancy
from v2x_sim.game.strategies import Link, Strategy
from v2x_sim.game.turn_order import by_colour, graph_of, outward
from v2x_sim.model.arrays import X
from v2x_sim.model.neighbours import connected_groups
from v2x_sim.solver.problem import PAIR

_TIGHT = 0.1  # m: in the last pass, a pair this close to a constraint is passed through
_FREE_ROUNDS = 6  # for each digit of the step tolerance: after them, penalty weights only rise
_RANKS = {(True, False): 0, (False, False): 1, (False, True): 2, (True, True): 3}  # (human, steers)
_FORM = PAIR[["rear", "firm", "lenient", "minds_gap"]]  # what a link takes from its pair
_TERMS = BOOK[["linked", "opening", "low", "rho", "highest"]]  # and from its book


class Figures(NamedTuple):
    """What a round has come to. `close_round` defines them."""

    moved: float  # m
    all_told: bool
    price: float
    deviation: float
    violation: float


def digits_of(rules: Rules) -> float:
    """Return the digits of accuracy that the step tolerance asks for, and at least two."""
    return max(-log10(rules.step_tolerance), 2.0)


class Bargaining:
    """The strategies, links and prices between two rounds.

    Args:
        now: The strategies to start from.
        carried: An earlier game's prices, by their pairs' places.
        rules: The tolerances.

    Attributes:
        now: The present strategies, and the pairs as measured on them.
        books: The pairs' prices and penalty weights.
        due: Whether each player's problem has changed since its last turn.
        rounds: How many have been played since this choice of passing order was made.
    """

    def __init__(self, now: Equilibrium, carried: Mapping[int, PairPrices], rules: Rules) -> None:
        steps = now.z.shape[2] - 1
        now.problem = now.problem._replace(pliancy=pliancy(steps, now.problem.dt))
        self.now = now
        self.books = empty_books(len(now.pairs), steps)
        self.rounds = 0
        self.due = np.empty(len(now.z), bool)
        self._tolerances = float(rules.step_tolerance), float(rules.violation_tolerance)
        self._free_rounds = _FREE_ROUNDS * digits_of(rules)
        players = now.problem.players
        fixed = players["fixed"].tolist()
        self._steers = players["steers"].tolist()
        self._human = players["human"].tolist()
        deciding = [i for i, is_fixed in enumerate(fixed) if not is_fixed]
        self._along = sorted(deciding, key=now.z[:, X, 0].tolist().__getitem__, reverse=True)
        self._ends = list(zip(now.pairs["rear"].tolist(), now.pairs["front"].tolist(), strict=True))
        self._shared = {n for n, (i, j) in enumerate(self._ends) if not (fixed[i] or fixed[j])}
        self._pairs_of: list[list[tuple[int, int]]] = [[] for _ in fixed]  # each with the other
        for n, (i, j) in enumerate(self._ends):
            self._pairs_of[i].append((n, j))
            self._pairs_of[j].append((n, i))
        for n, old in carried.items():
            self.books.prices[n] = old.prices
            book = self.books.entries[n]
            book["rho"] = old.rho
            book["low"] = old.low
            book["booked"] = True
            now.pairs["link"][n] = STIFF
        self._place = [-1 if is_fixed else 0 for is_fixed in fixed]  # each player's in this round
        self._last_pass = False
        self._last_passes = 0
        self._colouring: tuple[bytes, list[int]] = b"", []  # the last, after what it depends on
        self._views = now.pairs.view(_FORM), self.books.entries.view(_TERMS)
        self._close(OPENING)
        np.logical_not(players["fixed"], self.due)

    def copy(self) -> "Bargaining":
        """Return one that can be played on, leaving this one alone."""
        other = copy(self)
        other.now = self.now.copy()
        other.books = Books._make(part.copy() for part in self.books)
        other.due = self.due.copy()
        other._views = other.now.pairs.view(_FORM), other.books.entries.view(_TERMS)
        return other

    def reopen(self, n: int, players: list[int], rho: float | None, alone: bool) -> None:
        """Start some players again, with pair n in the passing order that it has now.

        Args:
            n: The pair.
            players: Those who start again. All of their pairs lose their prices.
            rho: If given, it replaces pair n's first penalty weight.
            alone: Whether they take their first turn as if nobody else played.
        """
        theirs = sorted({m for i in players for m, _ in self._pairs_of[i]} & self._shared)
        entries = self.books.entries
        for field in ("booked", "has_history", "highest"):
            entries[field][theirs] = 0
        self.books.prices[theirs] = 0.0
        for m in theirs:
            entries["rho"][m], entries["low"][m] = first_weights(entries["steering"][m])
        self.now.pairs["link"][theirs] = FREE
        self.now.pairs["link"][n] = STIFF
        book = entries[n]
        book["rear"] = self.now.pairs["rear"][n]
        book["linked"] = book["active"] = True
        if rho:
            book["rho"] = rho
            book["booked"] = True
        active = self._players_of(entries["active"].nonzero()[0].tolist())
        self.due[:] = False
        self.due[[*active.intersection(self.pressed_with(n)), *players]] = True
        entries["opening"] = False
        entries["opening"][theirs] = True
        self.rounds = 0
        if alone:
            entries["linked"][theirs] = False

    def pressed_with(self, n: int) -> list[int]:
        """Return the players of pair n, and all whom tight pairs link to them."""
        entries = self.books.entries
        is_tight = entries["shared"] & (entries["active"] | (self.now.pairs["clearance"] < NEAR))
        tight = [self._ends[m] for m in (n, *is_tight.nonzero()[0].tolist())]
        groups = connected_groups(tight, self._along)
        return next(group for group in groups if self._ends[n][0] in group)

    def turns(self, last_pass: bool) -> list[int]:
        """Begin a round, and return its players in the order of their turns."""
        self._last_pass = last_pass
        self._last_passes += last_pass
        order = self._outward() if last_pass else self._coloured()
        self._place = [-1] * len(self._place)
        for place, i in enumerate(order):
            self._place[i] = place
        self._forms = self._views[0].tolist()
        self._terms = self._views[1].tolist()
        self._prices = self.books.prices.astype(np.float32)  # as they travel
        return order

    def links(
        self, ticket_of: Callable[[int], int], i: int, hard_give: float, bidding: bool
    ) -> list[Link]:
        """Return a player's links in this round.

        Args:
            ticket_of: Gives the ticket of the motion that another player has by then.
            i: The player.
            hard_give: The inverse penalty weight that stands for a hard constraint.
            bidding: Whether a CAV that steers is invited to bid for the room of lane keepers.
        """
        links = []
        bidding = bidding and self._steers[i] and not self._human[i]
        for n, other in self._pairs_of[i]:
            linked, opening, low, rho, highest = self._terms[n]
            is_first = self._place[other] > self._place[i]
            if not linked or (is_first and opening):
                continue
            rear, firm, lenient, minds_gap = self._forms[n]
            link = Link(ticket_of(other), rear == i, firm, lenient, minds_gap)
            links.append(link)
            if n not in self._shared:
                continue
            if self._last_pass and not is_first:
                link.give = hard_give
                continue
            link.give = 1.0 / (low if is_first else rho)
            link.invites_bid = bidding and not (is_first or self._steers[other])
            if highest:
                link.prices = self._prices[n]
        return links

    def take_obstacles(self, i: int, answer: Strategy, player_of: Callable[[int], int]) -> None:
        """Take over how player i passes the obstacles in its way, which is for it to choose."""
        for n, other in self._pairs_of[i]:
            if n in self._shared or not self._terms[n][0]:
                continue
            link = next((link for link in answer.bound_by if player_of(link.other) == other), None)
            self.now.pairs["link"][n] = STIFF if link else FREE
            rear, firm, lenient, _ = self._forms[n]
            if link and (link.ahead, link.firm, link.lenient) != (rear == i, firm, lenient):
                take_link(self.now.pairs[n], i, link)

    def close_round(self) -> Figures:
        """Roll out the new controls and measure them, update the prices, and settle who is due."""
        self.rounds += 1
        phase = FIRMING if self.rounds > self._free_rounds else PRICING
        return self._close(LAST_PASS if self._last_pass else phase)

    def take_bids(self, i: int, answer: Strategy, player_of: Callable[[int], int]) -> None:
        """Note the prices that player i proposes, which closing the round takes over."""
        for offer in answer.bids:
            n = next(n for n, other in self._pairs_of[i] if other == player_of(offer.other))
            self.books.bids[n] = offer.prices

    def highest_prices(self) -> dict[int, float]:
        """Return the highest price of each pair that pays, by its place."""
        return {n: price for n, price in enumerate(self.books.entries["highest"].tolist()) if price}

    def carried_on(self, n: int) -> PairPrices:
        """Return what a later game takes over of pair n."""
        book = self.books.entries[n]
        weights = carried_weights(float(book["rho"]), float(book["low"]), book["steering"])
        return PairPrices(self.books.prices[n].copy(), *weights)

    def soft_cost(self) -> float:
        """Return the cost of the shared constraints that are soft, which no player quotes."""
        penalties = self.now.pairs["penalty"].tolist()
        return float(sum(penalties[n] for n in self._shared))

    def is_shared(self, n: int) -> bool:
        """Return whether both players of pair n decide."""
        return n in self._shared

    def _close(self, phase: int) -> Figures:
        now = self.now
        place = np.array(self._place)
        arrays = now.problem, now.pairs, self.books, now.z, place, self.due
        return Figures(*close_round(*arrays, phase, self.rounds, self._tolerances))

    def _coloured(self) -> list[int]:
        """Lane keepers answer before those who steer, and the humans before or after all CAVs."""
        linked = self.books.entries["linked"].tobytes()
        due = self.due.tobytes()
        if linked + due != self._colouring[0]:
            ends = [self._ends[n] for n in self._shared if linked[n]]
            ranks: dict[int, list[int]] = {}
            for i in self._along:
                if due[i]:
                    ranks.setdefault(_RANKS[self._human[i], self._steers[i]], []).append(i)
            order = []
            for _, members in sorted(ranks.items()):
                order += by_colour(graph_of(members, ends)) if len(members) > 2 else members
            self._colouring = linked + due, order
        return self._colouring[1]

    def _outward(self) -> list[int]:
        """Return those who take a turn in the last pass. The root of each set stays as it is."""
        pairs = self.now.pairs
        violated = {n for n, depth in enumerate(pairs["intrusion"].tolist()) if depth > 0.0}
        clearances = pairs["clearance"].tolist()
        tight = [self._ends[n] for n in sorted(self._shared) if clearances[n] < _TIGHT]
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

    def _players_of(self, places: Iterable[int]) -> set[int]:
        """Return the deciding players of some pairs."""
        return {i for n in places for i in self._ends[n]}.intersection(self._along)
