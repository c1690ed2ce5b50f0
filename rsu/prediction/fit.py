"""The `fit` estimator: the parameters whose perceived equilibrium best explains the track.

It is an iterated extended Kalman filter. The first step is free, from the forecast that the last
stage made. Each further one solves the perceived game again, with the CAVs, at the new parameters.
"""

from dataclasses import replace

import numpy as np
from scipy.special import chdtri

from v2x_sim.model.arrays import X
from v2x_sim.network.reports import GameReport
from v2x_sim.rsu.coordination.play import record
from v2x_sim.rsu.prediction.belief import LOGS, Belief
from v2x_sim.rsu.prediction.perceived import Forecast, Scene, forecast
from v2x_sim.rsu.prediction.update import Track, Update, condition
from v2x_sim.rsu.tasks import StageContext, Task

_MOST_SOLVES = 25
_MOST_SOLVES_IN_NOISE = 8
_NOISY = 0.01  # m
_LONGEST_STEP = 1.0  # in a log weight
_BENDS_WITHIN = 0.5  # m, m/s or s: a change in any other parameter that counts as 1 in a log weight
_NEGLIGIBLE = 0.3  # of the noise: what linearising may leave out
_FROM_THE_START_ALONE = 2.0  # of the noise: what an error in a free human's speed makes weights do
_WEIGHT_STEP_PER_NOISE = 30.0  # 1/m: a last step in a log weight, over the noise
_FALSE_ALARM = 1e-5  # chance of calling a human who is the model a misfit
_PROCESS_NOISES = (0.0, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0)  # m/s^2
_ODDS_AGAINST_NOISE = 6.0  # the -2 log prior odds against any process noise
_FORGETTING = 0.6  # of last stage's process noise that is still expected


def fit(
    context: StageContext,
    report: GameReport,
    prior: Belief,
    scene: Scene,
    first: Forecast,
    track: Track,
) -> Task[tuple[Update, Forecast] | None]:
    """Return the posterior and its forecast, or None if no parameters explain the track.

    Args:
        context: The stage, in which the games are played.
        report: Takes the rounds and the outcome of those games.
        prior: What was believed of the human where the track begins.
        scene: Who was in its game there.
        first: Its forecast at the prior's mean.
        track: What it then did.
    """
    prior, update = _step(prior, scene, first, track)
    best = first
    share = 1.0
    for solves in range(_MOST_SOLVES_IN_NOISE if track.noise.min() >= _NOISY else _MOST_SOLVES):
        change = share * (update.point - best.point)
        if solves and _is_linear(best, change, len(prior.mean), track):
            break
        change /= max(np.abs(change[: len(prior.mean)][LOGS]).max() / _LONGEST_STEP, 1.0)
        trial = yield from forecast(context, report, scene, prior, best.point + change, best.warm)
        if trial.game and condition(prior, scene, trial, track).cost_here < update.cost_here + 1.0:
            best = trial
            share = min(2.0 * share, 1.0)
            prior, update = _step(prior, scene, best, track)
        elif share > 0.1:
            share /= 3.0
        else:
            break
    assert best.game is not None
    record(best.game, report)  # a rejected trial is not this game's outcome
    settled = _is_linear(best, update.point - best.point, len(prior.mean), track)
    cost = update.cost if settled else update.cost_here
    return (update, best) if cost <= chdtri(update.count, _FALSE_ALARM) else None


def is_explained(update: Update) -> bool:
    """Return whether the noise can account for what an update leaves."""
    return bool(update.cost <= chdtri(update.count, _FALSE_ALARM))


def follow(prior: Belief, scene: Scene, first: Forecast, track: Track) -> Update:
    """Estimate the state alone, with as much unexplained acceleration as the track calls for.

    The arguments are those of `fit`.
    """
    size = len(prior.mean)
    derivative = first.derivative.copy()
    derivative[:, :, : size + LOGS.stop] = 0.0
    held = replace(first, derivative=derivative)
    best = None
    for process_noise in _PROCESS_NOISES:
        update = condition(replace(prior, process_noise=process_noise), scene, held, track)
        score = update.negative_log_evidence + _ODDS_AGAINST_NOISE * (process_noise > 0)
        update = replace(update, negative_log_evidence=score)
        if best is None or update.negative_log_evidence < best.negative_log_evidence:
            best = update
        if not process_noise and update.cost <= update.count:
            break
    assert best is not None
    return best


def carried_process_noise(prior: Belief, posterior: Belief, found: bool) -> Belief:
    """Return the posterior with the process noise to expect in the next stage.

    That is the prior's, faded, or the posterior's if that is larger and `follow` has `found` it.
    """
    process_noise = _FORGETTING * prior.process_noise
    if found:
        process_noise = max(process_noise, posterior.process_noise)
    if process_noise < _PROCESS_NOISES[1] / 2:
        process_noise = 0.0
    return replace(posterior, process_noise=process_noise)


def depends_on_weights(first: Forecast, prior: Belief, track: Track) -> bool:
    """Return whether the prior's spread of weights would show in the track at all."""
    rows = track.scaled(first.derivative[:, :, : len(prior.mean)][:, :, LOGS])
    free = first.game is not None and not first.game.pays(prior.assumed.id)
    least = _FROM_THE_START_ALONE if free else _NEGLIGIBLE
    return bool(np.linalg.norm(rows) * max(prior.prior_std, 1.0) > least)


def _step(prior: Belief, scene: Scene, at: Forecast, track: Track) -> tuple[Belief, Update]:
    """Take one Gauss-Newton step, under another style's prior if that is clearly likelier."""
    update = condition(prior, scene, at, track)
    styles = update.at_start.styles()
    likeliest = max(styles, key=lambda style: styles[style])
    if styles[likeliest] < 1.2 * styles[prior.style]:
        return prior, update
    prior = prior.under(likeliest)
    return prior, condition(prior, scene, at, track)


def _is_linear(at: Forecast, change: np.ndarray, size: int, track: Track) -> bool:
    """Return whether the forecast's linearisation holds over a `change` of its point.

    The second-order term is about the first-order one, times half the step's reach. The point's
    first `size` entries are the belief's parameters.
    """
    in_weights = float(np.abs(change[:size][LOGS]).max())
    reach = max(in_weights, float(np.abs(change[size + LOGS.stop :]).max()) / _BENDS_WITHIN)
    moved = float(np.linalg.norm(track.scaled(at.derivative @ change)))
    small = in_weights <= min(_WEIGHT_STEP_PER_NOISE * track.noise[X], _LONGEST_STEP / 2)
    return small and 0.5 * reach * moved <= _NEGLIGIBLE
