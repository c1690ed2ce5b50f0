from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from tests.v2x_sim.traffic.made_up import LANE, TIME, cut_in, platoon, recording
from v2x_sim.drivers.population import bundled
from v2x_sim.drivers.traits import TRAITS, encode
from v2x_sim.errors import InputError
from v2x_sim.launch.studies.prediction import crossval, instants
from v2x_sim.launch.studies.prediction.baselines import idm, papers_travel
from v2x_sim.launch.studies.prediction.cases import STEPS, gather
from v2x_sim.launch.studies.prediction.fitting import distances, fit_population
from v2x_sim.launch.studies.prediction.in_run import score_runs
from v2x_sim.launch.studies.prediction.instants import HORIZONS, Instant
from v2x_sim.launch.studies.prediction.recognition import recognise
from v2x_sim.launch.studies.prediction.scores import score
from v2x_sim.launch.studies.prediction.survey import surveyed
from v2x_sim.rsu.prediction.recorded.sensing import Sensed
from v2x_sim.rsu.prediction.road_terms import DriverModel
from v2x_sim.traffic.lane_changes import find_lane_changes
from v2x_sim.traffic.tracks import Track


def approaching(distance, speed):
    """At 15 m/s, `distance` behind the centre of a steady leader."""
    driver = Track("me", TIME, 15 * (TIME - 2), 0 * TIME)
    leader = Track("ahead", TIME, distance + speed * (TIME - 2), 0 * TIME)
    return Sensed(recording([driver, leader]), 0.0).situation(driver, 20, 30)[0]


def test_idm_matches_its_differential_equation():
    def rates(time, state):
        x, v = state
        wanted = 2 + 1.2 * v + v * (v - 12) / (2 * np.sqrt(1.5))
        return v, 1 - (v / 30) ** 4 - (wanted / (40 + 12 * time - x - 4.5)) ** 2

    exact = solve_ivp(rates, (0, 3), (0, 15), t_eval=HORIZONS, rtol=1e-9).y[0]
    assert distances(idm(), approaching(40, 12))[0] == pytest.approx(exact, abs=0.05)


def test_the_papers_driver_keeps_its_speed_until_the_zone_binds():
    free, bound = (papers_travel(approaching(d, 12))[0, STEPS] for d in (20, 8))
    assert free == pytest.approx(15 * HORIZONS, abs=1e-3)
    assert np.all(bound < 8 + 12 * HORIZONS - 3.84)
    assert bound[-1] > 39


def test_the_papers_driver_brakes_fully_where_its_game_has_no_solution():
    assert papers_travel(approaching(6, 0))[0, 10] == pytest.approx(15 - 8 / 2, abs=0.5)


def test_rebuilding_gives_the_missing_leaders_true_course():
    leader, driver = platoon(1, cars=2)
    driver = replace(driver, headway=leader.x - driver.x)
    true = Sensed(recording([driver, leader]), 0.0).situation(driver, 100, 30)[1]
    rebuilt, guessed = (
        Sensed(recording([driver]), 0.0, rebuild).situation(driver, 100, 30)[1]
        for rebuild in (1, 0)
    )
    assert rebuilt.plans[0, 0] == pytest.approx(true.plans[0, 0], abs=1e-6)
    assert guessed.others == pytest.approx(true.others, abs=1e-6)
    assert np.isnan(guessed.plans).all()


def test_drivers_of_another_model_are_predicted_and_learning_helps():
    roads = [recording(platoon(seed, cars=2, time_gap=1 + seed / 5)) for seed in range(4)]
    cases = gather([Instant("following", r, r.tracks[1], t) for r in roads for t in (16, 21, 26)])
    model = DriverModel.of(bundled())
    learned = np.linalg.norm(cases.predict(model, np.ones(12, dtype=bool), True)[0] - cases.truth)
    assert learned < 0.9 * np.linalg.norm(distances(model, cases.situations[1]) - cases.truth)
    assert learned < 0.4 * np.linalg.norm(cases.situations[1].own[:, [2]] * HORIZONS - cases.truth)


def test_a_population_fit_reproduces_the_model_that_made_the_data():
    roads = [recording(platoon(seed)) for seed in range(3)]
    chosen = [
        Instant("following", r, v, t) for r in roads for v in r.tracks[1:] for t in range(1, 25)
    ]
    seen, model = gather(chosen).situations[1], DriverModel.of(bundled())
    truth = distances(replace(model, parameters=encode(TRAITS, {"matching": 2, "push": 3})), seen)
    before, after = (
        np.linalg.norm(distances(fitted, seen) - truth)
        for fitted in (
            replace(model, parameters=encode(TRAITS)),
            fit_population(model, seen, truth),
        )
    )
    assert after < 0.25 * before


