from collections import defaultdict

import numpy as np
import pytest

import v2x_sim
from tests.running import apart, run
from tests.v2x_sim.network.test_radio import radio_of
from v2x_sim.game.response import respond
from v2x_sim.game.rules import Verdict
from v2x_sim.game.strategies import Turn
from v2x_sim.launch.coordinator.exchange import Exchange
from v2x_sim.launch.coordinator.referee import Referee
from v2x_sim.launch.scoring.ledger import Ledger
from v2x_sim.network import messages
from v2x_sim.network.node import Output
from v2x_sim.network.radio import Radio
from v2x_sim.network.reports import StageReport
from v2x_sim.rsu.coordination import play
from v2x_sim.scenario.settings import Clock


@pytest.fixture(scope="module")
def ideal():
    return run()


@pytest.mark.parametrize(
    "settings",
    [
        {"channel": {"latency_ms": 5, "loss": 0.1}},
        {"channel": {"latency_ms": 20, "jitter_ms": 20}, "protocol": {"timeout_ms": 15}},
        {"channel": {"loss": 0.05, "burst_length": 3, "packet_bytes": 300}},
        {"channel": {"preset": "its-g5"}},
    ],
    ids=["loss", "reordered and repeated", "bursts", "preset"],
)
def test_in_a_waiting_world_a_channel_that_delivers_in_the_end_changes_only_the_time(
    ideal, settings
):
    result = run(clock__mode="waiting", **settings)
    assert apart(ideal, result) == 0.0
    assert result.stages[0].total.air_ms > ideal.stages[0].total.air_ms == 0


def test_latency_is_paid_for_the_turns_and_once_more_for_each_cav_in_a_row():
    stages = run(channel__latency_ms=7, clock__mode="waiting").stages
    for game in stages[0].games:  # cav1 waits for cav2, which does not wait for cav3
        assert 14 * game.rounds <= game.air_ms + 1e-6 <= 21 * game.rounds + 2e-6
        assert game.critical_path_ms > game.air_ms
    assert stages[0].games[-1].air_ms == pytest.approx(21 * stages[0].games[-1].rounds)


