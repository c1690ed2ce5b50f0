"""Writing a recorded scene as a scenario that a user can run and edit."""

import math
from typing import Any

import numpy as np
import tomli_w

from v2x_sim.model.safety_zone import semi_axes
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.messages import RESERVED_NAMES
from v2x_sim.scenario.loading import parse_scenario
from v2x_sim.traffic.scene import APPROACH, MOST_VEHICLES, Scene
from v2x_sim.traffic.tracks import Track

STEPS_PER_SECOND = 10
SETTLING = 1.5  # s driven after the lane change ends
PLAIN_DURATION = 6.0  # s of a scene without a lane change
SLOWEST_CHANGE = 2.0  # m/s
USUAL_TIME_GAP = 1.2  # s: what the CAVs first assume of the human
CAV_TIME_GAP = 0.6  # s
MOST_LANES = 20
MOST_ACTORS = 8


def scenario_of(scene: Scene) -> tuple[str, list[str]]:
    """Return the scenario's checked TOML, and a note for each departure from the recording."""
    recording, first = scene.recording, next(iter(scene.lanes))
    lane_width = round(float(np.clip(np.median(np.diff(recording.lane_lines)), 2.0, 10.0)), 2)
    lanes = len(recording.lane_lines) - 1
    lowest = max(min(scene.lanes[first] - MOST_LANES // 2, lanes - MOST_LANES), 0)
    origin = float(first.x_at(scene.time))
    duration = _change_start(scene) + scene.change_duration if scene.change else PLAIN_DURATION
    entries: dict[Track, dict[str, Any]] = {}
    beyond = f"off the parallel lanes, or beyond the limit of {MOST_VEHICLES}"
    notes = [f"left out {scene.left_out} vehicle(s) {beyond}"] if scene.left_out else []
    for track, lane in scene.lanes.items():
        entry = _entry(scene, track, duration, lane_width)
        entry["lane"], entry["x"] = lane - lowest, round(entry["x"] - origin, 2)
        if not 0 <= entry["lane"] < MOST_LANES or any(_crowds(entry, e) for e in entries.values()):
            notes.append(f"left out vehicle {track.id!r}, which has no room at a lane's centre")
            continue
        if abs(entry["length"] - track.length) + abs(entry["width"] - track.width) > 0.02:
            notes.append(f"resized vehicle {track.id!r} to {entry['length']} by {entry['width']} m")
        entry["id"] = _usable_name(track.id, {other["id"] for other in entries.values()})
        entries[track] = entry
    if scene.change:
        duration = _add_lane_change(scene, entries[first], scene.change.target - lowest)
    if scene.human in entries:
        _make_human(scene, scene.human, entries[scene.human])
    else:
        notes.append('found no follower to be the human, so all are CAVs; set kind = "hv" on one')
    source = "".join(c for c in recording.path.stem if c.isprintable())[:150]
    data = {
        "name": f"{source} at {scene.time:.1f} s",
        "mode": "online",
        "steps": math.ceil(duration * STEPS_PER_SECOND),
        "road": {"lanes": min(lanes, MOST_LANES), "lane_width": lane_width},
        "safety": {"zone": "bodies"},
        "cluster": {"cavs_per_actor": math.ceil(len(entries) / MOST_ACTORS)},
        "vehicles": list(entries.values()),
    }
    parse_scenario(data, f"{recording.path}: the scene at {scene.time:.1f} s")
    remarks = ["Lanes, positions and speeds are recorded. Styles and limits are not."]
    remarks += [f"Note: {note}" for note in (*recording.notes, *notes)]
    head = "".join(f"# {remark}\n" for remark in remarks)
    return head + tomli_w.dumps(data), notes


def _entry(scene: Scene, track: Track, duration: float, lane_width: float) -> dict[str, Any]:
    """A CAV that wants the mean speed that it was recorded at."""
    start, end = track.x_at([scene.time, scene.time + duration])
    speed, desired = np.clip([track.speed_at(scene.time), (end - start) / duration], 0, 80).tolist()
    return {
        "id": track.id,
        "kind": "cav",
        "lane": 0,
        "x": float(start),
        "speed": round(speed, 2),
        "desired_speed": round(desired, 2),
        "style": "comfort",
        "length": round(float(np.clip(track.length, 1, 30)), 2),
        # Any wider, and its zone would reach the next lane's centre.
        "width": round(float(np.clip(track.width, 0.3, min(0.88 * (lane_width - 0.25), 4))), 2),
        "time_gap": CAV_TIME_GAP,
        "limits": {"max_speed": float(max(20, math.ceil(1.25 * max(speed, desired))))},
    }


def _crowds(one: dict[str, Any], two: dict[str, Any]) -> bool:
    bodies = (Vehicle("", length=entry["length"]) for entry in (one, two))
    reach = semi_axes(next(bodies), next(bodies), "bodies")[0]
    return one["lane"] == two["lane"] and abs(one["x"] - two["x"]) <= reach


def _usable_name(name: str, taken: set[str]) -> str:
    reserved = name.lower() in RESERVED_NAMES or name.startswith("end of lane ")
    usable = "".join(c for c in name if c.isprintable()).strip()[:50]
    usable = f"vehicle {usable}".strip() if reserved or not usable else usable
    return f"{usable} ({len(taken) + 1})" if usable in taken else usable


def _change_start(scene: Scene) -> float:
    """Seconds into the scene. A change that was under way when the recording began starts anew."""
    assert scene.change
    return max(scene.change.time - scene.change_duration / 2 - scene.time, APPROACH / 2)


def _add_lane_change(scene: Scene, entry: dict[str, Any], target: int) -> float:
    """Returns the duration of the run, s."""
    speed = entry["desired_speed"] = max(entry["desired_speed"], SLOWEST_CHANGE)
    start = speed * _change_start(scene)
    length = max(speed * scene.change_duration, 4 * entry["length"], 15.0)
    entry["lane_change"] = {"to": target, "start_x": round(start, 2), "length": round(length, 2)}
    return (start + length) / speed + SETTLING


def _make_human(scene: Scene, track: Track, entry: dict[str, Any]) -> None:
    """Its time gap is the one that it accepted. That and its desired speed are private."""
    time, gap = scene.time, None
    if scene.change:
        time, gap = scene.change.time, scene.change.gap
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