def test_inside_a_run_followers_are_predicted_far_better_than_by_constant_velocity():
    found = score_runs([recording(platoon(1, cars=3))], 0.05, lambda text: None)["following"]
    assert (found["vehicles"], found["cases"]) == (2, 42)
    assert found["models"]["constant_velocity"]["ratio"][-1] < 0.6
    assert found["inside_95"]["all"][-1] > 0.9


def test_a_lane_change_is_recognised_before_the_line_and_keepers_raise_no_alarm():
    found = recognise([recording(cut_in())], 0.05)
    assert (found["lane_changes"], found["false_alarm_share"]) == (1, 0)
    assert 0.6 < found["median_lead_s"] < 2
    assert found["median_lead_by_stage_s"] <= found["median_lead_s"]


def test_a_survey_takes_out_a_drift_that_all_lanes_share():
    x = 20 * TIME
    tracks = [Track(str(n), TIME, x, LANE * (n % 3) + 2.6 * np.sin(x / 60)) for n in range(18)]
    assert find_lane_changes(recording(tracks, lanes=3))
    mended = surveyed(recording(tracks, lanes=3))
    assert not find_lane_changes(mended)
    assert np.diff(mended.lane_lines) == pytest.approx([LANE] * 3, abs=0.02)


def test_the_interval_of_an_rms_matches_theory_and_ignores_repeats():
    errors = np.random.default_rng(0).normal(0, 2, (400, 1))
    once = score({"a": errors, "b": 2 * errors}, np.arange(400), "a")
    assert once["a"]["rms_m"][0] == pytest.approx(np.sqrt(np.mean(errors**2)), abs=1e-3)
    assert np.ptp(once["a"]["rms_m_interval"]) == pytest.approx(3.92 * 2 / 800**0.5, rel=0.15)
    assert once["b"]["ratio_interval"] == [[0.5, 0.5]]
    repeated = score({"a": errors.repeat(5, axis=0)}, np.arange(400).repeat(5), "a")
    assert repeated["a"] == once["a"]


def test_a_few_vehicles_give_no_interval():
    assert score({"a": np.ones((9, 1))}, np.arange(9) % 3, "a")["a"]["rms_m_interval"] is None


def test_a_cut_in_is_scored_once_and_not_as_following():
    follower, changer, leader, _ = cut_in()
    tracks = [follower, changer, replace(leader, x=leader.x - 20)]
    chosen, _ = instants.choose_instants([recording(tracks)])
    own = [(i.kind, i.time) for i in chosen if i.track.id == "1" and i.kind != "practice"]
    assert own == [("cut_in", pytest.approx(4.5)), ("following", 2.0)]


def test_thinning_is_reported(monkeypatch):
    monkeypatch.setattr(instants, "MOST_CASES", 5)
    chosen, notes = instants.choose_instants([recording(platoon(1))])
    assert len(chosen) == 5
    assert "even sample of 5" in notes[0]


def test_no_model_is_fitted_on_the_future_that_it_is_scored_on():
    roads = [recording(platoon(seed, cars=2, seconds=8), name=f"{seed}") for seed in range(3)]
    leader, driver = roads[0].tracks
    swerved = replace(driver, x=driver.x - np.maximum(driver.time - 2, 0) ** 2 / 2)
    before = crossval.evaluate(roads)
    after = crossval.evaluate([recording([leader, swerved], name="0"), *roads[1:]])
    assert after.cases.truth[0, -1] == pytest.approx(before.cases.truth[0, -1] - 4.5)
    for name, predicted in before.predicted.items():
        assert np.array_equal(after.predicted[name][:, 0], predicted[:, 0])
    assert not np.allclose(after.predicted["idm"][:, -1], before.predicted["idm"][:, -1])


def test_a_vehicle_in_two_excerpts_is_never_fitted_on_itself():
    tracks = platoon(1, cars=3, seconds=6)
    found = crossval.evaluate([recording(tracks, name="a"), recording(tracks, name="b")])
    assert (found.vehicle.tolist(), found.fold.tolist()) == ([0, 1, 2, 3], [0, 1, 0, 1])


def test_a_lone_vehicle_leaves_nothing_to_score():
    with pytest.raises(InputError, match="nothing to score"):
        crossval.evaluate([recording(cut_in()[:1])])
