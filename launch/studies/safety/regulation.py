"""The three trials of UN Regulation 157, on the grids of the European Commission's JRC-FSM study.

The other vehicles drive scripted tracks, and nobody is told of them. Gaps are between bumpers.
"""

import numpy as np

from v2x_sim.launch.studies.safety.braking import braking_leader
from v2x_sim.launch.studies.safety.cases import (
    LANE_WIDTH,
    LENGTH,
    STANDSTILL_GAP,
    WIDTH,
    Setup,
    scripted,
    travelled,
)
from v2x_sim.launch.studies.sweep.trials import Trial

_KMH, _G = 1 / 3.6, 9.81  # m/s and m/s^2
_SWERVE = 1.5  # m/s^2, at which a cut-in gains its lateral speed and loses it
_REVEALED = 0.375  # m: when a leader has moved this far across, the car before it can be seen
_SETTLING = 4.8  # s of steady following before the leader does anything
_EASY_BRAKING, _AFTERWARDS = 4.0, 3.0  # m/s^2 and s, which leave a run the time to end


def cut_ins(setup: Setup, count: int) -> list[Trial]:
    """A slower car comes in from the next lane.

    It gains its lateral speed at 1.5 m/s^2, and is then one lane to the side and `gap` ahead of a
    CAV that has kept its speed.
    """
    slow = [(v, u, g) for v in range(20, 61, 10) for u in range(10, v, 10) for g in range(1, 60)]
    fast = [
        (v, u, g) for v in range(70, 131, 20) for u in range(10, v, 30) for g in range(1, 120, 2)
    ]
    cases = []
    for (own, other, gap), across, delay in setup.sample(
        "cut-in", [slow + fast, [k / 10 for k in range(1, 18)]], count
    ):
        closing, ramp = (own - other) * _KMH, across / _SWERVE
        meeting = max((LANE_WIDTH - WIDTH) / across, gap / closing)
        times = setup.times(delay + ramp + meeting + closing / _EASY_BRAKING + _AFTERWARDS)
        # Its lateral speed is a trapezium in time, which ends on the centre of the CAV's lane.
        drift, length = times - delay, (LANE_WIDTH + across * ramp / 2) / across
        lateral = np.clip(_SWERVE * np.minimum(drift, length + ramp - drift), 0.0, across)
        swept = [np.clip(drift - t, 0.0, None) ** 2 for t in (0.0, ramp, length, length + ramp)]
        y = across * length - _SWERVE / 2 * (swept[0] - swept[1] - swept[2] + swept[3])
        x = gap + LENGTH + closing * (delay + ramp) + other * _KMH * times
        velocity = other * _KMH - 1j * lateral
        vehicles = [
            setup.cav("cav", 0.0, own * _KMH),
            scripted("other", times, x, y, np.abs(velocity), np.angle(velocity)),
        ]
        labels = {"speed_kmh": own, "other_kmh": other, "gap_m": gap, "lateral_mps": across}
        cases.append(setup.case(labels, vehicles, times, delay, lanes=2))
    return cases


def leader_brakes(setup: Setup, count: int) -> list[Trial]:
    """After some seconds of following at the CAV's own gap, the leader brakes to a stop."""
    axes = [range(12, 129, 2), [k / 20 for k in range(1, 20)]]
    return [
        braking_leader(
            setup,
            {"speed_kmh": speed, "braking_mps2": round(share * _G, 2), "gap_s": setup.time_gap},
            _SETTLING + delay,
        )
        for speed, share, delay in setup.sample("leader-brakes", axes, count)
    ]


def cut_outs(setup: Setup, count: int) -> list[Trial]:
    """The leader leaves the lane `distance` before a standing car, which it has hidden so far.

    The sensors here see through vehicles, so the standing car comes onto the road only when it
    would come into view. Points at which the leader itself would hit it are left out.
    """
    grid = [
        (speed, distance, k / 10)
        for speed in range(10, 131, 10)
        for distance in range(2, 148, 5)
        for k in range(1, 30, 2)
        if k / 10 * distance / (speed * _KMH) >= WIDTH
    ]
    cases = []
    for (own, distance, across), delay in setup.sample("cut-out", [grid], count):
        speed, leaves = own * _KMH, _SETTLING + delay
        lead = LENGTH + STANDSTILL_GAP + setup.time_gap * speed
        times = setup.times(
            leaves + (lead + distance) / speed + speed / _EASY_BRAKING + _AFTERWARDS
        )
        lateral = across * ((times >= leaves) & (times < leaves + LANE_WIDTH / across))
        y, velocity = travelled(lateral, setup.dt), speed + 1j * lateral
        seen, place = times[y >= _REVEALED][[0, -1]], lead + speed * leaves + distance + LENGTH
        vehicles = [
            setup.cav("cav", 0.0, speed),
            scripted("leader", times, lead + speed * times, y, abs(velocity), np.angle(velocity)),
            scripted("standing", seen, place, 0.0, 0.0),
        ]
        labels = {"speed_kmh": own, "distance_m": distance, "lateral_mps": across}
        cases.append(setup.case(labels, vehicles, times, float(seen[0]), lanes=2))
    return cases
