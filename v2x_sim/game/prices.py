"""The default method: the RSU coordinates by proposals and prices, as in ALADIN.

In each round the RSU finds the equilibrium under its model of the CAVs' weights. It sends each CAV
its part, and the prices that the coupling constraints put on its states. The CAV solves its own
problem with its own weights (`response`), and answers with its strategy. If the answers are the
proposals, they meet the KKT conditions of the true game. If not, the model is refitted to them
(`inference`), and the next round begins.
"""

from collections.abc import Collection, Iterable, Mapping

import numpy as np

from v2x_sim.game.base import Game, Variant
from v2x_sim.game.inference import refit
from v2x_sim.game.rules import Player, Rules, Verdict
from v2x_sim.game.search import find_equilibrium, postpone_changes
from v2x_sim.game.terms import Answer, Terms, single
from v2x_sim.model.arrays import Array
from v2x_sim.solver.options import OPTIONS, WARM_OPTIONS

_PROXIMAL_GROWTH = 10.0  # a round, from the third
_EXPLORING_ROUNDS = 2  # after them the passing order stays, so that the rounds cannot cycle
_GAP_SHARE = 0.2  # of the step tolerance: the share of the cost that unused room may have
_MOST_STALLED_ROUNDS, _MOST_UNSOLVED_ROUNDS = 8, 4


class PriceGame(Game):
    """Only the players named in `asked` answer. For the others the given weights are the truth.

    Without `explore`, the players' warm start is close, and its passing order is kept.
    """

    def __init__(
        self,
        players: Iterable[Player],
        rules: Rules,
        weights: Mapping[str, Array],
        asked: Collection[str] = (),
        explore: bool = True,
    ) -> None:
        super().__init__(players, rules, weights)
        self._asked = [i for i in self.deciding if self.names[i] in asked]
        self._explore = explore or not self.warm
        self._sent: dict[str, Terms] = {}
        self._proposal, self._prices = self.outcome, np.zeros(0)

    def terms(self) -> dict[str, Terms]:
        """Coordinate, and return each asked player's proposal and prices."""
        now, rounds = self.outcome, self.verdict.round
        warm = self._proposal.z if self.warm or rounds else None
        explore = self._explore and rounds < _EXPLORING_ROUNDS
        options = OPTIONS if explore else WARM_OPTIONS
        found = find_equilibrium(now.problem, now.pairs, self._cold, warm, explore, options)
        found = postpone_changes(found) if explore and not self.warm else found
        self.outcome = self._proposal = found
        self._prices, self._sent = found.prices()[:, :4], {}
        for i in self._asked if not found.failure else ():
            terms = self._sent[self.names[i]] = Terms.of(self.players[i], found.z[i, 4:, :-1].T)
            if self.pays(self.names[i]):
                terms.prices = single(self._prices[i], OPTIONS.least_price)
                # Once the model is right, what still moves an answer is a concave problem.
                concave = rounds > 1 or i in self._unsolved
                terms.proximal = _PROXIMAL_GROWTH ** max(rounds - 1, 1) * concave
        return self._sent

    def advance(self, answers: Mapping[str, Answer]) -> Verdict:
        """Adopt the answers, and judge them. A player who gives none is held to its proposal."""
        found, price = self._proposal, float(np.abs(self._prices[:, :2]).max())
        if found.failure:
            self.judge(0.0, price, settled=False)
            self.fail(found.failure, found.conflicts())
            return self.verdict
        self._unsolved = {self.index[name] for name, said in answers.items() if not said.solved}
        changed = [self.index[name] for name, said in answers.items() if said.correction.size]
        for name in answers.keys() - {self.names[i] for i in changed}:
            found.z[self.index[name], 4:, :-1] = self._sent[name].proposal().T  # as it was rounded
        if not changed:
            verdict = self.judge(0.0, price)
        else:
            self.outcome = found.copy()
            for i in changed:
                self.adopt(i, answers[self.names[i]].strategy(self._sent[self.names[i]]))
            self.outcome.measure(changed)
            move = (self.outcome.z - found.z)[:, :4]
            if self.verdict.round:  # who pays nothing has given its optimum, whatever was proposed
                move[[i for i in changed if not self.pays(self.names[i])]] = 0.0
            verdict = self.judge(float(np.linalg.norm(move)), price, self._is_cheap(move))
        if verdict.stop:
            verdict.conflicts = verdict.conflicts or [
                [self.names[i]] for i in changed if verdict.failure
            ]
        elif verdict.round >= (_MOST_UNSOLVED_ROUNDS if self._unsolved else _MOST_STALLED_ROUNDS):
            offenders = self._offenders() or [(i,) for i in changed]
            self.fail("the answers did not settle on the proposals", offenders)
        for i in changed:
            name, vehicle = self.names[i], self.players[i].vehicle
            self.weights[name] = refit(vehicle, self.weights[name], self._sent[name], answers[name])
            found.problem.weight[i] = self.weights[name][:, None]
            found.problem.weight[i, :4, 0] = 0.0
        return verdict

    def _is_cheap(self, move: Array) -> bool:
        """Return whether the answers leave little of the room unused that they pay for.

        A small step can still cost prices . move, to first order. A refit usually removes that.
        """
        allowed = _GAP_SHARE * self.rules.step_tolerance * self._proposal.cost()
        gap = abs(float(np.vdot(self._prices, move)))
        return gap <= allowed or self.verdict.round >= _EXPLORING_ROUNDS

    def pays(self, name: str) -> bool:
        """See `Game`."""
        return bool(np.abs(self._prices[self.index[name]]).max() >= OPTIONS.least_price)

    def sensitivity(self, name: str, variants: Iterable[Variant]) -> list[Array]:
        """See `Game`. The others answer the change too."""
        return self._moves(self._proposal, self.index[name], variants)
