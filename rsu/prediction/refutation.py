"""When a human's motion shows that it is not the paper's human.

Wrong weights make small errors, which learning mends. These tests are for what no weights mend: a
driver who brakes on its own, stands, or leaves its declared lanes.
"""

import numpy as np

from v2x_sim.model.arrays import SPEED, Array, Y
from v2x_sim.model.reference import reference_path
from v2x_sim.rsu.prediction.belief import STATE, Belief
from v2x_sim.rsu.prediction.perceived import Forecast
from v2x_sim.rsu.prediction.update import Track, Update

_SIGMAS = 5.0
_OFF_SPEED = 0.3  # m/s
_OFF_SPEED_UNFITTED = 1.5  # m/s, where no weights were tried
_OFF_LINE = 0.1  # m across, for a lane keeper
_OFF_PATH = 1.0  # m across, for a lane changer


def at_first_sight(belief: Belief, history: Array, noise: float) -> bool:
    """Return whether a human that is just met is parked, or is not where its record puts it.

    Args:
        belief: The first belief, which holds its record.
        history: Its samples up to now, shape (n, 2) or (n, 6).
        noise: The standard deviation of a sensed position, in m.
    """
    vehicle = belief.assumed
    off = abs(history[:, Y].mean() - reference_path(vehicle, history[-1:, 0])[0][0])
    allowed = _OFF_PATH if vehicle.changes_lane else _OFF_LINE
    return not vehicle.desired_speed or bool(off > allowed + _SIGMAS * noise / len(history) ** 0.5)


def by_track(update: Update, last: Forecast, track: Track, fitted: bool) -> bool:
    """Return whether a stage's track refutes the last forecast.

    Args:
        update: The belief after the track. Along the road, only one that needed process noise can
            refute.
        last: The forecast from where the track begins.
        track: What the human then did.
        fitted: Whether the estimator first tried to explain the track by weights.
    """
    belief = update.at_end
    steps = len(track.samples)
    late = np.arange(max(steps - 3, 0), steps)
    off = abs((track.samples[late, Y] - last.states[late + 1, Y]).mean())
    noise = _SIGMAS * track.noise[0] / len(late) ** 0.5
    if not belief.assumed.changes_lane and off > _OFF_LINE + noise:
        return True
    if not belief.process_noise:
        return False
    speed = belief.mean[STATE][SPEED]
    variance = belief.covariance[STATE, STATE][SPEED, SPEED]
    allowed = _OFF_SPEED if fitted else _OFF_SPEED_UNFITTED
    wrong_speed = abs(speed - last.states[steps, SPEED]) > allowed + 2.0 * variance**0.5
    return bool(wrong_speed or off > _OFF_PATH + noise)
