"""The state of a game between rounds, and the parts of the stopping criterion both methods use."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from math import isfinite

import numpy as np

from v2x_sim.game.rows import Rows
from v2x_sim.game.rules import Player, Rules, Verdict
from v2x_sim.game.time_gaps import TimeGaps
from v2x_sim.game.zones import Zones
from v2x_sim.model import limits
from v2x_sim.model.arrays import NO_INDICES, Array, Indices, X, largest
from v2x_sim.model.dynamics import roll_out
from v2x_sim.model.neighbours import pairs_that_can_meet
from v2x_sim.model.reference import reference_states
from v2x_sim.vehicle_qp.terms import Answer, Terms

LEAST_DEVIATION = 0.1  # floor of the norm that steps are relative to


class Game(ABC):
    """A game in progress. Ask `terms`, collect answers, `advance`, until the verdict says stop.

    It holds no weights: those stay with whoever answers for a player.
    """

    def __init__(self, players: Iterable[Player], rules: Rules) -> None:
        self.players = sorted(players, key=lambda player: player.vehicle.id)
        self.rules = rules
        self.names = [player.vehicle.id for player in self.players]
        self.index = {name: place for place, name in enumerate(self.names)}
        self.deciding = [i for i, player in enumerate(self.players) if player.fixed is None]
        self.warm = any(self.players[i].controls is not None for i in self.deciding)
        self.references = np.array(
            [
                reference_states(p.vehicle, p.start[X], rules.steps) if p.fixed is None else p.fixed
                for p in self.players
            ]
        )
        self.states = self.references.copy()
        self.controls = np.zeros((len(self.players), rules.steps, 2))
        for i in self.deciding:
            player = self.players[i]
            if player.controls is not None:
                self.adopt(i, player.controls)
            elif player.vehicle.changes_lane:
                self.controls[i] = _follow_the_reference(player, self.references[i])
        margins = [float(p.margin.max()) for p in self.players if p.margin is not None]
        self.pairs = [
            (i, j)
            for i, j in pairs_that_can_meet(
                [player.vehicle for player in self.players],
                [player.start for player in self.players],
                rules.steps * self.players[0].vehicle.dt,
                rules.zone,
                max([rules.human_gap, *margins]),
            )
            if self.players[i].fixed is None or self.players[j].fixed is None
        ]
        self.zones = Zones(self.players, self.pairs, rules)
        self.gaps = TimeGaps(self.players, self.pairs, self.references, rules)
        self.unsolved: set[int] = set()
        self.beyond_limits: set[int] = set()
        self.verdict = Verdict()
        self.history: list[tuple[float, float, float]] = []

    @abstractmethod
    def terms(self) -> dict[str, Terms]:
        """Return the next questions, by player."""

    @abstractmethod
    def advance(self, answers: Mapping[str, Answer]) -> Verdict:
        """Take every answer to `terms`, and judge the game."""

    def adopt(self, index: int, controls: Array) -> None:
        """Make these controls, and their nonlinear roll-out, a player's strategy."""
        player = self.players[index]
        self.controls[index] = controls
        self.states[index] = roll_out(player.vehicle, player.start, controls)

    def linearise(self, priced: Indices = NO_INDICES) -> tuple[Rows, Array]:
        """Return the shared rows near the present strategies, and each zone's worst h."""
        rows, worst = self.zones.linearise(self.states, priced)
        if len(self.gaps.pairs):
            rows = rows.join(self.gaps.linearise(self.states, priced))
        return rows, worst

    def near_entries(self, states: Array) -> Indices:
        """Return the entries of the shared rows that are near these trajectories: (rows, 5)."""
        entries = self.zones.near_entries(states)
        if len(self.gaps.pairs):
            return np.concatenate([entries, self.gaps.linearise(states, NO_INDICES).entries])
        return entries

    def deviation(self, indices: list[int]) -> float:
        """Return the norm of these players' deviation from their references, with its floor."""
        error = self.states[indices] - self.references[indices]
        return max(float(np.sqrt(np.vdot(error, error))), LEAST_DEVIATION)

    def judge(self, step: float, worst: Array, price: float, settled: bool = True) -> Verdict:
        """Apply the stopping criterion: relative step, violation, and the most rounds."""
        rules, last = self.rules, self.verdict.round + 1 >= self.rules.max_rounds
        violation = max(worst.item(worst.argmax()), 0.0) if len(worst) else 0.0
        finished = settled and step <= rules.step_tolerance and not self.unsolved
        self.beyond_limits = set()
        if last or (finished and violation <= rules.violation_tolerance):
            violation = max(violation, self._own_violation())
        verdict = Verdict(self.verdict.round + 1, step, violation, price)
        self.verdict = verdict
        if not isfinite(largest(self.states) + step + violation + price):
            verdict.step = verdict.violation = verdict.price = 0.0
            self.fail("a strategy was not finite", worst)
        elif finished and violation <= rules.violation_tolerance:
            verdict.converged = True
        elif last:
            self.fail(f"no convergence in {verdict.round} rounds", worst)
        self.history.append((verdict.step, verdict.violation, verdict.price))
        return verdict

    def _own_violation(self) -> float:
        """Return the worst excess over an own limit on the roll-outs, and note who is beyond."""
        worst = 0.0
        for i in self.deciding:
            vehicle, start = self.players[i].vehicle, self.players[i].start
            excess = limits.excess(vehicle, self.states[i], self.controls[i])
            if vehicle.changes_lane:
                excess -= limits.allowance(vehicle, start, self.rules.steps)
            beyond = excess.item(excess.argmax())
            worst = max(worst, beyond)
            if beyond > self.rules.violation_tolerance:
                self.beyond_limits.add(i)
        return worst

    def fail(self, reason: str, worst: Array | None = None) -> None:
        """Stop without convergence, naming who is in conflict with another or with its limits."""
        self.verdict.converged, self.verdict.failure = False, reason
        if worst is not None:
            clashing = self.zones.pairs[worst > self.rules.violation_tolerance]
            named = {tuple(self.names[i] for i in sorted(pair)) for pair in clashing.tolist()}
            named |= {(self.names[i],) for i in self.unsolved | self.beyond_limits}
            self.verdict.conflicts = [list(names) for names in sorted(named)]


def _follow_the_reference(player: Player, reference: Array) -> Array:
    """Return the steering that turns as the reference does: a cold start near the answer."""
    vehicle = player.vehicle
    controls = np.zeros((len(reference) - 1, 2))
    if player.start[2] > 1.0:
        turn = np.diff(reference[:, 3], prepend=player.start[3])
        turn[1] += turn[0]
        steering = np.arctan(turn[1:] * vehicle.length / (vehicle.dt * player.start[2]))
        controls[:, 1] = np.clip(steering, -vehicle.max_steering, vehicle.max_steering)
    return controls
