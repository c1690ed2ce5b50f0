"""The game that a human perceives under the road terms, as the RSU models it."""

from dataclasses import dataclass

from v2x_sim.drivers.perception import in_conflict
from v2x_sim.drivers.situation import Situations
from v2x_sim.game.rules import Player
from v2x_sim.game.warm_start import WarmStart
from v2x_sim.model.arrays import Array
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.rsu.prediction.belief import STATE, TRAITS, Belief
from v2x_sim.rsu.prediction.perceived import Forecast, Scene, forecast
from v2x_sim.rsu.prediction.road_terms import DriverModel
from v2x_sim.rsu.tasks import StageContext, Task


@dataclass(frozen=True)
class RoadScene(Scene):
    """A human's perceived game, in which its reference follows its speed profile."""

    human: Vehicle
    others: list[Player]
    model: DriverModel
    situation: Situations

    def players(self, belief: Belief, point: Array, warm: WarmStart) -> list[Player]:
        """Return the game's players, the human first, with its state and traits from `point`."""
        start = point[STATE] * [1.0, 1.0, 1.0, self.human.changes_lane]
        profile = self.model.speed_profiles(point[None, TRAITS], self.situation)[0]
        return [Player(self.human, start, pace=profile), *self.others]

    def forecast(self, context: StageContext, game: str, belief: Belief) -> Task[Forecast]:
        """Return the human's speed profile, or its game's solution if a zone is in the way.

        Args:
            context: The stage, in which the game is played.
            game: The name under which the game is reported.
            belief: The forecast is made at its mean.
        """
        point = belief.mean
        if self.others:
            human = self.players(belief, point, WarmStart())[0]
            if in_conflict(human, self.others, self.rules):
                report = context.open_game(game)
                played = yield from forecast(context, report, self, belief, point, WarmStart())
                if played.game:
                    return played
        return self.model.forecast(point, self.situation)
