"""The measures and the blame, on trajectories whose answers have a closed form."""

import numpy as np
import pytest

from v2x_sim.launch.scoring.contacts import attribute
from v2x_sim.launch.scoring.measures import MeasureRecord
from v2x_sim.launch.scoring.safety import SafetyRecord
from v2x_sim.metrics.trajectories import Trajectories, leaders
from v2x_sim.model.dynamics import roll_out
from v2x_sim.model.vehicle import Vehicle

STEPS = 60
TIME = 0.1 * np.arange(STEPS + 1)


def steady(x, speed, y=0.0):
    return np.column_stack(np.broadcast_arrays(x + speed * TIME, y, speed, 0.0))


def driven(controls=(), **paths):
    """Vehicles of 4 by 2 m, of the kind that their names begin with."""
    vehicles = [Vehicle(name, name.rstrip("12"), length=4.0, width=2.0) for name in paths]
    applied = np.array([dict(controls).get(name, np.zeros((STEPS, 2))) for name in paths])
    present = np.ones((len(paths), STEPS + 1), dtype=bool)
    return Trajectories(vehicles, np.array(list(paths.values())), applied, present, ~present[:, 1:])


def measure(found, groups):
    record = MeasureRecord()
    record.add(found, STEPS, found.unforced)
    return [record.of(found.vehicles[row].id) for (row,) in groups]


def judged(found, **options):
    names = [vehicle.id for vehicle in found.vehicles]
    record = SafetyRecord(dict(zip(names, found.vehicles, strict=True)), "bodies", **options)
    parts = found.states, found.controls, found.present
    record.add(0, *(dict(zip(names, part, strict=True)) for part in parts))
    return record


def blame(found):
    (contact,) = (attribute(one, found) for one in judged(found).incidents("contact"))
    return contact.caused_by, contact.manner


def test_gaps_are_to_the_nearest_vehicle_in_the_path():
    found = driven(cav=steady(0, 20), hv1=steady(10, 20, 3.5), hv2=steady(54, 15))
    follower, beside = measure(found, [[0], [1]])
    assert follower.least_time_to_collision == pytest.approx((50 - 6 * 5) / 5)
    assert follower.least_time_gap == pytest.approx(20 / 20)
    assert follower.median_time_gap == pytest.approx(35 / 20)
    assert beside.least_time_to_collision is beside.least_time_gap is None


def test_leaders_are_those_that_a_search_of_all_pairs_finds():
    random = np.random.default_rng(3)
    paths = {"hv" + "1" * k: steady(*random.uniform(0, [400, 30, 10])) for k in range(15)}
    found = driven(**paths)
    found.present[:] = random.random(found.present.shape) < 0.8
    dx, dy = np.moveaxis(found.states[None, :, :, :2] - found.states[:, None, :, :2], -1, 0)
    ahead = (dx > 0) & (dx < 150) & (abs(dy) < 2) & found.present & found.present[:, None]
    expected = np.where(ahead.any(axis=1), np.where(ahead, dx, np.inf).argmin(axis=1), -1)
    assert (leaders(found, found.column("width")) == expected).all()


def test_braking_jerk_and_lateral_acceleration():
    controls = np.zeros((STEPS, 2))
    controls[0, 1], controls[10:20, 0] = np.arctan(4.0 / 200.0), -3.0  # a radius of 200 m
    path = roll_out(Vehicle("cav", length=4.0), np.array([0, 0, 20.0, 0]), controls)
    (found,) = measure(driven({"cav": controls}, cav=path), [[0]])
    assert (found.hardest_braking, found.largest_jerk) == pytest.approx((3.0, 30.0))
    assert found.largest_lateral_acceleration == pytest.approx(20.0**2 / 200.0)


def test_braking_is_forced_unless_it_is_a_whim_or_follows_the_humans_own_move():
    controls = np.zeros((STEPS, 2))
    controls[25, 0], controls[55, 0] = -5.0, -2.0

    def forced(y, whim):
        found = driven({"hv": controls}, cav=steady(30, 20), hv=steady(0, 20, y))
        found.unforced[1, 25] = whim
        return measure(found, [[0]])[0].forced_braking

    assert forced(0.0, False) == 5.0
    assert forced(0.0, True) == 2.0
    assert forced(np.maximum(3.5 - 3.5 * TIME, 0), False) == 2.0
    assert forced(3.5, False) == 0.0


CUTTING = np.maximum(3.55 - 1.5 * TIME, 0.0)  # it reaches the other's path at 1.1 s


