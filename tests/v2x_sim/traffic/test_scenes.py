"""CommonRoad's shapes, obstacles and lanelets, and ramps with a map and without one."""

import re
import tomllib
from dataclasses import replace

import numpy as np
import pytest

from tests.v2x_sim.traffic import made_up
from tests.v2x_sim.traffic.made_up import LANE, TIME, commonroad_text, cut_in, on_bend
from v2x_sim.errors import InputError
from v2x_sim.traffic.importing import scenario_of
from v2x_sim.traffic.lane_changes import find_lane_changes
from v2x_sim.traffic.scene import scene_around
from v2x_sim.traffic.tracks import Track


def tags(**values):
    return "".join(f"<{name}>{value}</{name}>" for name, value in values.items())


def point(x, y, radius=None):
    return tags(point=tags(**dict(zip("xy", on_bend(x, y, radius), strict=True))))


def box(length, width, **more):
    return tags(rectangle=tags(length=length, width=width, **more))


def polygon(*corners):
    return tags(polygon="".join(tags(point=tags(x=x, y=y)) for x, y in corners))


TRUCK = tags(
    truckDims=tags(length=6, width=2.5, distFromRearToRearAxle=1, distFromRearAxleToHitch=0.5),
    originXShift=-2,
)
TRAILER = tags(length=13, width=2.6, distFromFrontToHitch=1)
# Each with its rear and its front, measured from the state's position, and its width.
SHAPES = {
    "shifted origin": (box(12, 2.5, originXShift=-4), -2, 10, 2.5),
    "centre": (box(12, 2.5, center=tags(x=4, y=0)), -2, 10, 2.5),
    "turned": (box(2.5, 12, orientation=np.pi / 2), -6, 6, 2.5),
    "circle": (tags(circle=tags(radius=1, center=tags(x=3, y=0))), 2, 4, 2),
    "polygon": (polygon((-1, -1), (7, 0), (-1, 1)), -1, 7, 2),
    "group": (box(4, 2) + box(8, 2.4, center=tags(x=-7, y=0)), -11, 2, 2.4),
    "truck": (tags(truckShape=TRUCK), -1, 5, 2.5),
    "semi": (
        tags(semiTrailerTruckShape=tags(truckShape=TRUCK, trailerDims=TRAILER)),
        -11.5,
        5,
        2.6,
    ),
}


@pytest.mark.parametrize("oriented", [True, False])
@pytest.mark.parametrize("name", SHAPES)
def test_a_vehicle_is_its_shapes_bounding_box(read, name, oriented):
    shape, rear, front, width = SHAPES[name]
    text = commonroad_text(cut_in()).replace(box(5.0, 2.0), shape)
    if oriented:
        text = text.replace("<time>", tags(orientation=tags(exact=2)) + "<time>")
    (change,) = find_lane_changes(read(text)[0])
    assert (change.track.length, change.track.width) == pytest.approx((front - rear, width))
    assert change.gap == pytest.approx(18 + rear, abs=0.01 if oriented else 0.3)


def test_an_unknown_shape_is_refused_and_not_dropped(read):
    with pytest.raises(InputError, match="obstacle '2': has no rectangle"):
        read(commonroad_text(cut_in()).replace(box(5.0, 2.0), "<blob/>"))


@pytest.mark.parametrize(
    ("width", "mark"),
    [
        (2.5, tags(laneletType="sidewalk")),
        (3.0, tags(laneletType="highway") + tags(laneletType="shoulder")),
        (2.5, tags(laneletType="bicycleLane")),
        (2.5, tags(userOneWay="bicycle")),
        (1.8, ""),
    ],
)
def test_only_lanelets_for_cars_are_lanes(read, width, mark):
    left, right = (point(-90, y) + point(500, y) for y in (-LANE / 2, -LANE / 2 - width))
    extra = f'<lanelet id="7">{tags(leftBound=left, rightBound=right)}{mark}</lanelet>'
    (found,) = read(commonroad_text(cut_in(), extra=extra))
    assert np.diff(found.lane_lines) == pytest.approx([LANE, LANE], abs=0.01)


def road_works(shape, position, orientation):
    state = tags(position=position, orientation=tags(exact=orientation))
    body = tags(type="constructionZone", shape=shape, initialState=state)
    return f'<staticObstacle id="50">{body}</staticObstacle>'


