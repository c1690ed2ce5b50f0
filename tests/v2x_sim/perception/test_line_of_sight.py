"""The compiled geometry against rays that are followed point by point."""

from math import radians

import numpy as np
import pytest

from v2x_sim.perception.line_of_sight import look
from v2x_sim.perception.position_error import PositionError
from v2x_sim.perception.sight import seen_along

WIDTH = 3.5
CORNERS = np.array([[0, 0], [-1, -1], [1, -1], [-1, 1], [1, 1]]) / 2


def traffic(random):
    """Return cars and lorries in three lanes, around a sensor in the middle one."""
    bodies = []
    for lane in (-1, 0, 1):
        for x in np.arange(-144.0, 145.0, 24.0):
            if random.random() < 0.7 and (x or lane):
                size = (16.5, 2.55) if random.random() < 0.3 else (4.5, 1.8)
                place = x + random.uniform(-3, 3), lane * WIDTH + random.uniform(-0.3, 0.3)
                bodies.append([*place, 0.0, *size])
    return np.array(bodies)


def is_visible(point, others, reach, near, half_angle):
    limit = reach if abs(np.arctan2(point[1], point[0])) <= half_angle else near
    ray = np.linspace(0, 1, 3000)[:, None, None] * point
    blocked = (np.abs(ray - others[:, :2]) < others[:, 3:] / 2).all(axis=2).any()
    return np.hypot(*point) <= limit and not blocked


@pytest.mark.parametrize("seed", range(6))
def test_what_is_seen_is_what_a_ray_reaches_and_no_car_hides_within_the_sight(seed):
    bodies = traffic(np.random.default_rng(seed))
    field = 120.0, 35.0, radians([30, 110, 180][seed % 3])
    seen, sight = look(bodies, 0.0, WIDTH, *field, True)
    wanted = [
        any(is_visible(p, np.delete(bodies, i, 0), *field) for p in body[:2] + CORNERS * body[3:])
        for i, body in enumerate(bodies)
    ]
    assert seen.tolist() == wanted
    assert 0 < seen.sum() < look(bodies, 0.0, WIDTH, *field, False)[0].sum()
    for y in (-WIDTH, 0.0, WIDTH):
        behind, ahead = seen_along(sight, 0.0, y)
        for x in np.arange(behind + 2.5, ahead - 2.5, 1.5):
            car = np.array([x, y, 0.0, 4.5, 1.8])
            has_room = (np.abs(bodies[:, :2] - car[:2]) > (bodies[:, 3:] + car[3:]) / 2).any(axis=1)
            if has_room.all() and (y or abs(x) > 5):
                assert look(np.vstack([car, bodies]), 0.0, WIDTH, *field, True)[0][0]


def test_a_lorry_hides_its_lane_from_its_front_on_and_the_next_lane_further_ahead():
    lorry = np.array([[30.0, 0.0, 0.0, 16.0, 2.5]])
    _, sight = look(lorry, 0.0, WIDTH, 200.0, 200.0, np.pi, True)
    assert seen_along(sight, 0.0, 0.0) == (-200.0, 38.0)
    assert seen_along(sight, 0.0, WIDTH)[1] == pytest.approx(22.0 * WIDTH / 1.25)


def test_the_error_of_position_has_its_spread_and_drifts_in_its_time():
    errors = [PositionError(0, f"cav{n}", 1.5, 60.0) for n in range(1500)]
    now, soon, later = np.array([[e.at(time) for e in errors] for time in (5.0, 6.0, 65.0)])
    assert now.std() == pytest.approx(1.5, rel=0.06)
    assert np.abs(soon - now).max() < 0.2
    assert np.corrcoef(now, later)[0, 1] == pytest.approx(np.exp(-1), abs=0.07)
