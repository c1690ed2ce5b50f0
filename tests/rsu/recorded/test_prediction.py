from dataclasses import replace

import numpy as np
import pytest

from rsu.recorded.cases import HORIZONS, gather, travelled
from rsu.recorded.driver import Driver
from rsu.recorded.fitting import fit_drivers, fit_population
from rsu.recorded.population import BUNDLED, load_population
from rsu.recorded.prediction import predict
from tests.v2x_sim.traffic.made_up import TIME, cut_in, platoon, recording
from v2x_sim.errors import InputError
from v2x_sim.traffic.tracks import Track

STEADY = Track("me", TIME, 15 * TIME, 0 * TIME)


def predicted(tracks, at, horizon=3.0):
    return predict(recording(tracks), tracks[0], at, horizon, load_population())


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
    assert predicted([follower, close], 4.5).travelled_m[-1] < 42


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


def test_drivers_of_another_model_are_predicted_and_learning_helps():
    roads = [recording(platoon(seed, cars=2, time_gap=1 + seed / 5)) for seed in range(4)]
    instants = [(road, road.tracks[1], time) for road in roads for time in (16.0, 21.0, 26.0)]
    model, cases = Driver(), gather(instants)
    truth = np.array([travelled(track, time, HORIZONS) for _, track, time in instants])
    typical = model.encode(load_population().values)
    learned, unlearned = (
        np.linalg.norm(model.travel(codes, cases.present, HORIZONS) - truth)
        for codes in (fit_drivers(model, typical, cases), typical)
    )
    assert learned < 0.8 * unlearned
    assert learned < 0.4 * np.linalg.norm(cases.present.speed[:, None] * HORIZONS - truth)


def test_a_population_fit_reproduces_the_model_that_made_the_data():
    roads = [recording(platoon(seed)) for seed in range(3)]
    instants = [(r, track, float(t)) for r in roads for track in r.tracks[1:] for t in range(1, 25)]
    model, seen = Driver(), gather(instants).present
    truth = model.travel(model.encode({"match_weight": 2.0, "time_gap": 2.0}), seen, HORIZONS)
    before, after = (
        np.linalg.norm(model.travel(codes, seen, HORIZONS) - truth)
        for codes in (model.encode(), fit_population(model, seen, truth))
    )
    assert after < 0.15 * before


def test_one_sample_is_too_few():
    with pytest.raises(InputError, match="a speed needs two"):
        predicted([STEADY], 0.0)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("\ntime_gap = ", "\ntime_gap = -", "driver.time_gap: must be a number"),
        ("\ntime_gap", "\ntimegap", "did you mean 'time_gap'"),
        ("[driver]", "[driver", "not valid TOML"),
    ],
)
def test_a_broken_population_file_is_refused(tmp_path, old, new, cause):
    (tmp_path / "p.toml").write_text(BUNDLED.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_population(tmp_path / "p.toml")
