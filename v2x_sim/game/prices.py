"""The price method: vehicles answer prices, and a Newton step on the prices clears the zones."""

from collections.abc import Iterable, Mapping
from math import sqrt

import numpy as np

from v2x_sim.game.board import LEAST_DEVIATION, Game
from v2x_sim.game.market import Market
from v2x_sim.game.newton import NewtonStep, newton_step
from v2x_sim.game.rows import Rows
from v2x_sim.game.rules import Player, Rules, Verdict
from v2x_sim.game.zones import NEAR
from v2x_sim.model.arrays import HEADING, NO_INDICES, NO_VALUES, Array, Indices, Mask, X, Y, largest
from v2x_sim.model.dynamics import coast
from v2x_sim.model.neighbours import connected_groups
from v2x_sim.vehicle_qp.terms import Answer, Terms, levers

_SPRING = 0.3  # per m^2 and per unit of the highest price: holds a lane changer where expected
_TOKEN_PRICE = 1e-12  # puts a spring on an entry that would have no price
_HELD_STEPS, _HOLDING_SPRING = 6, 30.0  # and per m^2
_LEAST_SPRING = 0.5  # per m^2
_FIRST_RADIUS, _LEAST_RADIUS, _LARGEST_RADIUS = 0.8, 1e-9, 1.5  # m
_SURPRISE = 1.0  # of its move: a vehicle that misses its place by more is trusted less far
_CYCLING = 0.1
_RECOVER = 1.3
_SHORTFALL = 0.3  # of its move: as is one that stops this short of it
_RADIUS_GROWTH = 1.5
_NOTABLE_MISS = 0.02  # m
_TURNED_BACK = 0.6  # as is one whose step undoes this share of the last
_FIRST_PRECISION = 0.3  # m
_PRECISION = 0.15  # of the largest move
_SLACK_PRICES = 0.02  # of the step allowed: the mean clearance, by price, of a converged game
_HOPELESS_PRICE = 1e4
_HOPELESS_ROUNDS = 12  # in which no bounded prices could clear the zones


