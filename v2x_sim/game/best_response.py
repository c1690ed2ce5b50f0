"""The paper's Algorithm 1: each vehicle best responds to the others' last strategies.

Its fixed points are generalized Nash equilibria, but seldom the variational one: in turn, the
first mover bears everything, and all at once, both vehicles yield and both return.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from v2x_sim.game.base import Variant
from v2x_sim.game.pairs import find_pairs
from v2x_sim.game.rounds import RoundGame
from v2x_sim.game.rules import Player, Rules, Verdict
from v2x_sim.game.search import find_equilibrium
from v2x_sim.game.statement import state_problem
from v2x_sim.game.strategies import Link, Strategy, Turn
from v2x_sim.model.arrays import Array

_STANDSTILL = 1e-5  # m: a smaller step is rounding


class BestResponseGame(RoundGame):
    """One round is one response of every player.

    Before the first, each player without a warm start says what it would do on an empty road.
    """

    def __init__(
        self,
        players: Iterable[Player],
        rules: Rules,
        weights: Mapping[str, Array],
        tickets: Iterator[int] | None = None,
    ) -> None:
        super().__init__(players, rules, weights, tickets)
        first = {name: place for place, name in enumerate(rules.order)}
        self._order = sorted(
            self.deciding,
            key=lambda i: (
                first.get(self.names[i], len(first)),
                self.players[i].vehicle.kind != "hv",
            ),
        )
        self._opening = [i for i in self._order if self.players[i].controls is None]

    def turns(self, hurry: bool = False) -> dict[str, Turn]:
        """See `RoundGame`."""
        if self._opening:
            return {self.names[i]: self._turn(i, goes_on=False) for i in self._opening}
        turns = {}
        for i in self._order:
            turn = turns[self.names[i]] = self._turn(i, goes_on=True)
            turn.as_printed = True
            turn.links = [Link(self._ticket_of(j)) for j in self.partners[i]]
            if self.rules.update == "sequential":
                self.latest[i] = turn.ticket
        return turns

    def advance(self, answers: Mapping[str, Strategy]) -> Verdict:
        """See `RoundGame`."""
        before = self.outcome.z.copy()
        self._take(answers)
        self._roll_out(answers)
        if self._opening:
            self._opening = []
            return self.verdict
        moved = float(np.linalg.norm((self.outcome.z - before)[:, :4])) / (1.0 - self.rules.damping)
        self.outcome.measure(self.deciding)
        if not self.judge(moved, *self.measures()).stop and moved < _STANDSTILL:
            self.fail("no vehicle can clear the zones alone", self._offenders())
        return self.verdict

    def sensitivity(self, name: str, variants: Iterable[Variant]) -> list[Array]:
        """See `Game`. The others keep their strategies."""
        states, me = self.states, self.index[name]

        def alone(players: Sequence[Player]) -> list[Player]:
            return [
                p if p.vehicle.id == name else replace(p, fixed=states[self.index[p.vehicle.id]])
                for p in players
            ]

        problem, cold = state_problem(
            alone(self.players), self.weights, self.rules.steps, self._origin
        )
        pairs = find_pairs(problem, cold, self.rules)
        solution = find_equilibrium(problem, pairs, cold, self.outcome.z, explore=False)
        changed = ((alone(players), weights) for players, weights in variants)
        return self._moves(solution, solution.sections[me], me, changed)
