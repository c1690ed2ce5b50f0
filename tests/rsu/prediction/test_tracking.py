"""Humans who are not the paper's: tracked in x and y, and predicted from their motion."""

import numpy as np
import pytest

import v2x_sim
from tests.running import run
from v2x_sim.rsu.prediction.intent import probabilities
from v2x_sim.rsu.prediction.margin import laplace_quantile
from v2x_sim.rsu.prediction.tracker import STDS, track

TIME = np.arange(145) / 10
RULES = pytest.mark.parametrize("rules", ["paper", "road"])


def tracked(x, y, noise=0.05, seed=0):
    seen = np.column_stack([x, y]) + np.random.default_rng(seed).normal(0, noise, (len(x), 2))
    return track(np.full(len(x), 0.1), seen, noise, 4.5)


def change(start, seconds=4.0):
    u = np.clip((TIME - start) / seconds, 0, 1)
    return 3.5 * u**3 * (10 - 15 * u + 6 * u**2)


def stages(x, y, rules, **settings):
    """Run a human along a track, with a CAV far behind, and return what the RSU said of it."""
    speed = np.gradient(x, 0.1)
    rows = np.column_stack([TIME, x, y, speed, np.arctan2(np.gradient(y, 0.1), speed + 1e-9)])
    car = {"style": "comfort", "length": 4.5, "limits": {"max_speed": 45}}
    scenario = v2x_sim.Scenario(
        mode="online",
        steps=len(TIME) - 1,
        road={"lanes": 3, "lane_width": 3.5},
        safety={"zone": "bodies", "rules": rules},
        certificate={"enabled": False},
        vehicles=[
            {"id": "hv", "kind": "hv", "lane": 0, "driver": "recorded", "track": rows.tolist()}
            | car,
            {"id": "cav", "kind": "cav", "lane": 2, "x": -300, "speed": 5} | car,
        ],
        **settings,
    )
    return [stage.humans["hv"] for stage in v2x_sim.run(scenario, backend="central").stages]


def test_a_steady_vehicles_noise_is_averaged_away_and_its_errors_are_as_stated():
    last = np.array([tracked(20 * TIME, 0 * TIME, seed=seed)[-1] for seed in range(100)])
    errors = last[:, :4] - [20 * TIME[-1], 0, 20, 0]
    assert errors[:, 2].std() < 0.1
    assert (errors.std(axis=0) < last[:, STDS].mean(axis=0)).all()
    assert (errors.std(axis=0) > 0.4 * last[:, STDS].mean(axis=0)).all()


def test_full_braking_shows_within_a_second():
    row = tracked(30 * TIME - 3.5 * np.maximum(TIME - 5, 0) ** 2, 0 * TIME)[60]
    assert row[2] == pytest.approx(23, abs=0.5)
    assert row[4] == pytest.approx(-7, abs=1.5)


def test_a_jump_of_a_whole_lane_leaves_no_lateral_speed():
    rows = tracked(20 * TIME, 3.2 * (TIME > 5))[51:]
    assert np.abs(rows[:, 1] - 3.2).max() < 0.2
    assert np.abs(rows[:, 3]).max() < 0.6


def test_intents_mirror_each_other_and_none_leaves_the_road():
    motion, both = np.array([0.8, 0.7, 0.9]), np.array([True, True])
    left, right = (probabilities(*(side * motion), 3.5, both) for side in (1, -1))
    assert left == pytest.approx(right[[0, 2, 1]])
    assert left[1] > 0.2 > 0.001 > left[2]
    assert probabilities(*motion, 3.5, np.array([False, True]))[1] == 0


def test_the_margins_quantile_is_a_laplace_distributions():
    errors = np.abs(np.random.default_rng(0).laplace(size=400_000))
    band, far = np.quantile(errors, [0.95, 0.999])
    assert laplace_quantile(0.999) == pytest.approx(1.96 * far / band, rel=0.03)


@RULES
def test_a_braking_human_is_predicted_to_stop_and_then_to_stand(rules):
    braking = np.clip(TIME - 2, 0, 6)
    x = 24 * (np.minimum(TIME, 2) + braking) - 2 * braking**2
    said = stages(x, 0 * TIME, rules)
    for stage in (3, 4, 5):  # within 40% of the 11.5 m by which constant velocity errs
        assert said[stage].predicted_states[24][0] == pytest.approx(x[12 * stage + 24], abs=4.6)
    for human in said[8:]:
        assert np.array(human.predicted_states)[:, 0] == pytest.approx(x[-1], abs=0.2)


@RULES
def test_repeated_unannounced_lane_changes_are_followed_and_foreseen(rules):
    y = change(1.8) + change(6.6) - change(11.4)
    said = stages(25 * TIME, y, rules)
    assert [human.predicted_states[0][1] for human in said] == pytest.approx(y[:-1:12], abs=0.15)
    for stage, side, goal in ((3, "left", 3.5), (7, "left", 7.0), (11, "right", 3.5)):
        assert said[stage].intents[side] > 0.5
        assert said[stage].predicted_states[-1][1] == pytest.approx(goal, abs=0.3)
    assert said[5].intents["keep"] > 0.9


def test_a_glitch_of_the_sensor_is_not_taken_for_an_emergency_stop():
    said = stages(20 * TIME - 1.5 * np.clip((TIME - 4.5) / 0.3, 0, 1), 0 * TIME, "road")[4]
    assert said.predicted_states[-1][2] > 12


