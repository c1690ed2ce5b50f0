"""The filter's algebra, against finite differences and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from v2x_sim import load_scenario
from v2x_sim.game.warm_start import WarmStart
from v2x_sim.launch.coordinator.setups import rsu_settings
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.setups import Assumption
from v2x_sim.rsu.prediction.belief import LOGS, first_belief
from v2x_sim.rsu.prediction.perceived import Scene, forecast
from v2x_sim.rsu.roster import Roster
from v2x_sim.rsu.tasks import StageContext
from v2x_sim.scenario.fleet import fleet_of

GAPS = {"vehicles.hv.time_gap": 0.4, "vehicles.hv.assumed_time_gap": 0.4}


def history(start, count=30):
    return np.column_stack([start[0] + start[2] * 0.1 * np.arange(1 - count, 1), np.zeros(count)])


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("offline", {}),
        ("cut-in", {}),
        ("offline", {**GAPS, "vehicles.hv.assumed_desired_speed": 10}),
    ],
    ids=["keeper", "changer", "time gap"],
)
def test_the_equilibrium_moves_as_its_sensitivities_say(name, changes):
    scenario = load_scenario(name, overrides={"solver.method": "joint", **changes})
    fleet = fleet_of(scenario)
    setup = rsu_settings(scenario, fleet)
    rules = replace(setup.rules, step_tolerance=1e-7, violation_tolerance=1e-9)
    others = {name: fleet.public[name] for name in fleet.of_kind("cav")}
    scene = Scene(others, fleet.starts, dict.fromkeys(others, 0.1), rules)
    belief = first_belief(
        fleet.public["hv"], setup.assumptions["hv"], history(fleet.starts["hv"]), 0.1, 1
    )
    context = StageContext(setup, Roster(fleet.public), 1, lambda *_: None, lambda _: None)

    def solve(point, warm):
        with pytest.raises(StopIteration) as finished:
            next(forecast(context, context.open_game("predict"), scene, belief, point, warm))
        assert finished.value.value.game is not None
        return finished.value.value

    here = solve(scene.centre(belief), WarmStart())
    free = np.flatnonzero(np.r_[belief.covariance.diagonal(), [1] * len(others)])
    for column in free:
        nudge = 1e-3 * np.eye(len(here.point))[column]
        up, down = (solve(here.point + sign * nudge, here.warm).states for sign in (1, -1))
        expected = (up - down)[:, :2] / 2e-3
        error = np.abs(here.derivative[:, :2, column] - expected).max()
        assert error < 0.05 * np.abs(expected).max() + 2e-3, column
    assert np.abs(here.derivative[:, 0, 0]).max() > 0.01


def test_another_styles_posterior_and_odds_follow_in_closed_form():
    assumption = Assumption(np.array([1.0, 1.0, 10.0]))
    prior = first_belief(Vehicle("hv", "hv"), assumption, history([0, 0, 10]), 0.1, 0.8)
    rows, seen, noise = np.array([[1.0, -1, 0], [0.5, 0.5, -1]]), np.array([1.1, 0.2]), 0.3
    spread = prior.covariance[LOGS, LOGS]
    total = rows @ spread @ rows.T + noise * np.eye(2)
    gain = spread @ rows.T @ np.linalg.inv(total)
    means = {s: centre + gain @ (seen - rows @ centre) for s, centre in prior.centres.items()}
    covariance = prior.covariance.copy()
    covariance[LOGS, LOGS] -= gain @ rows @ spread
    belief = replace(prior, mean=np.r_[means["comfort"], prior.mean[3:]], covariance=covariance)
    odds = {
        style: (0.8 if style == "comfort" else 0.1) * multivariate_normal(rows @ c, total).pdf(seen)
        for style, c in prior.centres.items()
    }
    assert belief.styles() == pytest.approx({s: o / sum(odds.values()) for s, o in odds.items()})
    assert belief.under("pose").mean[LOGS] == pytest.approx(means["pose"])
