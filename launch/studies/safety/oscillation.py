"""String stability: a leader's speed swings, and a column of CAVs follows it."""

from math import pi

import numpy as np

from v2x_sim.launch.studies.safety.cases import LENGTH, STANDSTILL_GAP, Setup, scripted, travelled
from v2x_sim.launch.studies.sweep.trials import Trial
from v2x_sim.model.arrays import Array

_COLUMN = 4
_SETTLING = 20.0  # s before the swings are measured
_MEASURED_PERIODS = 2
_EAGER = 5.0  # m/s above the leader's mean speed that the followers would like to drive


def oscillations(setup: Setup, count: int) -> list[Trial]:
    """Four CAVs follow a leader whose speed is a sine wave of 0.5 or 1.5 m/s, over 6 to 30 s."""
    axes = [[50.0, 90.0], [6.0, 10.0, 15.0, 30.0], [0.5, 1.5]]
    cases = []
    for kmh, period, swing, _ in setup.sample("oscillation", axes, count):
        speed = kmh / 3.6
        times = setup.times(_SETTLING + _MEASURED_PERIODS * period)
        speeds = speed + swing * np.sin(2 * pi * times / period)
        spacing = LENGTH + STANDSTILL_GAP + setup.time_gap * speed
        vehicles = [
            setup.cav(f"cav{k}", -k * spacing, speed, desired_speed=speed + _EAGER)
            for k in range(1, _COLUMN + 1)
        ]
        leader = scripted("leader", times, travelled(speeds, setup.dt), 0.0, speeds)
        labels = {"speed_kmh": kmh, "period_s": period, "swing_mps": swing}
        case = setup.case(labels, [*vehicles, leader], times, 0.0)
        case.scenario["period"] = period
        cases.append(case)
    return cases


def amplifications(speeds: Array, period: float, dt: float) -> list[float]:
    """Return each follower's swing over that of the vehicle ahead of it. Below 1, it damps.

    A swing is the standard deviation of the speed over the last two periods, less its linear trend
    between their ends, so that a gap which is still closing does not count.

    Args:
        speeds: From the leader backward, in m/s, shape (vehicles, steps + 1).
        period: The leader's, s.
        dt: The length of a step, s.
    """
    window = speeds[:, -round(_MEASURED_PERIODS * period / dt) - 1 :]
    trend = np.outer(window[:, -1] - window[:, 0], np.linspace(0.0, 1.0, window.shape[1]))
    swings = (window - trend).std(axis=1)
    ratios: list[float] = (swings[1:] / np.maximum(swings[:-1], 1e-9)).tolist()
    return ratios
