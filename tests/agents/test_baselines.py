"""The baselines `idm` and `fifo`, against closed forms and in runs."""

from math import inf, sqrt, tanh
from types import SimpleNamespace

import numpy as np
import pytest

import v2x_sim
from tests.running import run, states
from v2x_sim import InputError
from v2x_sim.agents.cav.baselines.fifo import Fifo
from v2x_sim.agents.cav.baselines.following import Car, Following
from v2x_sim.agents.cav.baselines.idm import Idm
from v2x_sim.control import Received
from v2x_sim.model.road import Lane, Road
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.results.stages import read_stages
from v2x_sim.rsu.coordination.fifo import Arrival, FifoRoadside, next_order

MODEL = Following(time_gap=1.0, jam_gap=2.0, acceleration=1.5, braking=2.0, coolness=0.99)
LENGTH = 4.0
TWO_LANES = [Lane(0, 0.0, 30.0), Lane(1, 4.0, 30.0)]
MERGE = [Lane(0, 0.0, 30.0, end=500.0, changes=1), Lane(1, 4.0, 30.0, merged_into=True)]


def car(x, speed, acceleration=0.0):
    return Car("", x, speed, 0.0, 30.0, acceleration)


def record(name, kind="cav"):
    return Vehicle(name, kind, length=LENGTH, max_speed=40.0, method="fifo")


def view_of(lanes, lane, x, speed, others, time=0.0, inbox=()):
    """Return a CAV's view. `others` maps each name to a lane, an x and a speed."""
    return SimpleNamespace(
        time=time,
        name="me",
        rsu="rsu",
        inbox=list(inbox),
        vehicle=record("me"),
        state=np.array([x, 4.0 * lane, speed, 0.0]),
        lane=lane,
        road=Road(4.0, lanes, lane),
        others=[(record(n), np.array([x, 4.0 * k, v, 0.0])) for n, (k, x, v) in others.items()],
    )


def changes_lane(view, **options):
    command = Idm(**options).control(view)
    return command.steering is None and command.lane != view.lane


@pytest.mark.parametrize("speed", [0.0, 10.0, 29.9])
def test_the_steady_gap_is_the_jam_gap_and_the_time_gap_up_to_the_desired_speed(speed):
    steady = 2.0 + speed
    below, at, above = (MODEL.acc(car(0, speed), car(steady + more, speed)) for more in (-1, 0, 1))
    assert below < 0 < above
    assert at == pytest.approx(0.0, abs=1e-9)


def test_each_branch_of_the_improved_idm_is_the_books():
    free = 1.5 * (1 - (20 / 30) ** 4)
    z = (2 + 20 + 20 * 2 / (2 * sqrt(3))) / 50
    assert MODEL.improved_idm(car(0, 20), None) == pytest.approx(free)
    assert MODEL.improved_idm(car(0, 20), car(50, 18)) == pytest.approx(
        free * (1 - z ** (3 / free))
    )
    assert MODEL.improved_idm(car(0, 20), car(11, 20)) == pytest.approx(1.5 * (1 - 4))
    too_fast = -2 * (1 - (30 / 40) ** 3)
    assert MODEL.improved_idm(car(0, 40), car(500, 40)) == pytest.approx(too_fast)
    assert MODEL.improved_idm(car(0, 40), car(21, 40)) == pytest.approx(too_fast - 4.5)


def test_a_cut_in_brakes_it_gently_unless_it_would_crash():
    wanted = 1.5 * (1 - (32 / 8) ** 2)
    calm = 0.01 * wanted + 0.99 * 2 * tanh(wanted / 2)
    assert MODEL.acc(car(0, 30), car(8, 30)) == pytest.approx(calm)
    assert MODEL.acc(car(0, 30), car(10, 20)) < -(10**2) / (2 * 10)
    assert MODEL.acc(car(0, 20), car(10, 20, -8)) < -(20**2) / (2 * (10 + 20**2 / 16))


@pytest.mark.parametrize("margin", [-0.1, 0.1])
def test_mobil_forces_no_more_than_the_safe_braking_on_the_new_follower(margin):
    gap = 32 / sqrt(1 + 4 / 1.5) + margin  # from 1.5 (1 - (32 / gap)^2) = -4
    view = view_of(MERGE, 0, 200.0, 30.0, {"behind": (1, 200 - LENGTH - gap, 30.0)})
    assert changes_lane(view) == (margin > 0)


