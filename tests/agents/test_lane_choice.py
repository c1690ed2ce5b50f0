import numpy as np
import pytest

from v2x_sim.agents.cav.lane_choice import LEFT, RIGHT, choose_side
from v2x_sim.model.road import Lane
from v2x_sim.model.vehicle import Vehicle


def lane(y, lasts=np.inf, changes=0, merged_into=False):
    return Lane(round(y / 3.5), y, end=lasts, changes=changes, merged_into=merged_into)


ME = Vehicle("me", desired_speed=30, time_gap=1.0, lane_width=3.5, length=5)
OWN, SIDES = lane(3.5), {LEFT: lane(7.0), RIGHT: lane(0.0)}
LORRIES = [(45, 3.5, 22), (40, 0.0, 22)]


def choice(others=(), own=OWN, sides=SIDES, speed=28.0):
    sensed = [(Vehicle("other", length=5), np.array([x, y, v, 0.0])) for x, y, v in others]
    return choose_side(ME, np.array([0.0, 3.5, speed, 0.0]), sensed, own, sides)


def test_it_keeps_right_on_an_empty_road():
    assert choice() == RIGHT
    assert choice(sides={LEFT: SIDES[LEFT]}) == 0


def test_it_overtakes_a_slow_leader_but_not_into_a_fast_follower():
    assert choice(LORRIES) == LEFT
    assert choice([*LORRIES, (-40, 7.0, 36)]) == 0
    assert choice([*LORRIES, (2, 7.0, 28)]) == 0
    assert choice([(12, 3.5, 3), (12, 0.0, 3)], speed=3.0) == 0


@pytest.mark.parametrize(("lasts", "changes", "side"), [(450, 1, LEFT), (700, -2, RIGHT)])
def test_the_route_comes_first_even_without_a_gap(lasts, changes, side):
    beside = [(0, 0.0, 28), (0, 7.0, 28)]
    assert choice(beside, lane(3.5, lasts, changes)) == side
    assert choice(beside, lane(3.5, lasts + 100, changes)) == 0


def test_it_enters_no_lane_that_it_must_soon_leave():
    assert choice(sides={RIGHT: lane(0.0, 700, 1)}) == 0


def test_it_leaves_a_lane_to_merging_traffic():
    assert choice(own=lane(3.5, merged_into=True), sides={LEFT: SIDES[LEFT]}) == LEFT
    assert choice(sides={RIGHT: lane(0.0, merged_into=True)}) == 0


def test_it_takes_a_short_gap_only_to_relieve_a_lane_that_will_be_crowded():
    own, sides = lane(3.5, merged_into=True), {LEFT: SIDES[LEFT]}
    beside, joining = [(22, 7.0, 28), (-22, 7.0, 28)], [(x, 0.0, 22) for x in (10, 40, 70, 95)]
    assert choice(beside, own, sides) == 0
    assert choice(beside + joining, own, sides) == LEFT
    assert choice([(8, 7.0, 28), *joining], own, sides) == 0


def test_it_does_not_pull_out_ahead_of_traffic_that_it_could_not_keep_up_with():
    assert choice([*LORRIES, (-90, 7.0, 31)]) == LEFT
    assert choice([*LORRIES, (-90, 7.0, 33)]) == 0
