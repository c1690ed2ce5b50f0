import struct

import numpy as np
import pytest

import v2x_sim
from tests.running import apart, run, states
from v2x_sim.model.styles import unit
from v2x_sim.network.codec import unpack


@pytest.fixture(scope="module")
def online():
    return run()


def scene(name="online"):
    return v2x_sim.load_scenario(name).model_dump(exclude_unset=True)


@pytest.mark.parametrize(("x", "cost", "last_x"), [(3.0, 1.7308, 34.624), (2.0, 4.9415, 34.255)])
@pytest.mark.parametrize("method", ["prices", "joint"])
def test_level0_gives_the_check_values(x, cost, last_x, method):
    places = {"vehicles__cav1__x": x, "vehicles__cav2__x": x + 7, "vehicles__cav3__x": x - 7}
    result = run("offline", cognition="level0", solver__method=method, **places)
    (game,) = result.stages[0].games
    assert game.cost == pytest.approx(cost, rel=2e-3)
    assert states(result)["hv"][-1, 0] == pytest.approx(last_x, abs=0.01)
    assert (game.messages > 0) == (method == "prices")
    assert result.exit_code == 0


def test_the_default_run_is_safe_and_has_five_stages(online):
    assert (online.safe, online.arrived, online.converged, online.fallbacks) == (
        True,
        True,
        True,
        [],
    )
    assert len(online.stages) == 5
    assert [game.name for game in online.stages[1].games] == ["learn", "predict", "plan"]
    for stage in online.stages:
        assert stage.total.wall_ms == pytest.approx(
            sum(p.wall_ms for p in stage.phases.values()), abs=0.01
        )
        assert all(game.wall_ms > 0 and game.critical_path_ms > 0 for game in stage.games)


def test_the_driven_states_obey_the_bicycle(online):
    for vehicle in online.vehicles:
        (_, _, v, heading), (a, steering) = (
            np.transpose(vehicle.states[:-1]),
            np.transpose(vehicle.controls),
        )
        rates = [v * np.cos(heading), v * np.sin(heading), a, v * np.tan(steering) / 3.63]
        assert np.diff(vehicle.states, axis=0) == pytest.approx(
            0.1 * np.transpose(rates), abs=1e-12
        )


def test_a_seed_repeats_exactly_and_another_differs(online):
    assert apart(online, run()) == 0.0
    assert apart(online, run(seed=1)) > 1e-3


def test_the_order_of_vehicles_changes_nothing(online):
    assert apart(online, run(vehicles=scene()["vehicles"][::-1])) == 0.0


def test_ten_kilometres_further_on_nothing_changes(online):
    moved = scene()
    for entry in moved["vehicles"]:
        entry["x"] += 1e4
    moved["vehicles"][1]["lane_change"]["start_x"] += 1e4
    assert apart(online, run(moved), shift=1e4) < 1e-6


def test_the_saved_scenario_reruns_to_the_same_result(tmp_path, online):
    run(out=tmp_path)
    scenario, saved = v2x_sim.load_run(tmp_path)
    assert apart(saved, online) == apart(run(scenario), online) == 0.0


def numbers(value):
    if isinstance(value, dict | list):
        parts = value.values() if isinstance(value, dict) else value
        return np.concatenate([[], *map(numbers, parts)])
    return np.ravel(value) if isinstance(value, float | np.ndarray) else []


def test_no_message_carries_a_cavs_true_weights(tmp_path):
    raw = [1.37, 2.11, 0.83, 1.59, 1.21, 7.73]
    result = run(out=tmp_path, vehicles__cav1__weights=raw)
    frames = [message.frame for message in v2x_sim.read_log(tmp_path)]
    sent = np.concatenate([numbers(unpack(frame)) for frame in frames])
    for secret in (*raw, *unit(raw)):
        assert not np.isclose(sent, secret, rtol=1e-9, atol=0).any()
        assert struct.pack("<f", secret) not in b"".join(frames)
    assert result.stages[1].humans["hv"].learned_weights[0] in sent  # the search can find a weight


def test_the_humans_weights_reach_the_rsu_through_observations_alone(tmp_path):
    logs = []
    for name, weights in (("a", [8, 1.5, 1]), ("b", [1, 4, 2])):
        run(out=tmp_path / name, vehicles__hv__weights=weights)
        logs.append(v2x_sim.read_log(tmp_path / name))
    first = next(one for one, two in zip(*logs, strict=False) if one.frame != two.frame)
    assert (first.kind, first.stage) == ("observation", 2)


