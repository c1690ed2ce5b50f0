from dataclasses import replace

import numpy as np
import pytest

from tests.v2x_sim.traffic.made_up import TIME, cut_in, platoon, recording
from v2x_sim.drivers.population import bundled
from v2x_sim.errors import InputError
from v2x_sim.rsu.prediction.recorded.prediction import predict
from v2x_sim.rsu.prediction.recorded.sensing import position_noise
from v2x_sim.traffic.tracks import Track

STEADY = Track("me", TIME, 15 * TIME, 0 * TIME)


def predicted(tracks, at, horizon=3.0, plans=True):
    return predict(recording(tracks), tracks[0], at, horizon, bundled(), plans)


def test_a_lone_steady_driver_drives_on():
    found = predicted([STEADY], 8.0)
    assert found.time_s == pytest.approx(np.arange(1, 31) / 10)
    assert found.travelled_m == pytest.approx(15 * np.array(found.time_s), abs=0.01)
    assert np.all(np.diff(np.subtract(found.high_m, found.low_m)) > 0)


def test_a_start_between_sparse_samples_counts_from_the_start():
    sparse = Track("me", TIME[::5], STEADY.x[::5], STEADY.y[::5])
    assert predicted([sparse], 8.3).travelled_m[-1] == pytest.approx(45, abs=0.01)


def test_a_driver_stops_behind_a_leader_that_stops():
    braking = np.clip(TIME - 4, 0, 3)
    leader = Track(
        "ahead", TIME, 25 + 15 * (np.minimum(TIME, 4) + braking) - 2.5 * braking**2, 0 * TIME
    )
    found = predicted([STEADY, leader], 4.0, 8.0)
    assert np.all(60 + np.array(found.travelled_m) + 4.4 < leader.x[41:])
    assert np.all(np.diff(found.travelled_m) >= 0)
    assert found.travelled_m[-1] > 30


def test_a_driver_makes_room_for_a_slower_vehicle_before_it_crosses():
    follower, changer = cut_in()[:2]
    close = replace(changer, x=changer.x - 4 * TIME + 14)
    staying = replace(close, y=0 * TIME)
    assert predicted([follower, staying], 4.5).travelled_m[-1] == pytest.approx(45, abs=1)
    assert predicted([follower, close], 4.5).travelled_m[-1] < 43


def test_a_headway_column_stands_in_for_a_missing_leader():
    closing = replace(STEADY, headway=60 - 5 * TIME)
    assert predicted([closing], 8.0).travelled_m[-1] < 42


def test_the_drivers_own_future_changes_nothing():
    leader, driver, behind = platoon(1, cars=3)
    driver = replace(driver, headway=leader.x - driver.x)
    later = driver.time > 20.05
    other_future = replace(
        driver, x=driver.x + later, y=driver.y + later, headway=driver.headway + later
    )
    results = [predicted([own, behind], 20.0) for own in (driver, other_future, driver.until(20))]
    assert results[0] == results[1] == results[2]


def test_the_vehicle_behind_gives_nothing_away():
    leader, driver, behind = platoon(1, cars=3)
    assert predicted([driver, leader, behind], 20.0) == predicted([driver, leader], 20.0)


def test_without_plans_nobodys_future_changes_anything():
    leader, driver = platoon(1, cars=2)
    whole, cut = ([driver, ahead] for ahead in (leader, leader.until(20)))
    assert predicted(whole, 20.0, plans=False) == predicted(cut, 20.0, plans=False)
    assert predicted(whole, 20.0).travelled_m != predicted(cut, 20.0).travelled_m


@pytest.mark.parametrize("noise", [0.02, 0.3])
def test_the_sensors_noise_is_found(noise):
    track = platoon(1, cars=1)[0]
    noisy = replace(track, x=track.x + np.random.default_rng(0).normal(0, noise, len(track.x)))
    assert position_noise(noisy) == pytest.approx(noise, rel=0.2)


def test_one_sample_is_too_few():
    with pytest.raises(InputError, match="a speed needs two"):
        predicted([STEADY], 0.0)
