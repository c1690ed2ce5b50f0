"""Learning and predicting one human, stage after stage.

Under the paper's rules a human starts as the paper's: it tracks a constant speed along its declared
lanes. If its motion refutes that, it is handed to the road terms for good. Under road rules every
human starts there.
"""

from collections.abc import Mapping
from dataclasses import replace
from importlib import import_module

import numpy as np

from v2x_sim.game.warm_start import WarmStart
from v2x_sim.model.arrays import Array, X
from v2x_sim.model.neighbours import seen_by
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.codec import builder, pack, unpack
from v2x_sim.network.reports import GameReport, HumanReport
from v2x_sim.network.setups import RsuSetup
from v2x_sim.rsu.prediction import fit, kkt, marginals, refutation
from v2x_sim.rsu.prediction.belief import LOGS, STATE, Belief, first_belief
from v2x_sim.rsu.prediction.custom import CustomEstimator
from v2x_sim.rsu.prediction.margin import safety_margin
from v2x_sim.rsu.prediction.perceived import Forecast, Scene, forecast
from v2x_sim.rsu.prediction.road_driver import RoadDriver, RoadScene
from v2x_sim.rsu.prediction.surroundings import Surroundings
from v2x_sim.rsu.prediction.update import Track, Update, condition, position_std
from v2x_sim.rsu.roster import Roster
from v2x_sim.rsu.tasks import StageContext, Task

NO_INTERACTION = "the human did not interact, so the estimate is kept"
_MISFIT = "no weights explain its motion, so the estimate is kept and the band widened"
_REFUTED = "no weights explain its motion, so it is tracked and predicted by the road terms"
_REMEMBERED = 8.0  # s of positions
_BLIND_PROCESS_NOISE = 1.5  # m/s^2: expected of a human whose game could not be solved


