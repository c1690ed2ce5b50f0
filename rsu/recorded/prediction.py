"""Learning one recorded driver from its past, and predicting it with a band."""

from dataclasses import dataclass

import numpy as np

from rsu.recorded.cases import gather
from rsu.recorded.driver import Driver
from rsu.recorded.fitting import expected_error, fit_drivers
from rsu.recorded.plan import KNOTS
from rsu.recorded.population import COVERAGE, Population
from rsu.recorded.surroundings import IN_LANE, NOW
from v2x_sim.errors import InputError
from v2x_sim.traffic.tracks import Recording, Track

DT = 0.1  # s
LONGEST_HORIZON = float(KNOTS[-1])  # s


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
    """Refuse a horizon that the driver's plan does not cover."""
    if not DT <= horizon <= LONGEST_HORIZON:
        raise InputError(f"--horizon: {horizon:g} is not from {DT:g} to {LONGEST_HORIZON:g} s")


def predict(
    recording: Recording, driver: Track, at: float, horizon: float, population: Population
) -> Prediction:
    """Predict from the driver's samples up to `at`, and from the other vehicles' whole tracks."""
    check_horizon(horizon)
    past = driver.until(at)
    if len(past.time) < 2:
        raise InputError(
            f"{recording.path}: vehicle {driver.id!r} has one sample up to {at:.2f} s, "
            "and a speed needs two; give a later --at"
        )
    model, cases = Driver(), gather([(recording, driver, at)])
    codes = fit_drivers(model, model.encode(population.values), cases)
    times = np.minimum(DT * np.arange(1, np.ceil(horizon / DT - 1e-6) + 1), horizon)
    # The model starts at the last sample, which in a sparse file lies before `at`.
    since_sample = max(at - past.time[-1], 0.0) + np.append(0.0, times)
    course = model.travel(codes, cases.present, since_sample)[0]
    errors = expected_error(model, codes, cases, since_sample)[0]
    travelled, half = course[1:] - course[0], population.band_factor * (errors[1:] - errors[0])
    notes = list(recording.notes)
    if not len(cases.lessons):
        notes.append("its past is too short to learn from: this is a typical driver")
    if cases.present.offset[0, :, NOW:].min() > IN_LANE:
        notes.append("the file shows no vehicle ahead of it or merging in")
    elif (known := cases.present.leader_known_for[0]) < since_sample[-1] - 1e-3:
        since = f"after {known:.1f} s" if known >= DT else "from the start"
        notes.append(f"the vehicle ahead is extrapolated {since}: the file lacks its future")
    return Prediction(
        vehicle=driver.id,
        at_s=round(at, 4),
        speed_mps=round(float(model.start_speed(codes, cases.present)[0]), 3),
        past_s=round(float(past.time[-1] - past.time[0]), 3),
        time_s=times.round(4).tolist(),
        travelled_m=travelled.round(3).tolist(),
        low_m=np.maximum.accumulate(np.maximum(travelled - half, 0)).round(3).tolist(),
        high_m=(travelled + half).round(3).tolist(),
        band=COVERAGE,
        style={name: round(value, 3) for name, value in model.style(codes, cases.present).items()},
        notes=notes,
    )
