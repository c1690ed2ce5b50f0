"""Merging in turn where a lane ends, and the margins that the game is then given."""

from dataclasses import replace

import numpy as np
import pytest

from v2x_sim.game.rules import Player, Rules
from v2x_sim.model.dynamics import coast, roll_out
from v2x_sim.model.safety_zone import semi_axes
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.rsu.coordination.road.references import with_road_references

RULES = Rules(36, zone="bodies", road=True)
CAR = Vehicle("car", length=5, width=1.8, lane_width=3.5, max_speed=45, time_gap=1.0)
CAR = replace(CAR, desired_speed=30.0, max_acceleration=2.6, max_braking=9.0)
MERGER = replace(CAR, id="merger", target_y=3.5, change_length=90.0)
KEEPER = replace(CAR, lane_y=3.5, target_y=3.5)
MARGIN = np.tile([6.0, 0.26], (37, 1))


def cav(vehicle, x, speed):
    return Player(vehicle, np.array([x, vehicle.lane_y, speed, 0.0]))


def fixed(vehicle, x, speed, kind="hv"):
    start, margin = np.array([x, vehicle.lane_y, speed, 0.0]), MARGIN if kind == "hv" else None
    vehicle = replace(vehicle, id=f"{kind} at {x}", kind=kind)
    return Player(vehicle, start, fixed=coast(vehicle, start, 36), margin=margin)


def referenced(*players, end=250.0):
    return with_road_references([*players, fixed(CAR, end, 0, "obstacle")], {}, {}, RULES, 12, 0.5)


def one_stage(player):
    controls = np.column_stack([player.pace[:12], np.zeros(12)])
    return roll_out(player.vehicle, player.start, controls)[-1]


@pytest.mark.parametrize("seed", range(25))
def test_beside_a_full_lane_of_cavs_it_gets_a_gap_long_before_its_lane_ends(seed):
    random = np.random.default_rng(seed)
    speed, first = random.uniform(18, 28), random.uniform(60, 100)
    stream = replace(KEEPER, desired_speed=speed)
    vehicles = [MERGER, *(replace(stream, id=str(n)) for n in range(7))]
    players = [cav(MERGER, 0, 22.0)]
    players += [cav(v, first - n * (8 + speed), speed) for n, v in enumerate(vehicles[1:])]
    while not (now := referenced(*players))[0].vehicle.changes_lane:
        players = [Player(v, one_stage(p)) for v, p in zip(vehicles, now, strict=False)]
        assert players[0].start[0] < 170
    assert min(player.start[2] for player in players) > 12


@pytest.mark.parametrize(("behind", "speed"), [(8, 22), (15, 25), (45, 30)])
def test_a_cav_opens_the_gap_that_a_merging_human_waits_for(behind, speed):
    """That is Gipps's safe gap, for a time gap of 1 s and braking at 4.5 m/s^2."""
    state = cav(KEEPER, -behind, speed).start
    for stage in range(6):
        state = one_stage(referenced(Player(KEEPER, state), fixed(CAR, 26.4 * stage, 22.0))[0])
    gap, v = 26.4 * 6 - state[0] - CAR.length, state[2]
    assert gap > 2.5 + v + (v * v - 22.0**2) / 9.0


def test_a_cav_that_is_about_to_pass_does_not_brake_for_the_one_who_asks():
    assert referenced(cav(KEEPER, -6, 30.0), fixed(CAR, 0, 22.0))[0].pace.min() >= 0


@pytest.mark.parametrize(("end", "merges"), [(400.0, False), (120.0, True)])
def test_it_takes_a_shorter_gap_as_its_lane_runs_out(end, merges):
    merger = referenced(cav(MERGER, 0, 22.0), fixed(KEEPER, -15, 22.0), end=end)[0]
    assert merger.vehicle.changes_lane == merges


def test_it_never_pulls_out_ahead_of_someone_who_is_within_a_standing_gap():
    merger = referenced(cav(MERGER, 0, 3.0), cav(KEEPER, -7.4, 1.0), end=30.0)[0]
    assert not merger.vehicle.changes_lane


def test_no_margin_stands_in_the_way_of_an_accepted_gap():
    humans = [fixed(KEEPER, x, 22.0) for x in (19, -22, 120)]
    merger, leader, follower, far, _ = referenced(cav(MERGER, 0, 22.0), *humans)
    assert merger.vehicle.changes_lane
    assert (leader.margin[:, 0].max(), follower.margin[:, 0].max()) == (0, 0)
    assert follower.margin[-1, 0] == pytest.approx(-0.5 * 2.0 * 3.6**2)
    assert (far.margin == MARGIN).all()


@pytest.mark.parametrize(("width", "lane_width"), [(1.8, 3.5), (2.4, 3.5), (2.4, 3.2)])
def test_a_margin_leaves_the_next_lane_open(width, lane_width):
    me = replace(CAR, width=width, lane_width=lane_width)
    other = replace(me, lane_y=lane_width, target_y=lane_width)
    across = referenced(cav(me, 0, 22.0), fixed(other, 5, 22.0))[1].margin[-1, 1]
    assert semi_axes(me, other, "bodies")[1] + across + 0.3 < lane_width - 0.25
    assert (across == 0.26) == (width == 1.8)
