"""References, limits, zones and the search for neighbours."""

from itertools import combinations

import numpy as np
import pytest

from v2x_sim.game.pairs import meeting_pairs
from v2x_sim.game.rules import Player, Rules
from v2x_sim.model import limits
from v2x_sim.model.dynamics import roll_out
from v2x_sim.model.neighbours import connected_groups, overlapping
from v2x_sim.model.reference import reference_path
from v2x_sim.model.safety_zone import bodies_touch, clearance, intrusion, semi_axes
from v2x_sim.model.vehicle import Vehicle

CAR = Vehicle("car")
CHANGER = Vehicle("a", target_y=4.0, change_start=5.0, change_length=30.0)


def test_the_reference_heads_along_its_own_slope_from_lane_to_lane():
    x = np.linspace(0.0, 40.0, 4001)
    y, heading = reference_path(CHANGER, x)
    assert (y[0], y[2000], y[-1]) == pytest.approx((0.0, 2.0, 4.0))
    np.testing.assert_allclose(np.tan(heading), np.gradient(y, x), atol=1e-6)


def test_a_turned_corner_leaves_the_road_before_the_centre_does():
    states = np.array([[0.0, 0.0, 10.0, 0.0], [1.0, 4.9, 10.0, 0.0], [2.0, 4.9, 10.0, 0.2]])
    corners = limits.excess(CHANGER, states, np.zeros((2, 2)))[limits.CORNERS].max(axis=0)
    turned = 4.9 + 3.73 / 2 * np.sin(0.2) + 1.95 / 2 * np.cos(0.2) - 6.0
    assert corners == pytest.approx([4.9 + 1.95 / 2 - 6.0, turned])


def test_the_zone_reaches_385_cm_ahead_and_turns_with_its_owner():
    axes = semi_axes(CAR, CAR, "paper")
    assert axes == pytest.approx((3.852, 2.962), abs=1e-3)
    other = np.array([3.5, 0.0, 0.0, 0.0])
    assert intrusion(np.zeros(4), other, axes) > 0
    assert clearance(np.zeros(4), other, axes) == pytest.approx(3.5 - axes[0])
    assert intrusion(np.array([0.0, 0.0, 0.0, np.pi / 2]), other, axes) < 0


@pytest.mark.parametrize(("x", "y", "touch"), [(3.6, 0, True), (3.7, 0, False), (0, 1.9, False)])
def test_bodies_touch_within_a_length_or_a_width(x, y, touch):
    assert bodies_touch(CAR, np.zeros(4), CAR, np.array([x, y, 0.0, 0.0])) == touch


def test_the_sweep_finds_the_overlaps_that_brute_force_does():
    random = np.random.default_rng(0)
    low = random.uniform(0, 100, 60)
    high = low + random.uniform(0, 15, 60)
    every = combinations(range(60), 2)
    expected = [(i, j) for i, j in every if low[i] <= high[j] and low[j] <= high[i]]
    assert sorted(overlapping(low.tolist(), high.tolist())) == expected


@pytest.mark.parametrize("shape", ["paper", "bodies"])
def test_no_pair_that_hard_driving_brings_together_is_left_out(shape):
    random, steps = np.random.default_rng(1), 30
    vehicles, starts, drives = [], [], []
    for number in range(40):
        y = 4.0 * random.integers(4)
        target = y + (4.0 if y < 8 else -4.0) * (random.random() < 0.3)
        size = {"length": 12.0, "width": 2.5} if number % 8 == 0 else {}
        vehicle = Vehicle(str(number), lane_y=y, target_y=target, **size)
        start = np.array([random.uniform(0, 400), y, random.uniform(3, 18), 0.0])
        paths = []
        for acceleration in (-8.0, -3.0, 0.0, 2.0):
            speed = np.clip(start[2] + acceleration * 0.1 * np.arange(steps + 1), 0.0, 20.0)
            path = roll_out(vehicle, start, np.c_[np.diff(speed) / 0.1, np.zeros(steps)])
            for lateral in {y, target}:
                paths.append(path + np.array([0.0, lateral - y, 0.0, 0.0]))
        vehicles.append(vehicle), starts.append(start), drives.append(np.array(paths))

    def meet(i, j):
        axes = semi_axes(vehicles[i], vehicles[j], shape)
        return intrusion(drives[i][:, None], drives[j][None], axes).max() > 0

    met = {(i, j) for i, j in combinations(range(40), 2) if meet(i, j) or meet(j, i)}
    found = set(meeting_pairs(list(map(Player, vehicles, starts)), Rules(30, shape, 0.0)))
    assert len(met) > 20
    assert met <= found
    assert len(found) < 3 * len(met)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("ahead", "speeds"), [(6.0, (20.0, 0.0)), (3.9, (0.0, 20.0))])
def test_vehicles_that_pass_each_other_or_part_early_can_meet(order, ahead, speeds):
    starts = [np.array([x, 0.0, v, 0.0]) for x, v in zip((0.0, ahead), speeds, strict=True)]
    assert meeting_pairs([Player(CAR, start) for start in starts[::order]], Rules(20)) == [(0, 1)]


def test_groups_follow_links_between_members_alone():
    links = [(0, 1), (1, 2), (2, 9), (9, 3), (4, 3)]
    assert connected_groups(links, range(6)) == [[0, 1, 2], [3, 4], [5]]
