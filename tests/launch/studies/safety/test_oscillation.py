"""String stability, and full braking with a lag."""

import numpy as np
import pytest

from v2x_sim.agents.cav.actuators import Actuators
from v2x_sim.launch.scoring.contacts import braking_fully
from v2x_sim.launch.studies.safety.cases import Setup
from v2x_sim.launch.studies.safety.oscillation import amplifications, oscillations
from v2x_sim.launch.studies.safety.outcome import run_case
from v2x_sim.model.dynamics import roll_out
from v2x_sim.model.vehicle import Vehicle


def test_an_amplification_is_the_ratio_of_amplitudes_whatever_the_phase_and_the_trend():
    time = 0.1 * np.arange(501)
    waves = [(1.0, 0.0, 0.0), (1.2, 0.7, 0.05), (0.6, 2.0, -0.1)]
    speeds = [20 + a * np.sin(2 * np.pi * time / 10 - phase) + b * time for a, phase, b in waves]
    assert amplifications(np.array(speeds), 10.0, 0.1) == pytest.approx([1.2, 0.5], rel=0.01)


def test_every_cav_damps_a_swing():
    cases = [case for case in oscillations(Setup(), 16) if case.labels["period_s"] == 10.0]
    row = run_case(cases[0].scenario, [])
    assert 0.2 < row["first_amplification"] <= row["amplification"] < 1.0


@pytest.mark.parametrize("lag", [0.0, 0.2, 0.5])
def test_full_braking_covers_what_the_actuators_do(lag):
    car = Vehicle("a", max_speed=40.0)
    actuators = Actuators(lag, 0.0, car.dt)
    states = [np.array([3.0, 0.0, 30.0, 0.0])]
    for step in range(60):
        control = actuators.apply(car, states[-1], -car.max_braking * (step >= 4), 0.0)
        states.append(roll_out(car, states[-1], np.array([control]))[1])
    expected = braking_fully(3.0, 30.0, car.max_braking, 4, 60, car.dt, lag)
    assert np.array(states)[:, 0] == pytest.approx(expected)
