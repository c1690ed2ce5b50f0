"""Driving and negotiating on one clock."""

import numpy as np
import pytest

import v2x_sim
from tests.running import apart, run, states
from v2x_sim.agents.cav.joining import joined
from v2x_sim.launch.coordinator.replay import replay_run
from v2x_sim.model.dynamics import roll_out
from v2x_sim.model.vehicle import Vehicle


@pytest.fixture(scope="module")
def ideal():
    return run()


def test_an_ideal_channel_gives_the_trajectories_of_a_waiting_world(ideal):
    assert apart(ideal, run(clock__mode="waiting", channel__latency_ms=2000)) == 0.0
    assert ideal.fresh_share == 1.0
    assert set(ideal.stages[2].plan_ages.values()) == {0.0}


def test_a_plan_starts_after_its_lead_from_the_state_that_was_expected(ideal, tmp_path):
    result = run(out=tmp_path, channel__latency_ms=10, clock__lead_ms=450)
    driven = states(result)
    assert result.safe and result.fresh_share == 1.0 and not result.fallbacks
    assert apart(ideal, result) > 0.01
    assert set(result.stages[2].plan_ages.values()) == {0.5}
    checked = 0
    for message in v2x_sim.read_log(tmp_path):
        body, start = message.body(), 12 * (message.stage - 1) + 5
        if message.kind == "status":
            assert body["expected"] == pytest.approx(driven[message.sender][start], abs=1e-9)
        elif message.kind == "decision":
            assert message.arrival < 0.1 * start
        elif message.kind == "drive" and body["controls"]:
            controls = next(v.controls for v in result.vehicles if v.id == message.sender)
            assert controls[start : start + 7] == body["controls"][5:12]
            assert message.time == pytest.approx(0.1 * start)
            checked += 1
    assert checked == 15


@pytest.mark.parametrize(
    "settings",
    [
        {"channel": {"latency_ms": 2000}},
        {"channel": {"latency_ms": 60}, "clock": {"lead_ms": 200}},
        {"clock": {"cav_compute_ms": 300, "lead_ms": 200}},
        {"clock": {"rsu_compute_ms": 300, "lead_ms": 200}},
    ],
    ids=["slow channel", "short lead", "slow CAV", "slow RSU"],
)
def test_a_plan_that_is_late_is_not_driven(settings):
    result = run(steps=36, **settings)
    assert result.fresh_share == 0.0
    assert not result.contacts
    assert {fallback.action for fallback in result.fallbacks} == {"own sensing"}


def test_a_plan_ages_while_no_new_one_comes():
    result = run(channel__outages=[{"node": "rsu", "start": 1.0, "end": 3.0}])
    assert [stage.plan_ages["cav2"] for stage in result.stages] == [0.1, 1.3, 2.5, 0.1, 0.1]
    assert result.fresh_share == pytest.approx(0.6)


def test_cavs_rejoin_from_driving_by_their_own_sensing():
    outage = [{"node": "rsu", "start": 0.0, "end": 2.0}]
    result = run(steps=72, channel__latency_ms=15, channel__outages=outage)
    assert [stage.fresh_share for stage in result.stages[:2]] == [0.0, 0.0]
    assert result.stages[-2].fresh_share == 1.0
    assert not result.contacts


def test_a_cav_steers_onto_a_plan_that_is_near_and_refuses_one_that_is_far():
    vehicle, start, plan = Vehicle("a", target_y=4.0), np.array([0, 0, 15.0, 0]), np.zeros((36, 2))
    near = start + np.array([0.4, 0.15, -0.5, 0.01])
    end = roll_out(vehicle, near, joined(vehicle, near, start, plan))[-1]
    assert end == pytest.approx(roll_out(vehicle, start, plan)[-1], abs=0.04)
    assert joined(vehicle, start + np.array([3.0, 0, 0, 0]), start, plan) is None


def test_computing_takes_the_set_time_and_repeats(tmp_path):
    settings = {"clock": {"cav_compute_ms": 3, "rsu_compute_ms": 2, "lead_ms": 1000}, "steps": 24}
    result = run(out=tmp_path, **settings)
    sent = {}
    ready = {}  # when each CAV had all that its turn needs
    arrivals = {}
    for message in v2x_sim.read_log(tmp_path):
        if message.kind in ("turn", "strategy", "course"):
            body = message.body()
            key = message.stage, body["ticket"]
        if message.kind == "turn":
            needs = [link["other"] for link in body["links"]]
            ready[key] = message.arrival, [(message.stage, ticket) for ticket in needs]
        elif message.kind in ("strategy", "course"):
            arrivals.setdefault(key, message.arrival)
            if message.sender != "rsu":
                sent[key] = message.time
    assert len(sent) > 20
    for key, time in sent.items():
        asked, needs = ready[key]
        assert time - max([asked, *map(arrivals.get, needs)]) == pytest.approx(0.003)
    rounds = sum(game.rounds for game in result.stages[0].games)
    assert 5 * rounds - 6 <= result.stages[0].total.air_ms <= (2 + 3 * 3) * rounds
    assert apart(result, run(**settings)) == 0.0
    assert replay_run(tmp_path, [], print).difference is None


def test_measured_computing_takes_simulated_time_and_the_log_replays(tmp_path):
    result = run(out=tmp_path, steps=24, clock={"measured": True, "mode": "waiting"})
    assert all(stage.total.air_ms > 0 for stage in result.stages)
    assert replay_run(tmp_path, [], print).difference is None


@pytest.mark.parametrize("seed", range(6))
def test_a_stage_is_certified_whoever_missed_its_plan(seed):
    channel = {"channel__loss": 0.5, "channel__latency_ms": 20}
    result = run(seed=seed, certificate__enabled=True, **channel)
    assert all(stage.certificate for stage in result.stages)
