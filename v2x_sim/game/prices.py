"""The price method: vehicles answer prices, and a Newton step on the prices clears the zones."""

from collections.abc import Iterable, Mapping

import numpy as np

from v2x_sim.game.board import Game
from v2x_sim.game.market import Market
from v2x_sim.game.newton import NewtonStep, newton_step
from v2x_sim.game.rows import Rows
from v2x_sim.game.rules import Player, Rules, Verdict
from v2x_sim.model.arrays import HEADING, NO_INDICES, NO_VALUES, Array, Mask, X, Y
from v2x_sim.model.neighbours import connected_groups
from v2x_sim.vehicle_qp.terms import Answer, Terms, levers

_FIRST_SPRING, _STIFFEST_SPRING = 0.5, 8.0  # per m^2: hold a lane changer where it is expected
_SURPRISE = 0.3  # m: a vehicle that ends further from where it was expected gets stiffer springs
_FIRST_RADIUS, _LARGEST_RADIUS = 0.3, 0.5  # m
_TURNED_BACK = 0.6  # a step that undoes this share of the last one calls for caution
_OVERSHOT = 0.1  # m inside a zone, which also calls for caution
_HOPELESS_PRICE = 1e4
_HOPELESS_ROUNDS = 12  # in which no bounded prices could clear the zones


