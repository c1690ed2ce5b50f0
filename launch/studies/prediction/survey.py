"""Finding where a recording's lanes really are, as an RSU would know from its map.

NGSIM's lateral coordinate is distorted: along US-101 every lane wanders by most of a metre, and the
lanes are narrower than the nominal 12 ft. Lane keepers then seem to ride the lines.
"""

from dataclasses import replace

import numpy as np

from v2x_sim.traffic.tracks import Recording

_STEP = 5.0  # m along the road
_FEWEST = 15  # vehicles that must pass a place, to show its lanes
_WIDTHS = np.arange(3.0, 4.01, 0.02)  # m


def surveyed(recording: Recording) -> Recording:
    """Take the traffic's common drift out of y, and lay the lanes where the traffic drives.

    A recording with a map of its own, or with too few vehicles, is returned as it is.
    """
    tracks = [track for track in recording.tracks if track.x[-1] - track.x[0] > _STEP]
    if recording.format.lower().startswith(("commonroad", "sumo")) or len(tracks) < _FEWEST:
        return recording
    first = min(track.x[0] for track in tracks)
    last = max(track.x[-1] for track in tracks)
    places = np.arange(first, last + _STEP, _STEP)
    ys = np.array(
        [np.interp(places, np.maximum.accumulate(t.x), t.y, np.nan, np.nan) for t in tracks],
        dtype=np.float32,
    )
    passing = np.isfinite(ys).sum(axis=0)
    if not (busy := passing >= _FEWEST).any():
        return recording
    # Lanes repeat across the road, so their offset is the phase of exp(2 pi i y / width).
    waves = np.array([np.nansum(np.exp(2j * np.pi * ys[:, busy] / w), axis=0) for w in _WIDTHS])
    best = int(np.abs(waves).sum(axis=1).argmax())
    width = _WIDTHS[best]
    phase = np.unwrap(np.angle(waves[best]))
    drift = np.interp(places, places[busy], width * phase / (2 * np.pi))
    low, high = np.rint(np.nanquantile(ys - drift, [0.001, 0.999]) / width)
    return replace(
        recording,
        tracks=[replace(t, y=t.y - np.interp(t.x, places, drift)) for t in recording.tracks],
        lane_lines=width * np.arange(low - 0.5, high + 1),
    )
