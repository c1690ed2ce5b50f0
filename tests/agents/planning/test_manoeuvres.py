"""The planner's choice of lane and gap, in scenes whose other vehicles give way to nobody."""

from dataclasses import replace

import numpy as np
import pytest

from tests.agents.scenes import CHOOSING, WIDTH, car, drive, lanes, steady
from v2x_sim.model.dynamics import roll_out
from v2x_sim.model.road import Lane

CHANGER = car("a", "cav", to=1)


def at(*places, steps=120):
    """Return cars that keep their x (m), lane and speed (m/s)."""
    return [
        steady(car(f"other {n}", lane=lane, desired_speed=v), [x, WIDTH * lane, v, 0], steps=steps)
        for n, (x, lane, v) in enumerate(places)
    ]


def choosing(lane, others, road, steps=60):
    me = car("a", "cav", lane, desired_speed=30.0)
    run = drive(me, [0, WIDTH * lane, 28, 0], others, road, steps, CHOOSING)
    assert run.is_clear and not run.fallbacks
    return run


def lane_of(run):
    return round(run.y[-1] / WIDTH)


def test_it_keeps_right_on_an_empty_road():
    assert [lane_of(choosing(lane, [], lanes(2))) for lane in (0, 1)] == [0, 0]


def test_it_overtakes_a_slow_leader_but_not_into_a_fast_follower_or_one_beside_it():
    slow = (60, 0, 22)
    assert lane_of(choosing(0, at(slow), lanes(2), 40)) == 1
    assert not choosing(0, at(slow, (-40, 1, 36)), lanes(2), 30).y.any()
    assert not choosing(0, at(slow, (2, 1, 28)), lanes(2), 15).y.any()


@pytest.mark.parametrize(("ahead", "slowest"), [(-8, 22), (0, 5), (8, 22)])
@pytest.mark.parametrize("changes", [1, -1])
def test_it_finds_a_gap_in_the_lane_that_its_route_needs(changes, ahead, slowest):
    road = lanes(3)
    road[1] = Lane(1, WIDTH, end=450.0, changes=changes)
    road[1 - changes] = Lane(1 - changes, WIDTH * (1 - changes), end=450.0, changes=2 * changes)
    run = choosing(1, at((ahead, 0, 28), (ahead, 2, 28), steps=210), road, 210)
    assert lane_of(run) == 1 + changes
    assert run.states[:, 2].min() > slowest


def test_it_enters_no_lane_that_it_must_soon_leave():
    assert lane_of(choosing(1, [], [Lane(0, 0.0, end=400.0, changes=1), Lane(1, WIDTH)])) == 1


def test_it_leaves_a_lane_to_merging_traffic():
    road = [Lane(0, 0.0, merged_into=True), Lane(1, WIDTH)]
    assert [lane_of(choosing(lane, [], road)) for lane in (0, 1)] == [1, 1]


@pytest.mark.parametrize(("braking", "changes"), [(0.0, True), (-7.0, False)])
def test_a_lane_change_that_has_not_begun_is_put_off_by_emergency_braking(braking, changes):
    me = replace(CHANGER, change_start=34.0, desired_speed=28.0)
    ahead = steady(car("b"), [30, 0, 28, 0], braking, 35)
    run = drive(me, [0, 0, 28, 0], [ahead, *at((-45, 1, 28))], lanes(2), 35)
    assert run.is_clear
    assert (run.y[-1] > 0.2) == changes


@pytest.mark.parametrize(("leader", "is_cause"), [((20, 1, 25), False), ((52, 0, 0), True)])
def test_it_brakes_fully_only_for_a_cause_that_it_senses(leader, is_cause):
    run = drive(car("a", "cav"), [0, 0, 25, 0], at(leader), lanes(2), 60)
    assert run.is_clear
    assert run.accelerations.min() < -7 if is_cause else run.accelerations.min() > -0.5


@pytest.mark.parametrize(("ahead", "changes"), [(4.0, False), (-9.0, False), (40.0, True)])
def test_it_leaves_a_gap_that_someone_enters_from_the_far_side(ahead, changes):
    other = steady(car("b", lane=2), [ahead, 6.9, 25, -0.045], steps=12)
    assert (drive(CHANGER, [0, 0, 25, 0], [other], lanes(3), 12).y.max() > 0.01) == changes


def test_it_meets_the_limit_toward_its_new_leader_without_full_braking():
    lorry = replace(CHANGER, max_braking=7.0, length=5.0, desired_speed=28.0)
    ahead = steady(car("b", lane=1, max_braking=9.0, length=5.0), [21, WIDTH, 25, 0], steps=120)
    run = drive(lorry, [0, 0, 25, 0], [ahead], lanes(2), 120, min_gap=2.5)
    assert run.y[-1] > 2.0 and run.is_clear
    assert -3.0 <= run.accelerations.min() < 0.0


@pytest.mark.parametrize("later", [3, 6, 9])
@pytest.mark.parametrize(("lanes_away", "turns_back"), [(2, True), (3, False)])
def test_it_turns_back_for_one_who_makes_for_its_gap_a_moment_later(later, lanes_away, turns_back):
    begins = np.flatnonzero(drive(CHANGER, [0, 0, 25, 0], [], lanes(4), 20).states[:, 3])[0] - 1
    theirs = np.zeros((begins + later + 60, 2))
    theirs[begins + later :, 1][:40] = -0.008 * np.sin(np.linspace(0, 2 * np.pi, 42)[1:-1])
    other = car("b", lane=lanes_away)
    path = roll_out(other, np.array([3.0, WIDTH * lanes_away, 25, 0]), theirs)
    run = drive(CHANGER, [0, 0, 25, 0], [(other, path)], lanes(4), begins + 50)
    assert run.is_clear
    assert run.y[-1] == pytest.approx(0.0 if turns_back else WIDTH, abs=0.3)
    assert (run.y.max() < WIDTH / 2) == turns_back
