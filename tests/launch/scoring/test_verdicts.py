"""The verdicts among listed vehicles, and their reasons."""

import pytest

import v2x_sim
from v2x_sim.launch.scoring.deadlocks import deadlocked


def run(vehicles, lanes=2, steps=120, **keys):
    scenario = {"steps": steps, "road": {"lanes": lanes}, "vehicles": vehicles, **keys}
    return v2x_sim.run({"mode": "online", **scenario}, backend="central")


def human(name, x, speed, lane=0, **keys):
    driver = {"kind": "hv", "driver": "idm", "style": "comfort"}
    return {"id": name, "lane": lane, "x": x, "speed": speed, **driver, **keys}


def test_a_wait_ends_unless_it_leads_nowhere_or_in_a_circle():
    waits_for = {"queued": ["head"], "head": ["moving", "a"], "a": ["b"], "b": ["a"], "c": []}
    assert deadlocked(waits_for | {"behind": ["c", "a"]}) == {"a", "b", "c", "behind"}


@pytest.mark.parametrize(("closed", "stuck"), [([0], ["head", "queued"]), ([0, 1], [])])
def test_standing_for_good_beside_a_free_lane_is_not_arriving(closed, stuck):
    obstacles = [{"id": f"works{lane}", "x": 30, "y": 4 * lane} for lane in closed]
    vehicles = [human("head", 20, 0, desired_speed=10), human("queued", 10, 0, desired_speed=10)]
    result = run(vehicles, steps=240, obstacles=obstacles)
    assert [name for deadlock in result.deadlocks for name in deadlock.vehicles] == stuck
    assert [vehicle.id for vehicle in result.vehicles if not vehicle.arrived] == stuck
    assert (result.safe, result.arrived) == (True, not stuck)
    if stuck:
        assert "head stood at its head" in result.reasons["arrived"]


def test_not_safe_names_the_first_incident_and_its_cause():
    vehicles = [human("fast", 0, 20, lane=1), human("parked", 25, 0, lane=1, desired_speed=0)]
    result = run(vehicles, steps=36)
    fast, parked = ([state[0] for state in it.states] for it in result.vehicles)
    step = next(k for k, x in enumerate(fast) if parked[k] - x < 3.63)  # a car's length
    when_and_where = f"at {step / 10} s, in lane 1 at {fast[step]:.1f} m"
    assert result.reasons["safe"].startswith(f"contact: fast and parked, {when_and_where}")
    assert "fast ran into the back of parked" in result.reasons["safe"]
    assert [entry.caused_by for entry in result.zone_entries] == ["fast"]
