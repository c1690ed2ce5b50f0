"""The price method: vehicles answer prices, and a Newton step on the prices clears the zones."""

from collections.abc import Iterable, Mapping
from math import inf, sqrt

import numpy as np

from v2x_sim.game.board import LEAST_DEVIATION, Game
from v2x_sim.game.market import Market
from v2x_sim.game.newton import NewtonStep, newton_step
from v2x_sim.game.rows import Rows
from v2x_sim.game.rules import Player, Rules, Verdict
from v2x_sim.game.trust import Trust
from v2x_sim.game.watch import linked_groups, movable_entries, to_watch
from v2x_sim.game.zones import NEAR
from v2x_sim.model.arrays import HEADING, NO_INDICES, NO_VALUES, Array, largest
from v2x_sim.model.dynamics import coast
from v2x_sim.vehicle_qp.terms import Answer, Terms, levers

_TOKEN_PRICE = 1e-12  # puts a spring on an entry that would have no price
_HELD_STEPS = 6
_HOLDING_SPRING = 30.0  # per m^2
_FIRST_PRECISION = 1.0  # m
_PRECISION = 0.3  # of the largest move, up to a metre
_BROKEN = 1e-9  # m inside a row
_SLACK_PRICES = 0.02  # of the step allowed: the mean clearance, by price, of a converged game
# Once zones gave way in this many rounds, at this price, vehicles abreast are parted lengthwise.
_BLOCKED_ROUNDS, _BLOCKED_PRICE = 3, 25.0
_HOPELESS_PRICE = 1e4
_HOPELESS_ROUNDS = 12  # in which no bounded prices could clear the zones
_STALLED_ROUNDS = 25  # in which the game came no closer to its tolerances


