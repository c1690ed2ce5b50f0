"""The paper's Algorithm 1: each vehicle best responds to the others' last strategies.

Its fixed points are generalized Nash equilibria, but seldom the variational one: in turn, the
first mover bears everything, and all at once, both vehicles yield and both return.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from v2x_sim.game.board import Game
from v2x_sim.game.rules import Player, Rules, Verdict
from v2x_sim.model.arrays import NO_INDICES, Indices
from v2x_sim.vehicle_qp.terms import Answer, Terms, Walls, entries_of


class BestResponseGame(Game):
    """One round is one response of every player."""

    def __init__(self, players: Iterable[Player], rules: Rules) -> None:
        super().__init__(players, rules)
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
        self._before = self.states.copy()
        self._met: Indices = NO_INDICES  # every row that was ever near stays a wall

    def terms(self) -> dict[str, Terms]:
        """Return the walls that the others put up for those whose turn it is."""
        rows, _ = self.linearise(self._met)
        self._met = rows.key
        size = 4 * (self.rules.steps + 1)
        questions = {}
        for i in self._turns[self._turn]:
            mine = rows.select(
                (rows.players == i).any(axis=1) & (rows.entries[:, 0] % (size // 4) > 1)
            )
            owner, entries = np.divmod(mine.entries, size)
            gradient = -mine.gradient * (owner == i)
            bounds = mine.clearance + (gradient * entries_of(self.states[i])[entries]).sum(axis=1)
            questions[self.names[i]] = Terms(
                self.players[i].start,
                self.controls[i],
                precision=0.01,
                walls=Walls(entries, gradient, bounds, mine.compliance),
            )
        return questions

    def advance(self, answers: Mapping[str, Answer]) -> Verdict:
        """Take one turn's responses. After the last turn, judge the round."""
        kept = self.rules.damping
        for name, answer in answers.items():
            i = self.index[name]
            self.adopt(i, kept * self.controls[i] + (1.0 - kept) * answer.controls)
            (self.unsolved.discard if answer.solved else self.unsolved.add)(i)
        self._turn = (self._turn + 1) % len(self._turns)
        if self._turn:
            return self.verdict
        moved = float(np.linalg.norm(self.states - self._before)) / (1.0 - kept)
        self._before = self.states.copy()
        return self.judge(moved / self.deviation(self.deciding), self.linearise()[1], 0.0)
