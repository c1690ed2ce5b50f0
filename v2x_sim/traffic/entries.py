"""What every imported scenario is made of: its road, CAVs, fixed obstacles and its text."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import tomli_w
from numpy.typing import ArrayLike

from v2x_sim.network.messages import RESERVED_NAMES
from v2x_sim.scenario.loading import parse_scenario, track_text
from v2x_sim.traffic.tracks import Array, Recording, Track

Entry = dict[str, Any]

STEPS_PER_SECOND = 10
MOST_LANES = 20
FASTEST_CAV = 80.0  # m/s
OBSTACLE_REACH = 1000.0  # m to either side of the scenario's origin
VERGE = 2.0  # m beside the road, in which an obstacle still matters


@dataclass(frozen=True)
class StraightRoad:
    """A recording's road as a scenario has it: straight, with lanes of one width."""

    recording: Recording
    origin: float
    """The recording's x at the scenario's x = 0, m."""
    lowest: int
    """The recording's lane that is the scenario's lane 0."""
    lanes: int
    lane_width: float

    @classmethod
    def around(cls, recording: Recording, track: Track, time: float) -> "StraightRoad":
        """Return the road whose origin is abreast of a vehicle, with the lanes nearest to it."""
        lanes = len(recording.lane_lines) - 1
        lane = int(recording.lane_of(track.y_at(time)))
        width = round(float(np.clip(np.median(np.diff(recording.lane_lines)), 2.0, 10.0)), 2)
        lowest = max(min(lane - MOST_LANES // 2, lanes - MOST_LANES), 0)
        return cls(recording, float(track.x_at(time)), lowest, min(lanes, MOST_LANES), width)

    def y_of(self, y: ArrayLike) -> Array:
        """Map the recording's y to the scenario's, so that each lane line falls on its own."""
        lines = self.recording.lane_lines
        y = np.asarray(y, dtype=float)
        even = (np.arange(len(lines)) - self.lowest - 0.5) * self.lane_width
        return np.interp(y, lines, even) + y - np.clip(y, lines[0], lines[-1])

    def lane_of(self, y: ArrayLike) -> int:
        """Return the scenario's lane that is nearest to the recording's y."""
        return int(np.clip(self.recording.lane_of(y) - self.lowest, 0, self.lanes - 1))


def cav_entry(
    road: StraightRoad, track: Track, time: float, desired_speed: float, time_gap: float
) -> Entry:
    """Return a scenario's entry for a CAV that takes a recorded vehicle's place.

    Args:
        road: The scenario's road. The CAV starts on the centre of a lane.
        track: The vehicle whose size, place and speed it takes.
        time: When it does so, in s on the recording's clock.
        desired_speed: The CAV's desired speed, in m/s.
        time_gap: Its time gap, in s.
    """
    speed, desired = np.clip([track.speed_at(time), desired_speed], 0, FASTEST_CAV).tolist()
    # Any wider, and its zone would reach the next lane's centre.
    widest = min(0.88 * (road.lane_width - 0.25), 4)
    return {
        "id": track.id,
        "kind": "cav",
        "lane": road.lane_of(track.y_at(time)),
        "x": round(float(track.x_at(time)) - road.origin, 2),
        "speed": round(speed, 2),
        "desired_speed": round(desired, 2),
        "style": "comfort",
        **body(track, widest),
        "time_gap": time_gap,
        "limits": {"max_speed": float(max(20, math.ceil(1.25 * max(speed, desired))))},
    }


def body(track: Track, widest: float = 4.0) -> Entry:
    """Return the size nearest to a track's that a scenario allows, at most `widest` m wide."""
    return {
        "length": round(float(np.clip(track.length, 1, 30)), 2),
        "width": round(float(np.clip(track.width, 0.3, widest)), 2),
    }


def resizing_notes(track: Track, entry: Entry) -> list[str]:
    """Return a note if the entry does not have the recorded size."""
    if abs(entry["length"] - track.length) + abs(entry["width"] - track.width) <= 0.02:
        return []
    return [f"resized vehicle {track.id!r} to {entry['length']} by {entry['width']} m"]


def obstacle_entries(road: StraightRoad, taken: set[str]) -> tuple[list[Entry], list[str]]:
    """Return the fixed obstacles, cut to the road and its verges, and a note on any others."""
    entries = []
    fixed = [track for track in road.recording.tracks if track.fixed]
    right, left = (np.array([0, road.lanes]) - 0.5) * road.lane_width
    for track in fixed:
        halves = np.array([-0.5, 0.5])
        along = track.x[0] - road.origin + halves * track.length
        start, end = np.clip(along, -OBSTACLE_REACH, OBSTACLE_REACH).tolist()
        across = road.y_of(track.y[0]) + halves * track.width
        low, high = np.clip(across, right - VERGE, left + VERGE).tolist()
        if start < end and low < high:
            size = {"length": max(end - start, 0.1), "width": min(max(high - low, 0.1), 40.0)}
            place = {"x": (start + end) / 2, "y": (low + high) / 2, **size}
            rounded = {key: round(value, 2) + 0.0 for key, value in place.items()}
            entries.append({"id": usable_name(track.id, taken), **rounded})
    away = len(fixed) - len(entries)
    notes = [f"left out {away} fixed obstacle(s) away from the road"] if away else []
    return entries, notes


def usable_name(name: str, taken: set[str]) -> str:
    """Return the nearest id that a scenario allows and that is not `taken`, and take it."""
    usable = "".join(c for c in name if c.isprintable()).strip()[:50]
    if not usable or usable.lower() in RESERVED_NAMES or usable.startswith(("end of lane", "rsu-")):
        usable = f"vehicle {usable}".strip()
    names = (
        f"{usable} ({number})" if number > 1 else usable for number in range(1, len(taken) + 2)
    )
    taken.add(free := next(name for name in names if name not in taken))
    return free


def scenario_toml(
    road: StraightRoad,
    time: float,
    duration: float,
    vehicles: list[Entry],
    obstacles: list[Entry],
    remarks: list[str],
) -> str:
    """Return the checked text of a scenario.

    Args:
        road: Its road.
        time: When it starts, in s on the recording's clock.
        duration: How long it runs, in s.
        vehicles: Its vehicles' entries.
        obstacles: Its obstacles' entries.
        remarks: Lines to put in it as comments.
    """
    path = road.recording.path
    source = "".join(c for c in path.stem if c.isprintable())[:150]
    close = bool(obstacles) or any("track" in entry for entry in vehicles)
    data = {
        "name": f"{source} at {time:.1f} s",
        "mode": "online",
        "steps": max(math.ceil(round(duration * STEPS_PER_SECOND, 6)), 2),
        "road": {"lanes": road.lanes, "lane_width": road.lane_width},
        "safety": {"zone": "bodies"} | ({"close_starts": True} if close else {}),
    }
    everything = data | {"vehicles": vehicles, "obstacles": obstacles}
    parse_scenario(everything, f"{path}: the scene at {time:.1f} s")
    head = "".join(f"# {''.join(filter(str.isprintable, remark))}\n" for remark in remarks)
    tables = [_table("obstacles", e) for e in obstacles] + [_table("vehicles", e) for e in vehicles]
    return "\n".join([head + tomli_w.dumps(data), *tables])


def _table(name: str, entry: Entry) -> str:
    """Return one entry of an array of tables, with a key to a line and a track's row to a line."""
    text = f"[[{name}]]\n"
    for key, value in entry.items():
        if key == "track":
            text += f"track = {track_text(value)}\n"
        elif isinstance(value, dict):
            text += f"{key} = {{ {', '.join(tomli_w.dumps(value).splitlines())} }}\n"
        else:
            text += tomli_w.dumps({key: value})
    return text
