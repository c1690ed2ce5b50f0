"""Opening a traffic file of any supported format."""

import filecmp
import math
from contextlib import suppress
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from v2x_sim.errors import InputError, suggestion
from v2x_sim.traffic.align import align
from v2x_sim.traffic.readers.commonroad import read_commonroad
from v2x_sim.traffic.readers.markup import root_name
from v2x_sim.traffic.readers.samples import Samples, TableOptions
from v2x_sim.traffic.readers.source import Source
from v2x_sim.traffic.readers.sumo import read_sumo
from v2x_sim.traffic.tracks import INSTANT, Recording, Track

CALENDAR_CLOCK = 1e6  # s: a clock that starts later than this counts from some distant epoch


def read_recordings(path: Path, options: TableOptions | None = None) -> list[Recording]:
    """Return one recording for each site and direction in the file, the busiest first."""
    return align(read_samples(path, options or TableOptions()))


def read_several(paths: list[Path], options: TableOptions) -> list[Recording]:
    """Read files of any formats. `options` apply to the tables among them.

    A file given twice is refused, since its vehicles would be both fitted on and scored.
    """
    for first, second in combinations(paths, 2):
        with suppress(OSError):  # Reading says what is wrong with the file.
            if filecmp.cmp(first, second, shallow=False):
                raise InputError(f"{second}: has the same content as {first}; give it once")
    return [found for path in paths for found in read_recordings(path, options)]


def read_until(
    path: Path, vehicle: str, at: float | None, options: TableOptions | None = None
) -> tuple[Recording, Track, float]:
    """Read a file as if one vehicle's later rows were not in it.

    The rows go before the road's frame, the lanes or anything else is derived from the traffic.

    Args:
        path: The file.
        vehicle: The vehicle's id.
        at: The time after which its rows go, as `clock_time` takes it. None means its last sample.
        options: What the file does not say about itself.

    Returns:
        The vehicle's recording, its track, and `at` in s on the file's clock.
    """
    samples = read_samples(path, options or TableOptions())
    vehicle = vehicle.strip()
    codes = [code for code, name in enumerate(samples.ids) if name == vehicle]
    own = np.isin(samples.columns["vehicle"], codes)
    time = samples.columns["time"]
    if not own.any():
        hint = suggestion(vehicle, samples.ids) if len(time) else "the file has none"
        raise InputError(f"{path}: --vehicle: no vehicle {vehicle!r}; {hint}")
    if at is not None:
        at = clock_time(at, float(time.min()))
        past = own & (time <= at + INSTANT)
        if not past.any() or at - time[past].max() > 1.0:
            first = time[own].min()
            last = time[own].max()
            start = time.min()
            since = f" ({first - start:.1f} to {last - start:.1f} s into the file)"
            raise InputError(
                f"{path}: --at: vehicle {vehicle!r} has no sample in the second up to {at:.2f} s; "
                f"its samples run from {first:.2f} to {last:.2f} s"
                + (since if start > CALENDAR_CLOCK else "")
            )
        samples.keep(past | ~own)
    found = [(r, track) for r in align(samples) for track in r.tracks if track.id == vehicle]
    if not found:
        raise InputError(f"{path}: --vehicle: {vehicle!r} is on a ramp, and not on the road")
    recording, track = max(found, key=lambda pair: pair[1].time[-1])
    last = float(track.time[-1])
    if len(found) > 1:
        note = f"{len(found)} passages have this id: took the one from {track.time[0]:.1f} s"
        recording = replace(recording, notes=(*recording.notes, f"{note} (--at picks another)"))
    return recording, track, last if at is None or at < last + INSTANT else at


def clock_time(given: float, start: float, option: str = "--at") -> float:
    """Return a user's time on the file's clock, s.

    On a calendar clock such as NGSIM's, seconds since the file's `start` and milliseconds cannot
    be mistaken for it, and are accepted too.
    """
    if not math.isfinite(given):
        raise InputError(f"{option}: must be a finite number of seconds")
    if start > CALENDAR_CLOCK and given < start / 2:
        return start + given
    if start > CALENDAR_CLOCK and given > start * 500:
        return given / 1000
    return given


def read_samples(path: Path, options: TableOptions) -> Samples:
    """Return a file's rows. Its content tells the format, whatever the file is called."""
    source = Source(path)
    if source.beginning.lstrip().startswith("<"):
        samples = _read_xml(source, options)
        if options != TableOptions(routes=options.routes):
            samples.notes.append("ignored the options for tables: the format settles them")
    else:
        # pandas takes longer to import than a scene takes to read.
        from v2x_sim.traffic.readers.table import read_table

        samples = read_table(source, options)
    if options.routes and samples.format != "SUMO":
        samples.notes.append("ignored --routes, which is for SUMO's floating-car data")
    return samples


def _read_xml(source: Source, options: TableOptions) -> Samples:
    root = root_name(source)
    if root == "commonRoad":
        return read_commonroad(source)
    if root == "fcd-export":
        return read_sumo(source, options)
    found = f"<{root[:40]}>" if root else "missing"
    hint = "; give SUMO's --fcd-output, and this file as --routes" if root == "routes" else ""
    raise InputError(
        f"{source.path}: the root element is {found}, not <commonRoad> or <fcd-export>{hint}"
    )