def test_level1_learns_nothing_and_predicts_with_the_cavs_true_weights():
    odd = {
        "vehicles__cav1__weights": [9, 1, 1, 1, 1, 1],
        "vehicles__hv__assumed_weights": [1, 1, 5],
    }
    one, two = (run("offline", cognition=level, **odd).stages[0] for level in ("level1", "level2"))
    assert [game.name for game in one.games] == ["predict", "plan"]
    assert one.humans["hv"].position_rms > 3 * two.humans["hv"].position_rms


def test_best_response_runs_by_message_and_the_first_mover_bears_the_cost():
    (game,) = run("offline", cognition="level0", solver__method="best-response").stages[0].games
    assert game.converged
    assert game.messages > 0
    assert game.cost > 1.5 * 1.7308


def test_best_response_gives_the_same_with_osqp():
    own, by_osqp = (
        run("offline", solver__method="best-response", solver__qp=qp) for qp in ("daqp", "osqp")
    )
    assert by_osqp.converged and apart(own, by_osqp) < 1e-3


def test_too_few_rounds_are_never_reported_as_success():
    result = run(
        "offline",
        cognition="level0",
        solver__max_rounds=1,
        vehicles__cav1__weights=[9, 1, 1, 1, 1, 1],
    )
    assert not result.stages[0].games[0].converged
    assert result.stages[0].games[0].cost is None
    assert result.exit_code == 3


@pytest.mark.parametrize("seed", [30, 33])
def test_no_game_fails_in_dense_traffic(seed):
    crowded = {"traffic__vehicles": 40, "traffic__density": 70, "traffic__changer_share": 0.4}
    assert run("highway", seed, steps=72, **crowded).converged


def test_games_converge_across_several_rsus():
    assert run("highway", 7000, steps=24, roadside__spacing_m=300).converged


def test_every_radio_message_of_the_papers_scene_fits_a_packet(tmp_path):
    result = run(out=tmp_path / "run", vehicles__cav1__weights=[3, 1, 2, 1, 4, 1])
    assert max(message.packets for message in v2x_sim.read_log(tmp_path / "run")) == 1
    assert max(stage.air_bytes for stage in result.stages) < 27_000


def test_groups_that_cannot_meet_play_games_of_their_own(online):
    data = scene()
    for entry in scene()["vehicles"]:
        data["vehicles"].append({**entry, "id": f"far {entry['id']}", "x": entry["x"] + 2000})
    data["vehicles"][5]["lane_change"]["start_x"] += 2000
    both = run(data)
    games = {game.name: game.players for game in both.stages[0].games}
    assert games["plan:cav1"] == ["cav1", "cav2", "cav3"]
    assert games["predict:far hv"] == ["far cav1", "far cav2", "far cav3", "far hv"]
    assert apart(online, both) < 1e-9
    assert both.stages[0].exchanges <= online.stages[0].exchanges + 2


@pytest.mark.parametrize("kind", ["hv", "cav"])
def test_one_vehicle_alone_keeps_its_speed(kind):
    result = run(vehicles=[{**scene()["vehicles"][2], "kind": kind}], steps=17)
    assert states(result)["cav2"][-1] == pytest.approx([27, 0, 10, 0])
    assert result.exit_code == 0


def test_a_lorry_blocks_the_next_lane_only_with_the_papers_zone():
    lorry = {"id": "lorry", "kind": "cav", "lane": 0, "x": 15.0, "speed": 8.0, "style": "pose"}
    vehicles = [
        {**lorry, "length": 16.0, "width": 2.5},
        {**lorry, "id": "car", "lane": 1, "x": 0.0, "speed": 12.0},
    ]
    for zone, passes in (("bodies", True), ("paper", False)):
        ends = states(run(vehicles=vehicles, safety__zone=zone))
        assert (ends["car"][-1, 0] > ends["lorry"][-1, 0]) == passes


def test_a_cav_that_would_wait_beside_the_human_finishes_its_change_by_the_runs_end():
    waiting = {
        "vehicles__cav1__x": 2.5,
        "vehicles__cav1__style": "velocity",
        "vehicles__cav1__weights": [2, 0.5, 10, 1, 1, 1],
        "safety__margin": 0.6,
    }
    assert not run(safety__finish_changes=False, **waiting).arrived
    finished = run(**waiting)
    assert (finished.arrived, finished.exit_code) == (True, 0)
