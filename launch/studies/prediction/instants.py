"""Choosing the instants from which drivers are predicted."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from v2x_sim.rsu.prediction.recorded.stages import LEAST_PAST
from v2x_sim.traffic.lane_changes import CUT_IN_RANGE, find_lane_changes
from v2x_sim.traffic.tracks import INSTANT, Recording, Track

HORIZONS = np.array([1.0, 2.0, 3.0])  # s at which models are fitted and scored
LEAD = 1.5  # s before the line is crossed, from which a cut-in is predicted
PRACTICE_LEADS = (2.5, 0.5, -0.5)  # s: further views of a cut-in, fitted to but never scored
SPACING = 3.0  # s between one driver's instants of following, so that no two overlap
FIRST = 2.0  # s into a track
AFTERMATH = 3.0  # s after a crossing in which driving is not yet ordinary
MOST_CASES = 2000  # of one kind; more are thinned evenly

Kind = Literal["cut_in", "following", "practice"]


@dataclass(frozen=True)
class Instant:
    """One driver at one time."""

    kind: Kind
    recording: Recording
    track: Track
    time: float


def choose_instants(recordings: list[Recording]) -> tuple[list[Instant], list[str]]:
    """Return the instants, and a note for each kind that was thinned or could not be scored."""
    found: dict[Kind, list[Instant]] = {"cut_in": [], "following": [], "practice": []}
    short = 0
    for recording in recordings:
        events: dict[Track, list[float]] = {}
        for change in find_lane_changes(recording):
            events.setdefault(change.track, []).append(change.time)
            if (follower := change.follower) is None:
                continue
            events.setdefault(follower, []).append(change.time)
            if not _scorable(follower, change.time - LEAD):
                short += 1
            for lead in (LEAD, *PRACTICE_LEADS):
                kind: Kind = "cut_in" if lead == LEAD else "practice"
                if _scorable(follower, change.time - lead):
                    found[kind].append(Instant(kind, recording, follower, change.time - lead))
        for track in (track for track in recording.tracks if not track.fixed):
            crossings = np.array(events.get(track, []))
            for time in np.arange(track.time[0] + FIRST, track.time[-1], SPACING).tolist():
                eventful = (crossings > time - AFTERMATH) & (crossings < time + HORIZONS[-1])
                if not eventful.any() and _scorable(track, time):
                    found["following"].append(Instant("following", recording, track, time))
    notes = [f"left out {short} cut-in(s) whose follower is recorded too briefly"] if short else []
    # Looking for a leader is the slow part, so a large file is thinned before it as well.
    candidates = _thin(found["following"], 5 * MOST_CASES)
    found["following"] = [instant for instant in candidates if has_leader(instant)]
    for kind in ("cut_in", "following"):
        if len(found[kind]) > MOST_CASES:
            name = "cut-ins" if kind == "cut_in" else "instants of following"
            notes.append(f"scored an even sample of {MOST_CASES} {name}, which is the limit")
    return [instant for group in found.values() for instant in _thin(group, MOST_CASES)], notes


def _thin(instants: list[Instant], most: int) -> list[Instant]:
    rows = np.linspace(0, len(instants) - 1, min(most, len(instants)))
    return [instants[round(row)] for row in rows]


def _scorable(track: Track, time: float) -> bool:
    """Return whether there is a past that ends near `time`, and a future to compare with."""
    count = int(np.searchsorted(track.time, time + INSTANT))
    if count < 2 or time - track.time[count - 1] > 1.0:
        return False
    start = track.time[count - 1]
    return track.covers(start - LEAST_PAST, start + HORIZONS[-1])


def has_leader(instant: Instant) -> bool:
    """Return whether the headway column or the file shows a vehicle in range in the same lane."""
    recording = instant.recording
    past = instant.track.until(instant.time)
    if past.headway is not None and past.headway[-1] <= CUT_IN_RANGE:
        return True
    now = past.time[-1]
    lane = recording.lane_of(past.y[-1])
    return any(
        other is not instant.track
        and 0 < other.x_at(now) - past.x[-1] <= CUT_IN_RANGE
        and recording.lane_of(other.y_at(now)) == lane
        for other in recording.during(now, now)
    )