@pytest.mark.parametrize(
    ("paths", "expected"),
    [
        ({"cav": steady(0, 20), "hv": steady(30, 10)}, ("cav", "rear-end")),
        ({"cav": steady(30, 10), "hv": steady(0, 20)}, ("hv", "rear-end")),
        # Closing at 10 m/s, braking at 8 m/s^2 takes 6.25 m; a human's reaction takes 10 more.
        ({"cav": steady(0, 20), "hv": steady(15 + 5, 10, CUTTING)}, ("hv", "cut-in")),
        ({"cav": steady(0, 20), "hv": steady(15 + 8, 10, CUTTING)}, ("cav", "rear-end")),
        ({"hv": steady(0, 20), "cav": steady(15 + 15, 10, CUTTING)}, ("cav", "cut-in")),
        ({"hv": steady(0, 20), "cav": steady(15 + 18, 10, CUTTING)}, ("hv", "rear-end")),
        ({"cav": steady(0, 20), "hv": steady(-1, 20, CUTTING)}, ("hv", "side")),
        ({"cav": steady(1, 20, -CUTTING), "hv": steady(0, 20)}, ("cav", "side")),
        ({"obstacle": steady(30, 0), "cav": steady(0, 20)}, ("cav", "rear-end")),
    ],
)
def test_who_ran_into_whom(paths, expected):
    assert blame(driven(**paths)) == expected


def test_a_track_that_begins_too_close_is_the_cause():
    found = driven(cav=steady(0, 20), hv=steady(50, 0))
    found.present[1, :20] = False
    assert blame(found) == ("hv", "appeared")
    found.present[1, :30] = False  # by then the CAV has passed
    assert not judged(found).incidents("contact")


def test_recordings_are_blamed_neither_for_noise_nor_for_each_other():
    noise = {"hv1": np.full((STEPS, 2), 9.0)}
    found = driven(noise, hv1=steady(0, 20), hv2=steady(30, 10))
    kinds = ("zone", "contact", "limit")
    assert all(map(judged(found).incidents, kinds))
    assert not any(map(judged(found, recorded={"hv1", "hv2"}).incidents, kinds))


def test_a_close_start_is_no_entry():
    assert not judged(driven(cav=steady(0, 10), hv=steady(4.2, 11))).incidents("zone")
    assert judged(driven(cav=steady(0, 10), hv=steady(10.2, 9))).incidents("zone")


def test_a_human_may_use_the_whole_road_and_a_cav_its_own_lanes():
    path = steady(0, 20, 0.7 * TIME)
    path[:, 3] = 0.035
    assert not judged(driven(hv=path), road=(-2, 6)).incidents("limit")
    assert judged(driven(hv=path), road=(-2, 5)).incidents("limit")
    assert judged(driven(cav=path), road=(-2, 6)).incidents("limit")


def test_lateral_acceleration_is_a_limit():
    controls = np.zeros((STEPS, 2))
    controls[3:5, 1] = np.arctan(4.0 * np.array([3.9, -4.5]) / 15**2)
    (found,) = judged(driven({"cav": controls}, cav=steady(0, 15))).incidents("limit")
    assert (found.first_step, found.steps, found.worst) == pytest.approx((5, 1, 0.5))


def test_measuring_stage_by_stage_gives_what_the_whole_run_gives():
    """The human's hardest braking is excused by a lane change that shows only in a later stage."""
    random = np.random.default_rng(1)
    controls = {name: 0.3 * random.standard_normal((STEPS, 2)) for name in ("cav", "hv1")}
    controls["hv1"][[5, 34], 0] = -2.0, -6.0
    leaving = steady(0, 21, np.maximum(TIME - 4.5, 0))
    whole = driven(controls, cav=steady(30, 20), hv1=leaving, hv2=steady(70, 17))
    automated = np.broadcast_to(whole.column("kind") == "cav", whole.unforced.shape)
    record = MeasureRecord()
    for end in range(12, STEPS + 1, 12):
        states = np.s_[:, : end + 1]
        steps = np.s_[:, :end]
        arrays = whole.states[states], whole.controls[steps], whole.present[states]
        so_far = Trajectories(whole.vehicles, *arrays, whole.unforced[steps])
        record.add(so_far, 12, automated[steps])
    assert [record.of(name) for name in whole.rows] == measure(whole, [[0], [1], [2]])
    assert record.overall() == record.of("cav")
    assert record.overall().forced_braking == 2.0
