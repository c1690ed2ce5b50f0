"""Learning one recorded driver from its past, and predicting it with a band."""

from dataclasses import dataclass, replace

import numpy as np

from v2x_sim.drivers.population import Population
from v2x_sim.drivers.situation import NOBODY, Situations
from v2x_sim.errors import InputError
from v2x_sim.model.arrays import ACCELERATION, SPEED, X
from v2x_sim.rsu.prediction.belief import TRAITS
from v2x_sim.rsu.prediction.margin import laplace_quantile
from v2x_sim.rsu.prediction.recorded.sensing import DT, Sensed, position_noise
from v2x_sim.rsu.prediction.recorded.stages import STAGE, follow, stages_of
from v2x_sim.rsu.prediction.road_terms import DriverModel
from v2x_sim.traffic.tracks import Recording, Track

COVERAGE = 0.9  # the share of outcomes that `predict`'s band is meant to hold
LONGEST_HORIZON = 10.0  # s


@dataclass(frozen=True)
class Prediction:
    """What `v2x-sim predict --json` prints. The four lists have one entry a step."""

    vehicle: str
    at_s: float
    """The start, on the file's clock."""
    speed_mps: float
    past_s: float
    """How long the driver had been recorded."""
    time_s: list[float]
    """Since the start: `DT`, 2 `DT`, and so on up to the horizon."""
    travelled_m: list[float]
    low_m: list[float]
    high_m: list[float]
    band: float
    """The share of outcomes that are meant to lie from `low_m` to `high_m`."""
    style: dict[str, float]
    notes: list[str]


def check_horizon(horizon: float) -> None:
    """Refuse a horizon that is too short or too long."""
    if not DT <= horizon <= LONGEST_HORIZON:
        raise InputError(f"--horizon: {horizon:g} is not from {DT:g} to {LONGEST_HORIZON:g} s")


def predict(
    recording: Recording,
    driver: Track,
    at: float,
    horizon: float,
    population: Population,
    plans: bool = True,
) -> Prediction:
    """Learn a driver from its samples up to an instant, and predict it from there.

    Args:
        recording: The file's vehicles.
        driver: The one to predict.
        at: The instant, in s on the file's clock.
        horizon: How far ahead to predict, in s.
        population: The prior of its traits.
        plans: Whether the futures of the vehicles ahead are known. If not, nothing after `at` is
            read.
    """
    check_horizon(horizon)
    past = driver.until(at)
    if len(past.time) < 2:
        raise InputError(
            f"{recording.path}: vehicle {driver.id!r} has one sample up to {at:.2f} s, "
            "and a speed needs two; give a later --at"
        )
    others = [track for track in recording.tracks if track is not driver]
    sensed = Sensed(replace(recording, tracks=others), position_noise(past))
    times = np.minimum(DT * np.arange(1, np.ceil(horizon / DT - 1e-6) + 1), horizon)
    # The model starts at the last sample, which in a sparse file lies before `at`.
    since_sample = max(at - past.time[-1], 0.0) + np.append(0.0, times)
    steps = int(np.ceil(max(since_sample[-1], 2 * STAGE) / DT - 1e-6))
    model = DriverModel.of(population)
    stages = stages_of(sensed, past, [at], steps)
    *_, (stage, belief, ahead) = follow(model, stages, sensed.noise, plans)
    spread = model.spread(belief, stage.tracked, ahead.controls[:, ACCELERATION])[:, X]
    course, errors = (
        np.interp(since_sample, DT * np.arange(steps + 1), v) for v in (ahead.states[:, X], spread)
    )
    travelled = course[1:] - course[0]
    half = laplace_quantile(COVERAGE) * (errors[1:] - errors[0])
    notes = list(recording.notes)
    if population.converted:
        notes.append("the population is of format 1 and was converted; fit it again for accuracy")
    if len(stages) < 2:
        notes.append("its past is too short to learn from: this is a typical driver")
    situation = stage.situations[plans]
    return Prediction(
        vehicle=driver.id,
        at_s=round(at, 4),
        speed_mps=round(float(stage.tracked[SPEED]), 3),
        past_s=round(float(past.time[-1] - past.time[0]), 3),
        time_s=times.round(4).tolist(),
        travelled_m=travelled.round(3).tolist(),
        low_m=np.maximum.accumulate(np.maximum(travelled - half, 0)).round(3).tolist(),
        high_m=(travelled + half).round(3).tolist(),
        band=COVERAGE,
        style=_style(model.values(belief.mean[TRAITS]), situation),
        notes=notes + _about_the_leader(situation, since_sample[-1], plans),
    )


def _style(values: dict[str, float], situation: Situations) -> dict[str, float]:
    """Return a driver's traits as they are printed.

    A weight is the one, beside 1 on acceleration, of the quadratic cost that has this gain.
    """
    wish = values["speed_wish"] + values["flow_share"] * situation.flow[0]
    style = {
        "desired_speed_mps": max(float(situation.own[0, SPEED] + wish), 0.0),
        "time_gap_s": values["time_gap"],
        "standstill_gap_m": values["standstill_gap"],
        "courtesy": values["courtesy"],
        "speed_weight": values["speed_gain"] ** 2,
        "jerk_weight": values["persistence"] ** 2,
        "gap_weight": values["push"] ** 2,
        "closing_weight": values["pull"] ** 2,
        "match_weight": values["matching"] ** 2,
    }
    return {name: round(value, 3) for name, value in style.items()}


def _about_the_leader(situation: Situations, seconds: float, plans: bool) -> list[str]:
    """Return a note if there is no leader, or if its future is known for less than `seconds`."""
    if situation.others[0, 0, X] - situation.own[0, X] > NOBODY / 2:
        return ["the file shows no vehicle ahead of it or merging in"]
    known = DT * (np.isfinite(situation.plans[0, 0, :, X]).sum() - 1)
    if not plans or known > seconds - 1e-3:
        return []
    since = f"after {known:.1f} s" if known >= DT else "from the start"
    return [f"the vehicle ahead is extrapolated {since}: the file lacks its future"]
