"""How a packet gets on the air on the sidelink: sensing-based semi-persistent scheduling. Compiled.

A *resource* is some adjacent subchannels in one subframe. A station that needs a reservation looks
at the last second, and picks a resource within the next period:

1. It leaves out the subframes in which it sent, since it heard nothing in them.
2. It leaves out the resources that others have reserved, if it sensed their announcement. While
   less than a fifth remains, it ignores those within a further 3 dB.
3. It picks at random from the fifth of all resources that carried the least power.

It keeps the resource for 0.5 to 1.5 s of packets. A *one-shot* packet reserves nothing, and skips
steps 1 and 3: stations that answer the same request would all crowd into the same fifth.
"""

from math import ceil, inf, nan
from typing import Any

import numpy as np

from v2x_sim.compiling import compiled, kernel
from v2x_sim.network.air import (
    ACCESS,
    Record,
    Records,
    enter,
    first_from,
    power,
    row_of,
    uniform,
)

SUBFRAME = 1e-3  # s
LONGEST_PERIOD = 100  # subframes
SENSED = 1000  # subframes that a station looks back
_BEST_SHARE = 0.2
_NEXT, _FIRST, _WIDTH, _LEFT = range(4)  # of a reservation


@compiled
def reserve(bands: Records, table: Records, count: int, stations: Records, packets: Records) -> int:
    """Give each packet its resource, and add it to the table. Return the table's new count.

    A one-shot packet comes with the subframes that it may choose from as its `period`.
    """
    band = bands[0]
    announced = np.empty((LONGEST_PERIOD, band.subchannels))
    energy = np.empty((LONGEST_PERIOD, band.subchannels))
    scores = np.empty((2, LONGEST_PERIOD * band.subchannels))
    for packet in packets:
        row = row_of(stations, packet.sender)
        packet.end = nan
        if row < 0 or stations[row].opens_at > packet.start + packet.patience:
            continue
        station = stations[row]
        ready = max(packet.start, station.opens_at)
        earliest = ceil(ready / SUBFRAME + 1e-6)
        subframe = _reserved(table[:count], station, packet, earliest)
        if subframe > earliest + packet.period + packet.patience / SUBFRAME:
            continue
        while subframe < 0:
            _sense(band, table[:count], station, packet, earliest, announced, energy)
            choice = _choose(band, packet, announced, energy, scores)
            if choice < 0:  # it sends in every subframe of the window
                earliest += packet.period
                continue
            subframe = earliest + choice // band.subchannels
            packet.first = choice % band.subchannels
            if packet.process >= 0:
                least = ceil(SENSED / 2 / packet.period)
                draw = uniform(band, packet.number, 0, ACCESS)
                reservation = station.reserved[packet.process]
                reservation[_FIRST] = packet.first
                reservation[_WIDTH] = packet.width
                reservation[_LEFT] = least + int(draw * (2 * least + 1))
        packet.start = subframe * SUBFRAME
        packet.end = packet.start + SUBFRAME
        share = packet.width / band.subchannels
        station.opens_at = ready + (SUBFRAME * share / station.duty if band.controlled else 0.0)
        if packet.process >= 0:
            reservation = station.reserved[packet.process]
            packet.first = reservation[_FIRST]
            reservation[_NEXT] = subframe + packet.period
            reservation[_LEFT] -= 1
            packet.period = packet.period if reservation[_LEFT] else 0
        else:
            station.opens_at = max(station.opens_at, packet.end)
            packet.period = 0
        enter(band, table, count, packet, station)
        count += 1
    return count


@kernel
def _reserved(table: Records, station: Record, packet: Record, earliest: int) -> int:
    """Return the next free subframe of a packet's reservation, or -1 if it has none that fits."""
    if packet.process < 0:
        return -1
    reservation = station.reserved[packet.process]
    if reservation[_LEFT] == 0 or reservation[_WIDTH] < packet.width:
        return -1
    missed = max(ceil((earliest - reservation[_NEXT]) / packet.period), 0)
    subframe: int = reservation[_NEXT] + missed * packet.period
    for other in table[first_from(table, (subframe - 0.5) * SUBFRAME) :]:
        if other.start > (subframe + 0.5) * SUBFRAME:
            break
        if other.sender == station.number:
            return -1
    return subframe


@kernel
def _sense(
    band: Record,
    table: Records,
    station: Record,
    packet: Record,
    earliest: int,
    announced: Any,
    energy: Any,
) -> None:
    """Fill in what a station knows of each subchannel in each subframe from `earliest` on.

    `announced` is the power of the strongest reservation of it, mW, and infinite where the station
    cannot send. `energy` is the sum of the powers that it carried, a whole number of periods ago.
    """
    window = packet.period
    announced[:] = 0.0
    energy[:] = 0.0
    memory = SENSED if packet.process >= 0 else LONGEST_PERIOD
    for other in table[first_from(table, (earliest - memory - 0.5) * SUBFRAME) :]:
        ahead = int(other.start / SUBFRAME + 0.5) - earliest
        if other.sender == station.number:
            if 0 <= ahead < window or (-window <= ahead < 0 and packet.process >= 0):
                announced[ahead % window, :] = inf
            continue
        strength = power(band, other, station) if other.end <= packet.start else 0.0
        if not strength:
            continue
        for sub in range(other.first, other.first + other.width):
            energy[ahead % window, sub] += strength / other.width
            if other.period and strength >= band.sensing and ahead + other.period >= 0:
                for place in range(ahead + other.period, window, other.period):
                    announced[place, sub] = max(announced[place, sub], strength)
    for process in range(2):
        reservation = station.reserved[process]
        place = reservation[_NEXT] - earliest
        if process != packet.process and reservation[_LEFT] and 0 <= place < window:
            announced[place, :] = inf


@kernel
def _choose(band: Record, packet: Record, announced: Any, energy: Any, scores: Any) -> int:
    """Return a resource as subframe * subchannels + first subchannel, or -1 if there is none."""
    size = packet.period * band.subchannels
    loudest = scores[0, :size]
    carried = scores[1, :size]
    loudest[:] = inf
    resources = 0
    usable = 0
    for place in range(packet.period):
        for first in range(band.subchannels - packet.width + 1):
            k = place * band.subchannels + first
            loudest[k] = 0.0
            # The noise floor varies a little, which breaks ties among silent resources.
            carried[k] = packet.noise * 0.01 * uniform(band, packet.number, k + 2, ACCESS)
            for sub in range(first, first + packet.width):
                loudest[k] = max(loudest[k], announced[place, sub])
                carried[k] += energy[place, sub]
            resources += 1
            usable += loudest[k] < inf
    if not usable:
        return -1
    wanted = min(ceil(_BEST_SHARE * resources), usable)
    threshold = band.sensing / 2.0
    left = 0
    while left < wanted:
        threshold *= 2.0
        left = 0
        for k in range(size):
            left += loudest[k] < threshold
    rank = int(uniform(band, packet.number, 1, ACCESS) * (wanted if packet.process >= 0 else left))
    best = -1
    for _ in range(rank + 1):
        best = -1
        for k in range(size):
            if loudest[k] < threshold and (best < 0 or carried[k] < carried[best]):
                best = k
        loudest[best] = inf
    return best
