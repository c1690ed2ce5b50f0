"""The learner of the paper's human, who tracks a constant speed along its declared lanes."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib import import_module

import numpy as np

from v2x_sim.game.warm_start import WarmStart
from v2x_sim.model.arrays import Array
from v2x_sim.model.neighbours import seen_by
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.codec import pack
from v2x_sim.network.reports import GameReport, HumanReport
from v2x_sim.network.setups import RsuSetup
from v2x_sim.rsu.prediction import fit, kkt, marginals, refutation
from v2x_sim.rsu.prediction.belief import LOGS, Belief
from v2x_sim.rsu.prediction.custom import CustomEstimator
from v2x_sim.rsu.prediction.learner import LEARNING_IS_OFF, Learner
from v2x_sim.rsu.prediction.margin import safety_margin
from v2x_sim.rsu.prediction.perceived import Forecast, Scene, forecast
from v2x_sim.rsu.prediction.surroundings import Surroundings
from v2x_sim.rsu.prediction.update import Track, Update, condition, position_std
from v2x_sim.rsu.roster import Roster
from v2x_sim.rsu.tasks import StageContext, Task

_NO_INTERACTION = "the human did not interact, so the estimate is kept"
_MISFIT = "no weights explain its motion, so the estimate is kept and the band widened"
_NO_INVERSE = "the inverse problem had no solution, so the estimate is kept"
_NO_FORECAST = "its game did not converge, so it is predicted at constant speed"
_BLIND_PROCESS_NOISE = 1.5  # m/s^2: expected of a human whose game could not be solved


class PaperLearner(Learner):
    """Learns a human's cost weights, and predicts it by the game that it perceives.

    Args:
        successor: Makes the learner that takes over if the human's motion refutes this model. It
            is called with the belief and the latest positions. See `Learner` for the others.
    """

    _scene: Scene

    def __init__(
        self,
        setup: RsuSetup,
        roster: Roster,
        custom: CustomEstimator | None,
        belief: Belief,
        positions: Array,
        successor: Callable[[Belief, Array], Learner],
    ) -> None:
        super().__init__(setup, roster, custom, belief, positions)
        if self._estimator == "kkt":
            import_module("cvxpy")  # now, so that the second it takes is not timed as learning
        self._successor = successor
        self._forecast: Forecast | None = None
        self._warm = WarmStart()
        self._has_learned = False

    def resume(self, scene: Scene, has_learned: bool) -> None:
        """Go on from the rest of another RSU's `memory`, so that the next call may be `learn`."""
        self._scene = scene
        self._has_learned = has_learned

    def memory(self) -> bytes:
        """Return the belief, the last scene, whether it has learned yet, and the positions."""
        return pack([self._belief, self._scene, self._has_learned, self._positions])

    def record(self, intent: str = "") -> Vehicle:
        """Return the human with its learned time gap and desired speed. It has only one intent."""
        return self._belief.human()[0]

    def look_around(
        self,
        states: Mapping[str, Array],
        near: list[str],
        variances: Mapping[str, float],
        around: Surroundings,
    ) -> None:
        """Settle who is in the human's game, and how far off it may see each of them."""
        vehicles = self._roster.vehicles
        blur = self._setup.learning.human_noise_std
        names = [n for n in seen_by(self._name, vehicles, states, near) if n != self._name]
        moving = [name for name in names if vehicles[name].kind != "obstacle"]
        self._scene = Scene(
            {name: vehicles[name] for name in names},
            {name: states[name] for name in names},
            {name: float(np.sqrt(blur**2 + variances.get(name, 0.0))) for name in moving},
            self._setup.rules,
        )

    def learn(self, context: StageContext, samples: Array) -> Task[Learner]:
        """Update the state and the weights, or hand the human over if no weights explain it."""
        setup = self._setup
        prior = self._belief
        scene = self._scene
        report = GameReport(self._game_name(context, "learn"))
        context.charge(report.name)
        self._remember(samples)
        self._note = ""
        track = Track.of(samples, setup.learning.noise_std, prior.assumed.changes_lane)
        last = self._forecast
        if last is None:
            centre = scene.centre(prior)
            last = yield from forecast(context, report, scene, prior, centre, self._warm)
            self._warm = last.warm

        fitted = self._estimator == "fit"
        update = None
        if fitted and last.game:
            update = yield from self._fit(context, report, last, track)
        followed = update is None
        update = update or fit.follow(prior, scene, last, track)
        posterior = update.at_end if setup.online else update.at_start
        self._belief = fit.carried_process_noise(prior, posterior, followed)

        goes_on: Learner = self
        if setup.online and refutation.by_track(update, last, track, fitted):
            goes_on = self._successor(replace(prior, process_noise=0.0), self._positions)
        elif self._estimator not in ("fit", "none"):
            weights = yield from self._estimate(context, report, update.at_start, last, track)
            if weights is not None:
                self._adopt(weights)
        if report.rounds:
            context.report.games.append(report)
        if setup.online:
            self._warm = self._warm.after(setup.stage_steps)
        return goes_on

    def predict(self, context: StageContext) -> Task[HumanReport]:
        """Solve the human's perceived game at the estimate."""
        scene = self._scene
        belief = self._belief
        report = context.open_game(self._game_name(context, "predict"))
        centre = scene.centre(belief)
        ahead = yield from forecast(context, report, scene, belief, centre, self._warm)
        self._forecast = ahead
        self._warm = ahead.warm
        if ahead.game is None:
            belief = replace(belief, process_noise=max(belief.process_noise, _BLIND_PROCESS_NOISE))
            self._note = _NO_FORECAST
        elif self._estimator == "none":
            self._note = LEARNING_IS_OFF
        spread = position_std(belief, scene, ahead)
        return replace(
            self._report_of(belief, report.name, self._note),
            predicted=ahead.states,
            predicted_controls=ahead.controls,
            spread=spread,
            margin=safety_margin(spread, self._setup, steers=belief.assumed.changes_lane),
            traits=marginals.of_weights(belief),
        )

    def _fit(
        self, context: StageContext, report: GameReport, last: Forecast, track: Track
    ) -> Task[Update | None]:
        """Return the `fit` estimator's update, or None if no parameters explain the track."""
        prior = self._belief
        scene = self._scene
        if not fit.depends_on_weights(last, prior, track):
            derivative = last.derivative.copy()
            derivative[:, :, : len(prior.mean) + LOGS.stop] = 0.0
            update = condition(prior, scene, replace(last, derivative=derivative), track)
            if fit.is_explained(update):
                self._note = _NO_INTERACTION
                return update
        found = yield from fit.fit(context, report, prior, scene, last, track)
        if found is None:
            self._note = _MISFIT
            return None
        update, best = found
        self._warm = best.warm
        return update

    def _estimate(
        self,
        context: StageContext,
        report: GameReport,
        belief: Belief,
        last: Forecast,
        track: Track,
    ) -> Task[Array | None]:
        """Return the weights that the user's estimator or `kkt` finds, or None to keep the old."""
        if self._custom:
            weights = self._custom.estimate(belief, self._scene, last, track.samples)
            self._note = "the estimator kept the estimate" if weights is None else ""
            return weights
        vehicle, _, start = belief.human()
        if not kkt.interacted(vehicle, start, track):
            self._note = _NO_INTERACTION
            return None
        # The first estimate is a guess, so the first update owes it nothing.
        caution = self._setup.learning.conservativeness if self._has_learned else 0.0
        weights = yield from kkt.estimate(
            context, report, belief, self._scene, last, track, caution
        )
        self._note = _NO_INVERSE if weights is None else ""
        return weights

    def _adopt(self, weights: Array) -> None:
        """Believe these weights. Offline they explain the recording, so no process noise stays."""
        self._belief = self._belief.with_weights(weights)
        self._has_learned = True
        if not self._setup.online:
            self._belief = replace(self._belief, process_noise=0.0)
