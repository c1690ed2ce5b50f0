"""Writing a scenario in which some recorded vehicles are CAVs, and the rest drive their tracks."""

import numpy as np

from v2x_sim.scenario.keys import MOST_VEHICLES
from v2x_sim.traffic import entries
from v2x_sim.traffic.casting import Cast, gaps_of
from v2x_sim.traffic.entries import STEPS_PER_SECOND, Entry, StraightRoad
from v2x_sim.traffic.lane_changes import CUT_IN_RANGE
from v2x_sim.traffic.scene import change_duration
from v2x_sim.traffic.tracks import INSTANT, Track

MOST_VEHICLE_STEPS = 500_000  # keeps the file within the size that a scenario may have
TIME_GAPS = (0.6, 1.5)  # s: the least and the most that a CAV takes over from its driver
SLOWEST_WISH = 5.0  # m/s that a CAV wants, even if its driver stood in a jam throughout
HEADING_BASE = 5.0  # m: the least distance over which a sideways move counts as a heading
STEEPEST = 0.5  # rad


def replay_scenario(cast: Cast) -> tuple[str, list[str]]:
    """Return the scenario's checked TOML, and a note for each departure from the recording."""
    recording = cast.recording
    start = cast.start
    road = StraightRoad.around(recording, cast.cavs[0], start)
    times = start + np.arange(cast.steps + 1) / STEPS_PER_SECOND
    others, notes = _recorded(cast, times)
    taken: set[str] = set()
    vehicles = []
    for track in cast.cavs + others:
        entry = (
            _cav(cast, road, track) if track in cast.cavs else recorded_entry(road, track, times)
        )
        vehicles.append(entry | {"id": entries.usable_name(track.id, taken)})
        notes += entries.resizing_notes(track, entry)
    obstacles, more = entries.obstacle_entries(road, taken)
    notes += more
    remarks = [
        "The CAVs start where recorded vehicles did. All others drive their recorded tracks.",
        "A track's rows are time (s), x and y (m), speed (m/s) and heading (rad).",
        *(f"Note: {note}" for note in (*recording.notes, *notes)),
    ]
    duration = cast.steps / STEPS_PER_SECOND
    return entries.scenario_toml(road, start, duration, vehicles, obstacles, remarks), notes


def _recorded(cast: Cast, times: np.ndarray) -> tuple[list[Track], list[str]]:
    """Return everyone else who is there for two steps, with notes.

    Past the limit on their number, those nearest to a CAV are kept.
    """

    def distance(track: Track) -> float:
        seen = _within(track, times)
        return min(float(np.abs(track.x_at(seen) - cav.x_at(seen)).min()) for cav in cast.cavs)

    others = [
        track
        for track in cast.recording.during(times[0], times[-1])
        if not track.fixed and track not in cast.cavs and len(_within(track, times)) > 1
    ]
    most = max(min(MOST_VEHICLES, MOST_VEHICLE_STEPS // len(times)) - len(cast.cavs), 0)
    if len(others) <= most:
        return others, []
    note = f"left out the {len(others) - most} vehicle(s) farthest from the CAVs"
    return sorted(others, key=distance)[:most], [f"{note}; a shorter --duration keeps more"]


def _within(track: Track, times: np.ndarray) -> np.ndarray:
    return times[(times > track.time[0] - INSTANT) & (times < track.time[-1] + INSTANT)]


def recorded_entry(road: StraightRoad, track: Track, times: np.ndarray) -> Entry:
    """Return the entry of a human who drives its recorded track at these `times`, in s.

    Positions are as recorded. Speed and heading are their means over the second around.
    """
    seen = _within(track, times)
    along = np.maximum(track.x_at(seen + 0.5) - track.x_at(seen - 0.5), 0)
    across = track.y_at(seen + 0.5) - track.y_at(seen - 0.5)
    heading = np.clip(np.arctan2(across, np.maximum(along, HEADING_BASE)), -STEEPEST, STEEPEST)
    x = track.x_at(seen) - road.origin
    y = road.y_of(track.y_at(seen))
    rows = np.column_stack([seen - times[0], x, y, np.minimum(along, 100), heading])
    return {
        "id": track.id,
        "kind": "hv",
        "lane": road.lane_of(track.y_at(seen[0])),
        "style": "comfort",
        **entries.body(track),
        "driver": "recorded",
        "track": (rows.round(3) + 0.0).tolist(),
    }


def _cav(cast: Cast, road: StraightRoad, track: Track) -> Entry:
    """Return a CAV that wants its driver's top speed, usual time gap and last lane."""
    gaps = gaps_of(cast.recording, track, cast.start, cast.end)
    following = (gaps.ahead < CUT_IN_RANGE) & (gaps.speed > 1)
    kept = np.median(gaps.ahead[following] / gaps.speed[following]) if following.any() else np.inf
    time_gap = round(float(np.clip(kept, *TIME_GAPS)), 2)
    desired = max(float(gaps.speed.max()), SLOWEST_WISH)
    entry = entries.cav_entry(road, track, cast.start, desired, time_gap)
    changes = gaps.changes
    if (
        changes
        and 0 <= (to := changes[-1].target - road.lowest) < road.lanes
        and to != entry["lane"]
    ):
        begins = max(changes[0].time - change_duration(changes[0]) / 2, cast.start)
        ends = changes[-1].time + change_duration(changes[-1]) / 2
        first, last = (track.x_at([begins, ends]) - road.origin).tolist()
        length = float(np.clip(last - first, max(4 * entry["length"], 15.0), 1e4))
        entry["lane_change"] = {"to": to, "start_x": round(first, 2), "length": round(length, 2)}
    return entry
