"""A leader brakes to a stop, within the CAVs' own limit, before one CAV or a column of ten."""

import numpy as np

from v2x_sim.launch.studies.safety.cases import (
    BRAKING,
    LENGTH,
    STANDSTILL_GAP,
    Setup,
    scripted,
    travelled,
)
from v2x_sim.launch.studies.sweep.trials import Row, Trial

_COLUMN = 10
_AFTERWARDS = 6.0  # s after the leader stands, beyond the followers' time gaps


def short_gaps(setup: Setup, count: int) -> list[Trial]:
    """One CAV starts exactly 1 to 3 s behind, and has no time to drop back."""
    axes = [range(20, 131, 10), [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, BRAKING], [1.0, 1.5, 2.0, 3.0]]
    return [
        braking_leader(setup, {"speed_kmh": v, "braking_mps2": b, "gap_s": gap}, delay, exact=True)
        for v, b, gap, delay in setup.sample("short-gap", axes, count)
    ]


def columns(setup: Setup, count: int) -> list[Trial]:
    """Ten CAVs start exactly 1 to 2 s behind each other."""
    axes = [[50.0, 90.0, 130.0], [3.0, 5.0, BRAKING], [1.0, 1.5, 2.0]]
    return [
        braking_leader(
            setup, {"speed_kmh": v, "braking_mps2": b, "gap_s": gap}, delay, _COLUMN, exact=True
        )
        for v, b, gap, delay in setup.sample("column", axes, count)
    ]


def braking_leader(
    setup: Setup, labels: Row, brakes_at: float, followers: int = 1, exact: bool = False
) -> Trial:
    """Return the case of the labels' speed, braking and time gap.

    With `exact` the bumper gap is that time gap alone, with no standstill gap added. The followers
    want no longer a gap than they start with.
    """
    speed, braking, gap = labels["speed_kmh"] / 3.6, labels["braking_mps2"], labels["gap_s"]
    times = setup.times(brakes_at + speed / braking + followers * gap + _AFTERWARDS)
    speeds = np.clip(speed - braking * (times - brakes_at), 0.0, speed)
    spacing = LENGTH + gap * speed + (0.0 if exact else STANDSTILL_GAP)
    vehicles = [
        setup.cav(f"cav{k:02}", -k * spacing, speed, time_gap=min(gap, setup.time_gap))
        for k in range(1, followers + 1)
    ]
    leader = scripted("leader", times, travelled(speeds, setup.dt), 0.0, speeds)
    return setup.case(labels, [*vehicles, leader], times, brakes_at)
