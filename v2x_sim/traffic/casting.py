"""Choosing the part of a recording to replay, and the vehicles in it that become CAVs.

A recorded vehicle cannot react. A CAV that keeps a longer gap than the driver it replaces falls
behind that driver's track, where the recorded follower runs into it. One that is quicker gets ahead
of the track, where a recorded overtaker pulls in on top of it. So the default choice prefers
vehicles that had room from both.
"""

from dataclasses import dataclass, replace

import numpy as np

from v2x_sim.errors import InputError, suggestion
from v2x_sim.traffic.entries import STEPS_PER_SECOND
from v2x_sim.traffic.lane_changes import CUT_IN_RANGE, LaneChange, find_lane_changes
from v2x_sim.traffic.reading import clock_time
from v2x_sim.traffic.scene import busiest_time, on_road, tightest
from v2x_sim.traffic.tracks import INSTANT, Array, Recording, Track

USUAL_DURATION = 30.0  # s
SHORTEST = 0.2  # s
LONGEST = 3600.0  # s
LEAD_IN = 10.0  # s replayed before a lane change
USUAL_CAVS = 3
ROOM = (5.0, 1.0)  # m, plus s at the vehicle's speed
SIDE_ROOM = 0.3  # m between two bodies, below which one is in the other's way
CLEAR_START = 2.0  # s in which a vehicle that is chosen for the user overlaps nobody
SAMPLING = 0.5  # s between the instants at which gaps are measured


@dataclass(frozen=True)
class Cast:
    """A replay's span on the file's clock, and its CAVs, the most important one first."""

    recording: Recording
    start: float
    end: float
    cavs: list[Track]

    @property
    def steps(self) -> int:
        """The number of whole steps within the replay's span."""
        return max(int((self.end - self.start + INSTANT) * STEPS_PER_SECOND), 2)

    def summary(self) -> dict[str, object]:
        """Return its facts as plain values."""
        return {
            "start_s": round(self.start, 3),
            "duration_s": self.steps / STEPS_PER_SECOND,
            "cavs": [track.id for track in self.cavs],
        }


@dataclass(frozen=True)
class Wishes:
    """What the user chose. Whatever is left open gets a default."""

    cavs: tuple[str, ...] = ()
    """Ids. A CommonRoad planning problem is `ego`."""
    share: float | None = None
    """Of the vehicles on the road at the start, the share that become CAVs."""
    start: float | None = None
    duration: float | None = None
    change: LaneChange | None = None
    """A lane change to replay, whose follower becomes a CAV."""

    def __post_init__(self) -> None:
        if self.duration is not None and not SHORTEST <= self.duration <= LONGEST:
            raise InputError(f"--duration: must be from {SHORTEST:g} to {LONGEST:g} s")
        if self.share is not None and not 0 < self.share <= 1:
            raise InputError("--cav-share: must be above 0 and at most 1")


@dataclass(frozen=True)
class Gaps:
    """The gaps from a vehicle's bumpers to those of others in its way, in m, shape (instants,).

    They are infinite where there is nobody, and negative where bodies overlap.
    """

    ahead: Array
    behind: Array
    overtaken: Array
    """Ahead, to those who had been behind it."""
    speed: Array
    """The vehicle's own, m/s."""
    changes: list[LaneChange]
    """Its lane changes in that time."""


