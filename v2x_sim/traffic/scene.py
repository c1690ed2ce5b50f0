"""Choosing the vehicles and the instant from which a recording becomes a scenario."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from v2x_sim.errors import InputError
from v2x_sim.traffic.lane_changes import CUT_IN_RANGE, LaneChange
from v2x_sim.traffic.tracks import Recording, Track

MOST_VEHICLES = 40  # of a scene without a lane change
APPROACH = 1.0  # s before a lane change begins
SHORTEST_CHANGE = 3.0  # s
LONGEST_CHANGE = 7.0  # s
MIDDLE_SHARE = 0.281  # of a quintic's length, in which it makes the middle half of its way across
SHOULDER = 0.5  # m beyond the outer line, from which a vehicle is off the road


@dataclass(frozen=True)
class Scene:
    """Some of a recording's vehicles at one time."""

    recording: Recording
    time: float
    lanes: dict[Track, int]
    """Each vehicle's lane, the most important vehicle first."""
    human: Track | None
    change: LaneChange | None = None
    change_duration: float = 0.0
    left_out: int = 0
    """Vehicles of a scene as it is that are off the road, or beyond `MOST_VEHICLES`."""


def tightest(changes: list[LaneChange]) -> LaneChange | None:
    """Return the lane change with the least gap. Overlapping bodies are errors, and no gaps."""
    return min(changes, key=lambda c: c.gap if c.gap and c.gap > 0 else np.inf, default=None)


def change_duration(change: LaneChange) -> float:
    """Return how long a quintic would take that crosses the middle as fast as the vehicle did."""
    first, last = change.span()
    return float(np.clip((last - first) / MIDDLE_SHARE, SHORTEST_CHANGE, LONGEST_CHANGE))


def busiest_time(recording: Recording) -> float:
    """Return the first instant with the most vehicles on the road."""
    starts, ends = np.sort([track.time[[0, -1]] for track in recording.tracks], axis=0).T
    crowd = np.searchsorted(starts, starts, "right") - np.searchsorted(ends, starts)
    return float(starts[np.argmax(crowd)])


def scene_around(change: LaneChange) -> Scene:
    """Take the lane changer, its follower, and the vehicles next to these two in both lanes."""
    recording = change.recording
    follower = change.follower
    duration = change_duration(change)
    lanes = {change.track: change.origin} | ({follower: change.target} if follower else {})
    time = max(change.time - duration / 2 - APPROACH, *(float(track.time[0]) for track in lanes))
    present = on_road(recording, recording.during(time, time), time) | lanes
    anchors = [(track, lane) for track in lanes for lane in (change.origin, change.target)]
    for anchor, lane in anchors:
        ahead = {t: float(t.x_at(time) - anchor.x_at(time)) for t in present if present[t] == lane}
        for side in (1, -1):
            near = [track for track in ahead if 0 < side * ahead[track] <= 2 * CUT_IN_RANGE]
            if near:
                lanes[min(near, key=lambda track: abs(ahead[track]))] = lane
    x = change.track.x_at(time)
    behind = (t for t, lane in lanes.items() if lane == change.target and t.x_at(time) < x)
    return Scene(recording, time, lanes, follower or next(behind, None), change, duration)


def scene_as_it_is(recording: Recording) -> Scene:
    """Take everyone at the start of a planning problem, or else at the first busiest instant.

    The human is the vehicle that follows the planning problem's, or else the closest follower.
    """
    ego = recording.ego
    time = 0.0 if ego else busiest_time(recording)
    present = [track for track in recording.during(time, time) if not track.fixed]
    lanes = on_road(recording, present, time)
    if ego:
        lanes |= on_road(recording, [ego], time)
    if not lanes:
        raise InputError(f"{recording.path}: no vehicle is within the lanes at {time:.1f} s")
    absent = len(present) + bool(ego) - min(len(lanes), MOST_VEHICLES)
    x = {track: float(track.x_at(time)) for track in lanes}
    queue = sorted(lanes, key=lambda track: (lanes[track], x[track]))
    pairs = [
        (leader is not ego, x[leader] - x[follower], follower)
        for follower, leader in pairwise(queue)
        if lanes[follower] == lanes[leader]
        and follower is not ego
        and x[leader] - x[follower] > (leader.length + follower.length) / 2
    ]
    human = min(pairs, key=lambda pair: pair[:2])[2] if pairs else None
    centre = x[human or queue[0]]
    kept = sorted(lanes, key=lambda track: abs(x[track] - centre))[:MOST_VEHICLES]
    kept.sort(key=lambda track: track is ego)  # Where it doubles a recorded vehicle, it gives way.
    return Scene(recording, time, {track: lanes[track] for track in kept}, human, left_out=absent)


def on_road(recording: Recording, tracks: list[Track], time: float) -> dict[Track, int]:
    """Return the lane of each of these vehicles that is in one. A fixed obstacle is no vehicle."""
    low = recording.lane_lines[0] - SHOULDER
    high = recording.lane_lines[-1] + SHOULDER
    across = {track: track.y_at(time) for track in tracks if not track.fixed}
    return {track: int(recording.lane_of(y)) for track, y in across.items() if low < y < high}
