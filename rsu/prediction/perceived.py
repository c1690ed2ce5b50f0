"""The CAVs' model of the game that a human perceives, and its solution."""

from dataclasses import dataclass

import numpy as np

from v2x_sim.game.base import Game
from v2x_sim.game.rules import Player, Rules
from v2x_sim.game.warm_start import WarmStart
from v2x_sim.model.arrays import SPEED, Array, X
from v2x_sim.model.dynamics import coast, integrator
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.reports import GameReport, phase_of
from v2x_sim.rsu.coordination.play import play
from v2x_sim.rsu.prediction.belief import Belief
from v2x_sim.rsu.tasks import StageContext, Task

_NUDGE = 2.0**-13  # a power of two, so that adding it rounds alike anywhere on the road


@dataclass(frozen=True)
class Scene:
    """Who is in a human's game, and how far from their true places it may see them.

    A point of the scene is the belief's parameters, followed by an offset for each of `offset_std`.

    Attributes:
        vehicles: The other players, by id.
        states: Their states, each of shape (4,).
        offset_std: The standard deviation of where it sees each along the road, in m. An obstacle
            has none.
        rules: The game's horizon, zones and tolerances.
    """

    vehicles: dict[str, Vehicle]
    states: dict[str, Array]
    offset_std: dict[str, float]
    rules: Rules

    def players(self, belief: Belief, point: Array, warm: WarmStart) -> list[Player]:
        """Return the game's players at a `point`, with their first guesses taken from `warm`."""
        vehicle, _, start = belief.human(point[: len(belief.mean)])
        states = {**self.states, vehicle.id: start}
        for name, offset in zip(self.offset_std, point[len(belief.mean) :], strict=True):
            states[name] = states[name] + [offset, 0.0, 0.0, 0.0]
        vehicles = {**self.vehicles, vehicle.id: vehicle}
        return warm.players(vehicles, vehicles, states, self.rules.steps)

    def centre(self, belief: Belief) -> Array:
        """Return the likeliest point: the belief's mean, and no offsets."""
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
    """Solve the perceived game at a point, and differentiate the human's trajectory by it.

    Args:
        context: The stage, in which the game is played.
        report: Takes the game's rounds and outcome. A game that is named for learning keeps the
            passing order of `warm`.
        scene: Who is in the game.
        belief: What is believed of the human. Only its uncertain parameters are differentiated by.
        point: The belief's parameters, and then the scene's offsets.
        warm: The solution to start from.
    """
    vehicle, weights, start = belief.human(point[: len(belief.mean)])
    players = scene.players(belief, point, warm)
    private = context.setup.cognition == "level1"
    explore = phase_of(report.name) != "learn"
    known = {vehicle.id: weights}
    game = yield from play(context, report, players, known, private, explore, warm.prices)
    if game.verdict.feasible:
        me = game.index[vehicle.id]
        derivative = _derivative(game, scene, belief, point)
        return Forecast(point, game.states[me], game.controls[me], derivative, game)
    steps = scene.rules.steps
    first = len(weights)
    derivative = np.zeros((steps + 1, 4, len(point)))
    derivative[:, :, first : first + 4] = np.eye(4)
    derivative[:, X, first + SPEED] = integrator(steps, vehicle.dt).sum(axis=1)
    return Forecast(point, coast(vehicle, start, steps), np.zeros((steps, 2)), derivative, None)


def _derivative(game: Game, scene: Scene, belief: Belief, point: Array) -> Array:
    """Return d the human's states / d point, shape (steps + 1, 4, len(point)).

    Columns of known parameters are zero, as are those of vehicles that have no bearing on it.
    """
    name = belief.assumed.id
    size = len(belief.mean)
    offsets = [std * game.pays(other) * game.pays(name) for other, std in scene.offset_std.items()]
    columns = np.flatnonzero(np.r_[belief.covariance.diagonal(), offsets])
    nudged = point + _NUDGE * np.eye(len(point))[columns]
    variants = (
        (scene.players(belief, at, WarmStart()), {**game.weights, name: belief.human(at[:size])[1]})
        for at in nudged
    )
    derivative = np.zeros((scene.rules.steps + 1, 4, len(point)))
    for column, move in zip(columns, game.sensitivity(name, variants), strict=True):
        derivative[:, :, column] = move / _NUDGE
    return derivative