def cast_replay(recordings: list[Recording], changes: list[LaneChange], wishes: Wishes) -> Cast:
    """Settle the road, the span and the CAVs of a replay.

    Args:
        recordings: The file's roads.
        changes: The file's lane changes.
        wishes: What the user chose.
    """
    recording, start, named = _opening(recordings, changes, wishes)
    moving = [track for track in recording.tracks if not track.fixed]
    last = max((float(track.time[-1]) for track in moving), default=start + USUAL_DURATION / 3)
    present = list(on_road(recording, _drivers(recording, start), start))
    if not present or last - start < SHORTEST - INSTANT:
        raise InputError(f"{recording.path}: no vehicle drives in a lane from {start:.1f} s on")
    end = min(start + (wishes.duration or USUAL_DURATION), last)
    gaps = {track: gaps_of(recording, track, start, end) for track in present}
    free = [track for track in present if min(gaps[track].ahead[0], gaps[track].behind[0]) > 0.05]
    for track in named:
        if track not in free:
            fault = "overlaps another" if track in present else "is off the lanes"
            raise InputError(
                f"{recording.path}: vehicle {track.id!r} {fault} at {start:.1f} s, so it cannot "
                "start as a CAV; choose another --start"
            )
    if not free:
        raise InputError(f"{recording.path}: every vehicle overlaps another at {start:.1f} s")
    free.sort(key=lambda track: _merits(recording, track, gaps[track], start, end), reverse=True)
    clear = [track for track in free if _starts_clear(gaps[track])] or free
    others = [track for track in clear if track not in named]
    if wishes.share is not None:
        cavs = named + others[: max(max(round(wishes.share * len(present)), 1) - len(named), 0)]
    else:
        roomy = [track for track in others[1:] if _room(gaps[track]) >= 1]
        cavs = named or [others[0], *roomy][: min(USUAL_CAVS, max(len(present) // 2, 1))]
    if wishes.duration is None and recording.ego not in cavs:
        end = min(end, max(start + SHORTEST, *(float(track.time[-1]) for track in cavs)))
    return Cast(recording, start, end, cavs)


def gaps_of(recording: Recording, track: Track, start: float, end: float) -> Gaps:
    """Measure a vehicle's gaps while it is recorded from `start` to `end`, in s.

    A lane keeper counts as on its lane's centre. A planning problem has no recorded motion, and
    counts as keeping its speed.
    """
    until = end if track is recording.ego else min(end, float(track.time[-1]))
    times = np.arange(start, max(until, start) + INSTANT, SAMPLING)
    x = track.x_at(times)
    y = track.y_at(times)
    alone = find_lane_changes(replace(recording, tracks=[track]))
    changes = [change for change in alone if start < change.time <= end]
    lane = recording.lane_of(y[0])
    y[: 1 if changes else len(y)] = recording.lane_lines[lane : lane + 2].mean()
    ahead, behind, overtaken = np.full((3, len(times)), np.inf)
    for other in {*recording.during(start, until), *_fixed(recording)} - {track}:
        seen = other.fixed | (
            (times > other.time[0] - INSTANT) & (times < other.time[-1] + INSTANT)
        )
        near = seen & (np.abs(other.y_at(times) - y) < (track.width + other.width) / 2 + SIDE_ROOM)
        if near.any():
            apart = other.x_at(times) - x
            gap = np.abs(apart) - (track.length + other.length) / 2
            ahead = np.where(near & (apart >= 0), np.minimum(ahead, gap), ahead)
            behind = np.where(near & (apart < 0), np.minimum(behind, gap), behind)
            passed = near & (apart >= 0) & np.logical_or.accumulate(seen & (apart < 0))
            overtaken = np.where(passed, np.minimum(overtaken, gap), overtaken)
    speed = np.maximum(track.x_at(times + 0.5) - track.x_at(times - 0.5), 0)
    return Gaps(ahead, behind, overtaken, speed, changes)


def _starts_clear(gaps: Gaps) -> bool:
    """Return whether it is in nobody's way once moved to its lane's centre, as from a line."""
    first = slice(round(CLEAR_START / SAMPLING) + 1)
    return bool(min(gaps.ahead[first].min(), gaps.behind[first].min()) > 0)


def _room(gaps: Gaps) -> float:
    """Return the least gap to a follower or an overtaker, as a share of `ROOM`."""
    least = np.minimum(gaps.behind, gaps.overtaken)
    return float(np.min(least / (ROOM[0] + ROOM[1] * gaps.speed)))


def _merits(
    recording: Recording, track: Track, gaps: Gaps, start: float, end: float
) -> tuple[float, ...]:
    """Return the figures that make a vehicle a good CAV, the weightiest first."""
    following = float(np.sum(gaps.ahead < CUT_IN_RANGE))
    stays = len(gaps.ahead) * SAMPLING >= (end - start) / 2
    return stays, min(_room(gaps), 1), track is recording.ego, not gaps.changes, following


def _fixed(recording: Recording) -> list[Track]:
    return [track for track in recording.tracks if track.fixed]


def _drivers(recording: Recording, time: float) -> list[Track]:
    """Return the vehicles that could start as CAVs at this time."""
    ego = [recording.ego] if recording.ego and abs(time) < INSTANT else []
    return ego + [track for track in recording.during(time, time) if not track.fixed]


def _opening(
    recordings: list[Recording], changes: list[LaneChange], wishes: Wishes
) -> tuple[Recording, float, list[Track]]:
    """Return the road, the start, and the vehicles that the user named."""
    start = wishes.start
    if start is not None:
        first = min(float(track.time[0]) for found in recordings for track in found.tracks)
        start = clock_time(start, first, "--start")
    change = wishes.change
    names = wishes.cavs
    if change:
        recordings = [change.recording]
        own = change.follower or change.track
        names = names or (own.id,)
        if start is None:
            start = max(change.time - LEAD_IN, float(own.time[0]))
    if names:
        return _with_named(recordings, names, start)
    if start is not None:
        return max(recordings, key=lambda found: len(found.during(start, start))), start, []
    if planned := [found for found in recordings if found.ego]:
        return planned[0], 0.0, []
    if change := tightest(changes):
        seen = float((change.follower or change.track).time[0])
        return change.recording, max(change.time - LEAD_IN, seen), []
    return recordings[0], busiest_time(recordings[0]), []


def _with_named(
    recordings: list[Recording], names: tuple[str, ...], start: float | None
) -> tuple[Recording, float, list[Track]]:
    """Find the first instant, or else check the given one, at which all are on one road."""
    path = recordings[0].path
    wanted = list(dict.fromkeys(name.strip() for name in names))
    casts = [
        [*([r.ego] if r.ego else []), *(t for t in r.tracks if not t.fixed)] for r in recordings
    ]
    everyone = [track for tracks in casts for track in tracks]
    for name in wanted:
        if not any(track.id == name for track in everyone):
            hint = suggestion(name, dict.fromkeys(track.id for track in everyone))
            raise InputError(f"{path}: --cav: no vehicle {name!r}; {hint}")
    for recording, tracks in zip(recordings, casts, strict=True):
        entries = sorted({float(track.time[0]) for track in tracks if track.id in wanted})
        for time in entries if start is None else [start]:
            there = {track.id: track for track in _drivers(recording, time)}
            if all(name in there for name in wanted):
                return recording, time, [there[name] for name in wanted]
    spans = [
        f"{t.id!r} from {t.time[0]:.1f} to {t.time[-1]:.1f} s" for t in everyone if t.id in wanted
    ]
    when = "at any one time" if start is None else f"at {start:.1f} s"
    raise InputError(
        f"{path}: --cav: CAVs start together, but these are not all on one road {when}; "
        f"it has {', '.join(spans[:6])}"
    )