class PriceGame(Game):
    """Reaches the variational equilibrium. Only vehicles whose terms changed are asked again.

    `prices`, `paid` and `expected` have shape (players, 4, steps + 1).
    """

    def __init__(self, players: Iterable[Player], rules: Rules, wants_drift: bool = False) -> None:
        super().__init__(players, rules)
        self._wants_drift, self._levers = wants_drift, levers(rules.steps)
        self._movable = movable_entries(self.players, rules.steps)
        self.prices = np.zeros(self._movable.shape)  # per unit of each entry, for the next round
        for i, player in enumerate(self.players):
            if player.prices is not None:
                self.prices[i] = player.prices * self._movable[i]
        self.paid = self.prices.copy()  # the prices that the present strategies answer
        self.expected = self.states.transpose(0, 2, 1).copy()
        self.answers: dict[int, Answer] = {}
        self.steps: list[NewtonStep] = []
        self._springs = np.zeros(self.prices.shape)  # those in the present answers
        self._trust = Trust([p.vehicle.changes_lane for p in self.players], self.prices.shape)
        self._keys, self._multipliers = NO_INDICES, NO_VALUES  # of the priced rows, by key
        self._wanted = to_watch([self.near_entries(self.states)], self.prices, self._movable)
        self._watched = self._wanted.copy()  # the entries that the present answers speak of
        self._to_ask = set(self.deciding)
        self._fresh: set[int] = set()  # who has answered since the last prices
        self._earlier: dict[bytes, NewtonStep] = {}  # the last steps, by the keys of their rows
        self._relaxed_rounds, self._closest = 0, (inf, 0)
        self._precision = [0.5 * rules.step_tolerance * LEAST_DEVIATION] * len(self.players)
        for i in self.deciding:
            if self.players[i].controls is None and np.count_nonzero(self._wanted[i]):
                self._precision[i] = _FIRST_PRECISION
                if self._wanted[i, HEADING, 1]:
                    self._hold_the_start(i)

    def _hold_the_start(self, index: int) -> None:
        """Ask a lane changer that starts at a zone's edge to coast at first.

        Its zone turns with it, so that only a narrow range of first headings is free. A first
        answer far outside that range would be a poor place to linearise.
        """
        player, steps = self.players[index], min(_HELD_STEPS, self.rules.steps)
        self.expected[index, :, : steps + 1] = coast(player.vehicle, player.start, steps).T
        self.prices[index, :, : steps + 1] = _TOKEN_PRICE * self._wanted[index, :, : steps + 1]
        self._trust.spring[index] = _HOLDING_SPRING

    def terms(self) -> dict[str, Terms]:
        """Return the next questions, by player."""
        return {self.names[i]: self.terms_of(i) for i in sorted(self._to_ask)}

    def terms_of(self, index: int, again: bool = False) -> Terms:
        """Return one player's next question, or `again` the one that its strategy answers."""
        watched = (self._watched if again else self._wanted)[index].ravel().nonzero()[0]
        prices = (self.paid if again else self.prices)[index].take(watched)
        spring = self._trust.spring[index]
        if again:
            spring = largest(self._springs[index].ravel() / self._levers**2)
        return Terms(
            self.players[index].start,
            self.controls[index].copy(),
            watched,
            prices,
            (self.states[index].T if again else self.expected[index]).take(watched),
            spring if np.count_nonzero(prices) else 0.0,
            self._precision[index],
            self._wants_drift,
        )

    def advance(self, answers: Mapping[str, Answer]) -> Verdict:
        """Take the answers, find the next prices, and judge the step that these would cause."""
        for name, answer in answers.items():
            i = self.index[name]
            self._watched[i], self.paid[i] = self._wanted[i], self.prices[i]
            self.take(i, answer)
            if spring := self._trust.spring[i]:
                lever = (self.prices[i] != 0) * self._levers.reshape(4, -1)
                miss, stiffness = (self.states[i].T - self.expected[i]) * lever, spring * lever
                self._springs[i] = stiffness * lever
                self.paid[i] += stiffness * miss
                self._trust.compare(i, miss)
        step, worst, settled = self.reprice()
        highest = largest(self._multipliers) if len(self._keys) else 0.0
        verdict, rules = self.judge(step, worst, highest, settled), self.rules
        self._to_ask |= self.beyond_limits
        self._relaxed_rounds += any(step.relaxed for step in self.steps)
        if self._relaxed_rounds >= _BLOCKED_ROUNDS and highest > _BLOCKED_PRICE:
            self.zones.part_lengthwise(self.states, worst > rules.violation_tolerance)
        far = max(step / rules.step_tolerance, verdict.violation / rules.violation_tolerance)
        self._closest = min(self._closest, (far, verdict.round))
        hopeless = highest > _HOPELESS_PRICE or self._relaxed_rounds >= _HOPELESS_ROUNDS
        if not verdict.stop and (hopeless or not self._to_ask):
            self.fail("no strategies were found that meet every constraint", worst)
        elif not verdict.stop and verdict.round - self._closest[1] >= _STALLED_ROUNDS:
            self.fail(f"no progress in the last {_STALLED_ROUNDS} rounds", worst)
        if verdict.failure and self._to_ask and not verdict.conflicts:
            verdict.conflicts = [[self.names[i] for i in sorted(self._to_ask)]]  # the unsettled
        return verdict

    def take(self, index: int, answer: Answer) -> None:
        """Record one player's answer."""
        self.answers[index] = answer
        self._fresh.add(index)
        self.adopt(index, answer.controls)
        (self.unsolved.discard if answer.solved else self.unsolved.add)(index)

    def reprice(self) -> tuple[float, Array, bool]:
        """Set the next prices. Return the relative step, each zone's worst h, and whether every
        price rests on a constraint that holds with equality."""
        rows, worst = self.linearise(self._keys)
        near, blind = [rows.entries], []
        unknown = (self._movable > self._watched).take(rows.entries)
        if np.count_nonzero(unknown):
            known = unknown.sum(axis=1) == 0
            blind = rows.players[~known & (rows.clearance < 0)].ravel().tolist()
            rows = rows.select(known)
        self.prices = np.zeros(self.paid.shape)
        self.expected = self.states.transpose(0, 2, 1).copy()
        self.steps, self._to_ask = [], set()
        size, settled = 0.0, not blind
        error = (self.states - self.references).reshape(len(self.players), -1)
        squares = np.vecdot(error, error).tolist()
        for group, theirs in linked_groups(rows, self.deciding):
            deviation = max(sqrt(sum(squares[i] for i in group)), LEAST_DEVIATION)
            step, balanced = self._reprice_group(group, theirs, deviation)
            size, settled = max(size, step), settled and balanced
        self._remember_the_steps()
        if any(largest(step.move) > NEAR / 2 for step in self.steps):
            near.append(self.near_entries(self.expected.transpose(0, 2, 1)))
        self._wanted = to_watch(near, self.prices, self._movable)
        clashing = self.zones.pairs[worst > self.rules.violation_tolerance].ravel().tolist()
        unheard = (self._wanted > self._watched).ravel().nonzero()[0] // len(self._levers)
        needed = {*blind, *clashing, *unheard.tolist()}
        self._to_ask.update(i for i in needed if self.players[i].fixed is None)
        return size, worst, settled

    def _remember_the_steps(self) -> None:
        self._fresh, self._earlier = set(), {s.market.rows.key.tobytes(): s for s in self.steps}
        keys = np.concatenate([NO_INDICES, *(s.market.rows.key for s in self.steps)])
        shared = (s.multipliers[: len(s.market.rows)] for s in self.steps)
        multipliers, order = np.concatenate([NO_VALUES, *shared]), keys.argsort()
        order = order[multipliers[order] > 0]
        self._keys, self._multipliers = keys[order], multipliers[order]

    def _last_multipliers(self, rows: Rows) -> Array:
        if not len(self._keys):
            return np.zeros(len(rows))
        place = self._keys.searchsorted(rows.key)
        known = self._keys.take(place, mode="clip") == rows.key
        return self._multipliers.take(place, mode="clip") * known

    def _reprice_group(
        self, group: list[int], rows: Rows | None, deviation: float
    ) -> tuple[float, bool]:
        paying = {i for i in group if np.count_nonzero(self.paid[i])}
        remaining, longest, balanced = 0.0, 0.0, not paying
        allowed = self.rules.step_tolerance * deviation
        if (
            rows is not None
            and (paying or np.count_nonzero(rows.clearance < -_BROKEN))
            and any(self.answers[i].give.size for i in group)
        ):
            before = self._last_multipliers(rows)
            step = self._earlier.get(rows.key.tobytes()) if self._fresh.isdisjoint(group) else None
            step = step or self._newton(group, rows, before)
            self._post(group, step)
            remaining, longest = step.remaining, largest(step.move)
            # Prices on slack rows, or too low on broken ones, put the cost out to first order.
            weight = np.maximum(before, step.multipliers[: len(rows)]) * (rows.compliance == 0)
            slack = min(self.rules.violation_tolerance, _SLACK_PRICES * allowed + step.given)
            balanced = not step.relaxed and bool((np.abs(rows.clearance) - slack).dot(weight) <= 0)
        size = max(remaining, *(self.answers[i].step for i in group)) / deviation
        for i in group:
            self._precision[i] = max(0.5 * allowed, _PRECISION * min(longest, 1.0))
            if size > self.rules.step_tolerance or not balanced:
                unfinished = self.answers[i].step > 0.5 * allowed
                if unfinished or i in paying or np.count_nonzero(self.prices[i]):
                    self._to_ask.add(i)
        return size, balanced

    def _newton(self, group: list[int], rows: Rows, before: Array) -> NewtonStep:
        size = len(self._levers)
        entries = np.concatenate([i * size + self._watched[i].ravel().nonzero()[0] for i in group])
        slots = entries.searchsorted(rows.entries)
        slots[~self._movable.take(rows.entries)] = len(entries)
        answers, lever = [self.answers[i] for i in group], self._levers[entries % size]
        paid, springs = self.paid.take(entries), self._springs.take(entries)
        market = Market(answers, entries, paid, springs, lever, rows, slots)
        step = newton_step(market, before, self._trust.radius(group))
        self._trust.temper(group, step)
        return step

    def _post(self, group: list[int], step: NewtonStep) -> None:
        """Make a step's prices the next ones, and spring every entry whose move it foresees."""
        self.steps.append(step)
        self.prices.put(step.market.entries, step.prices)
        self.expected.ravel()[step.market.entries] += step.move
        for i in group:
            if self._trust.spring[i] and np.count_nonzero(self.prices[i]):
                self.prices[i] += _TOKEN_PRICE * self._watched[i]
