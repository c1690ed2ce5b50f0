import numpy as np
import pytest

import v2x_sim
from tests.running import apart, run
from v2x_sim.agents.cav.blind_spots import BlindSpots
from v2x_sim.agents.cav.heard import Heard
from v2x_sim.launch.coordinator.replay import replay_run

VIEWS = []
CAR = {"style": "comfort", "length": 4.5, "width": 1.8, "limits": {"max_speed": 40.0}}


class Reckless(v2x_sim.Controller):
    def control(self, view):
        VIEWS.append(view)
        return v2x_sim.Command(2.0)


def reckless(vehicles, obstacle, **sensors):
    VIEWS.clear()
    scenario = {
        "mode": "online",
        "steps": 160,
        "road": {"lanes": 2, "lane_width": 3.5},
        "safety": {"zone": "bodies"},
        "control": {"method": f"{__name__}:Reckless"},
        "sensors": sensors,
        "obstacles": [{"id": "wreck", "lane": 0, "x": obstacle}],
        "vehicles": [{"id": "cav", "kind": "cav", "lane": 0, "x": 0.0, "speed": 25.0, **CAR}],
    }
    scenario["vehicles"] += vehicles
    return v2x_sim.run(scenario, backend="central", plugins=[__name__])


def cutting_out():
    """A car at 25 m/s that swerves around an obstacle at x = 340 at the last moment."""
    track = [
        [0, 45, 0, 25, 0],
        [10.4, 305, 0, 25, 0],
        [11.6, 335, 3.5, 25, 0],
        [16, 445, 3.5, 25, 0],
    ]
    return {"id": "leader", "kind": "hv", "driver": "recorded", "lane": 0, "track": track, **CAR}


@pytest.mark.parametrize("sensors", [{"occlusion": True}, {"range_m": 30.0}])
def test_any_method_can_stop_for_what_it_cannot_see_and_only_through_the_phantom(
    sensors, monkeypatch
):
    others = [cutting_out()] if "occlusion" in sensors else []
    assert not reckless(others, 340.0 if others else 220.0, **sensors).contacts
    assert VIEWS[-1].state[2] < 0.5 and "wreck" not in [other.id for other, _ in VIEWS[30].others]
    monkeypatch.setattr(BlindSpots, "guard", lambda self, command, *_: command)
    assert reckless(others, 340.0 if others else 220.0, **sensors).contacts


def test_a_method_is_told_of_a_hidden_obstacle_by_one_who_sees_it():
    scout = {"id": "scout", "kind": "cav", "lane": 1, "x": 140.0, "speed": 25.0, **CAR}
    result = reckless(
        [cutting_out(), scout], 340.0, occlusion=True, sharing=True, position_error_m=2
    )
    view = next(view for view in VIEWS if (view.name, view.step) == ("cav", 45))
    error = view.state[0] - result.vehicles[0].states[45][0]
    ((wreck, state),) = [pair for pair in view.others if pair[0].kind == "obstacle"]
    assert wreck.id.startswith("cav's track") and 0 < view.ages[wreck.id] < 0.35
    assert abs(error) > 0.1 and state[:2] == pytest.approx([340.0 + error, 0.0], abs=0.3)
    assert view.seen(0)[1] > 300


def test_an_rsu_without_a_sensor_predicts_from_what_the_cavs_saw_and_replays(tmp_path):
    def errors(result):
        return [
            human.position_rms for stage in result.stages[2:] for human in stage.humans.values()
        ]

    blind = {"sensors__roadside_range_m": 0.0, "steps": 72}
    shared = run("motorway", out=tmp_path, sensors__sharing=True, **blind)
    sighted = run("motorway", steps=72)
    assert len(errors(shared)) > 0.8 * len(errors(sighted))
    assert np.mean(errors(shared)) < 1.5 * np.mean(errors(sighted))
    assert not errors(run("motorway", **blind))
    for message in v2x_sim.read_log(tmp_path):
        assert message.sender.startswith(("coordinator", "rsu")) or b"hv" not in message.frame
    assert replay_run(tmp_path, [], print).difference is None


def test_plans_of_the_papers_game_do_not_rest_on_the_cavs_errors_of_position():
    exact, wrong = (run("same-gap", sensors__position_error_m=error) for error in (0.0, 3.0))
    assert not wrong.contacts and wrong.arrived
    ends = [[vehicle.states[-1][0] for vehicle in result.vehicles] for result in (exact, wrong)]
    assert ends[1] == pytest.approx(ends[0], abs=0.5)


def test_in_the_bundled_scenario_sharing_spares_the_hard_braking():
    alone, told = (run("hidden-car", steps=180, sensors__sharing=on) for on in (False, True))
    assert alone.safe and told.safe
    assert told.measures.hardest_braking < 3.0 < alone.measures.hardest_braking


def test_a_cav_finds_the_humans_of_a_forecast_that_names_only_the_rsus_tracks(monkeypatch):
    named = set()
    take = Heard.take_forecast

    def noting(heard, forecast, in_sight):
        named.update(forecast.humans)
        take(heard, forecast, in_sight)

    monkeypatch.setattr(Heard, "take_forecast", noting)
    result = run("motorway", steps=36, sensors={"sharing": True, "roadside_range_m": 0.0})
    assert named >= result.stages[-1].humans.keys() != set()


def test_on_a_plan_of_the_papers_game_the_rsus_sensor_stands_in_for_the_phantom():
    assert apart(run("platoon"), run("platoon", sensors__occlusion=True)) < 0.05