@pytest.mark.parametrize("margin", [-0.1, 0.1])
@pytest.mark.parametrize("politeness", [0.0, 0.5])
def test_mobil_overtakes_once_its_gain_outweighs_the_bias_and_the_followers_loss(
    margin, politeness
):
    followers_loss = 1.5 * ((32 / 25) ** 2 - 1)
    gain = 0.1 + 0.2 + politeness * followers_loss
    gap = 32 / sqrt(1 + gain / 1.5) + margin
    others = {"ahead": (0, LENGTH + gap, 30.0), "behind": (1, -LENGTH - 25, 30.0)}
    view = view_of(TWO_LANES, 0, 0.0, 30.0, others)
    assert changes_lane(view, politeness=politeness) == (margin < 0)


def test_it_keeps_right_but_enters_no_lane_that_ends():
    assert changes_lane(view_of(TWO_LANES, 1, 0.0, 30.0, {}))
    assert not changes_lane(view_of(MERGE, 1, 0.0, 30.0, {}))
    exit_lane = [Lane(0, 0.0, 30.0, entry=0.0, end=200.0, changes=1), Lane(1, 4.0, 30.0)]
    assert not changes_lane(view_of(exit_lane, 1, 1.0, 30.0, {}))


@pytest.mark.parametrize("speed", [5.0, 10.0])
def test_it_does_not_hop_lanes_in_a_queue(speed):
    view = view_of(TWO_LANES, 0, 0.0, speed, {"ahead": (0, LENGTH + speed, speed)})
    assert changes_lane(view) == (speed > 8)


def test_it_brakes_for_its_lanes_end_until_its_change_has_begun():
    command = Idm().control(view_of(MERGE, 0, 420.0, 25.0, {}))
    assert command.lane == 1
    assert command.acceleration < -(25**2) / (2 * 78)


def test_one_who_arrives_in_the_next_lane_is_not_taken_to_come_on():
    view = view_of([Lane(n, 4.0 * n, 30.0) for n in range(3)], 2, 0.0, 30.0, {})
    accelerations = []
    for y in (3.9, 4.6):
        view.others = [(record("beside"), np.array([8.0, y, 30.0, 0.06]))]
        accelerations.append(Idm(relaxation_time=0).control(view).acceleration)
    assert accelerations[0] == 0
    assert accelerations[1] < -1.5


def test_while_it_drifts_into_a_lane_it_stays_behind_the_leader_there():
    view = view_of(MERGE, 0, 200.0, 2.0, {"standing": (1, 200 + LENGTH + 1, 0.0)})
    view.state[[1, 3]] = 0.5, 0.1
    assert Idm().control(view).acceleration < -2


def cav(name, lane, x, speed=20.0, **more):
    return {
        "id": name,
        "kind": "cav",
        "lane": lane,
        "x": x,
        "speed": speed,
        "style": "pose",
        **more,
    }


def scene(*vehicles, steps, **road):
    keys = {"mode": "online", "steps": steps, "road": {"lanes": 2, **road}}
    return {**keys, "vehicles": list(vehicles)}


@pytest.mark.parametrize(("options", "time_gap"), [({}, 1.0), ({"time_gap": 1.6}, 1.6)])
def test_in_a_run_it_settles_at_the_steady_gap(options, time_gap):
    pair = scene(cav("slow", 0, 30.0, speed=8.0), cav("fast", 0, 0.0, speed=16.0), steps=300)
    result = run(pair, control__method="idm", control__options={**options, "relaxation_time": 0})
    ends = {name: track[-1] for name, track in states(result).items()}
    assert ends["slow"][0] - ends["fast"][0] - 3.63 == pytest.approx(2 + 8 * time_gap, abs=0.1)


@pytest.mark.parametrize(
    ("name", "method"),
    [("online", "idm"), ("same-gap", "idm"), ("lane-end", "idm"), ("lane-end", "fifo")],
)
def test_listed_vehicles_reach_their_target_lanes(name, method):
    result = run(name, control__method=method, steps=240, vehicles__hv__driver="idm")
    assert (result.safe, result.arrived) == (True, True)


@pytest.mark.parametrize(
    ("option", "value"),
    [("braking", 0), ("coolness", 2), ("time_gap", "long"), ("zone_length", -1)],
)
def test_a_bad_option_is_refused_by_name(option, value):
    with pytest.raises(InputError, match=f"control.options.{option}: should be"):
        run("lane-end", control__method="fifo", control__options={option: value})


