"""Solving a game in one place, for whoever holds every player's weights. No message is sent.

The simulated humans, the `joint` method and the scoring all use it.
"""

from collections.abc import Iterable, Mapping

from v2x_sim.game.base import Game, Variant
from v2x_sim.game.rules import Player, Rules
from v2x_sim.game.search import find_equilibrium, postpone_changes
from v2x_sim.model.arrays import Array
from v2x_sim.solver.options import OPTIONS, WARM_OPTIONS


class JointGame(Game):
    """A game that takes one round, which is `solve`."""

    def solve(self, explore: bool = True) -> None:
        """Find the equilibrium. Without `explore`, a warm start's passing order is kept."""
        now = self.outcome
        explore = explore or not self.warm
        warm = now.z if self.warm else None
        options = OPTIONS if explore else WARM_OPTIONS
        found = find_equilibrium(now.problem, now.pairs, self._cold, warm, explore, options)
        self.outcome = found if self.warm else postpone_changes(found)
        self._prices = self.outcome.highest_prices()
        failure = self.outcome.failure
        self.judge(0.0, *self.measures(), float(self._prices.max()), settled=not failure)
        if failure:
            self.fail(failure, self.outcome.conflicts())
        elif not self.verdict.stop:
            self.fail("the solution is inside a safety zone", self._offenders())

    def pays(self, name: str) -> bool:
        """See `Game`."""
        return bool(self._prices[self.index[name]])

    def sensitivity(self, name: str, variants: Iterable[Variant]) -> list[Array]:
        """See `Game`. The others answer the change too."""
        me = self.index[name]
        return self._moves(self.outcome, self.outcome.sections[me], me, variants)


def solve_jointly(
    players: Iterable[Player], weights: Mapping[str, Array], rules: Rules, explore: bool = True
) -> JointGame:
    """Return the finished game. Its verdict says whether it converged."""
    game = JointGame(players, rules, weights)
    game.solve(explore)
    return game
