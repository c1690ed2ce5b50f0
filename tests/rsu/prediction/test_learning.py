import numpy as np
import pytest

from tests.running import run, states
from v2x_sim.launch.studies.paper.safety import safety_trial
from v2x_sim.launch.studies.sweep.measures import measure

EXACT = {"observation__noise_std": 0}
KKT = {"learning__estimator": "kkt", "observation__signals": "paper"}


def learned(result, stage=-1):
    return result.stages[stage].humans["hv"]


@pytest.mark.parametrize("weights", [[1, 1, 5], [7, 1, 2], [1, 9, 2]])
@pytest.mark.parametrize("scene", ["offline", "online"])
def test_without_noise_positions_alone_give_the_weights(scene, weights):
    assert learned(run(scene, vehicles__hv__weights=weights, **EXACT)).weight_error < 1e-3


def test_without_noise_a_lane_changing_humans_weights_are_found():
    result = run("cut-in", mode="offline", steps=40, **EXACT)
    assert learned(result).weight_error < 1e-3


@pytest.mark.parametrize("integrate", [True, False])
@pytest.mark.parametrize("scene", ["offline", "online"])
def test_without_noise_kkt_gives_the_weights(scene, integrate):
    assert (
        learned(run(scene, learning__integrate_speed=integrate, **KKT, **EXACT)).weight_error < 0.01
    )


@pytest.mark.parametrize("estimator", ["fit", "kkt"])
def test_with_the_papers_signals_the_online_error_falls_under_four_hundredths(estimator):
    result = run(observation__signals="paper", learning__estimator=estimator)
    errors = [stage.humans["hv"].weight_error for stage in result.stages]
    assert errors[0] > 0.04 > max(errors[2:])


def test_conservativeness_holds_kkt_near_its_last_estimate():
    def drift(omega):
        result = run(learning__conservativeness=omega, learning__integrate_speed=False, **KKT)
        return np.linalg.norm(np.subtract(*(learned(result, s).learned_weights for s in (1, 3))))

    assert drift(1e4) < 0.01 < drift(0.0)


@pytest.mark.parametrize("settings", [{}, KKT], ids=["fit", "kkt"])
def test_where_the_human_did_not_interact_the_estimate_is_kept(settings):
    human = learned(run("offline", vehicles__hv__x=-40.0, **settings))
    assert human.learned_weights == pytest.approx(np.array([1, 1, 10]) / np.sqrt(102))
    assert "did not interact" in human.note
    assert len(human.undetermined) == (0 if settings else 2)


def test_the_data_overrule_the_style_that_a_human_shows():
    human = learned(run("offline", vehicles__hv__weights=[10, 1, 1], observation__signals="paper"))
    assert human.style == "pose"
    assert human.undetermined == []


def test_a_private_time_gap_and_desired_speed_are_learned():
    truth = {"vehicles__hv__time_gap": 0.9, "vehicles__hv__desired_speed": 11.0}
    assumed = {"vehicles__hv__assumed_time_gap": 0.5, "vehicles__hv__assumed_desired_speed": 10.0}
    human = learned(run("offline", vehicles__hv__x=-5.0, **truth, **assumed, **EXACT))
    assert (human.time_gap, human.desired_speed) == pytest.approx((0.9, 11.0), abs=0.01)


def test_the_humans_state_is_estimated_and_not_read():
    result = run(observation__noise_std=0.3)
    starts = np.array([stage.humans["hv"].predicted_states[0] for stage in result.stages])
    errors = np.abs(starts - states(result)["hv"][:-1:12])[:, [0, 2]]
    assert 0 < errors.min() < errors.max() < 0.4


def test_a_human_who_is_not_the_model_is_noticed_and_given_more_room():
    model, other = run(), run(vehicles__hv__driver="idm")
    assert any("no weights explain" in stage.humans["hv"].note for stage in other.stages)
    assert learned(other).margin[12][0] > 2 * learned(model).margin[12][0]


def test_the_margin_grows_as_the_risk_falls_and_can_be_switched_off():
    margins = [
        learned(run("offline", safety__risk=risk)).margin[-1][0] for risk in (0, 0.025, 1e-6)
    ]
    assert margins[0] == 0.15
    assert margins[1] == pytest.approx(0.15 + learned(run("offline")).band[-1][0], abs=1e-4)
    assert margins[2] > margins[1]


def test_random_trials_are_safe_and_the_band_covers_the_truth():
    trials = [safety_trial(mode, seed) for mode in ("offline", "online") for seed in range(1, 16)]
    rows = [measure(trial.scenario, []) for trial in trials]
    assert all(row["safe"] and row["arrived"] and row["converged"] for row in rows)
    assert 0.87 < np.mean([row["band_coverage"] for row in rows]) < 0.995


def test_a_slide_at_a_wild_price_does_not_send_the_human_through_the_merger():
    row = measure(safety_trial("online", 6161).scenario, [])
    assert (row["safe"], row["arrived"]) == (True, True)
