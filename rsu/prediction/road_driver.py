"""One human of a run under the road terms: its track, its situation, its intents and its report."""

from dataclasses import dataclass, replace

import numpy as np

from v2x_sim.drivers.pace import courses, pace
from v2x_sim.drivers.perception import from_here, in_conflict, others_in_game
from v2x_sim.drivers.population import bundled, typical_of
from v2x_sim.drivers.situation import COLUMNS, GOAL, LATERAL_SPEED, Situations, situation_of
from v2x_sim.game.rules import Player
from v2x_sim.game.warm_start import WarmStart
from v2x_sim.model.arrays import ACCELERATION, SPEED, Array, X, Y
from v2x_sim.model.vehicle import Vehicle, lane_centre
from v2x_sim.network.reports import LIKELY_INTENT, HumanReport
from v2x_sim.network.setups import RsuSetup
from v2x_sim.rsu.prediction import intent, marginals
from v2x_sim.rsu.prediction.belief import STATE, TRAITS, Belief
from v2x_sim.rsu.prediction.margin import safety_margin
from v2x_sim.rsu.prediction.perceived import Forecast, Scene, forecast
from v2x_sim.rsu.prediction.road_terms import DriverModel, at_present
from v2x_sim.rsu.prediction.surroundings import Surroundings
from v2x_sim.rsu.prediction.tracker import track
from v2x_sim.rsu.tasks import StageContext, Task

_CHANGE_SECONDS = 4.0  # that a lane change is taken to last, in the record that plans are given


@dataclass(frozen=True)
class RoadScene(Scene):
    """A human's perceived game, in which its reference follows its pace."""

    human: Vehicle
    others: list[Player]
    model: DriverModel
    situation: Situations

    def players(self, belief: Belief, point: Array, warm: WarmStart) -> list[Player]:
        """See `Scene`."""
        start = point[STATE] * [1.0, 1.0, 1.0, self.human.changes_lane]
        paced = self.model.paces(point[None, TRAITS], self.situation)[0]
        return [Player(self.human, start, pace=paced), *self.others]

    def forecast(self, context: StageContext, game: str, belief: Belief) -> Task[Forecast]:
        """Return its pace; or if a zone is in the way, the solution of a `game` of this name."""
        point = belief.mean
        if self.others and in_conflict(
            self.players(belief, point, WarmStart())[0], self.others, self.rules
        ):
            played = yield from forecast(
                context, context.open_game(game), self, belief, point, WarmStart()
            )
            if played.game:
                return played
        return self.model.forecast(point, self.situation)


