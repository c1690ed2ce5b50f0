"""Finding lane changes, and the follower that each one cuts in ahead of."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from v2x_sim.traffic.tracks import Recording, Track

SETTLED = 0.6  # m beyond a line, from which a vehicle counts as in that lane
SHORTEST_STAY = 1.0  # s in a lane: a quicker return is a swerve
CUT_IN_RANGE = 60.0  # m between the centres of the lane changer and its follower
MOST_DURATION = 4.0  # s to either side of the line that a lane change may take


@dataclass(frozen=True)
class LaneChange:
    """One vehicle's centre crossing one line."""

    recording: Recording
    track: Track
    time: float
    """When it crosses, s."""
    origin: int
    target: int
    follower: Track | None
    """The vehicle directly behind it in the target lane, if within `CUT_IN_RANGE`."""
    gap: float | None
    """From the follower's front to its rear at the crossing, m."""

    def summary(self) -> dict[str, object]:
        """Return its facts as plain values."""
        return {
            "vehicle": self.track.id,
            "time_s": round(self.time, 3),
            "from_lane": self.origin,
            "to_lane": self.target,
            "follower": self.follower.id if self.follower else None,
            "gap_m": None if self.gap is None else round(self.gap, 2),
        }

    def span(self) -> tuple[float, float]:
        """Return when it left the middle half of its old lane, and entered that of its new."""
        track = self.track
        lines = self.recording.lane_lines
        line = max(self.origin, self.target)
        quarter = (lines[line + 1] - lines[line - 1]) / 8
        beyond = (track.y - lines[line]) * (self.target - self.origin)
        before = track.time[(track.time <= self.time) & (beyond < -quarter)]
        after = track.time[(track.time >= self.time) & (beyond > quarter)]
        start = max(before[-1] if len(before) else track.time[0], self.time - MOST_DURATION)
        end = min(after[0] if len(after) else track.time[-1], self.time + MOST_DURATION)
        return float(start), float(end)


def find_lane_changes(recording: Recording) -> list[LaneChange]:
    """Return every lane change in order of time."""
    changes = []
    for track in recording.tracks:
        for time, origin, target in _crossings(recording, track):
            x = float(track.x_at(time))
            behind = [
                (x - float(other.x_at(time)), other)
                for other in recording.during(time, time)
                if other is not track and recording.lane_of(other.y_at(time)) == target
            ]
            follower = None
            gap = None
            if near := [pair for pair in behind if 0 < pair[0] <= CUT_IN_RANGE]:
                distance, nearest = min(near, key=lambda pair: pair[0])
                if not nearest.fixed and not _someone_between(nearest, track, time):
                    follower = nearest
                    gap = distance - (track.length + nearest.length) / 2
            changes.append(LaneChange(recording, track, time, origin, target, follower, gap))
    return sorted(changes, key=lambda change: (change.time, change.track.id))


def _someone_between(follower: Track, changer: Track, time: float) -> bool:
    """Return whether the follower's headway shows a nearer leader, which the file lacks."""
    after = (follower.time >= time) & (follower.time <= time + 2 * SHORTEST_STAY)
    if follower.headway is None or not after.any():
        return False
    ahead = changer.x_at(follower.time[after]) - follower.x[after]
    fronts = ahead + (changer.length - follower.length) / 2
    return bool(np.all(follower.headway[after] < fronts - changer.length))


def _crossings(recording: Recording, track: Track) -> list[tuple[float, int, int]]:
    """Return (time, lane left, lane entered). Wavering on a line is no crossing."""
    lanes = recording.lane_of(track.y - SETTLED)
    settled = np.flatnonzero(lanes == recording.lane_of(track.y + SETTLED))
    crossings: list[tuple[float, int, int]] = []
    for step in np.flatnonzero(np.diff(lanes[settled])):
        first = settled[step]
        last = settled[step + 1]
        side = 1 if lanes[last] > lanes[first] else -1
        for origin, target in pairwise(range(lanes[first], lanes[last] + side, side)):
            beyond = side * (track.y[first : last + 1] - recording.lane_lines[max(origin, target)])
            row = int(np.flatnonzero(beyond <= 0)[-1])
            time = float(np.interp(0, beyond[row : row + 2], track.time[first + row :][:2]))
            if crossings and crossings[-1][1] == target and time - crossings[-1][0] < SHORTEST_STAY:
                crossings.pop()
            else:
                crossings.append((time, origin, target))
    return crossings
