"""How early the RSU recognises recorded lane changes, and how often it is wrong."""

from typing import Any

import numpy as np

from v2x_sim.drivers.situation import LATERAL_SPEED
from v2x_sim.launch.studies.prediction.cases import sense
from v2x_sim.launch.studies.prediction.survey import surveyed
from v2x_sim.model.arrays import Array, Mask, Y
from v2x_sim.network.reports import LIKELY_INTENT
from v2x_sim.rsu.prediction.intent import DRIFT_SECONDS, probabilities
from v2x_sim.rsu.prediction.recorded.stages import LEAST_PAST
from v2x_sim.traffic.lane_changes import LaneChange, find_lane_changes
from v2x_sim.traffic.tracks import INSTANT, Recording, Track

STAGE = 1.2  # s, a run's default
_FULFILLED = 5.0  # s within which a lane change must follow an alarm
_LEAST_SEEN = 2.0  # s before its crossing that a lane change must be recorded for, to be scored


def recognise(recordings: list[Recording], noise: float) -> dict[str, Any] | None:
    """Return the figures, or None if no lane change can be scored. `noise` is added, m.

    A lane change is recognised from the sample on which its intent is likely and stays so until
    the crossing. An alarm is false if no crossing to that side follows within `_FULFILLED`.
    """
    leads: list[tuple[float, float]] = []
    false: list[Mask] = []
    for recording in map(surveyed, recordings):
        changes: dict[Track, list[LaneChange]] = {}
        for change in find_lane_changes(recording):
            changes.setdefault(change.track, []).append(change)
        if not changes:
            continue  # such a file may hold lane centres in place of positions
        sensed, copies = sense(recording, noise, False)
        for track in recording.tracks:
            alarms = _alarms(recording, track.time, sensed.tracked(copies[track]))
            wrong = alarms.copy()
            age = track.time - track.time[0]
            for change in changes.get(track, []):
                side = int(change.target < change.origin)
                ahead = change.time - track.time
                # The estimate may cross the line a moment after the vehicle.
                wrong[(ahead > -0.5) & (ahead < _FULFILLED), side] = False
                if change.time - track.time[0] >= _LEAST_SEEN:
                    leads.append(_lead(ahead, alarms[:, side], age))
            judged = (age >= LEAST_PAST) & (age <= age[-1] - _LEAST_SEEN)
            false.append(wrong[judged].any(axis=1))
    if not leads:
        return None
    by_sample, by_stage = np.median(leads, axis=0).round(2).tolist()
    return {
        "lane_changes": len(leads),
        "median_lead_s": by_sample,
        "median_lead_by_stage_s": by_stage,
        "before_the_line": round(float(np.mean([lead > 0 for lead, _ in leads])), 3),
        "false_alarm_share": round(float(np.concatenate(false).mean()), 4),
    }


def _alarms(recording: Recording, time: Array, tracked: Array) -> Mask:
    """Return whether a change to the left and to the right is likely, shape (samples, 2)."""
    y = tracked[:, Y]
    lines = recording.lane_lines
    lane = recording.lane_of(y)
    beside = np.column_stack([lane < len(lines) - 2, lane > 0])
    drift = y - np.interp(time - DRIFT_SECONDS, time, y)
    offset = y - (lines[lane] + lines[lane + 1]) / 2
    width = float(np.diff(lines).mean())
    chances = probabilities(offset, tracked[:, LATERAL_SPEED], drift, width, beside)
    return chances[:, 1:] >= LIKELY_INTENT


def _lead(ahead: Array, alarms: Mask, age: Array) -> tuple[float, float]:
    """Return the seconds from recognition to the crossing: at any sample, and at stages only.

    Args:
        ahead: The time from each sample to the crossing, in s.
        alarms: Whether the change is likely after each sample.
        age: The time from the track's start to each sample, in s.
    """
    last = int(np.flatnonzero(ahead > 0.15)[-1])
    if not alarms[last]:
        return 0.0, 0.0
    first = int(np.flatnonzero(~alarms[: last + 1]).max(initial=-1)) + 1
    wait = -(age[first] - INSTANT) % STAGE
    return float(ahead[first]), max(float(ahead[first] - wait), 0.0)
