"""The learner of a human under the road terms: its track, its traits and its intents."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from v2x_sim.drivers.perception import from_here, others_in_game
from v2x_sim.drivers.population import bundled, typical_of
from v2x_sim.drivers.situation import (
    COLUMNS,
    GOAL,
    LATERAL_SPEED,
    Situations,
    attended,
    situation_of,
)
from v2x_sim.drivers.speed_profile import courses
from v2x_sim.model.arrays import ACCELERATION, SPEED, Array, X, Y
from v2x_sim.model.styles import typical_weights
from v2x_sim.model.vehicle import Vehicle, lane_centre
from v2x_sim.network.codec import pack
from v2x_sim.network.reports import LIKELY_INTENT, HumanReport
from v2x_sim.network.setups import Assumption, RsuSetup
from v2x_sim.rsu.prediction import marginals
from v2x_sim.rsu.prediction.belief import TRAITS, Belief, first_belief
from v2x_sim.rsu.prediction.custom import CustomEstimator
from v2x_sim.rsu.prediction.intent import (
    DRIFT_SECONDS,
    SIDES,
    has_just_arrived,
    intents,
    on_course,
    with_lateral,
)
from v2x_sim.rsu.prediction.learner import LEARNING_IS_OFF, Learner
from v2x_sim.rsu.prediction.margin import safety_margin
from v2x_sim.rsu.prediction.perceived import Forecast
from v2x_sim.rsu.prediction.road_scene import RoadScene
from v2x_sim.rsu.prediction.road_terms import DriverModel, at_present
from v2x_sim.rsu.prediction.surroundings import Surroundings
from v2x_sim.rsu.prediction.tracker import track
from v2x_sim.rsu.roster import Roster
from v2x_sim.rsu.tasks import StageContext, Task

_CHANGE_SECONDS = 4.0  # that a lane change is taken to last, in the record that plans are given
_REFUTED = "no weights explain its motion, so it is tracked and predicted by the road terms"


class RoadLearner(Learner):
    """Tracks a human, learns its traits, and predicts its speed profile and its lane.

    Call `start` or `resume` first.

    Args:
        plays_game: Whether the human is taken to solve a game where a safety zone is in the way of
            its speed profile. See `Learner` for the others.
    """

    _scene: RoadScene
    _tracked: Array  # the tracker's latest row

    def __init__(
        self,
        setup: RsuSetup,
        roster: Roster,
        custom: CustomEstimator | None,
        belief: Belief,
        positions: Array,
        plays_game: bool,
    ) -> None:
        super().__init__(setup, roster, custom, belief, positions)
        self._plays_game = plays_game
        self._model = replace(DriverModel.of(bundled()), parameters=typical_of(belief.assumed))
        if setup.learning.prediction != "game":
            self._model = replace(self._model, law=_constant_velocity)
        self._forecast: Forecast | None = None
        self._drift = 0.0  # m to the left in the last `DRIFT_SECONDS`
        self._likeliest = "keep"

    def start(self, refuted: bool = False) -> "RoadLearner":
        """Start from the population's traits. `refuted` says that the paper's model has failed."""
        prior = self._model.first_belief(self._belief, learns=self._estimator == "fit")
        self._track()
        self._belief = at_present(prior, self._tracked)
        if refuted:
            self._note = _REFUTED
        return self

    def resume(self) -> "RoadLearner":
        """Go on with the traits that another RSU has learned."""
        self._track()
        return self

    def memory(self) -> bytes:
        """Return the belief and the positions, laid out as `PaperLearner`'s with no scene."""
        return pack([self._belief, None, False, self._positions])

    @property
    def motion(self) -> Array:
        """The human's row in other humans' situations, shape (COLUMNS,)."""
        motion = self._tracked[:COLUMNS].copy()
        if self._likeliest != "keep":
            motion[GOAL] = self.record().target_y
        return motion

    def record(self, intent: str = "") -> Vehicle:
        """Return the human in its tracked lane and at its tracked speed, acting on an intent."""
        declared = self._belief.assumed
        x, y, speed = self._tracked[[X, Y, SPEED]].tolist()
        centre = lane_centre(declared, y)
        return replace(
            declared,
            lane_y=centre,
            target_y=centre + SIDES[intent or self._likeliest] * declared.lane_width,
            change_start=x - speed * _CHANGE_SECONDS / 4,
            change_length=max(speed * _CHANGE_SECONDS, declared.length),
            desired_speed=speed,
            time_gap=0.0,
        )

    def look_around(
        self,
        states: Mapping[str, Array],
        near: list[str],
        variances: Mapping[str, float],
        around: Surroundings,
    ) -> None:
        """Settle whom the human reacts to, and who else is in its game if it has one."""
        me = self._belief.assumed
        rules = self._setup.rules
        state = self.state
        situation = around.situation(me.id, near, rules.steps, me.dt)
        lanes = me.lane_y, me.target_y
        if me.changes_lane:
            as_declared = on_course(me, self._tracked)
        else:
            as_declared = self._likeliest == "keep"
            lanes = float(state[Y]), float(state[Y])
        top_speed = max(me.max_speed, state[SPEED])
        me = replace(me, lane_y=lanes[0], target_y=lanes[1], time_gap=0.0, max_speed=top_speed)
        others = []
        if self._plays_game and as_declared:
            vehicles, motions = around.of(near)
            parameters = self._model.parameters
            own = situation.own[0]
            others = others_in_game(me, own, vehicles, motions, parameters, rules.steps)
        me = from_here(me, state)
        vehicles = {other.vehicle.id: other.vehicle for other in others}
        self._scene = RoadScene(vehicles, {}, {}, rules, me, others, self._model, situation)

    def learn(self, context: StageContext, samples: Array) -> Task[Learner]:
        """Take one Gauss-Newton step, since a real driver's noise hides what that leaves out."""
        setup = self._setup
        belief = self._belief
        game = self._game_name(context, "learn")
        context.charge(game)
        self._remember(samples)
        last = self._forecast
        if not setup.online:
            last = yield from self._scene.forecast(context, game, belief)
        if last is not None:
            scene = self._scene
            weights = self._custom.estimate(belief, scene, last, samples) if self._custom else None
            belief = self._model.learn(belief, last, samples, setup.learning.noise_std)
            if weights is not None:
                belief = belief.with_weights(weights)
        if setup.online:
            belief = self._model.forget(belief, len(samples) * belief.assumed.dt)
        self._track()
        self._belief = at_present(belief, self._tracked)
        if self._note != _REFUTED:
            self._note = ""
        return self

    def predict(self, context: StageContext) -> Task[HumanReport]:
        """Predict the human's likeliest intent, and give the likely others as alternatives."""
        belief = self._belief
        game = self._game_name(context, "predict")
        context.charge(game)
        ahead = yield from self._scene.forecast(context, game, belief)
        self._forecast = ahead

        chances, paths = self._intents(ahead.states[:, X])
        self._likeliest, *others = sorted(chances, key=lambda name: -chances[name])
        states, controls = with_lateral(belief.assumed, ahead.states, paths[self._likeliest])
        alternatives = {
            name: with_lateral(belief.assumed, ahead.states, paths[name])[0]
            for name in others
            if chances[name] >= LIKELY_INTENT
        }
        spread = self._model.spread(belief, self._tracked, ahead.controls[:, ACCELERATION])
        values = self._model.values(belief.mean[TRAITS])
        note = LEARNING_IS_OFF if self._estimator == "none" else self._note
        return replace(
            self._report_of(belief, game if ahead.game else "", note),
            predicted=states,
            predicted_controls=controls,
            spread=spread,
            margin=safety_margin(spread, self._setup, road_terms=True),
            time_gap=values["time_gap"],
            desired_speed=max(float(self._tracked[SPEED]) + values["speed_wish"], 0.0),
            intents=chances,
            alternatives=alternatives,
            traits=marginals.of_traits(belief, self._model),
        )

    def _track(self) -> None:
        """Run the tracker over the latest positions, and judge the human's intent from them."""
        setup = self._setup
        declared = self._belief.assumed
        dt = declared.dt
        gaps = np.full(len(self._positions), dt)
        rows = track(gaps, self._positions, setup.learning.noise_std, declared.length)
        earlier = rows[max(len(rows) - 1 - round(DRIFT_SECONDS / dt), 0)]
        now = rows[-1]
        self._tracked = now
        self._drift = float(now[Y] - earlier[Y])
        # A prompt human ends a lane change at once, and the filter would carry it on for a while.
        if setup.merge_time_gap and has_just_arrived(declared, now, self._drift):
            now[LATERAL_SPEED] = 0.0
            now[GOAL] = now[Y]
        steady = now[X] + now[SPEED] * dt * np.arange(setup.rules.steps + 1)
        chances, _ = self._intents(steady)
        self._likeliest = max(chances, key=lambda name: chances[name])

    def _intents(self, x: Array) -> tuple[dict[str, float], dict[str, Array]]:
        """Return each intent's probability, and its y at each predicted x."""
        return intents(self._belief.assumed, self._tracked, self._drift, x, self._setup.lanes)


@cache
def load_machine_code() -> None:
    """Run the compiled functions once, so that no stage's time includes their loading."""
    car = Vehicle("", "hv")
    positions = np.zeros((2, 2))
    tracked = track(np.ones(2), positions, 0.1, car.length)[-1]
    alone = situation_of(tracked[:COLUMNS], np.zeros((0, COLUMNS)), 2, car.dt)
    attended(alone.own[0], alone.others[0])
    model = DriverModel.of(bundled())
    courses(model.parameters, alone)
    assumption = Assumption(typical_weights(car))
    belief = model.first_belief(first_belief(car, assumption, positions, 0.1, 0.0), learns=True)
    ahead = model.forecast(belief.mean, alone)
    model.learn(belief, ahead, positions, 0.1)
    model.spread(belief, tracked, ahead.controls[:, ACCELERATION])
    with_lateral(car, ahead.states, intents(car, tracked, 0.0, ahead.states[:, X], 0)[1]["keep"])


def _constant_velocity(parameters: Array, situations: Situations) -> Array:
    return np.zeros((len(situations), parameters.shape[1], situations.steps))
