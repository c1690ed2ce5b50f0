"""Whole runs of the game on real roads, with listed vehicles."""

from collections import Counter

import numpy as np
import pytest

import v2x_sim
from tests.running import apart, command, run, states
from v2x_sim import InputError
from v2x_sim.game.rules import Verdict
from v2x_sim.launch.coordinator.referee import Referee
from v2x_sim.launch.scoring.ledger import Ledger
from v2x_sim.model.styles import unit
from v2x_sim.network.messages import Header

WEIGHTS = [7.3, 1.9, 2.3]


def car(name, lane, x, speed=25.0, kind="cav", **keys):
    facts = {"id": name, "kind": kind, "lane": lane, "x": x, "speed": speed, "style": "comfort"}
    return facts | {"time_gap": 1.0, "limits": {"max_speed": 40.0}} | keys


def scene(*vehicles, steps, **road):
    return {
        "mode": "online",
        "steps": steps,
        "road": {"lanes": 2, "lane_width": 3.5, **road},
        "safety": {"zone": "bodies", "rules": "road"},
        "vehicles": list(vehicles),
    }


def to_the_left(start_x=0.0):
    return {"to": 1, "start_x": start_x, "length": 40.0}


MERGE = scene(
    car("ramp", 0, -20.0, lane_change=to_the_left(40.0)),
    car("first", 1, 0.0, weights=WEIGHTS),
    car("second", 1, -32.0, desired_speed=27.0),
    car("third", 1, -64.0, desired_speed=28.0),
    car("human", 1, 60.0, kind="hv", driver="idm"),
    steps=144,
    ends=[{"lane": 0, "x": 330.0}],
)


@pytest.fixture(scope="module")
def merge(tmp_path_factory):
    folder = tmp_path_factory.mktemp("merge")
    return run(MERGE, out=folder), list(v2x_sim.read_log(folder)), folder


def test_each_stage_has_one_game_of_three_rounds_and_no_commit(merge):
    result, log, _ = merge
    assert (result.safe, result.converged, result.arrived) == (True, True, True)
    for stage in result.stages:
        (game,) = [game for game in stage.games if game.name == "plan"]
        assert (game.rounds, len(game.players), stage.lead_steps) == (3, 4, 0)
        assert stage.fresh_share == 1
    kinds = {message.kind for message in log}
    assert {"intent", "prices", "forecast", "game"} <= kinds
    assert not kinds & {"prepare", "decision"}


def test_with_a_dead_radio_it_drives_exactly_as_solo_and_with_a_live_one_not(merge):
    solo = run(MERGE, control__method="solo")
    deaf = run(MERGE, channel__loss=1.0)
    assert (solo.safe, solo.arrived) == (True, True)
    assert apart(solo, deaf) == 0.0
    assert apart(solo, merge[0]) > 1.0
    assert {stage.fresh_share for stage in deaf.stages} == {0.0}
    assert not deaf.converged


def test_a_cav_that_minds_acceleration_more_regains_its_speed_more_gently():
    def hardest(weights):
        alone = scene(car("cav", 0, 0.0, 20.0, desired_speed=25.0, weights=weights), steps=36)
        return np.diff(states(run(alone))["cav"][:, 2]).max()

    assert 0 < hardest([1, 1, 10]) < 0.8 * hardest([10, 10, 1])


def test_no_prices_follow_a_converged_verdict(merge):
    log = merge[1]
    verdicts = {
        (m.stage, m.round): m.body()["converged"]
        for m in log
        if m.kind == "verdict" and m.game == "plan"
    }
    priced = {(m.stage, m.round) for m in log if m.kind == "prices"}
    assert priced and any(verdicts.values())
    assert not any(verdicts[each] for each in priced)


def test_the_coordinator_carries_no_prices_after_a_stop_whatever_the_rsu_sends():
    referee = Referee(1, Ledger(lambda _: 0), max_rounds=3)

    def carries(number, converged):
        header = Header("rsu", "everyone", 1, "plan", number)
        referee.hear(header, Verdict(round=number, converged=converged))
        return referee.allows("prices", header, {})

    rounds = enumerate([False, True, False, False], 1)
    assert [carries(*each) for each in rounds] == [True, False, True, False]


