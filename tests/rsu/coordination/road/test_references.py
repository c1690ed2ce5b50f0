"""Gap acceptance and car following, judged by IDM's own formula and by kinematics."""

from dataclasses import replace

import numpy as np
import pytest

from v2x_sim.agents.human.idm import idm_acceleration
from v2x_sim.game.rules import Player, Rules
from v2x_sim.model.dynamics import roll_out
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.rsu.coordination.road.references import with_road_references

RULES = Rules(36, zone="bodies", road=True)
CAR = {"length": 4.5, "width": 1.8, "lane_width": 3.5, "max_speed": 45.0, "time_gap": 1.5}
MERGER = Vehicle("cav", target_y=3.5, change_length=100.0, desired_speed=28.0, **CAR)


def human(x, speed, lane=1, braking=0.0):
    vehicle = Vehicle("hv", "hv", lane_y=3.5 * lane, target_y=3.5 * lane, **CAR)
    start, controls = np.array([x, 3.5 * lane, speed, 0.0]), np.tile([-braking, 0.0], (36, 1))
    return Player(vehicle, start, fixed=roll_out(vehicle, start, controls))


def planned(speed, *others, vehicle=MERGER):
    players = [Player(vehicle, np.array([0.0, 0.0, speed, 0.0])), *others]
    return with_road_references(players, {}, {"cav": 0.0}, RULES, 12)


def test_it_merges_only_where_an_idm_follower_needs_no_more_than_3_m_s2():
    random, needed = np.random.default_rng(0), {True: [], False: []}
    for _ in range(300):
        speed, behind = random.uniform(15, 33), random.uniform(6, 120)
        theirs, foreseen = speed + random.uniform(-3, 6), random.choice([0.0, 3.0])
        merges = planned(speed, human(-behind, theirs, braking=foreseen))[0].vehicle.changes_lane
        facts = theirs, behind - 4.5, theirs - speed, theirs, 1.5, 2.0, 2.0, 2.0
        needed[merges].append(-idm_acceleration(*facts))
    assert max(needed[True]) <= 3.0
    assert min(needed[False]) > 0.5  # nor does it refuse a gap that costs nothing


def test_it_pulls_out_of_a_queue_ahead_of_a_cav_that_has_stopped_for_it():
    waiting = Vehicle("waiting", lane_y=3.5, target_y=3.5, **CAR)
    assert planned(0.0, Player(waiting, np.array([-7.2, 3.5, 0, 0])))[0].vehicle.changes_lane


def test_a_cav_opens_a_gap_for_one_who_asks():
    beside = Vehicle("beside", lane_y=3.5, target_y=3.5, desired_speed=28.0, **CAR)
    merger, follower = planned(28.0, Player(beside, np.array([-8.0, 3.5, 28.0, 0.0])))
    assert not merger.vehicle.changes_lane
    assert -2.0 <= follower.pace.min() < -1.0


@pytest.mark.parametrize("braking", [0.0, 1.0, 2.0])
def test_its_pace_follows_a_leader_within_the_limit_of_jerk(braking):
    keeper, leader = replace(MERGER, target_y=0.0), human(49.0, 28.0, 0, braking)
    pace = planned(28.0, leader, vehicle=keeper)[0].pace
    assert np.abs(np.diff(pace, prepend=0.0)).max() <= 0.3
    assert -braking - 0.1 <= pace[-1] <= -0.6 * braking + 0.1


def test_one_who_has_made_room_in_its_lane_is_not_given_the_next_lane():
    aside = Player(replace(MERGER, target_y=0.0), np.array([0.0, -0.45, 14.0, 0.02]))
    vehicle = with_road_references([aside], {}, {}, RULES, 12)[0].vehicle
    assert (vehicle.lane_y, vehicle.target_y) == (0.0, 0.0)
