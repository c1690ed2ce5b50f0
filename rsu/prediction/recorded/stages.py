"""A recorded driver's past, cut into stages and learned from as in a run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from v2x_sim.drivers.situation import Situations
from v2x_sim.model.styles import typical_weights
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.setups import Assumption
from v2x_sim.rsu.prediction.belief import Belief, first_belief
from v2x_sim.rsu.prediction.perceived import Forecast
from v2x_sim.rsu.prediction.recorded.sensing import DT, Sensed, last_sample
from v2x_sim.rsu.prediction.road_terms import DriverModel, at_present
from v2x_sim.traffic.tracks import INSTANT, Array, Track

STAGE = 1.5  # s
LEAST_PAST = 0.5  # s of a track before anything is learned from it
_LESSONS = 10  # stages before an instant that are learned from
_CAR = Vehicle("", "hv", dt=DT)


@dataclass(frozen=True)
class Stage:
    """One driver at one of its samples."""

    row: int
    tracked: Array
    """The tracker's estimate."""
    situations: tuple[Situations, Situations]
    """With nobody's future known, and with the plans of the vehicles ahead."""
    elapsed: float
    """Since the stage before, s."""
    positions: Array
    """Its x and y at each step since then, shape (n, 2). Empty after a long pause."""


def stages_of(sensed: Sensed, driver: Track, times: Sequence[float], steps: int) -> list[Stage]:
    """Return, in order, a stage at the last sample up to each of `times`, and the earlier ones.

    Args:
        sensed: The recording.
        driver: The vehicle whose stages they are.
        times: The instants to predict from, in s.
        steps: How many steps each situation looks ahead.
    """
    rows: list[int] = []
    for time in sorted(times):
        row = last_sample(driver, time)
        earliest = driver.time[rows[-1]] + STAGE / 3 if rows else driver.time[0] + LEAST_PAST
        before = driver.time[row] - STAGE * np.arange(_LESSONS, 0, -1)
        rows += [last_sample(driver, t) for t in before[before + INSTANT >= earliest].tolist()]
        rows.append(row)
    stages: list[Stage] = []
    for row in sorted(set(rows) - {0}):
        began = driver.time[stages[-1].row if stages else row]
        elapsed = float(driver.time[row] - began)
        count = int((elapsed + INSTANT) / DT)
        when = np.minimum(began + DT * np.arange(1, count * (count <= steps) + 1), driver.time[row])
        positions = np.column_stack([np.interp(when, driver.time, v) for v in (driver.x, driver.y)])
        situations = sensed.situation(driver, row, steps)
        stages.append(Stage(row, sensed.tracked(driver)[row], situations, elapsed, positions))
    return stages


def follow(
    model: DriverModel, stages: Sequence[Stage], noise: float, plans: bool, learns: bool = True
) -> Iterator[tuple[Stage, Belief, Forecast]]:
    """Yield each stage with the belief and the forecast that its past leads to.

    Args:
        model: The law that predicts the driver.
        stages: One driver's stages, in order.
        noise: The standard deviation of a position, in m.
        plans: Whether the futures of the vehicles ahead are known.
        learns: Whether the driver's own traits are learned.
    """
    standing = np.zeros((2, 2))
    belief = first_belief(_CAR, Assumption(typical_weights(_CAR)), standing, noise, 0.0)
    belief = model.first_belief(belief, learns)
    last = None
    for stage in stages:
        if last is not None and len(stage.positions):
            belief = model.learn(belief, last, stage.positions, noise)
        belief = at_present(model.forget(belief, stage.elapsed), stage.tracked)
        last = model.forecast(belief.mean, stage.situations[plans])
        yield stage, belief, last
