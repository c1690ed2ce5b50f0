"""Longitudes and latitudes: recognising them, and projecting them to metres."""

import numpy as np

from v2x_sim.errors import InputError
from v2x_sim.traffic.readers.samples import Samples

EQUATOR_RADIUS = 6_378_137.0  # m, of the WGS 84 ellipsoid
ECCENTRICITY_SQUARED = 6.694_379_990_14e-3
FARTHEST = 200_000.0  # m from the first sample, where the plane shortens distances by 0.05%
CRAWL = 0.05  # units a second: more than any car's speed in degrees or in kilometres


def hardly_moves(samples: Samples) -> bool:
    """Return whether the positions change too little to be metres.

    That is so if vehicles move, yet none reaches `CRAWL` over its whole track, or if several are
    all within half a unit of each other. Cars that stand apart, with some noise, are neither.
    """
    vehicle = samples.columns["vehicle"]
    time = samples.columns["time"]
    if len(time) < 2:
        return False
    order = np.lexsort((time, vehicle))
    vehicle = vehicle[order]
    time = time[order]
    points = (samples.columns["x"] + 1j * samples.columns["y"])[order]
    first = np.flatnonzero(np.diff(vehicle, prepend=-1))
    last = np.append(first[1:], len(time)) - 1
    if len(first) > 1 and np.ptp(points.real) + np.ptp(points.imag) < 0.5:
        return True
    moved = np.abs(points[last] - points[first])
    if (moved > CRAWL * (time[last] - time[first])).any():
        return False
    # Noise goes back and forth, so the path is much longer than the distance between its ends.
    steps = np.abs(np.diff(points))[np.diff(vehicle) == 0]
    return bool(moved.sum() > 0.8 * steps.sum() > 0 and np.median(steps) < 5 * CRAWL)


def project_degrees(samples: Samples) -> None:
    """Replace x (longitude) and y (latitude) by metres east and north of the earliest sample.

    Each point is placed on the WGS 84 ellipsoid, and projected on the plane that touches it there.
    """
    columns = samples.columns
    if not len(columns["time"]):
        return
    for name, what, most in (("x", "longitude", 360), ("y", "latitude", 90)):
        if (worst := np.abs(columns[name]).max()) > most:
            raise InputError(f"{samples.path}: {name} reaches {worst:g}, which is no {what}")
    origin = np.argmin(columns["time"])
    longitude = np.radians(columns["x"] - columns["x"][origin])
    latitude = np.radians(columns["y"])
    radius = EQUATOR_RADIUS / np.sqrt(1 - ECCENTRICITY_SQUARED * np.sin(latitude) ** 2)
    east = radius * np.cos(latitude) * np.sin(longitude)
    outward = radius * np.cos(latitude) * np.cos(longitude)
    polar = radius * (1 - ECCENTRICITY_SQUARED) * np.sin(latitude)
    outward = outward - outward[origin]
    polar = polar - polar[origin]
    if (far := np.sqrt(east**2 + outward**2 + polar**2).max()) > FARTHEST:
        raise InputError(
            f"{samples.path}: read as degrees, positions lie {far / 1000:.0f} km apart, beyond the "
            f"limit of {FARTHEST / 1000:g} km; does a lost fix show as 0, 0?"
        )
    columns["x"] = east
    columns["y"] = polar * np.cos(latitude[origin]) - outward * np.sin(latitude[origin])
    samples.notes.append("projected x and y from degrees of longitude and latitude to metres")