def test_the_order_is_that_of_entry_whoever_is_ahead_later():
    def observe(time, **places):
        others = {name: (lane, x, 20.0) for name, (lane, x) in places.items()}
        view = view_of(MERGE, 0, 0.0, 0.0, others, time)
        view.send = sent.append
        roadside.observe(view)

    sent = []
    roadside = FifoRoadside(zone_length=400, order_period=1)
    observe(0, ramp=(0, 101), main=(1, 95), far=(2, 150))
    observe(0.3, ramp=(0, 106), main=(1, 104), far=(2, 156))
    observe(1.35, ramp=(0, 120), main=(1, 125), far=(2, 170))
    observe(1.8, ramp=(0, 130), main=(1, 138), last=(0, 102))
    observe(2.4, ramp=(0, 140), main=(1, 150), last=(0, 112))
    orders = [["ramp", "main"], ["ramp", "main"], ["ramp", "main", "last"]]
    assert sent == [{"fifo": [[100.0, 500.0, order]]} for order in orders]


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        (Arrival(110, 1, is_cav=True), "ab"),
        (Arrival(110, 1, is_cav=False), "ba"),
        (Arrival(110, 0, is_cav=True), "ba"),
        (Arrival(140, 1, is_cav=True), "ba"),
    ],
)
def test_one_who_has_passed_for_good_takes_the_earlier_turn(second, expected):
    present = {"a": Arrival(100, 0, is_cav=True), "b": second}
    assert next_order(["gone", "a", "b"], present) == list(expected)


def test_only_a_fresh_order_from_its_rsu_makes_it_drop_back():
    def acceleration(payload, sender="rsu", age=0.0):
        message = Received(sender, 10.0 - age, 10.0, payload)
        view = view_of(MERGE, 1, 350.0, 20.0, {"ramp": (0, 348.0, 20.0)}, 10.0, [message])
        return Fifo().control(view).acceleration

    order = {"fifo": [[100.0, 500.0, ["ramp", "me"]]]}
    free = 1.5 * (1 - (20 / 30) ** 4)
    assert acceleration(order) == pytest.approx(-1.0)
    assert acceleration(order, age=2.1) == pytest.approx(free)
    assert acceleration(order, sender="other") == pytest.approx(free)
    foreign = [None, 3, b"x", {"fifo": 1}, {"fifo": [[1], [inf, "a", []], [1.0, 2.0, [[]]]]}]
    assert [acceleration(payload) for payload in foreign] == pytest.approx([free] * len(foreign))


def test_fifo_merges_in_turn_and_is_idm_when_the_radio_loses_everything():
    change = {"to": 1, "start_x": 150.0, "length": 60.0}
    merge = scene(
        cav("ramp", 0, 2.0, speed=15.0, lane_change=change),
        cav("main", 1, 0.0, speed=18.0),
        steps=240,
        ends=[{"lane": 0, "x": 300.0}],
    )
    alone = run(merge, control__method="idm")
    in_turn = run(merge, control__method="fifo")
    deaf = run(merge, control__method="fifo", channel__loss=1.0)
    assert all(result.safe and result.arrived for result in (alone, in_turn))
    assert states(alone)["main"][-1, 0] > states(alone)["ramp"][-1, 0]
    assert states(in_turn)["main"][-1, 0] < states(in_turn)["ramp"][-1, 0]
    assert deaf.vehicles == alone.vehicles


@pytest.mark.parametrize("method", ["idm", "fifo"])
def test_in_sumo_they_merge_and_take_their_exit_at_its_limit(tmp_path, method):
    networks = pytest.importorskip("tests.launch.worlds.sumo.networks")
    demand = networks.vehicle("joining", "on merge between diverge after")
    demand += networks.vehicle("through", " ".join(networks.RAMPS))
    demand += networks.vehicle("leaving", "before merge between diverge off", lane=1)
    config = networks.ramps(tmp_path, demand=demand)
    keys = networks.keys(config, networks.RAMPS, 480, cav_share=1.0)
    overrides = {"control.method": method}
    result = v2x_sim.run(keys, backend="central", out=tmp_path / "run", overrides=overrides)
    assert (result.safe, result.arrived, result.traffic.takeovers) == (True, True, 3)
    assert (result.traffic.everyone.stops, result.traffic.everyone.hard_braking) == (0, 0)
    tracks = [track for stage in read_stages(tmp_path / "run") for track in stage.vehicles]
    at_exit = [s for track in tracks if track.id == "leaving" for s in track.states if s[0] > 800]
    assert at_exit[0][2] == pytest.approx(15, abs=1)