class PriceGame(Game):
    """Reaches the variational equilibrium. Only vehicles whose terms changed are asked again.

    `prices`, `paid` and `expected` have shape (players, 4, steps + 1).
    """

    def __init__(self, players: Iterable[Player], rules: Rules, wants_drift: bool = False) -> None:
        super().__init__(players, rules)
        self._wants_drift, count = wants_drift, len(self.players)
        shape = (count, 4, rules.steps + 1)
        self.prices = np.zeros(shape)  # what each player pays per unit of each entry, next round
        self._movable = np.zeros(shape, dtype=bool)
        for i in self.deciding:
            player, movable = self.players[i], self._movable[i]
            movable[:: 1 if player.vehicle.changes_lane else 2, 1:] = True
            movable[X : Y + 1, 1] = False
            if player.prices is not None:
                self.prices[i] = player.prices * movable
        self.paid = self.prices.copy()  # the prices that the present strategies answer
        self.expected = self.states.transpose(0, 2, 1).copy()
        self._levers = levers(rules.steps)
        self._spring = [_LEAST_SPRING * player.vehicle.changes_lane for player in self.players]
        self._springs, self._last_move = np.zeros((2, *shape))
        self._share = [1.0] * count
        self._radius = np.full(count, _FIRST_RADIUS)
        self.answers: dict[int, Answer] = {}
        self.steps: list[NewtonStep] = []
        self._fresh: set[int] = set()  # who has answered since the last prices
        self._earlier: dict[bytes, NewtonStep] = {}  # the last steps, by their rows
        self._keys, self._multipliers = NO_INDICES, NO_VALUES
        self._wanted = self._to_watch([self.near_entries(self.states)])
        self._watched = self._wanted.copy()
        for i in self.deciding:
            if self._wanted[i, HEADING, 1] and self.players[i].controls is None:
                self._hold_the_start(i)
        self._to_ask, self._relaxed_rounds = set(self.deciding), 0
        enough = 0.5 * rules.step_tolerance * LEAST_DEVIATION
        crowded = [np.count_nonzero(wanted) for wanted in self._wanted]
        self._precision = [_FIRST_PRECISION if c and not self.warm else enough for c in crowded]

    def _hold_the_start(self, index: int) -> None:
        """Ask a lane changer that starts at a zone's edge to coast at first.

        Its zone turns with it, so that only a narrow range of first headings is free. A first
        answer far outside that range would be a poor place to linearise.
        """
        player, early = self.players[index], np.s_[index, :, : _HELD_STEPS + 1]
        self.expected[early] = coast(player.vehicle, player.start, self.rules.steps).T[early[1:]]
        self.prices[early] = _TOKEN_PRICE * self._wanted[early]
        self._spring[index] = _HOLDING_SPRING

    def terms(self) -> dict[str, Terms]:
        """Return the next questions, by player."""
        return {self.names[i]: self.terms_of(i) for i in sorted(self._to_ask)}

    def terms_of(self, index: int, again: bool = False) -> Terms:
        """Return one player's next question, or `again` the one that its strategy answers."""
        watched = (self._watched if again else self._wanted)[index].ravel().nonzero()[0]
        prices = (self.paid if again else self.prices)[index].take(watched)
        spring = self._springs[index, X].max() if again else self._spring[index]
        return Terms(
            self.players[index].start,
            self.controls[index].copy(),
            watched,
            prices,
            (self.states[index].T if again else self.expected[index]).take(watched),
            float(spring) if np.count_nonzero(prices) else 0.0,
            self._precision[index],
            self._wants_drift,
        )

    def advance(self, answers: Mapping[str, Answer]) -> Verdict:
        """Take the answers, find the next prices, and judge the step that these would cause."""
        for name, answer in answers.items():
            i = self.index[name]
            self._watched[i] = self._wanted[i]
            self.take(i, answer)
            self.paid[i] = prices = self.prices[i] * self._wanted[i]
            if self._spring[i]:
                sprung = (prices != 0) * self._levers.reshape(4, -1)
                miss = (self.states[i].T - self.expected[i]) * sprung
                self._springs[i] = self._spring[i] * sprung * sprung
                self.paid[i] += self._spring[i] * sprung * miss
                self._trust(i, miss)
        step, worst, settled = self.reprice()
        highest = largest(self._multipliers) if len(self._keys) else 0.0
        verdict = self.judge(step, worst, highest, settled)
        self._relaxed_rounds += any(step.relaxed for step in self.steps)
        hopeless = highest > _HOPELESS_PRICE or self._relaxed_rounds >= _HOPELESS_ROUNDS
        self._to_ask |= self.beyond_limits
        if not verdict.stop and (hopeless or not self._to_ask):
            self.fail("no strategies were found that meet every constraint", worst)
        return verdict

    def _trust(self, index: int, miss: Array) -> None:
        move = self._last_move[index]
        moved, missed = largest(move), largest(miss)
        short = -np.vdot(miss, move) > _SHORTFALL * np.vdot(move, move)
        if moved and missed > _NOTABLE_MISS and (short or missed > _SURPRISE * moved):
            self._radius[index] = 0.5 * min(self._radius[index], max(moved, missed))
        elif moved > 0.4 * self._radius[index]:
            self._radius[index] = min(_RADIUS_GROWTH * self._radius[index], _LARGEST_RADIUS)

    def take(self, index: int, answer: Answer) -> None:
        """Record one player's answer."""
        self.answers[index] = answer
        self._fresh.add(index)
        self.adopt(index, answer.controls)
        (self.unsolved.discard if answer.solved else self.unsolved.add)(index)

    def ask_again(self, indices: Iterable[int]) -> None:
        """Reopen the game after these players' starts or weights were changed."""
        self._to_ask.update(indices)
        self._earlier = {}
        self.verdict.converged = False
        self._last_move[:] = 0.0
        self._radius[:] = _FIRST_RADIUS

    def reprice(self) -> tuple[float, Array, bool]:
        """Set the next prices. Return the relative step, each zone's worst h, and whether every
        price rests on a constraint that holds with equality."""
        rows, worst = self.linearise(self._keys)
        near, blind = [rows.entries], []
        unknown = (self._movable > self._watched).take(rows.entries)
        if np.count_nonzero(unknown):
            unknown = unknown.sum(axis=1) > 0
            blind = rows.players[unknown & (rows.clearance < 0)].ravel().tolist()
            rows = rows.select(~unknown)
        before = np.zeros(len(rows))
        if len(self._keys):
            place = self._keys.searchsorted(rows.key)
            known = self._keys.take(place, mode="clip") == rows.key
            before = self._multipliers.take(place, mode="clip") * known
        self.prices = np.zeros(self.paid.shape)
        self.expected = self.states.transpose(0, 2, 1).copy()
        self.steps, self._to_ask = [], set()
        size, settled = 0.0, not blind
        error = (self.states - self.references).reshape(len(self.players), -1)
        squares = np.vecdot(error, error).tolist()
        for group, mine in self._groups(rows):
            deviation = max(sqrt(sum(squares[i] for i in group)), LEAST_DEVIATION)
            whole = 0 < len(mine) == len(rows)
            ours = (
                (rows, before)
                if whole
                else (rows.select(mine), before[mine])
                if len(mine)
                else None
            )
            step, balanced = self._reprice_group(group, ours, deviation)
            size, settled = max(size, step), settled and balanced
        self._fresh, self._earlier = set(), {s.market.rows.key.tobytes(): s for s in self.steps}
        keys = np.concatenate([NO_INDICES, *(s.market.rows.key for s in self.steps)])
        shared = (s.multipliers[: len(s.market.rows)] for s in self.steps)
        multipliers = np.concatenate([NO_VALUES, *shared])
        order = keys.argsort()
        order = order[multipliers[order] > 0]
        self._keys, self._multipliers = keys[order], multipliers[order]
        if any(largest(step.move) > NEAR / 2 for step in self.steps):
            near.append(self.near_entries(self.expected.transpose(0, 2, 1)))
        self._wanted = self._to_watch(near)
        clashing = self.zones.pairs[worst > self.rules.violation_tolerance].ravel().tolist()
        unheard = (self._wanted > self._watched).nonzero()[0].tolist()
        self._to_ask.update(
            i for i in {*blind, *clashing, *unheard} if self.players[i].fixed is None
        )
        return size, worst, settled

    def _groups(self, rows: Rows) -> list[tuple[list[int], Indices]]:
        """Return each set of linked deciding players, and the numbers of its rows."""
        owners, others = rows.players.T.tolist()
        groups = connected_groups(set(zip(owners, others, strict=True)), self.deciding)
        label = {i: place for place, group in enumerate(groups) for i in group}
        numbers: list[list[int]] = [[] for _ in groups]
        for number, (i, j) in enumerate(zip(owners, others, strict=True)):
            numbers[label[i] if i in label else label[j]].append(number)
        return [(g, np.array(n, dtype=np.intp)) for g, n in zip(groups, numbers, strict=True)]

    def _reprice_group(
        self, group: list[int], ours: tuple[Rows, Array] | None, deviation: float
    ) -> tuple[float, bool]:
        paying = [i for i in group if np.count_nonzero(self.paid[i])]
        remaining, longest, balanced = 0.0, 0.0, not paying
        allowed = self.rules.step_tolerance * deviation
        if ours is not None and (paying or np.count_nonzero(ours[0].clearance < -1e-9)):
            rows, before = ours
            step = self._newton(group, rows, before)
            if step is not None:
                multipliers, remaining = step.multipliers[: len(rows)], step.remaining
                longest = largest(step.move)
                # Prices on slack rows, or too low on broken ones, put the cost out to first order.
                weight = np.maximum(before, multipliers) * (rows.compliance == 0)
                slack = min(self.rules.violation_tolerance, _SLACK_PRICES * allowed)
                balanced = not step.relaxed and (np.abs(rows.clearance) - slack).dot(weight) <= 0
        size = max(remaining, *(self.answers[i].step for i in group)) / deviation
        for i in group:
            self._precision[i] = max(0.5 * allowed, _PRECISION * min(longest, 1.0))
            if size > self.rules.step_tolerance or not balanced:
                unfinished = self.answers[i].step > 0.5 * allowed
                if unfinished or i in paying or np.count_nonzero(self.prices[i]):
                    self._to_ask.add(i)
        return size, bool(balanced)

    def _newton(self, group: list[int], rows: Rows, before: Array) -> NewtonStep | None:
        earlier = self._earlier.get(rows.key.tobytes())
        if earlier is not None and self._fresh.isdisjoint(group):
            return self._post(group, earlier)
        size = len(self._levers)
        entries = np.concatenate([i * size + self._watched[i].ravel().nonzero()[0] for i in group])
        if not any(self.answers[i].give.size for i in group):
            return None
        slots = np.where(
            self._movable.take(rows.entries), entries.searchsorted(rows.entries), len(entries)
        )
        answers, lever = [self.answers[i] for i in group], self._levers[entries % size]
        paid, springs = self.paid.take(entries), self._springs.take(entries)
        market = Market(answers, entries, paid, springs, lever, rows, slots)
        radius = min((self._radius[i] for i in group if self._spring[i]), default=0.0)
        step = newton_step(market, before, radius)
        highest = largest(step.multipliers[: len(rows)])
        move, last = step.move * lever, self._last_move.take(entries)
        back = -last.dot(move) > _TURNED_BACK * last.dot(last)
        share = min(self._share[i] for i in group)
        cycling = back and radius < _CYCLING
        share = max(0.5 * share, 0.1) if cycling else min(_RECOVER * share, 1.0)
        if share < 1.0:
            step.prices, step.move, move = paid + share * (step.prices - paid), share * step.move, share * move
        for i in group:
            self._share[i] = share
            self._last_move[i] = 0.0
            if self._spring[i]:
                self._spring[i] = max(_SPRING * highest, _LEAST_SPRING)
                if back:
                    self._radius[i] = max(0.5 * min(self._radius[i], largest(move)), _LEAST_RADIUS)
        self._last_move.put(entries, move)
        return self._post(group, step)

    def _post(self, group: list[int], step: NewtonStep) -> NewtonStep:
        self.steps.append(step)
        self.prices.put(step.market.entries, step.prices)
        self.expected.ravel()[step.market.entries] += step.move
        for i in group:
            if self._spring[i] and np.count_nonzero(self.prices[i]):
                self.prices[i] += _TOKEN_PRICE * self._watched[i]
        return step

    def _to_watch(self, entries: list[Indices]) -> Mask:
        """Mark the entries of near rows, a step to either side, and all that carry a price."""
        near = np.zeros(self.prices.size + 2, dtype=bool)
        for some in entries:
            near[1:].put(some, True)
        # A last step's neighbour is the next column's step 0, which cannot move.
        wide = (near[:-2] | near[1:-1] | near[2:]).reshape(self.prices.shape)
        return (wide | (self.prices != 0)) & self._movable
