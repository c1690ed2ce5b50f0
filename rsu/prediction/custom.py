"""Calling a user's estimator."""

from collections.abc import Sequence

import numpy as np

from v2x_sim.extending import Estimator, Evidence
from v2x_sim.game.joint import solve_jointly
from v2x_sim.model.arrays import Array
from v2x_sim.model.styles import typical_weights, unit
from v2x_sim.network.setups import LearningSetup
from v2x_sim.plugins import blaming, load_plugin
from v2x_sim.rsu.prediction.belief import Belief
from v2x_sim.rsu.prediction.perceived import Forecast, Scene


class CustomEstimator:
    """One human's instance of the user's `Estimator`, which `learning.estimator` names.

    The `predict` of its evidence solves the perceived game in the RSU, with no messages.
    """

    def __init__(self, learning: LearningSetup) -> None:
        self._learning = learning
        chosen = load_plugin(learning.estimator, "estimate", learning.plugins)
        with blaming(learning.estimator):
            self._estimator: Estimator = chosen()

    def estimate(
        self, belief: Belief, scene: Scene, last: Forecast, samples: Array
    ) -> Array | None:
        """Return the weights that the estimator finds, of unit length, or None to keep the old.

        Args:
            belief: What was believed of the human where the track begins.
            scene: Who was in its game there.
            last: Its forecast from there, whose solution starts each solve.
            samples: Its track, shape (n, 2) or (n, 6).
        """
        vehicle, weights, _ = belief.human()

        def checked(given: Sequence[float]) -> Array:
            values = np.asarray(given, dtype=float)
            if values.shape != weights.shape or not (np.isfinite(values) & (values > 0)).all():
                raise ValueError(f"expected {len(weights)} positive weights, not {given!r}")
            return unit(values)

        def predict(trial: Sequence[float]) -> Array:
            everyone = {name: typical_weights(other) for name, other in scene.vehicles.items()}
            players = scene.players(belief, scene.centre(belief), last.warm)
            game = solve_jointly(players, {**everyone, vehicle.id: checked(trial)}, scene.rules)
            positions = game.states[game.index[vehicle.id], 1 : len(samples) + 1, :2]
            return positions if game.verdict.converged else np.full_like(positions, np.inf)

        positions = samples[:, :2].copy()
        evidence = Evidence(vehicle, weights, positions, self._learning.noise_std, predict)
        with blaming(self._learning.estimator):
            found = self._estimator.estimate(evidence)
            return None if found is None else checked(found)
