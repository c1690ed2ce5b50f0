"""The paper's Algorithm 1: each vehicle best responds to the others' last strategies.

Its fixed points are generalized Nash equilibria, but seldom the variational one: in turn, the
first mover bears everything, and all at once, both vehicles yield and both return.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from v2x_sim.game.base import Game, Variant
from v2x_sim.game.pairs import find_pairs
from v2x_sim.game.rules import Player, Rules, Verdict
from v2x_sim.game.search import find_equilibrium
from v2x_sim.game.statement import state_problem
from v2x_sim.game.terms import Answer, Others, Terms
from v2x_sim.model.arrays import Array
from v2x_sim.solver.section import solve_section


class BestResponseGame(Game):
    """One round is one response of every player."""

    def __init__(
        self, players: Iterable[Player], rules: Rules, weights: Mapping[str, Array]
    ) -> None:
        super().__init__(players, rules, weights)
        first = {name: place for place, name in enumerate(rules.order)}
        order = sorted(
            self.deciding,
            key=lambda i: (
                first.get(self.names[i], len(first)),
                self.players[i].vehicle.kind != "hv",
            ),
        )
        self._turns = [[i] for i in order] if rules.update == "sequential" else [order]
        self._turn = 0
        self._sent: dict[str, Terms] = {}
        self._before = self.outcome.z.copy()
        # A cold start is each player's best strategy on an empty road, by the assumed weights.
        for i in self.deciding:
            if self.players[i].controls is None:
                solve_section(self.outcome.problem, [i], self.outcome.pairs[:0], self.outcome.z)

    def terms(self) -> dict[str, Terms]:
        """Return their neighbours' strategies to those whose turn it is."""
        pairs, states, controls = self.outcome.pairs, self.states, self.controls
        self._sent = {}
        for i in self._turns[self._turn]:
            near = sorted(
                [*pairs["front"][pairs["rear"] == i], *pairs["rear"][pairs["front"] == i]]
            )
            others = [replace(self.players[j], fixed=states[j], controls=None) for j in near]
            terms = self._sent[self.names[i]] = Terms.of(self.players[i], controls[i])
            terms.others = Others(others, replace(self.rules, order=()), self.players[i].stops)
        return self._sent

    def advance(self, answers: Mapping[str, Answer]) -> Verdict:
        """Take one turn's responses. After the last turn, judge the round."""
        kept = self.rules.damping
        for name, answer in answers.items():
            i, terms = self.index[name], self._sent[name]
            self.adopt(i, kept * terms.proposal() + (1.0 - kept) * answer.strategy(terms))
            (self._unsolved.discard if answer.solved else self._unsolved.add)(i)
        self._turn = (self._turn + 1) % len(self._turns)
        if self._turn:
            return self.verdict
        moved = float(np.linalg.norm((self.outcome.z - self._before)[:, :4])) / (1.0 - kept)
        self._before = self.outcome.z.copy()
        self.outcome.measure(self.deciding)
        if not self.judge(moved).stop and not moved:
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
        return self._moves(solution, me, ((alone(players), w) for players, w in variants))
