"""The CAVs' model of the game that a human perceives, and its solution."""

from dataclasses import dataclass

import numpy as np

from rsu.games.play import new_game, play
from rsu.learning.belief import Belief
from rsu.learning.sensitivity import sensitivity
from rsu.tasks import StageContext, Task
from v2x_sim.game.board import Game
from v2x_sim.game.rules import Player, Rules
from v2x_sim.game.warm_start import WarmStart
from v2x_sim.model.arrays import SPEED, Array, X
from v2x_sim.model.dynamics import coast, integrator
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.reports import GameReport


@dataclass(frozen=True)
class Scene:
    """Who is in a human's game, and how far from these states it may see each."""

    vehicles: dict[str, Vehicle]  # the others
    states: dict[str, Array]
    offset_std: dict[str, float]  # m along the road, for those who are not obstacles
    rules: Rules

    def players(self, belief: Belief, point: Array, warm: WarmStart) -> list[Player]:
        """Return the game's players. A point is the belief's parameters, then the offsets."""
        vehicle, _, start = belief.human(point[: len(belief.mean)])
        states = {**self.states, vehicle.id: start}
        for name, offset in zip(self.offset_std, point[len(belief.mean) :], strict=True):
            states[name] = states[name] + [offset, 0.0, 0.0, 0.0]
        vehicles = {**self.vehicles, vehicle.id: vehicle}
        return warm.players(vehicles, vehicles, states, self.rules.steps, exact=False)

    def centre(self, belief: Belief) -> Array:
        """Return the likeliest point."""
        return np.r_[belief.mean, np.zeros(len(self.offset_std))]


@dataclass(frozen=True)
class Forecast:
    """A human's trajectory at a point, to first order around it."""

    point: Array
    states: Array  # (steps + 1, 4)
    controls: Array  # (steps, 2)
    derivative: Array  # (steps + 1, 4, len(point))
    game: Game | None  # None if it did not converge, and the human is taken to carry on

    @property
    def warm(self) -> WarmStart:
        """The game's solution, as a start for the next."""
        return WarmStart.of(self.game) if self.game else WarmStart()


def forecast(
    context: StageContext,
    report: GameReport,
    scene: Scene,
    belief: Belief,
    point: Array,
    warm: WarmStart,
) -> Task[Forecast]:
    """Solve the perceived game at a point: from the warm start, and if that fails from cold."""
    setup, parameters = context.setup, point[: len(belief.mean)]
    vehicle, weights, start = belief.human(parameters)
    drift = any(scene.offset_std.values())
    for begin in (warm, WarmStart()) if warm.controls else (warm,):
        game = new_game(scene.players(belief, point, begin), scene.rules, setup.method, drift)
        private = setup.cognition == "level1"
        asked = yield from play(context, game, report, {vehicle.id: weights}, private)
        if game.verdict.converged:
            others = list(scene.offset_std)
            derivative = sensitivity(game, asked[vehicle.id], belief, parameters, others * drift)
            derivative = np.pad(derivative, ((0, 0), (0, 0), (0, len(point) - derivative.shape[2])))
            me = game.index[vehicle.id]
            return Forecast(point, game.states[me], game.controls[me], derivative, game)
    steps, first = scene.rules.steps, len(weights)
    derivative = np.zeros((steps + 1, 4, len(point)))
    derivative[:, :, first : first + 4] = np.eye(4)
    derivative[:, X, first + SPEED] = integrator(steps, vehicle.dt).sum(axis=1)
    return Forecast(point, coast(vehicle, start, steps), np.zeros((steps, 2)), derivative, None)
