"""Which learner a human gets.

Under the paper's rules a human starts as the paper's. If its motion refutes that, it is handed to
the road terms for good. Under road rules every human starts there.
"""

from v2x_sim.model.arrays import Array
from v2x_sim.network.codec import builder, unpack
from v2x_sim.network.setups import RsuSetup
from v2x_sim.rsu.prediction import refutation
from v2x_sim.rsu.prediction.belief import Belief, first_belief
from v2x_sim.rsu.prediction.custom import CustomEstimator
from v2x_sim.rsu.prediction.learner import Learner, estimator_of
from v2x_sim.rsu.prediction.paper_learner import PaperLearner
from v2x_sim.rsu.prediction.perceived import Scene
from v2x_sim.rsu.prediction.road_learner import RoadLearner, load_machine_code
from v2x_sim.rsu.roster import Roster


class LearnerFactory:
    """Makes the learner of each human that an RSU meets or takes over.

    Args:
        setup: The RSU's settings. This is the only place where prediction reads `safety.rules`.
        roster: The RSU's records, which the learners go on reading.
    """

    def __init__(self, setup: RsuSetup, roster: Roster) -> None:
        self._setup = setup
        self._roster = roster
        self._estimator = estimator_of(setup)
        by_game = setup.learning.prediction == "game"
        if setup.rules.road:
            load_machine_code()
            self._starts_as_papers = self._estimator == "kkt"  # which knows no other human
            self._plays_road_game = by_game
        else:
            self._starts_as_papers = by_game
            self._plays_road_game = False

    def meet(self, name: str, history: Array) -> Learner:
        """Return the learner of a human who is new, from the `history` of samples up to now."""
        learning = self._setup.learning
        belief = first_belief(
            self._roster.vehicles[name],
            self._roster.humans[name],
            history,
            learning.noise_std,
            learning.prior_std if self._estimator == "fit" else 0.0,
        )
        custom = self._custom_estimator()
        positions = history[:, :2]
        if not self._starts_as_papers or refutation.at_first_sight(
            belief, history, learning.noise_std
        ):
            return self._road_learner(custom, belief, positions).start()
        return self._paper_learner(custom, belief, positions)

    def resume(self, memory: bytes) -> Learner:
        """Return a learner that goes on from the `Learner.memory` of another RSU."""
        stored, scene, has_learned, positions = unpack(memory)
        belief = builder(Belief)(stored)
        custom = self._custom_estimator()
        if not scene:
            return self._road_learner(custom, belief, positions).resume()
        learner = self._paper_learner(custom, belief, positions)
        learner.resume(builder(Scene)(scene), has_learned)
        return learner

    def _custom_estimator(self) -> CustomEstimator | None:
        return CustomEstimator(self._setup.learning) if ":" in self._estimator else None

    def _paper_learner(
        self, custom: CustomEstimator | None, belief: Belief, positions: Array
    ) -> PaperLearner:
        def successor(prior: Belief, latest: Array) -> Learner:
            return self._road_learner(custom, prior, latest).start(refuted=True)

        return PaperLearner(self._setup, self._roster, custom, belief, positions, successor)

    def _road_learner(
        self, custom: CustomEstimator | None, belief: Belief, positions: Array
    ) -> RoadLearner:
        plays_game = self._plays_road_game
        return RoadLearner(self._setup, self._roster, custom, belief, positions, plays_game)
