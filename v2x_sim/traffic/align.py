"""From a file's samples to recordings: one for each site and direction of travel."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from v2x_sim.errors import InputError
from v2x_sim.traffic import frame as frames
from v2x_sim.traffic import lanes
from v2x_sim.traffic.frame import RoadFrame
from v2x_sim.traffic.passages import split_passages
from v2x_sim.traffic.ramps import without_ramps
from v2x_sim.traffic.readers.samples import Samples
from v2x_sim.traffic.readers.shapes import bounding_box
from v2x_sim.traffic.tracks import CAR_LENGTH, CAR_WIDTH, Array, Recording, Track

MOVING = 2.0  # m along the road, from which a vehicle shows its direction of travel
CHANGING = 2.5  # s to either side of a labelled lane change, in which a path is not the road's
CHANGING_TRUST = 0.1  # the weight left to such a path
TWO_WHEELER = 1.0  # m of width, below which a vehicle's path says little about the lanes


def align(samples: Samples) -> list[Recording]:
    """Turn a file's rows into a recording for each site and direction, the busiest first."""
    if not len(samples.columns["time"]):
        raise InputError(f"{samples.path}: holds no vehicle with an id, a time and a position")
    passages = split_passages(samples)
    _note_assumed_sizes(samples, passages)
    site = samples.columns["site"]
    x = samples.columns["x"].copy()
    y = samples.columns["y"].copy()
    recordings = []
    for _, on_map in groupby(passages, lambda rows: samples.map_per_site and site[rows.start]):
        road = list(on_map)
        frame = None
        if not samples.straight:
            frame, road = _follow_road(samples, road, x, y)
        signs = _directions(samples, frame, road, x, y)
        groups: dict[tuple[int, int], list[slice]] = {}
        for rows, sign in zip(road, signs, strict=True):
            groups.setdefault((site[rows.start], sign), []).append(rows)
        for (_, sign), group in groups.items():
            if frame and not samples.lane_centres:
                _remove_drift(samples, group, sign, x, y)
            tracks = [_track(samples, frame, rows, sign, x, y) for rows in group]
            lines = _lane_lines(samples, frame, sign, tracks, group)
            ego = _ego(samples, frame, sign)
            recordings.append(Recording(samples.path, samples.format, tracks, lines, ego=ego))
    if not recordings:
        raise InputError(f"{samples.path}: no vehicle drives along the road")
    recordings = [replace(recording, notes=tuple(samples.notes)) for recording in recordings]
    return sorted(recordings, key=lambda recording: -len(recording.tracks))


def _note_assumed_sizes(samples: Samples, passages: list[slice]) -> None:
    columns = samples.columns
    starts = [rows.start for rows in passages]
    if not columns.keys() & {"length", "width"}:
        samples.notes.append(f"the file has no sizes: assumed {CAR_LENGTH} m by {CAR_WIDTH} m")
        return
    for field, usual in (("length", CAR_LENGTH), ("width", CAR_WIDTH)):
        sized = np.logical_or.reduceat(columns[field] > 0, starts).sum() if field in columns else 0
        if lacking := len(passages) - sized:
            samples.notes.append(f"{lacking} vehicle(s) have no {field}: assumed {usual} m")


def _follow_road(
    samples: Samples, passages: list[slice], x: Array, y: Array
) -> tuple[RoadFrame, list[slice]]:
    """Return a frame that follows the map or else the traffic, and the passages on that road.

    In the passages' rows, `x` and `y` change from the map's coordinates to the frame's.
    """
    time = samples.columns["time"]
    chords = [rows.start + frames.chords(time[rows], x[rows] + 1j * y[rows]) for rows in passages]
    if samples.lane_centres:
        frame = frames.frame_from_lane(samples.lane_centres[0] @ [1, 1j])
    else:
        ends = np.vstack(chords)
        if not len(ends):
            samples.notes.append("no vehicle moves: assumed that the road runs along x")
        near = np.zeros(len(time), dtype=bool)
        for rows in passages:
            near[rows] = _changing_lane(samples, rows)
        changing = near[ends].any(axis=1)
        trust = np.where(changing, CHANGING_TRUST, 1.0)
        frame = frames.frame_from_traffic(x[ends] + 1j * y[ends], trust)
    rows = slice(passages[0].start, passages[-1].stop)
    x[rows], y[rows] = frame.project(x[rows] + 1j * y[rows])
    return frame, without_ramps(samples, passages, chords, x, y)


def _changing_lane(samples: Samples, rows: slice) -> np.ndarray:
    """Mark a passage's rows around each change of lane label that is no move to the next edge."""
    columns = samples.columns
    time = samples.columns["time"][rows]
    near = np.zeros(len(time), dtype=bool)
    if "lane" in columns:
        sideways = np.diff(columns["lane"][rows]) != 0
        if "edge" in columns:
            sideways &= np.diff(columns["edge"][rows]) == 0
        for crossing in time[1:][sideways]:
            near |= np.abs(time - crossing) <= CHANGING
    return near


