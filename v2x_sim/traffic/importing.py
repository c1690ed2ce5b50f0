"""Writing a recorded scene as a scenario that a user can run and edit."""

import numpy as np

from v2x_sim.errors import InputError
from v2x_sim.model.safety_zone import semi_axes
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.traffic import entries
from v2x_sim.traffic.entries import Entry, StraightRoad
from v2x_sim.traffic.scene import APPROACH, MOST_VEHICLES, Scene
from v2x_sim.traffic.tracks import Track

SETTLING = 1.5  # s driven after the lane change ends
PLAIN_DURATION = 6.0  # s of a scene without a lane change
SLOWEST_CHANGE = 2.0  # m/s
USUAL_TIME_GAP = 1.2  # s: what the CAVs first assume of the human
CAV_TIME_GAP = 0.6  # s


def scenario_of(scene: Scene) -> tuple[str, list[str]]:
    """Return the scenario's checked TOML, and a note for each departure from the recording."""
    recording = scene.recording
    first = next(iter(scene.lanes))
    road = StraightRoad.around(recording, first, scene.time)
    duration = _change_start(scene) + scene.change_duration if scene.change else PLAIN_DURATION
    taken: set[str] = set()
    obstacles, notes = entries.obstacle_entries(road, taken)
    if scene.left_out:
        beyond = f"off the parallel lanes, or beyond the limit of {MOST_VEHICLES}"
        notes.append(f"left out {scene.left_out} vehicle(s) {beyond}")
    vehicles: dict[Track, Entry] = {}
    for track, lane in scene.lanes.items():
        start, end = track.x_at([scene.time, scene.time + duration])
        entry = entries.cav_entry(road, track, scene.time, (end - start) / duration, CAV_TIME_GAP)
        entry["lane"] = lane - road.lowest
        if (
            not 0 <= entry["lane"] < road.lanes
            or any(_crowds(entry, other) for other in vehicles.values())
            or any(_touches(entry, obstacle, road.lane_width) for obstacle in obstacles)
        ):
            notes.append(f"left out vehicle {track.id!r}, which has no room at a lane's centre")
            continue
        notes += entries.resizing_notes(track, entry)
        vehicles[track] = entry | {"id": entries.usable_name(track.id, taken)}
    if not vehicles:
        raise InputError(f"{recording.path}: no vehicle has room in a lane at {scene.time:.1f} s")
    if scene.change and first in vehicles:
        duration = _add_lane_change(scene, vehicles[first], scene.change.target - road.lowest)
    if scene.human in vehicles:
        _make_human(scene, scene.human, vehicles[scene.human])
    else:
        notes.append('found no follower to be the human, so all are CAVs; set kind = "hv" on one')
    remarks = ["Lanes, positions and speeds are recorded. Styles and limits are not."]
    remarks += [f"Note: {note}" for note in (*recording.notes, *notes)]
    listed = list(vehicles.values())
    return entries.scenario_toml(road, scene.time, duration, listed, obstacles, remarks), notes


def _crowds(one: Entry, two: Entry) -> bool:
    bodies = (Vehicle("", length=entry["length"]) for entry in (one, two))
    reach = semi_axes(next(bodies), next(bodies), "bodies")[0]
    return one["lane"] == two["lane"] and abs(one["x"] - two["x"]) <= reach


def _touches(vehicle: Entry, obstacle: Entry, lane_width: float) -> bool:
    along = vehicle["x"] - obstacle["x"]
    across = vehicle["lane"] * lane_width - obstacle["y"]
    return all(
        2 * abs(apart) <= vehicle[size] + obstacle[size]
        for apart, size in ((along, "length"), (across, "width"))
    )


def _change_start(scene: Scene) -> float:
    """Return when the lane change starts, in s into the scene.

    A change that was under way when the recording began starts anew.
    """
    assert scene.change
    return max(scene.change.time - scene.change_duration / 2 - scene.time, APPROACH / 2)


def _add_lane_change(scene: Scene, entry: Entry, target: int) -> float:
    """Give the entry its change to the `target` lane, and return the run's duration in s."""
    speed = entry["desired_speed"] = max(entry["desired_speed"], SLOWEST_CHANGE)
    start = speed * _change_start(scene)
    length = max(speed * scene.change_duration, 4 * entry["length"], 15.0)
    entry["lane_change"] = {"to": target, "start_x": round(start, 2), "length": round(length, 2)}
    return (start + length) / speed + SETTLING


def _make_human(scene: Scene, track: Track, entry: Entry) -> None:
    """Make the entry a human with the time gap that it accepted.

    That time gap and its desired speed are private.
    """
    time = scene.time
    gap = None
    if scene.change:
        time = scene.change.time
        gap = scene.change.gap
    else:
        gap = min(
            (
                float(other.x_at(time) - track.x_at(time)) - (other.length + track.length) / 2
                for other, lane in scene.lanes.items()
                if lane == scene.lanes[track] and other.x_at(time) > track.x_at(time)
            ),
            default=None,
        )
    time_gap = USUAL_TIME_GAP if gap is None else gap / max(track.speed_at(time), 1.0)
    entry |= {
        "kind": "hv",
        "time_gap": round(float(np.clip(time_gap, 0.5, 2.5)), 2),
        "assumed_time_gap": USUAL_TIME_GAP,
        "assumed_desired_speed": entry["speed"],
    }