class PriceGame(Game):
    """Reaches the variational equilibrium. Only vehicles whose terms changed are asked again."""

    def __init__(self, players: Iterable[Player], rules: Rules, wants_drift: bool = False) -> None:
        super().__init__(players, rules)
        self._wants_drift = wants_drift
        shape = (len(self.players), 4, rules.steps + 1)
        self.prices = np.zeros(shape)  # what each player pays per unit of each entry, next round
        self._movable = np.zeros(shape, dtype=bool)
        for i in self.deciding:
            player = self.players[i]
            self._movable[i, :, 1:] = True
            self._movable[i, [X, Y], 1] = False
            self._movable[i, [Y, HEADING]] &= player.vehicle.changes_lane
            if player.prices is not None:
                self.prices[i] = player.prices * self._movable[i]
        self.paid = self.prices.copy()  # the prices that the present strategies answer
        self.expected = self.states.transpose(0, 2, 1).copy()
        self._springs = np.zeros(len(self.players))
        self._levers = levers(np.arange(4 * shape[2]), rules.steps).reshape(shape[1:])
        self._stiffness = np.full(len(self.players), _FIRST_SPRING)
        self._radius = np.full(len(self.players), _FIRST_RADIUS)
        self._caution = np.zeros(len(self.players))
        self._last_move = np.zeros(shape)
        self.answers: dict[int, Answer] = {}
        self.steps: list[NewtonStep] = []
        self._keys, self._multipliers = NO_INDICES, NO_VALUES
        self._watched = self._near(self.linearise()[0])
        self._wanted = self._watched.copy()
        self._to_ask = set(self.deciding)
        self._precision, self._relaxed_rounds = np.full(len(self.players), 0.1), 0

    def terms(self) -> dict[str, Terms]:
        """Return the next questions, by player."""
        return {self.names[i]: self.terms_of(i) for i in sorted(self._to_ask)}

    def terms_of(self, index: int, again: bool = False) -> Terms:
        """Return one player's next question, or `again` the one that it last answered."""
        watched = np.flatnonzero((self._watched if again else self._wanted)[index])
        return Terms(
            self.players[index].start,
            self.controls[index],
            watched,
            (self.paid if again else self.prices)[index].take(watched),
            self.expected[index].take(watched),
            self._spring(index),
            float(self._precision[index]),
            self._wants_drift,
        )

    def advance(self, answers: Mapping[str, Answer]) -> Verdict:
        """Take the answers, find the next prices, and judge the step that these would cause."""
        for name, answer in answers.items():
            i = self.index[name]
            self._watched[i], self._springs[i] = self._wanted[i], self._spring(i)
            self.take(i, answer)
            miss = (self.states[i].T - self.expected[i]) * self._watched[i]
            self.paid[i] = self.prices[i] + self._springs[i] * self._levers**2 * miss
            if self._springs[i] and np.abs(miss).max() > _SURPRISE:
                self._stiffness[i] = min(1.5 * self._stiffness[i], _STIFFEST_SPRING)
        step, worst, settled = self.reprice()
        highest = float(self._multipliers.max(initial=0.0))
        verdict = self.judge(step, worst, highest, settled)
        self._relaxed_rounds += any(step.relaxed for step in self.steps)
        hopeless = highest > _HOPELESS_PRICE or self._relaxed_rounds >= _HOPELESS_ROUNDS
        if not verdict.stop and (hopeless or not self._to_ask):
            self.fail("no strategies were found that meet every constraint", worst)
        return verdict

    def _spring(self, index: int) -> float:
        if not (self.prices[index].any() or self.paid[index].any()):
            return 0.0
        return float(self._stiffness[index]) if self.players[index].vehicle.changes_lane else 0.0

    def take(self, index: int, answer: Answer) -> None:
        """Record one player's answer."""
        self.answers[index] = answer
        self.adopt(index, answer.controls)
        (self.unsolved.discard if answer.solved else self.unsolved.add)(index)

    def ask_again(self, indices: Iterable[int]) -> None:
        """Reopen the game after these players' starts or weights were changed."""
        self._to_ask.update(indices)
        self.verdict.converged = False

    def reprice(self) -> tuple[float, Array, bool]:
        """Set the next prices. Return the relative step, each zone's worst h, and whether every
        price rests on a constraint that holds with equality."""
        rows, worst = self.linearise(self._keys)
        known = (self._watched | ~self._movable).take(rows.entries).all(axis=1)
        usable = rows if known.all() else rows.select(known)
        before = np.zeros(len(usable))
        if len(self._keys) and len(usable):
            place = np.minimum(np.searchsorted(self._keys, usable.key), len(self._keys) - 1)
            before = np.where(self._keys[place] == usable.key, self._multipliers[place], 0.0)
        self.prices = np.zeros_like(self.paid)
        self.expected = self.states.transpose(0, 2, 1).copy()
        self.steps, self._to_ask = [], set()
        largest, settled = 0.0, True
        links = set(map(tuple, usable.players.tolist()))
        for group in connected_groups(links, self.deciding):  # type: ignore[arg-type]
            step, balanced = self._reprice_group(group, usable, before)
            largest, settled = max(largest, step), settled and balanced
        keys = np.concatenate([NO_INDICES, *(step.market.rows.key for step in self.steps)])
        multipliers = np.concatenate(
            [NO_VALUES, *(step.multipliers[: len(step.market.rows)] for step in self.steps)]
        )
        order = np.argsort(keys)
        order = order[multipliers[order] > 0]
        self._keys, self._multipliers = keys[order], multipliers[order]
        self._wanted = self._near(rows)
        blind = rows.players[~known & (rows.clearance < 0)].ravel().tolist()
        clashing = self.zones.pairs[worst > self.rules.violation_tolerance].ravel().tolist()
        for i in {*blind, *clashing}:
            if self.players[i].fixed is None:
                self._to_ask.add(i)
        return largest, worst, settled and not blind

    def _reprice_group(self, group: list[int], rows: Rows, before: Array) -> tuple[float, bool]:
        member = np.zeros(len(self.players), dtype=bool)
        member[group] = True
        mine = member[rows.players].any(axis=1)
        paying, deviation = bool(self.paid[group].any()), self.deviation(group)
        move, balanced = 0.0, not paying
        if mine.any() and (paying or rows.clearance[mine].min() < -1e-9):
            if not mine.all():
                rows, before = rows.select(mine), before[mine]
            step = self._newton(group, rows, before)
            self.steps.append(step)
            entries, multipliers = step.market.entries, step.multipliers[: len(rows)]
            self.prices.flat[entries] = step.prices
            self.expected.flat[entries] += step.move
            self._last_move[group] = 0.0
            self._last_move.flat[entries] = step.move * step.market.levers
            move = step.remaining
            # Prices on slack rows, or too low on violated ones, leave the cost wrong to first order.
            weight = np.maximum(before, multipliers)
            off = np.abs(rows.clearance + rows.compliance * multipliers) @ weight
            allowed = min(
                self.rules.violation_tolerance, 0.02 * self.rules.step_tolerance * deviation
            )
            soft = rows.compliance.any()
            balanced = not step.relaxed and (soft or off <= allowed * weight.sum())
            balanced = balanced and (not paying or bool(multipliers.any()))
        enough = 0.5 * self.rules.step_tolerance * deviation
        size = max(move, *(self.answers[i].step for i in group)) / deviation
        self._precision[group] = max(enough, 0.3 * min(move, 1.0))
        if size > self.rules.step_tolerance or not balanced:
            self._to_ask.update(
                i
                for i in group
                if self.answers[i].step > enough or self.prices[i].any() or self.paid[i].any()
            )
        return size, balanced

    def _newton(self, group: list[int], rows: Rows, before: Array) -> NewtonStep:
        size = self._watched[0].size
        entries = np.concatenate([i * size + np.flatnonzero(self._watched[i]) for i in group])
        slots = np.searchsorted(entries, rows.entries)
        slots[~self._movable.take(rows.entries)] = len(entries)
        lever = self._levers.take(entries % size)
        springs = self._springs[entries // size] * lever**2
        answers = [self.answers[i] for i in group]
        market = Market(answers, entries, self.paid.take(entries), springs, lever, rows, slots)
        caution, radius = self._caution[group].max(), self._radius[group].min()
        step = newton_step(market, before, caution, radius)
        caution = step.caution
        last = self._last_move.take(entries)
        back = -(last @ (step.move * lever)) / max(last @ last, 1e-30)
        if back > _TURNED_BACK or (
            self.verdict.round > 1
            and rows.clearance[rows.compliance == 0].min(initial=0) < -_OVERSHOT
        ):
            self._caution[group] = min(max(4.0 * caution, 0.005), 4.0)
            self._radius[group] = 0.4 * radius
        else:
            self._caution[group] = 0.3 * caution
            self._radius[group] = min(1.5 * radius, _LARGEST_RADIUS)
        return step

    def _near(self, rows: Rows) -> Mask:
        """Mark the entries of near rows, a step to either side, and all that carry a price."""
        near = np.zeros(self.prices.shape, dtype=bool)
        near.flat[rows.entries] = True
        near[:, :, 1:] |= near[:, :, :-1]
        near[:, :, :-1] |= near[:, :, 1:]
        return (near | (self.prices != 0)) & self._movable