def _remove_drift(samples: Samples, group: list[slice], sign: int, x: Array, y: Array) -> None:
    """Change `y` in the rows of one road and direction, so that its lanes run straight."""
    if samples.outlines:  # A fixed obstacle is placed by the frame alone.
        return
    paths = [(sign * x[r], np.where(_changing_lane(samples, r), np.nan, y[r])) for r in group]
    places, moved = lanes.drift(paths)
    for rows in group:
        y[rows] -= np.interp(sign * x[rows], places, moved)


def _directions(
    samples: Samples, frame: RoadFrame | None, passages: list[slice], x: Array, y: Array
) -> list[int]:
    """Return 1 for each passage along x and -1 for each against it.

    A vehicle that stands has the direction of the traffic that passes nearest to it.
    """
    starts = np.array([rows.start for rows in passages], dtype=np.intp)
    moved = x[[rows.stop - 1 for rows in passages]] - x[starts]
    signs = np.where(np.abs(moved) > MOVING, np.sign(moved), 0)
    if "direction" in samples.columns:
        signs = np.where(signs == 0, samples.columns["direction"][starts], signs)
    across = y[starts][signs != 0]
    known = signs[signs != 0]
    if frame and samples.ego is not None:
        ego_x, ego_y = frame.project(samples.ego @ [1, 1j])
        across = np.append(across, ego_y[0])
        known = np.append(known, -1 if ego_x[1] < ego_x[0] else 1)
    if samples.lane_width is None and len(known):  # NGSIM's motorways run one way.
        for standing in np.flatnonzero(signs == 0):
            signs[standing] = known[np.argmin(np.abs(across - y[starts[standing]]))]
    return [-1 if sign < 0 else 1 for sign in signs]


def _ego(samples: Samples, frame: RoadFrame | None, sign: int) -> Track | None:
    """Return the planning problem's start, if it drives in the direction `sign` (1 or -1)."""
    if frame is None or samples.ego is None:
        return None
    x, y = frame.project(samples.ego @ [1, 1j])
    if sign * (x[1] - x[0]) < 0:
        return None
    return Track("ego", np.array([0.0, 1.0]), sign * x, np.full(2, sign * y[0]))


def _track(
    samples: Samples, frame: RoadFrame | None, rows: slice, sign: int, x: Array, y: Array
) -> Track:
    columns = samples.columns
    code = columns["vehicle"][rows.start]
    time = columns["time"][rows]
    name = samples.ids[code]
    if frame and code in samples.outlines:
        along, across = frame.project(samples.outlines[code])
        middle, length, width = bounding_box(sign * (along + 1j * across))
        place = np.full(len(time), middle)
        return Track(name, time, place.real, place.imag, length, width, fixed=True)

    def size(field: str, default: float, most: float) -> float:
        given = columns[field][rows] if field in columns else np.empty(0)
        value = float(next(iter(given[given > 0]), default))
        if value > most:
            raise InputError(
                f"{samples.path}: vehicle {name!r}: a {field} of {value:g} m is beyond the limit "
                f"of {most:g} m; check --units"
            )
        return value

    length = size("length", CAR_LENGTH, 100)
    width = size("width", CAR_WIDTH, 20)
    headway = None
    if "headway" in columns:
        given = columns["headway"][rows]
        headway = np.where((given > 0) & (given < 1000), given, np.nan)
    centre = sign * x[rows] - (length / 2 if samples.front else 0)
    return Track(name, time, centre, sign * y[rows], length, width, headway)


def _lane_lines(
    samples: Samples, frame: RoadFrame | None, sign: int, tracks: list[Track], group: list[slice]
) -> Array:
    """Take lanes from the format, else the map, else lane labels, else where cars drive."""
    if sign in samples.markings:
        return np.sort(sign * samples.markings[sign])
    if samples.lane_width is not None:
        return lanes.regular_lines(np.concatenate([t.y for t in tracks]), samples.lane_width)
    if frame and samples.lane_centres:
        start = min(t.x.min() for t in tracks) - 20
        end = max(t.x.max() for t in tracks) + 20
        mapped = []
        for line in samples.lane_centres[1:]:
            along, across = frame.project(frames.resample(line @ [1, 1j])[1])
            along = sign * along
            across = sign * across
            parallel = np.abs(np.gradient(across)) < 0.1 * np.gradient(along)
            mapped.append(across[parallel & (along > start) & (along < end)])
        if len(centres := np.concatenate(mapped)):
            return lanes.lines_between_peaks(centres)
    everyone = list(zip(tracks, group, strict=True))
    cars = [(t, rows) for t, rows in everyone if t.width >= TWO_WHEELER and not t.fixed] or everyone
    y = np.concatenate([track.y for track, _ in cars])
    if "lane" in samples.columns:
        labels = np.concatenate([samples.columns["lane"][rows] for _, rows in cars])
        x = np.concatenate([track.x for track, _ in cars])
        spans = {label: np.ptp(x[labels == label]) for label in np.unique(labels)}
        # What is left of a ramp has a label of its own, and is no lane.
        shortest = min(2 * frames.CHORD, max(spans.values()) / 100)
        y = np.array([np.median(y[labels == label]) for label in spans if spans[label] >= shortest])
    return lanes.lines_between_peaks(y)
