from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from launch.evaluation import crossval, instants
from launch.evaluation.baselines import PAPER_ZONE, Idm, PaperDriver
from launch.evaluation.scores import score
from rsu.recorded.cases import HORIZONS
from rsu.recorded.situation import observe
from rsu.recorded.surroundings import NOW
from tests.v2x_sim.traffic.made_up import TIME, cut_in, platoon, recording
from v2x_sim.errors import InputError
from v2x_sim.model.safety_zone import semi_axes
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.traffic.tracks import Track


def approaching(distance, speed):
    """At 15 m/s, `distance` behind the centre of a steady leader."""
    driver = Track("me", TIME, 15 * (TIME - 2), 0 * TIME)
    leader = Track("ahead", TIME, distance + speed * (TIME - 2), 0 * TIME)
    return observe(recording([driver, leader]), driver, 2.0)


def test_idm_matches_its_differential_equation():
    def rates(time, state):
        x, v = state
        wanted = 2 + 1.2 * v + v * (v - 12) / (2 * np.sqrt(1.5))
        return v, 1 - (v / 30) ** 4 - (wanted / (40 + 12 * time - x - 4.5)) ** 2

    exact = solve_ivp(rates, (0, 3), (0, 15), t_eval=HORIZONS, rtol=1e-9).y[0]
    found = Idm().travel(Idm().encode(), approaching(40, 12), HORIZONS)[0]
    assert found == pytest.approx(exact, abs=0.1)


def test_the_papers_driver_keeps_its_speed_until_the_zone_binds():
    model = PaperDriver()
    assert semi_axes(Vehicle("a"), Vehicle("b"), "paper") == pytest.approx(PAPER_ZONE, abs=0.005)
    free, bound = (model.travel(model.encode(), approaching(d, 12), HORIZONS)[0] for d in (20, 8))
    assert free == pytest.approx(15 * HORIZONS, abs=1e-3)
    assert np.all(bound < 8 + 12 * HORIZONS - PAPER_ZONE[0] + 0.01)


def test_the_papers_driver_brakes_within_its_limit_when_it_starts_inside_the_zone():
    model = PaperDriver()
    found = model.travel(model.encode(), approaching(3, 0), HORIZONS)[0]
    assert found[0] == pytest.approx(15 - 8 / 2, abs=0.3)


def test_rebuilding_gives_the_missing_leaders_true_course():
    leader, driver = platoon(1, cars=2)
    driver = replace(driver, headway=leader.x - driver.x)
    true = observe(recording([driver, leader]), driver, 10.0).gap[0, 0]
    rebuilt, guessed = (observe(recording([driver]), driver, 10.0, r).gap[0, 0] for r in (1, 0))
    assert rebuilt == pytest.approx(true, abs=1e-6)
    assert guessed[NOW] == pytest.approx(true[NOW], abs=0.01)
    assert np.abs(guessed - true).max() > 1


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
    assert after.truth[0, -1] == pytest.approx(before.truth[0, -1] - 4.5)
    for name, predicted in before.predicted.items():
        assert np.array_equal(after.predicted[name][0], predicted[0])
    assert not np.allclose(after.predicted["idm"][-1], before.predicted["idm"][-1])


def test_a_vehicle_in_two_excerpts_is_never_fitted_on_itself():
    tracks = platoon(1, cars=3, seconds=6)
    found = crossval.evaluate([recording(tracks, name="a"), recording(tracks, name="b")])
    assert (found.vehicle.tolist(), found.fold.tolist()) == ([0, 1, 2, 3], [0, 1, 0, 1])


def test_a_lone_vehicle_leaves_nothing_to_score():
    with pytest.raises(InputError, match="nothing to score"):
        crossval.evaluate([recording(cut_in()[:1])])
