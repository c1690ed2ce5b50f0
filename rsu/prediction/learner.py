"""What the RSU asks of whatever learns and predicts one human, stage after stage."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from v2x_sim.model.arrays import Array, X
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.reports import HumanReport
from v2x_sim.network.setups import RsuSetup
from v2x_sim.rsu.prediction.belief import LOGS, STATE, Belief
from v2x_sim.rsu.prediction.custom import CustomEstimator
from v2x_sim.rsu.prediction.surroundings import Surroundings
from v2x_sim.rsu.roster import Roster
from v2x_sim.rsu.tasks import StageContext, Task

NOTHING_OBSERVED = "nothing observed yet"
LEARNING_IS_OFF = "learning is off"
_REMEMBERED = 8.0  # s of positions


def estimator_of(setup: RsuSetup) -> str:
    """Return `learning.estimator`, or "none" if the other settings leave nothing to learn."""
    learns = setup.cognition != "level1" and setup.learning.prediction == "game"
    return setup.learning.estimator if learns else "none"


class Learner(ABC):
    """A model of one human. Each stage calls `learn` if there is a track, `look_around`, `predict`.

    Args:
        setup: The RSU's settings.
        roster: The RSU's records of everyone on its stretch.
        custom: This human's instance of the user's estimator, if there is one.
        belief: What is believed of the human so far.
        positions: Its latest sensed x and y, in m, shape (n, 2).
    """

    def __init__(
        self,
        setup: RsuSetup,
        roster: Roster,
        custom: CustomEstimator | None,
        belief: Belief,
        positions: Array,
    ) -> None:
        self._setup = setup
        self._roster = roster
        self._custom = custom
        self._belief = belief
        self._positions = positions
        self._name = belief.assumed.id
        self._estimator = estimator_of(setup)
        self._note = NOTHING_OBSERVED
        self._of_weights: tuple[object, HumanReport] | None = None  # and what it follows from

    @abstractmethod
    def learn(self, context: StageContext, samples: Array) -> Task["Learner"]:
        """Take in a track, and return the learner that goes on: this one, unless it is refuted.

        Args:
            context: The stage, which takes the games' reports and the CPU time.
            samples: The last stage's track, or offline the recording, as in `Track.samples`.
        """

    @abstractmethod
    def look_around(
        self,
        states: Mapping[str, Array],
        near: list[str],
        variances: Mapping[str, float],
        around: Surroundings,
    ) -> None:
        """Settle whom the human reacts to now.

        Args:
            states: Everyone's estimated state, each of shape (4,).
            near: The ids of the vehicles within its sight.
            variances: The variance of each human's estimated x, in m^2.
            around: Everyone's motion, and the CAVs' plans.
        """

    @abstractmethod
    def predict(self, context: StageContext) -> Task[HumanReport]:
        """Return what was learned, the predicted trajectory, and the room to leave around it."""

    @abstractmethod
    def record(self, intent: str = "") -> Vehicle:
        """Return the human as plans see it, for its likeliest intent or one of its report's."""

    @abstractmethod
    def memory(self) -> bytes:
        """Return what was learned, after `predict`, for the RSU that takes the human over."""

    @property
    def motion(self) -> Array | None:
        """The human's tracked motion, shape (COLUMNS,), or None if this learner tracks none."""
        return None

    @property
    def state(self) -> Array:
        """The human's estimated state, shape (4,)."""
        return self._belief.state()

    @property
    def position_variance(self) -> float:
        """The variance of the human's estimated x, in m^2."""
        return float(self._belief.covariance[STATE, STATE][X, X])

    def revise(self) -> None:
        """Take over the roster's new record of the human, who still keeps or changes its lane."""
        self._belief = replace(self._belief, assumed=self._roster.vehicles[self._name])

    def _remember(self, samples: Array) -> None:
        """Add a track's positions to the latest ones. An offline recording is not the past."""
        if self._setup.online:
            kept = round(_REMEMBERED / self._belief.assumed.dt)
            self._positions = np.concatenate([self._positions, samples[:, :2]])[-kept:]

    def _game_name(self, context: StageContext, phase: str) -> str:
        return context.named(phase, self._name, len(self._roster.humans))

    def _report_of(self, belief: Belief, game: str, note: str) -> HumanReport:
        """Return a report of what was learned, which lacks the prediction."""
        # Under the road terms a track seldom says anything of the weights, so this part is kept.
        logs = belief.mean[LOGS].tobytes(), belief.covariance[LOGS, LOGS].tobytes()
        grounds = logs, belief.style, belief.assumed.style
        if self._of_weights is None or self._of_weights[0] != grounds:
            self._of_weights = grounds, self._report_of_weights(belief)
        vehicle = belief.vehicle()
        return replace(
            self._of_weights[1],
            game=game,
            time_gap=vehicle.time_gap,
            desired_speed=vehicle.desired_speed,
            note=note,
            traits={},
            intents={},
            alternatives={},
        )

    def _report_of_weights(self, belief: Belief) -> HumanReport:
        fitted = self._estimator == "fit"
        nothing = np.zeros(0)
        return HumanReport(
            weights=belief.human()[1],
            predicted=nothing,
            predicted_controls=nothing,
            spread=nothing,
            margin=nothing,
            covariance=belief.total_covariance()[LOGS, LOGS] if fitted else None,
            styles=belief.styles(),
            undetermined=belief.undetermined() if fitted else [],
        )