class RoadDriver:
    """Each stage: `see`, `look_around`, `report`."""

    _tracked: Array

    def __init__(self, setup: RsuSetup, declared: Vehicle) -> None:
        self._setup, self.declared, self._drift = setup, declared, 0.0
        self.model = replace(DriverModel.of(bundled()), parameters=typical_of(declared))
        if setup.learning.prediction != "game":
            self.model = replace(self.model, law=_constant_velocity)
        self._likeliest = "keep"

    @property
    def motion(self) -> Array:
        """Its row for other humans' situations."""
        motion = self._tracked[:COLUMNS].copy()
        if self._likeliest != "keep":
            motion[GOAL] = self.record().target_y
        return motion

    def record(self, intended: str = "") -> Vehicle:
        """Return its record with its tracked lane and speed, for an intent or for the likeliest."""
        x, y, speed = self._tracked[[X, Y, SPEED]].tolist()
        centre = lane_centre(self.declared, y)
        return replace(
            self.declared,
            lane_y=centre,
            target_y=centre + intent.SIDES[intended or self._likeliest] * self.declared.lane_width,
            change_start=x - speed * _CHANGE_SECONDS / 4,
            change_length=max(speed * _CHANGE_SECONDS, self.declared.length),
            desired_speed=speed,
            time_gap=0.0,
        )

    def see(self, belief: Belief, positions: Array) -> Belief:
        """Track its latest `positions`, shape (n, 2), and return the belief at the last of them."""
        dt, noise = self.declared.dt, self._setup.learning.noise_std
        rows = track(np.full(len(positions), dt), positions, noise, self.declared.length)
        earlier = rows[max(len(rows) - 1 - round(intent.DRIFT_SECONDS / dt), 0)]
        self._tracked, self._drift = rows[-1], float(rows[-1, Y] - earlier[Y])
        # A prompt human ends a lane change at once, and the filter would carry it on for a while.
        if self._setup.merge_time_gap and intent.has_just_arrived(
            self.declared, self._tracked, self._drift
        ):
            self._tracked[LATERAL_SPEED], self._tracked[GOAL] = 0.0, self._tracked[Y]
        steady = rows[-1, X] + rows[-1, SPEED] * dt * np.arange(self._setup.rules.steps + 1)
        chances, _ = self._intents(steady)
        self._likeliest = max(chances, key=lambda name: chances[name])
        return at_present(belief, self._tracked)

    def look_around(self, around: Surroundings, near: list[str], belief: Belief) -> RoadScene:
        """Return whom it reacts to, and who else is in its game if it has one."""
        me, rules = self.declared, self._setup.rules
        situation, others = around.situation(me.id, near, rules.steps, me.dt), []
        state = belief.human()[2]
        on_course = (
            intent.on_course(me, self._tracked) if me.changes_lane else self._likeliest == "keep"
        )
        if not me.changes_lane:
            me = replace(me, lane_y=float(state[Y]), target_y=float(state[Y]))
        if rules.road and on_course and self._setup.learning.prediction == "game":
            vehicles, motions = around.of(near)
            own, parameters = situation.own[0], self.model.parameters
            others = others_in_game(me, own, vehicles, motions, parameters, rules.steps)
        me = from_here(replace(me, time_gap=0.0, max_speed=max(me.max_speed, state[SPEED])), state)
        vehicles = {other.vehicle.id: other.vehicle for other in others}
        return RoadScene(vehicles, {}, {}, rules, me, others, self.model, situation)

    def report(self, belief: Belief, ahead: Forecast, report: HumanReport) -> HumanReport:
        """Return the report with the prediction of its likeliest intent, and the likely others."""
        chances, paths = self._intents(ahead.states[:, X])
        self._likeliest, *others = sorted(chances, key=lambda name: -chances[name])
        likely = [self._likeliest, *(name for name in others if chances[name] >= LIKELY_INTENT)]
        moved = {
            name: intent.with_lateral(self.declared, ahead.states, paths[name]) for name in likely
        }
        spread = self.model.spread(belief, self._tracked, ahead.controls[:, ACCELERATION])
        values = self.model.values(belief.mean[TRAITS])
        return replace(
            report,
            predicted=moved[likely[0]][0],
            predicted_controls=moved[likely[0]][1],
            spread=spread,
            margin=safety_margin(spread, self._setup, road_terms=True),
            time_gap=values["time_gap"],
            desired_speed=max(float(self._tracked[SPEED]) + values["speed_wish"], 0.0),
            intents=chances,
            alternatives={name: moved[name][0] for name in likely[1:]},
            traits=marginals.of_traits(belief, self.model),
        )

    def _intents(self, x: Array) -> tuple[dict[str, float], dict[str, Array]]:
        return intent.intents(self.declared, self._tracked, self._drift, x, self._setup.lanes)


def load_machine_code() -> None:
    """Run the compiled functions once, so that no stage's time includes their loading."""
    motion = track(np.ones(2), np.zeros((2, 2)), 0.1, 4.0)[-1, :COLUMNS]
    alone = situation_of(motion, np.zeros((0, COLUMNS)), 2, 0.1)
    pace(bundled().parameters[None, None], alone)
    courses(bundled().parameters, alone)


def _constant_velocity(parameters: Array, situations: Situations) -> Array:
    return np.zeros((len(situations), parameters.shape[1], situations.steps))
