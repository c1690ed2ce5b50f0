"""From a file's samples to recordings: one for each site and direction of travel."""

import numpy as np

from v2x_sim.errors import InputError
from v2x_sim.traffic import frame as frames
from v2x_sim.traffic import lanes
from v2x_sim.traffic.frame import RoadFrame
from v2x_sim.traffic.passages import split_passages
from v2x_sim.traffic.readers.samples import Samples, intersection_error
from v2x_sim.traffic.tracks import CAR_LENGTH, CAR_WIDTH, Array, Recording, Track

STEEPEST_DEG = 40.0  # between a vehicle's path and the road
REVERSING = 2.0  # m backwards, beyond which a vehicle is oncoming
CHANGING = 2.5  # s to either side of a labelled lane change, in which a path is not the road's
CHANGING_TRUST = 0.1  # the weight left to such a path


def align(samples: Samples) -> list[Recording]:
    """Return the recordings, the busiest first."""
    if not len(samples.columns["time"]):
        raise InputError(f"{samples.path}: holds no vehicle with an id, a time and a position")
    passages = split_passages(samples)
    columns = samples.columns
    x, y, frame = columns["x"], columns["y"], None
    if samples.lane_width is None:
        points = x + 1j * y
        frame = _road_frame(samples, points, passages)
        x, y = frame.project(points)
    if "length" not in columns:
        samples.notes.append(f"the file has no sizes: assumed {CAR_LENGTH} m by {CAR_WIDTH} m")
    groups: dict[tuple[int, int], list[slice]] = {}
    for rows in passages:
        sign = -1 if x[rows.stop - 1] - x[rows.start] < -REVERSING else 1
        groups.setdefault((columns["site"][rows.start], sign), []).append(rows)
    recordings = []
    for (_, sign), group in groups.items():
        tracks = [_track(samples, rows, sign * x[rows], sign * y[rows]) for rows in group]
        lines = _lane_lines(samples, frame, sign, tracks, group)
        ego = None
        if frame and samples.ego is not None:
            ego_x, ego_y = frame.project(samples.ego @ [1, 1j])
            if sign * (ego_x[1] - ego_x[0]) >= 0:
                ego = Track("ego", np.array([0.0, 1.0]), sign * ego_x, np.full(2, sign * ego_y[0]))
        notes = tuple(samples.notes)
        recordings.append(Recording(samples.path, samples.format, tracks, lines, notes, ego))
    return sorted(recordings, key=lambda recording: -len(recording.tracks))


def _road_frame(samples: Samples, points: np.ndarray, passages: list[slice]) -> RoadFrame:
    """Follow the map, or else the traffic, and refuse traffic that crosses the result."""
    ends = np.vstack([rows.start + frames.chords(points[rows]) for rows in passages])
    pieces = points[ends]
    if samples.lane_centres:
        frame = frames.frame_from_lane(samples.lane_centres[0] @ [1, 1j])
    else:
        changing = _changing_lane(samples, passages)[ends].any(axis=1)
        frame = frames.frame_from_traffic(pieces, np.where(changing, CHANGING_TRUST, 1.0))
    moves = pieces[:, 1] - pieces[:, 0]
    road = frame.heading_at(frame.project(pieces.mean(axis=1))[0])
    angles = np.degrees(np.abs(np.angle((moves * np.exp(-1j * road)) ** 2)) / 2)
    angles[np.abs(moves) < frames.CHORD] = 0
    if len(angles) and angles.max() > STEEPEST_DEG:
        name = samples.ids[samples.columns["vehicle"][ends[angles.argmax(), 0]]]
        evidence = f"vehicle {name!r} drives at {angles.max():.0f} degrees to the road"
        raise intersection_error(samples.path, evidence)
    return frame


def _changing_lane(samples: Samples, passages: list[slice]) -> np.ndarray:
    """Mark the rows around each change of lane label that is not a move to the next edge."""
    columns = samples.columns
    near = np.zeros(len(columns["time"]), dtype=bool)
    for rows in passages if "lane" in columns else ():
        time = columns["time"][rows]
        sideways = (np.diff(columns["lane"][rows]) != 0) & (np.diff(columns["edge"][rows]) == 0)
        for crossing in time[1:][sideways]:
            near[rows] |= np.abs(time - crossing) <= CHANGING
    return near


def _track(samples: Samples, rows: slice, x: Array, y: Array) -> Track:
    columns = samples.columns
    name = samples.ids[columns["vehicle"][rows.start]]

    def size(field: str, default: float, most: float) -> float:
        given = columns[field][rows] if field in columns else np.empty(0)
        value = float(next(iter(given[given > 0]), default))
        if value > most:
            raise InputError(
                f"{samples.path}: vehicle {name!r}: a {field} of {value:g} m is beyond the limit "
                f"of {most:g} m; check --units"
            )
        return value

    length, width = size("length", CAR_LENGTH, 100), size("width", CAR_WIDTH, 20)
    headway = None
    if "headway" in columns:
        given = columns["headway"][rows]
        headway = np.where((given > 0) & (given < 1000), given, np.nan)
    centre = x - length / 2 if samples.front else x
    return Track(name, columns["time"][rows], centre, y, length, width, headway)


def _lane_lines(
    samples: Samples, frame: RoadFrame | None, sign: int, tracks: list[Track], group: list[slice]
) -> Array:
    """Take lanes from the format, else the map, else lane labels, else where vehicles drive."""
    y = np.concatenate([track.y for track in tracks])
    if samples.lane_width is not None:
        return lanes.regular_lines(y, samples.lane_width)
    if frame and samples.lane_centres:
        start, end = min(t.x.min() for t in tracks) - 20, max(t.x.max() for t in tracks) + 20
        mapped = []
        for line in samples.lane_centres[1:]:
            along, across = frame.project(frames.resample(line @ [1, 1j])[1])
            along, across = sign * along, sign * across
            parallel = np.abs(np.gradient(across)) < 0.1 * np.gradient(along)
            mapped.append(across[parallel & (along > start) & (along < end)])
        if len(centres := np.concatenate(mapped)):
            return lanes.lines_between_peaks(centres)
    if "lane" in samples.columns:
        labels = np.concatenate([samples.columns["lane"][rows] for rows in group])
        y = np.array([np.median(y[labels == label]) for label in np.unique(labels)])
    return lanes.lines_between_peaks(y)