def test_no_prices_go_on_the_air_beyond_the_most_rounds(merge, tmp_path):
    run(MERGE, out=tmp_path, steps=48, solver__max_rounds=1)
    carried = [m for m in v2x_sim.read_log(tmp_path) if m.kind == "prices" and m.delivered]
    assert {message.round for message in carried} == {1}
    assert {m.round for m in merge[1] if m.kind == "prices" and m.stage <= 4} == {1, 2, 3}


def test_best_response_sends_plans_without_prices_or_quotes(merge, tmp_path):
    run(MERGE, out=tmp_path, steps=48, solver__method="best-response")
    log = list(v2x_sim.read_log(tmp_path))

    def has_quotes(messages):
        return any(np.any(m.body()["quotes"]) for m in messages if m.kind == "intent")

    kinds = Counter(message.kind for message in log)
    assert kinds["intent"] and not kinds["prices"]
    assert has_quotes(merge[1]) and not has_quotes(log)


def numbers_in(value):
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple | np.ndarray):
        return [number for each in value for number in numbers_in(each)]
    return [float(value)] if isinstance(value, float | np.floating) else []


def test_no_message_holds_a_cavs_weights(merge):
    log = merge[1]
    sent = np.array([number for message in log for number in numbers_in(message.body())])
    own = next(m for m in log if m.kind == "intent" and m.sender == "first").body()

    def is_sent(values):
        return all(np.isclose(sent, value, rtol=1e-6, atol=0).any() for value in values)

    assert is_sent(own["speeds"])
    assert not is_sent(WEIGHTS) and not is_sent(unit(WEIGHTS))


def test_its_log_replays(merge):
    done = command("replay", merge[2])
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("method", ["solo", "game"])
def test_a_cav_pulls_out_from_a_standstill_behind_a_parked_car(method):
    standing = car("cav", 0, 0.0, 0.0, desired_speed=15.0, lane_change=to_the_left(-10.0))
    passing = car("passing", 1, -20.0, 15.0, "hv", driver="idm")
    parked = car("parked", 0, 16.0, 0.0, "hv")
    result = run(scene(standing, passing, parked, steps=168), control__method=method)
    assert (result.safe, result.arrived) == (True, True)
    x, y, speed, _ = states(result)["cav"][-1]
    assert 30 < x < states(result)["passing"][-1, 0]
    assert y == pytest.approx(3.5, abs=0.2) and speed > 8


@pytest.mark.parametrize("method", ["solo", "game"])
@pytest.mark.parametrize("ahead", [-6.0, 0.0, 6.0])
def test_it_merges_from_a_short_lane_beside_a_human_who_does_not_yield(tmp_path, method, ahead):
    plugin = tmp_path / "unmoved.py"
    plugin.write_text("class Driver:\n    def control(self, view):\n        return 0.0, 0.0\n")
    merger = car("cav", 0, 0.0, 20.0, lane_change=to_the_left())
    human = car("human", 1, ahead, 20.0, "hv", driver="unmoved:Driver")
    keys = scene(merger, human, steps=144, ends=[{"lane": 0, "x": 120.0}])
    overrides = {"control.method": method, "certificate.enabled": False}
    result = v2x_sim.run(keys, backend="central", plugins=[plugin], overrides=overrides)
    assert (result.safe, result.arrived) == (True, True)
    speeds = states(result)["cav"][:, 2]
    assert speeds.min() > 5 and np.diff(speeds).min() / 0.1 > -4


@pytest.mark.parametrize("method", ["solo", "game"])
@pytest.mark.parametrize(
    ("option", "value"),
    [("gap_weight", 0), ("regard", -1), ("patience", "long"), ("rest", True)],
)
def test_a_bad_option_of_the_planner_is_refused_by_name(method, option, value):
    with pytest.raises(InputError, match=rf"control\.options.*{option}"):
        run(MERGE, control__method=method, control__options={option: value})


def test_a_misspelt_option_is_noted():
    (note,) = run(MERGE, steps=12, control__options={"gap_wieght": 1}).notes
    assert note.startswith("control.options.gap_wieght") and "no effect" in note
