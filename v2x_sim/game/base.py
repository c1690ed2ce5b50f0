"""The state of a game between rounds, and the stopping criterion of Algorithm 1."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from math import isfinite, sqrt

from v2x_sim.game.equilibrium import Equilibrium
from v2x_sim.game.pairs import find_pairs
from v2x_sim.game.rules import Player, Rules, Verdict
from v2x_sim.game.shared import PairPrices
from v2x_sim.game.statement import origin_of, put_strategy, state_problem
from v2x_sim.model.arrays import Array, X
from v2x_sim.solver.section import Section

_LEAST_DEVIATION = 0.1  # floor of the norm that steps are relative to

Variant = tuple[Sequence[Player], Mapping[str, Array]]  # a game's players and weights, changed


class Game(ABC):
    """A game in progress, with its present strategies and the last verdict on them.

    `weights` are those that whoever runs the game knows or assumes, for each deciding player.
    """

    def __init__(
        self, players: Iterable[Player], rules: Rules, weights: Mapping[str, Array]
    ) -> None:
        self.players = sorted(players, key=lambda player: player.vehicle.id)
        self.rules, self.weights = rules, dict(weights)
        self.names = [player.vehicle.id for player in self.players]
        self.index = {name: place for place, name in enumerate(self.names)}
        self.deciding = [i for i, player in enumerate(self.players) if player.fixed is None]
        self.warm = any(self.players[i].controls is not None for i in self.deciding)
        self.verdict = Verdict()
        self.is_finite = True
        self.history: list[tuple[float, float, float]] = []
        self._origin = origin_of(self.players)
        problem, self._cold = state_problem(self.players, weights, rules.steps, self._origin)
        pairs = find_pairs(problem, self._cold, rules)
        self.outcome = Equilibrium(problem, self._cold.copy(), pairs, {})  # the present strategies
        self._unsolved: set[int] = set()
        for i in self.deciding:
            if (controls := self.players[i].controls) is not None:
                self.adopt(i, controls)

    @abstractmethod
    def sensitivity(self, name: str, variants: Iterable[Variant]) -> list[Array]:
        """Return how far a player's states move in each slightly changed game: (steps + 1, 4).

        A variant lists its players in any order. Each costs one Newton step, and no round.
        """

    @property
    def states(self) -> Array:
        """Everyone's states, shape (players, steps + 1, 4)."""
        return self._on_the_road(self.outcome.z)

    @property
    def references(self) -> Array:
        """The states that everyone would like, in the same shape."""
        return self._on_the_road(self.outcome.problem.target)

    @property
    def controls(self) -> Array:
        """Everyone's strategies, shape (players, steps, 2)."""
        return self.outcome.z[:, 4:, :-1].transpose(0, 2, 1).copy()

    def pays(self, name: str) -> bool:
        """Return whether a coupling constraint bears on a player."""
        return True

    def price_list(self) -> dict[tuple[str, str], PairPrices]:
        """Return the prices that a later game can start from, by the rear and the front player."""
        return {}

    def adopt(self, index: int, controls: Array) -> None:
        """Make these controls, and their roll-out, a player's strategy."""
        put_strategy(self.outcome.z, index, self.players[index], controls, self._origin)

    def measures(self) -> tuple[float, float]:
        """Return the norm of the states' deviation from the references, and the worst violation."""
        now = self.outcome
        error = (now.z[:, :4] - now.problem.target[:, :4]).ravel()
        return sqrt(error @ error), float(now.pairs["intrusion"].max(initial=0.0))

    def judge(
        self,
        moved: float,
        deviation: float,
        violation: float,
        price: float = 0.0,
        settled: bool = True,
    ) -> Verdict:
        """Apply the stopping criterion: the relative step, the violation, and the most rounds.

        Args:
            moved: The norm of this round's change of the states.
            deviation: As `measures` returns it.
            violation: Likewise.
            price: The highest price of a shared constraint.
            settled: Whether the method itself has nothing left to do.
        """
        rules = self.rules
        step = moved / max(deviation, _LEAST_DEVIATION)
        verdict = self.verdict = Verdict(self.verdict.round + 1, step, violation, price)
        settled = settled and step <= rules.step_tolerance and not self._unsolved
        self.is_finite = isfinite(step + violation + price + deviation)
        if not self.is_finite:
            verdict.step = verdict.violation = verdict.price = 0.0
            self.fail("a strategy was not finite")
        elif settled and violation <= rules.violation_tolerance:
            verdict.converged = True
        elif verdict.round >= rules.max_rounds:
            self.fail(f"no convergence in {verdict.round} rounds", self._offenders())
        self.history.append((verdict.step, verdict.violation, verdict.price))
        return self.verdict

    def fail(self, reason: str, conflicts: Iterable[Iterable[int]] = ()) -> None:
        """Stop without convergence, naming who is in conflict with another or with its limits."""
        named = {tuple(self.names[i] for i in sorted(group)) for group in conflicts}
        listed = [list(names) for names in sorted(named)]
        self.verdict = replace(self.verdict, converged=False, failure=reason, conflicts=listed)

    def _offenders(self) -> list[tuple[int, ...]]:
        pairs = self.outcome.pairs
        inside = pairs[pairs["intrusion"] > self.rules.violation_tolerance]
        ends = list(zip(inside["rear"].tolist(), inside["front"].tolist(), strict=True))
        alone = self._unsolved.difference(*ends)
        return [*ends, *((i,) for i in alone)]

    def _on_the_road(self, z: Array) -> Array:
        states = z[:, :4].transpose(0, 2, 1).copy()
        states[:, :, X] += self._origin
        return states

    def _moves(
        self, solution: Equilibrium, section: Section, me: int, variants: Iterable[Variant]
    ) -> list[Array]:
        """Return the Newton step from a solution in each variant, less that in its own problem."""
        fixed = solution.problem.players["fixed"]
        own, moves = section.newton_step(solution.problem, solution.z, me), []
        for players, weights in variants:
            listed = sorted(players, key=lambda player: player.vehicle.id)
            problem, cold = state_problem(listed, weights, self.rules.steps, self._origin)
            problem.players["steers"] = solution.problem.players["steers"]
            z = solution.z.copy()
            z[:, :4, 0], z[fixed] = cold[:, :4, 0], cold[fixed]
            move = section.newton_step(problem, z, me) - own + (z - solution.z)[me]
            moves.append(move[:4].T)
        return moves