def test_a_doubtful_drift_is_planned_for_both_ways():
    said = stages(25 * TIME, np.clip(0.4 * (TIME - 2.4), 0, 1.0), "road")[4]
    assert said.intents["keep"] > said.intents["left"] > 0.14
    assert said.predicted_states[-1][1] < 1.5 < 3 < said.alternatives["left"][-1][1]


def test_the_band_widens_when_a_driver_turns_erratic_and_narrows_when_it_calms():
    surge = 1.2 * (1 - np.cos(2 * np.pi * np.clip(TIME - 3.6, 0, 4.8) / 2.4))
    bands = [h.band[24][0] for h in stages(0.1 * np.cumsum(20 + surge), 0 * TIME, "road")]
    assert bands[7] > 1.4 * bands[3]
    assert bands[11] < 0.85 * bands[7]


def test_constant_velocity_prediction_keeps_the_tracked_speed():
    learning = {"prediction": "constant-velocity"}
    said = stages(25 * TIME - 0.5 * TIME**2, 0 * TIME, "road", learning=learning)[5]
    assert np.array(said.predicted_states)[:, 2] == pytest.approx(19, abs=0.3)


def merging(**settings):
    """A slower CAV signals just ahead of a human who drives by the road terms."""
    car = {"style": "comfort", "length": 4.5, "width": 1.8, "limits": {"max_speed": 45}}
    change = {"to": 1, "start_x": 8.0, "length": 60.0}
    scenario = {
        "mode": "online",
        "steps": 24,
        "road": {"lanes": 2, "lane_width": 3.5},
        "safety": {"zone": "bodies"},
        "certificate": {"enabled": False},
        "drivers": {"variety": 0.0, "noise_std": 0.0},
        "observation": {"noise_std": 0.01},
        "vehicles": [
            {"id": "hv", "kind": "hv", "lane": 1, "x": 0, "speed": 25} | car,
            {"id": "cav", "kind": "cav", "lane": 0, "x": 8, "speed": 22, "lane_change": change}
            | car,
        ],
    }
    return run(scenario, **settings)


def test_a_road_human_is_a_player_in_a_game_that_the_cav_answers_in():
    # On the paper's planner the change is declared. The road planner first announces its moment.
    declared, announced = merging(safety__stopping=False).stages[0], merging().stages[1]
    for stage in declared, announced:
        (game,) = [game for game in stage.games if game.name == "predict"]
        assert (sorted(game.players), game.converged) == (["cav", "hv"], True)
        assert game.messages > 0
        assert stage.humans["hv"].predicted_states[-1][2] < 24
    human = declared.humans["hv"]
    assert np.array(human.modelled["hv"]) == pytest.approx(np.array(human.believed["hv"]), abs=1)


def test_the_one_estimator_learns_a_road_humans_weights_with_its_traits():
    def variance_left(lead):
        stages = merging(steps=48, vehicles__cav__x=lead, vehicles__cav__speed=23).stages
        first, *_, last = (np.trace(stage.humans["hv"].covariance) for stage in stages)
        return last / first

    # The weights show only while the CAV's zone presses on the human.
    assert variance_left(lead=10) < 0.96
    assert variance_left(lead=30) == pytest.approx(1, abs=1e-3)


def test_a_private_time_gaps_estimate_moves_toward_the_truth_under_the_road_terms():
    leader = {"desired_speed": 22, "x": 30, "lane": 1, "lane_change": None}
    human = {"time_gap": 2.0, "assumed_time_gap": 0.9, "speed": 22, "desired_speed": 25}
    settings = {f"vehicles__cav__{key}": value for key, value in leader.items()}
    settings |= {f"vehicles__hv__{key}": value for key, value in human.items()}
    gap = merging(steps=240, **settings).stages[-1].humans["hv"].traits["time_gap"]
    assert (gap.truth, gap.prior[1]) == (2.0, 0.9)
    assert 1.1 < gap.posterior[1] < 2
    assert gap.variance_left < 0.8


@pytest.mark.parametrize(
    "settings",
    [{"mode": "offline"}, {"cognition": "level0"}, {"cognition": "level1"}, {"dt": 0.25}],
    ids=str,
)
def test_road_humans_drive_in_every_mode(settings):
    assert merging(drivers__noise_std=0.4, drivers__variety=1.0, **settings).exit_code == 0


def test_what_was_learned_goes_with_a_human_to_the_next_rsu():
    result = merging(steps=96, roadside__spacing_m=150)
    left = [stage.humans["hv"].traits["speed_wish"].variance_left for stage in result.stages]
    assert "rsu-2" in result.placement
    assert max(left[3:]) < 0.95  # a new start would be 1


def test_the_papers_human_has_its_ratios_posterior_beside_the_prior():
    first, *_, last = (s.humans["hv"].traits for s in run(observation__signals="paper").stages)
    assert list(first) == ["x / a", "v / a"]
    assert first["x / a"].posterior == pytest.approx(first["x / a"].prior)
    assert (last["x / a"].truth, last["x / a"].prior[1]) == pytest.approx((8, 10))
    assert last["x / a"].posterior[1] == pytest.approx(8, rel=0.05)
    assert last["x / a"].variance_left < 0.01
