import numpy as np
import pytest

from v2x_sim.drivers.population import bundled
from v2x_sim.drivers.situation import COLUMNS, GOAL, RECENT_SPEED, motion_of, situation_of
from v2x_sim.drivers.speed_profile import speed_profile, travel
from v2x_sim.drivers.traits import TRAITS, encode
from v2x_sim.model.vehicle import Vehicle

CAR = Vehicle("car", length=4.5)


def car(x, speed, y=0.0, goal=None):
    motion = motion_of(CAR, np.array([x, y, speed, 0.0]))
    motion[GOAL] = y if goal is None else goal
    return motion


def driven(own, *others, steps=36, **traits):
    """Return its accelerations, distances and speeds."""
    situation = situation_of(own, np.reshape(others, (-1, COLUMNS)), steps, 0.1)
    accelerations = speed_profile(encode(TRAITS, bundled().values | traits)[None, None], situation)[
        0, 0
    ]
    return accelerations, *travel(accelerations, own[2], 0.1)


def test_on_an_empty_road_the_reference_is_the_papers():
    assert not driven(car(0, 25))[0].any()


def test_a_driver_owes_nothing_to_whoever_is_behind():
    assert not driven(car(0, 20), car(-6, 30), car(-3, 30, 3.5, goal=0.0))[0].any()


def test_the_gap_that_a_driver_settles_at_grows_with_speed():
    for speed in (5, 25):
        _, distance, _ = driven(
            car(0, speed), car(12, speed), steps=2000, time_gap=1.5, speed_gain=1e-6
        )
        wanted = bundled().values["standstill_gap"] + 1.5 * speed
        assert 12 + 200 * speed - distance[-1] - 4.5 == pytest.approx(wanted, rel=0.02)


def test_the_desired_speed_follows_the_traffic_in_other_lanes():
    slower, faster = (
        driven(car(0, 20), car(30, v, 3.5), car(40, v, -3.5))[2][-1] for v in (15, 25)
    )
    assert slower < 19.5 < 20.5 < faster


def test_a_courteous_driver_yields_more_to_a_signalling_car():
    rude, kind = (
        driven(car(0, 20), car(10, 19, 3.5, goal=0.0), courtesy=c)[1][-1] for c in (0.01, 2)
    )
    assert kind < rude - 1


def test_a_standing_driver_stands_unless_its_queue_moves_off():
    assert not driven(car(0, 0), car(15, 0), car(10, 20, 3.5), speed_wish=3.0)[1].any()
    assert driven(car(0, 0), car(10, 3))[2][-1] > 1


def test_whatever_its_traits_a_driver_stays_behind_a_slower_vehicle_that_it_can_stop_for():
    random = np.random.default_rng(0)
    for _ in range(200):
        speed, ahead = sorted(random.uniform(0, 35, 2), reverse=True)
        start = 6.5 + (speed - ahead) ** 2 / 12 + random.uniform(0, 30) + 0.2 * (speed - ahead)
        traits = {"time_gap": random.uniform(0.3, 2), "matching": random.uniform(0.1, 2)}
        _, distance, speeds = driven(car(0, speed), car(start, ahead), steps=150, **traits)
        assert (start + ahead * 0.1 * np.arange(151) - distance).min() > 4.5
        assert speeds.min() > -1e-9


def test_a_motions_averages_are_those_of_an_even_change_of_speed():
    coarse = motion_of(CAR, np.array([0, 0, 8.0, 0]), car(0, 10), 1.0)
    average = 10.0
    for time in np.arange(0.5, 1000) / 1000:
        average += (10 - 2 * time - average) / 400
    assert coarse[RECENT_SPEED] == pytest.approx(average, abs=0.005)