class Learner:
    """Call `meet` once; then each stage `learn` (if there is a track), `look_around`, `predict`."""

    _belief: Belief
    _scene: Scene
    _positions: Array  # the latest samples' x and y

    def __init__(self, setup: RsuSetup, roster: Roster, name: str) -> None:
        self._setup, self._name, learning = setup, name, setup.learning
        self._roster = roster
        learns = setup.cognition != "level1" and learning.prediction == "game"
        self._estimator = learning.estimator if learns else "none"
        self._custom = CustomEstimator(learning) if ":" in self._estimator else None
        if self._estimator == "kkt":
            import_module("cvxpy")  # now, so that the second it takes is not timed as learning
        self._forecast: Forecast | None = None
        self._road: RoadDriver | None = None
        self._warm, self._note, self._has_learned = WarmStart(), "nothing observed yet", False

    @property
    def vehicle(self) -> Vehicle:
        """The vehicle, with its learned time gap and desired speed, or in its tracked lane."""
        return self._road.record() if self._road else self._belief.human()[0]

    def intending(self, intent: str) -> Vehicle:
        """Return its record for one of its report's alternatives, under an id of its own."""
        assert self._road is not None
        return replace(self._road.record(intent), id=f"{self._name} ({intent})")

    @property
    def motion(self) -> Array | None:
        """Its tracked motion, if it is under the road terms."""
        return self._road.motion if self._road else None

    @property
    def state(self) -> Array:
        """Its estimated state."""
        return self._belief.human()[2]

    @property
    def position_variance(self) -> float:
        """Of its estimated x, m^2."""
        return float(self._belief.covariance[STATE, STATE][X, X])

    def meet(self, history: Array) -> None:
        """Start from its approach."""
        roster, learning = self._roster, self._setup.learning
        self._belief = first_belief(
            roster.vehicles[self._name],
            roster.humans[self._name],
            history,
            learning.noise_std,
            learning.prior_std if self._estimator == "fit" else 0.0,
        )
        self._positions = history[:, :2]
        papers = not self._setup.rules.road or self._estimator == "kkt"  # which knows no other
        papers &= learning.prediction == "game"
        if not papers or refutation.at_first_sight(self._belief, history, learning.noise_std):
            self._take_road_terms()

    def revise(self) -> None:
        """Take over the roster's new record of the human, who still keeps or changes its lane."""
        self._belief = replace(self._belief, assumed=self._roster.vehicles[self._name])
        if self._road:
            self._road.declared = self._belief.assumed

    def memory(self) -> bytes:
        """Return what was learned, after `predict`, for the RSU that takes the human over."""
        scene = None if self._road else self._scene
        return pack([self._belief, scene, self._has_learned, self._positions])

    def resume(self, memory: bytes) -> None:
        """Go on from another RSU's `memory`, in place of `meet`. The next call may be `learn`."""
        belief, scene, self._has_learned, self._positions = unpack(memory)
        self._belief = builder(Belief)(belief)
        self._scene = builder(Scene)(scene) if scene else Scene({}, {}, {}, self._setup.rules)
        if not scene:
            self._road = RoadDriver(self._setup, self._belief.assumed)
            self._road.see(self._belief, self._positions)

    def look_around(
        self,
        states: Mapping[str, Array],
        near: list[str],
        variances: Mapping[str, float],
        around: Surroundings,
    ) -> None:
        """Settle who is in its game now. `variances` are those of other humans' estimated x."""
        if self._road:
            self._scene = self._road.look_around(around, near, self._belief)
            return
        vehicles, blur = self._roster.vehicles, self._setup.learning.human_noise_std
        names = [n for n in seen_by(self._name, vehicles, states, near) if n != self._name]
        moving = [name for name in names if vehicles[name].kind != "obstacle"]
        self._scene = Scene(
            {name: vehicles[name] for name in names},
            {name: states[name] for name in names},
            {name: float(np.sqrt(blur**2 + variances.get(name, 0.0))) for name in moving},
            self._setup.rules,
        )

    def learn(self, context: StageContext, samples: Array) -> Task[None]:
        """Take in the last stage's track, or offline the recording."""
        name, prior, scene = self._game(context, "learn"), self._belief, self._scene
        context.charge(name)
        if self._setup.online:
            kept = round(_REMEMBERED / prior.assumed.dt)
            self._positions = np.vstack([self._positions, samples[:, :2]])[-kept:]
        if self._road:
            yield from self._learn_on_road(context, self._road, samples)
            return
        track = Track.of(samples, self._setup.learning.noise_std, prior.assumed.changes_lane)
        report, self._note = GameReport(name), ""
        last = self._forecast
        if last is None:
            last = yield from forecast(
                context, report, scene, prior, scene.centre(prior), self._warm
            )
            self._warm = last.warm
        update = None
        if self._estimator == "fit" and last.game:
            update = yield from self._fit(context, report, last, track)
        followed = update is None
        update = update or fit.follow(prior, scene, last, track)
        belief = update.at_end if self._setup.online else update.at_start
        self._belief = fit.carried_process_noise(prior, belief, followed)
        fitted = self._estimator == "fit"
        if self._setup.online and refutation.by_track(update, last, track, fitted):
            self._belief, self._note = replace(prior, process_noise=0.0), _REFUTED
            self._take_road_terms()
        elif self._estimator not in ("fit", "none"):
            weights = yield from self._estimate(context, report, update.at_start, last, track)
            if weights is not None:
                self._belief, self._has_learned = self._belief.with_weights(weights), True
                self._belief = replace(
                    self._belief, process_noise=self._belief.process_noise * self._setup.online
                )
        if report.rounds:
            context.report.games.append(report)
        if self._setup.online:
            self._warm = self._warm.after(self._setup.stage_steps)

    def predict(self, context: StageContext) -> Task[HumanReport]:
        """Solve its perceived game at the estimate, and say how much room to leave around it."""
        setup, scene, belief = self._setup, self._scene, self._belief
        if self._road and isinstance(scene, RoadScene):
            game = self._game(context, "predict")
            context.charge(game)
            ahead = self._forecast = yield from scene.forecast(context, game, belief)
            note = "learning is off" if self._estimator == "none" else self._note
            described = self._described(belief, game if ahead.game else "", note)
            return self._road.report(belief, ahead, described)
        report = context.open_game(self._game(context, "predict"))
        ahead = yield from forecast(
            context, report, scene, belief, scene.centre(belief), self._warm
        )
        self._forecast, self._warm = ahead, ahead.warm
        if ahead.game is None:
            belief = replace(belief, process_noise=max(belief.process_noise, _BLIND_PROCESS_NOISE))
            self._note = "its game did not converge, so it is predicted at constant speed"
        elif self._estimator == "none":
            self._note = "learning is off"
        spread = position_std(belief, scene, ahead)
        return replace(
            self._described(belief, report.name, self._note),
            predicted=ahead.states,
            predicted_controls=ahead.controls,
            spread=spread,
            margin=safety_margin(spread, setup),
            traits=marginals.of_weights(belief),
        )

    def _described(self, belief: Belief, game: str, note: str) -> HumanReport:
        """Return a report of what was learned, which lacks the prediction."""
        vehicle, weights, _ = belief.human()
        fitted, nothing = self._estimator == "fit", np.zeros(0)
        return HumanReport(
            weights,
            *(nothing, nothing, nothing, nothing),
            game,
            belief.total_covariance()[LOGS, LOGS] if fitted else None,
            belief.styles(),
            belief.undetermined() if fitted else [],
            vehicle.time_gap,
            vehicle.desired_speed,
            note,
        )

    def _take_road_terms(self) -> None:
        self._road = RoadDriver(self._setup, self._belief.assumed)
        belief = self._road.model.first_belief(self._belief, self._estimator == "fit")
        self._belief, self._forecast = self._road.see(belief, self._positions), None

    def _learn_on_road(self, context: StageContext, road: RoadDriver, samples: Array) -> Task[None]:
        """One Gauss-Newton step does, since a real driver's noise hides what it leaves out."""
        belief, scene, last = self._belief, self._scene, self._forecast
        if not self._setup.online and isinstance(scene, RoadScene):
            last = yield from scene.forecast(context, self._game(context, "learn"), belief)
        if last is not None:
            weights = self._custom.estimate(belief, scene, last, samples) if self._custom else None
            belief = road.model.learn(belief, scene, last, samples, self._setup.learning.noise_std)
            belief = belief if weights is None else belief.with_weights(weights)
        if self._setup.online:
            belief = road.model.forget(belief, len(samples) * belief.assumed.dt)
        self._belief = road.see(belief, self._positions)
        self._note = self._note if self._note == _REFUTED else ""

    def _game(self, context: StageContext, phase: str) -> str:
        return context.named(phase, self._name, len(self._roster.humans))

    def _fit(
        self, context: StageContext, report: GameReport, last: Forecast, track: Track
    ) -> Task[Update | None]:
        prior, scene = self._belief, self._scene
        if not fit.depends_on_weights(last, prior, track):
            derivative = last.derivative.copy()
            derivative[:, :, : len(prior.mean) + LOGS.stop] = 0.0
            update = condition(prior, scene, replace(last, derivative=derivative), track)
            if fit.is_explained(update):
                self._note = NO_INTERACTION
                return update
        found = yield from fit.fit(context, report, prior, scene, last, track)
        if found is None:
            self._note = _MISFIT
            return None
        self._warm = found[1].warm
        return found[0]

    def _estimate(
        self,
        context: StageContext,
        report: GameReport,
        belief: Belief,
        last: Forecast,
        track: Track,
    ) -> Task[Array | None]:
        if self._custom:
            weights = self._custom.estimate(belief, self._scene, last, track.samples)
            self._note = "the estimator kept the estimate" * (weights is None)
            return weights
        vehicle, _, start = belief.human()
        if not kkt.interacted(vehicle, start, track):
            self._note = NO_INTERACTION
            return None
        # The first estimate is a guess, so the first update owes it nothing.
        caution = self._setup.learning.conservativeness * self._has_learned
        weights = yield from kkt.estimate(
            context, report, belief, self._scene, last, track, caution
        )
        self._note = "the inverse problem had no solution, so the estimate is kept" * (
            weights is None
        )
        return weights