def test_a_games_traffic_is_what_the_log_holds(tmp_path):
    result = run(out=tmp_path, channel__loss=0.4, clock__mode="waiting")
    game = result.stages[1].games[-1]
    sent = [
        m for m in v2x_sim.read_log(tmp_path) if (m.stage, m.game) == (2, game.name) and m.packets
    ]
    assert game.lost == sum(not message.delivered for message in sent) > 0
    assert game.bytes == sum(len(message.frame) for message in sent)
    assert game.packets == sum(-(-len(message.frame) // 1398) for message in sent)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("loss", [0.45, 0.6, 1.0])
def test_heavy_loss_is_safe(loss, seed):
    assert run(seed=seed, channel__loss=loss, channel__latency_ms=5).safe


def test_in_an_outage_a_cav_drives_its_old_plan_and_then_by_its_own_sensing():
    result = run(channel__outages=[{"node": "rsu", "start": 1.0, "end": 99}])
    mine = [fallback for fallback in result.fallbacks if fallback.vehicle == "cav2"]
    assert [f.time for f in mine] == [1.3, 2.5, 3.7, 4.9]
    assert [f.action for f in mine] == ["old plan"] * 2 + ["own sensing"] * 2
    assert "did not hear its status" in mine[0].reason
    assert "plan ended" in mine[2].reason
    assert (result.safe, result.exit_code) == (True, 3)


def test_the_others_plan_around_one_silent_cav_and_take_it_back():
    result = run(channel__outages=[{"node": "cav1", "start": 1.0, "end": 2.0}])
    assert [(f.vehicle, f.step) for f in result.fallbacks] == [("cav1", 13)]
    assert result.stages[1].games[-1].players == ["cav2", "cav3"]
    assert result.stages[1].games[-2].stand_ins == ["cav1"]
    assert result.stages[2].games[-1].players == ["cav1", "cav2", "cav3"]
    assert result.safe
    assert result.arrived


def test_a_stage_ends_by_its_deadline():
    result = run(channel__latency_ms=30, protocol__deadline_ms=100)
    assert max(stage.total.air_ms for stage in result.stages) <= 100 + 1e-6
    assert result.fallbacks
    assert result.safe


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("method", ["joint", "prices"])
def test_no_cav_keeps_an_old_plan_while_its_group_drives_a_new_one(tmp_path, method, seed):
    result = run(
        out=tmp_path, seed=seed, solver__method=method, channel__loss=0.3, protocol__resends=2
    )
    held, groups = {}, defaultdict(set)
    for message in v2x_sim.read_log(tmp_path):
        if message.kind == "prepare" or (message.kind == "decision" and message.body()["commit"]):
            groups[message.stage, message.game].add(message.receiver)
        elif message.kind == "drive":
            held[message.stage, message.sender] = message.body()["agreed"]
    assert groups
    for (stage, _), group in groups.items():
        plans = {held[stage, name] for name in group} - {-1}
        assert stage not in plans or plans == {stage}
    assert result.fallbacks
    assert result.safe


def test_the_coordinator_carries_nothing_that_a_verdict_forbids():
    turn = Turn(1, np.zeros(4))
    script = [
        ("a", "plan", 1, turn),
        ("a", "plan", 3, turn),  # past the most rounds
        ("coordinator", "plan", 1, Verdict(1, failure="stuck")),
        ("a", "plan", 1, turn),  # past the stop
        ("a", "agree", 1, messages.Prepare(np.zeros((3, 2)))),  # from a game that failed
        ("a", "agree", 2, messages.Decision(commit=True)),
        ("a", "agree", 2, messages.Decision(commit=False)),
        ("coordinator", "", 0, StageReport()),
    ]

    class Rogue:
        process_of = {"rsu": 0, "a": 0}
        rsus = ("rsu",)
        cavs = ("a",)

        def deliver(self, batches):
            sent = [
                (0.0, messages.encode(messages.Header("rsu", to, 1, g, r), b))
                for to, g, r, b in script
            ]
            return {name: Output(sent * (name == "rsu"), None, {"": 1.0}, 0.0) for name in batches}

        hand = deliver

    class Log(list):
        def add(self, kind, record):
            self.append((kind, record.drop_reason))

    log = Log([("start", "")])
    referee = Referee(1, Ledger(Rogue.process_of), 2)
    exchange = Exchange(Rogue(), radio_of(), log, Clock(), 0.0)
    exchange.open_stage(referee, 0.0, ["rsu"])
    exchange.open_rsus(0.0, {"rsu": messages.Observation()})
    stopped = [kind for kind, why in log if why == "stopped"]
    assert stopped == ["turn", "turn", "prepare", "decision"]


def test_only_those_in_a_conflict_take_a_second_turn(tmp_path):
    far = {"vehicles__cav3__x": -60.0, "vehicles__cav3__weights": [9.0, 2.0, 1.0]}
    result = run(out=tmp_path, vehicles__cav1__weights=[3, 1, 2, 1, 4, 1], **far)
    asked = defaultdict(list)
    for message in v2x_sim.read_log(tmp_path):
        if message.kind == "turn" and message.stage == 1:
            asked[message.receiver].append(message.game.partition(":")[0])
    assert asked["cav3"].count("plan") == 1 >= asked["cav3"].count("predict")
    assert asked["cav1"].count("predict") > 1
    assert result.converged


def test_cavs_answer_each_others_own_broadcasts_and_the_rsu_solves_no_cavs_problem(
    tmp_path, monkeypatch
):
    solved_by_the_rsu = set()

    def spy(vehicle, *arguments):
        solved_by_the_rsu.add(vehicle.id)
        return respond(vehicle, *arguments)

    monkeypatch.setattr(play, "respond", spy)
    monkeypatch.setattr(play, "solve_jointly", None)
    result = run("same-gap", out=tmp_path, steps=36)
    strategies = [m for m in v2x_sim.read_log(tmp_path) if m.kind == "strategy"]
    for phase in ("predict", "plan"):
        links = {(m.sender, name) for m in strategies if m.game == phase for name in m.heard}
        assert {("left", "right"), ("right", "left"), ("leader", "rsu")} <= links
    assert solved_by_the_rsu == {"hv"}
    assert set(result.stages[0].cpu_ms) == {"rsu", "left", "right", "leader"}
    assert all(spent["plan"] > 0 for spent in result.stages[0].cpu_ms.values())


@pytest.mark.parametrize("method", ["prices", "best-response"])
def test_cavs_that_cannot_hear_each_other_get_the_same_plans_through_the_rsu(method, monkeypatch):
    settings = {"solver__method": method, "clock__mode": "waiting", "steps": 24}
    direct = run(**settings)
    land = Radio.land

    def only_to_the_rsu(radio, flight):
        if "rsu" in flight.distances:
            flight.drops |= {name: "loss" for name in flight.distances if name != "rsu"}
        land(radio, flight)

    monkeypatch.setattr(Radio, "land", only_to_the_rsu)
    relayed = run(**settings)
    assert apart(direct, relayed) == 0.0
    assert relayed.stages[0].total.air_ms > direct.stages[0].total.air_ms


def test_at_a_deadline_feasible_plans_are_agreed_but_not_called_converged():
    unusual = {"vehicles__cav2__weights": [20, 1, 1]}  # so that the opening bid is far off
    result = run(channel__latency_ms=20, clock__lead_ms=300, **unusual)
    plan = result.stages[0].games[-1]
    assert "best feasible strategies so far" in plan.failure
    assert (plan.converged, result.converged) == (False, False)
    assert (result.fresh_share, result.safe, result.fallbacks) == (1.0, True, [])


def test_a_cav_that_dies_in_the_middle_of_a_game_is_planned_around():
    channel = {"latency_ms": 5, "outages": [{"node": "cav2", "start": 0.008, "end": 99}]}
    result = run(channel=channel, clock__lead_ms=1200, learning__prediction="constant-velocity")
    first, second = result.stages[0].games
    assert first.failure == "no answer in time from cav2"
    assert (second.players, second.converged) == (["cav1", "cav3"], True)
    assert result.safe


def test_on_802_11p_two_dozen_vehicles_get_fresh_plans_within_congestion_control(tmp_path):
    radio = {"channel__preset": "802.11p", "roadside__spacing_m": 300}
    result = run("highway", out=tmp_path, steps=48, **radio)
    assert result.fresh_share > 0.9
    assert max(stage.radio.used_allowance for stage in result.stages) < 1.0
    sent = [m for m in v2x_sim.read_log(tmp_path) if m.sender == "rsu-1" and m.packets]
    assert {(m.kind, m.packets) for m in sent} == {("broadcast", 1)}
    assert np.diff(sorted(m.arrival for m in sent if m.delivered)).min() > 0.025
    assert max(len(m.heard) for m in sent) > 10
    assert max(m.packets for m in v2x_sim.read_log(tmp_path)) == 1


def test_on_the_sidelink_one_shots_bring_fresh_plans_and_reservations_cost_rounds():
    radio = {"channel__preset": "lte-v2x-mode4", "roadside__spacing_m": 300}
    one_shots, reserved = (
        run("highway", steps=24, channel__one_shot_ms=w, **radio) for w in (20, 0)
    )
    assert one_shots.fresh_share > 0.9
    heard_by = [result.stages[0].phases["status"].air_ms for result in (one_shots, reserved)]
    assert heard_by[0] < heard_by[1] > 80