def test_road_works_become_an_obstacle_that_closes_their_lane(read):
    extra = road_works(box(120, 3), point(260, 0), 2)
    (change,) = find_lane_changes(read(commonroad_text(cut_in(), extra=extra))[0])
    scene = scene_around(change)
    scenario = tomllib.loads(scenario_of(scene)[0])
    x = pytest.approx(260 - 24 - 16 * scene.time, abs=0.01)
    assert scenario["obstacles"] == [{"id": "50", "x": x, "y": 0, "length": 120, "width": 3}]
    assert "50" not in [vehicle["id"] for vehicle in scenario["vehicles"]]


def test_a_polygon_in_map_coordinates_follows_a_bend(read):
    edge = [(x, -1.5) for x in range(200, 321, 10)] + [(x, 1.5) for x in range(320, 199, -10)]
    shape = polygon(*(on_bend(x, y, 600) for x, y in edge))
    extra = road_works(shape, tags(point=tags(x=0, y=0)), 0)
    (found,) = read(commonroad_text(cut_in(), radius=600, extra=extra))
    (works,) = (track for track in found.tracks if track.fixed)
    assert (works.length, works.width) == pytest.approx((120, 3), rel=0.03)
    assert found.lane_of(works.y[0]) == 0


def joining(radius, before, name="9"):
    """It drives `before` metres of a right-hand bend that ends in lane 0, and then straight on."""
    way = 12 * TIME - before
    turn = np.minimum(way, 0) / radius
    x, y = 100 + radius * np.sin(turn) + np.maximum(way, 0), radius * (np.cos(turn) - 1)
    return Track(name, TIME, x, y)


@pytest.mark.parametrize("write", [commonroad_text, made_up.plain_text, made_up.exid_text])
def test_a_ramp_is_left_out_with_a_note(read, write):
    far = joining(50, 110, "8").until(5)
    (found,) = read(write([*cut_in(), far, joining(50, 70)]), frame_rate=10)
    assert [track.id for track in found.tracks] == ["1", "2", "3", "4", "9"]
    assert found.tracks[-1].time[[0, -1]] == pytest.approx([5.1, 12], abs=0.5)
    assert np.diff(found.lane_lines)[-2:] == pytest.approx([LANE, LANE], abs=0.2)
    assert re.search("on a ramp: '8'.*track.* of '9'", " ".join(found.notes))


@pytest.mark.parametrize("write", [commonroad_text, made_up.plain_text])
def test_a_turn_from_a_side_road_is_still_an_intersection(read, write):
    turning = joining(8, 4 * np.pi)
    side = replace(turning, time=TIME[:30] - 3, x=np.full(30, 92.0), y=12 * TIME[:30] - 44)
    whole = [np.append(getattr(side, n), getattr(turning, n))[:121] for n in ("x", "y")]
    with pytest.raises(InputError, match=r"is an intersection \(vehicle '9'"):
        read(write([*cut_in(), Track("9", TIME, *whole)]))


def test_a_straight_ramp_at_45_degrees_is_no_intersection(read):
    way = np.minimum(12 * TIME - 60, 0) / np.sqrt(2)
    ramp = Track("9", TIME, 100 + way + np.maximum(12 * TIME - 60, 0), way)
    (found,) = read(made_up.plain_text([*cut_in(), ramp]))
    assert 5 <= found.tracks[-1].time[0] < 5 + 11 / 12  # within a chord of its joining


def test_carriageways_that_part_have_no_false_lane_changes(read):
    def column(name, y):
        return [Track(f"{name}{n}", TIME + 2 * n, 30 * TIME, y) for n in range(8)]

    ours = column("a", 0 * TIME) + column("b", LANE + 0 * TIME)
    theirs = [replace(track, x=360 - track.x) for track in column("c", 12 + 0.7 * TIME)]
    for found in read(made_up.plain_text(ours + theirs)):
        assert find_lane_changes(found) == []
        assert max(np.ptp(track.y) for track in found.tracks) < 0.3


def test_on_a_known_motorway_a_crossing_path_is_on_a_bridge(read):
    crossing = Track("9", TIME, np.full(121, 90.0), 10 * TIME - 60)
    text = made_up.exid_text([*cut_in(), crossing]).replace("heading", "laneletId")
    assert len(read(text, frame_rate=10)[0].tracks) == 4
