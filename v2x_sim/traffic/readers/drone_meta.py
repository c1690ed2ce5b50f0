"""The two tables that highD and exiD keep beside `NN_tracks.csv`. Either may be missing."""

import csv
import re
from itertools import islice
from pathlib import Path

import numpy as np

from v2x_sim.errors import InputError
from v2x_sim.traffic.readers.layout import SEPARATORS, split_header
from v2x_sim.traffic.readers.markup import finite
from v2x_sim.traffic.readers.samples import Samples
from v2x_sim.traffic.readers.source import Source

MOST_TRACKS = 1_000_000
_DIRECTIONS = {"1": -1, "2": 1}  # highD's upper lanes run against x, and its lower ones along it


class DroneMeta:
    """What `NN_recordingMeta.csv` and `NN_tracksMeta.csv` say."""

    def __init__(self, tracks: Path) -> None:
        self.path, rows = _beside(tracks, "recordingMeta")
        self._recording = rows[0] if rows else {}
        self._tracks = {
            row.get("id") or row.get("trackid"): row for row in _beside(tracks, "tracksMeta")[1]
        }

    def frame_rate(self) -> float | None:
        """Frames a second."""
        if not (text := self._recording.get("framerate")):
            return None
        if (rate := self._number("frameRate", text)) <= 0:
            raise InputError(f"{self.path}: frameRate must be positive")
        return rate

    def apply(self, samples: Samples) -> None:
        """Add the lane markings and the directions of travel, and leave out pedestrians."""
        for direction, side in ((-1, "upper"), (1, "lower")):
            texts = self._recording.get(f"{side}lanemarkings", "").split(";")
            down = [self._number(f"{side}LaneMarkings", text) for text in texts if text]
            if len(lines := np.unique(down)) > 1:
                samples.markings[direction] = -lines
        rows = [self._tracks.get(name, {}) for name in samples.ids]
        directions = [_DIRECTIONS.get(row.get("drivingdirection", ""), 0) for row in rows]
        if samples.straight and any(directions):
            samples.columns["direction"] = np.array(directions)[samples.columns["vehicle"]]
        walking = np.array([row.get("class", "").lower() == "pedestrian" for row in rows], bool)
        samples.leave_out(walking[samples.columns["vehicle"]], "pedestrian(s)")

    def _number(self, header: str, text: str) -> float:
        """Return a cell's number. All are under a thousand, so a comma can only mark decimals."""
        return finite(self.path, header, text.replace(",", "."))


def _beside(tracks: Path, kind: str) -> tuple[Path, list[dict[str, str]]]:
    """Return a companion's path and its rows by bare header, which are none if it is missing."""
    stem = re.sub(r"tracks(\.\w+)*$", kind, tracks.name)
    paths = [tracks.with_name(stem + suffix) for suffix in (".csv", ".csv.gz")]
    path = next((path for path in paths if path.is_file()), None)
    if stem == tracks.name or path is None:
        return tracks, []
    source = Source(path)
    separator = max(SEPARATORS[:-1], key=source.beginning.strip().splitlines()[0].count)
    with source.text() as stream:
        try:
            header, *rows = filter(
                None, islice(csv.reader(stream, delimiter=separator), MOST_TRACKS)
            )
        except csv.Error as error:
            raise InputError(f"{path}: not a readable table: {error}") from None
    names = [split_header(cell)[0] for cell in header]
    return path, [dict(zip(names, map(str.strip, row), strict=False)) for row in rows]
