"""The packets on the air, and who hears them. It is compiled, and both radios share it.

The *table* holds the recent and the scheduled packets in order of their start. Every random number
is a hash of the seed, a packet and a station. So a packet has one power at a station, whether that
station is sensing the channel, receiving the packet or disturbed by it.
"""

from math import log10
from typing import Any, TypeAlias

import numpy as np

from v2x_sim.compiling import compiled, kernel

Records: TypeAlias = np.ndarray[Any, Any]  # an array of one of the types below
Record: TypeAlias = Any  # one of its elements

HEARD, WEAK, BUSY, NOISE, COLLISION, HALF_DUPLEX = range(6)  # as in `fates.FATES`
CELLS = 3001  # of 1 m each. From the last one on, nothing arrives.
QUANTILES = 1024  # of the shadowing
MOST_SUBCHANNELS = 10
SHADOW, DECODING, ACCESS = range(3)  # what a random number is for
_POINTS = 12  # of an error curve
_BUSY_WITHIN = 2000.0  # m
_ENERGY_ALONE = 100.0  # 802.11 senses a packet whose preamble it missed only from 20 dB higher

BAND = np.dtype(
    [
        ("seed", "u8"),
        ("powers", "f8", (3, CELLS)),  # mean received mW, by the masts in a link and its length
        ("shadows", "f8", (QUANTILES,)),  # equally likely factors on that
        ("sensing", "f8"),  # mW
        ("least_ratio", "f8"),  # dB at the error curve's first point
        ("ratio_step", "f8"),  # dB between its points
        ("errors", "f8", (_POINTS,)),
        ("subchannels", "i8"),
        ("slotted", "?"),  # whether a receiver decodes all of a subframe, or locks on to one packet
        ("controlled", "?"),  # whether congestion control is on
        ("longest", "f8"),  # s: the longest packet so far
    ],
    align=True,
)
PACKET = np.dtype(
    [
        ("start", "f8"),  # s. Until it is scheduled, when it is ready.
        ("end", "f8"),  # s. Until then, its air time. NaN if it was dropped.
        ("patience", "f8"),  # s that it may wait at the gate
        ("number", "i8"),
        ("sender", "i8"),  # the station's number
        ("width", "i8"),  # subchannels
        ("noise", "f8"),  # mW in its band
        ("gain", "f8"),  # dB by which its coding is sturdier than the error curve's
        ("process", "i8"),  # on the sidelink, which reservation it uses; -1: none
        ("period", "i8"),  # subframes to the next packet of that reservation; 0: it is the last
        ("retries", "i8"),  # on 802.11p, before this one
        ("x", "f8"),  # m
        ("mast", "i8"),  # 1 if an RSU sent it
        ("first", "i8"),  # subchannel
    ]
)
STATION = np.dtype(
    [
        ("number", "i8"),  # it is never used again. Stations are kept in this order.
        ("x", "f8"),  # m
        ("mast", "i8"),
        ("duty", "f8"),  # the share of the channel that congestion control allows it
        ("opens_at", "f8"),  # s: when its gate lets the next packet pass
        ("sent", "f8"),  # s of the whole channel, since it came
        ("busy", "f8"),  # the same for what it sensed of others
        ("busy_until", "f8", (MOST_SUBCHANNELS,)),  # s
        ("reserved", "i8", (2, 4)),  # each process's next subframe, first, width and packets left
    ]
)


@kernel
def _mixed(value: np.uint64) -> np.uint64:
    """Return the hash of SplitMix64."""
    value = (value ^ (value >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ (value >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return value ^ (value >> np.uint64(31))


@kernel
def uniform(band: Record, packet: int, other: int, purpose: int) -> float:
    """Return the random number in [0, 1) that belongs to a packet, any number and a purpose."""
    value = _mixed(band.seed + np.uint64(4 * packet + purpose) * np.uint64(0x9E3779B97F4A7C15))
    return float(_mixed(value + np.uint64(other)) >> np.uint64(11)) * 2.0**-53


@kernel
def power(band: Record, packet: Record, station: Record) -> float:
    """Return the power with which a packet arrives at a station, mW."""
    cell = int(min(abs(packet.x - station.x) + 0.5, CELLS - 1))
    mean: float = band.powers[packet.mast + station.mast, cell]
    if mean == 0.0:
        return 0.0
    quantile = int(QUANTILES * uniform(band, packet.number, station.number, SHADOW))
    return mean * float(band.shadows[quantile])


@kernel
def first_from(table: Records, time: float) -> int:
    """Return the place of the first packet that starts at `time` or later."""
    return int(np.searchsorted(table["start"], time))


@kernel
def row_of(stations: Records, number: int) -> int:
    """Return the place of the station with this number, or -1 if it has left."""
    row = int(np.searchsorted(stations["number"], number))
    return row if row < len(stations) and stations[row].number == number else -1


@kernel
def enter(band: Record, table: Records, count: int, packet: Record, station: Record) -> None:
    """Put a station's packet among the first `count` of the table, which has room for it."""
    packet.x = station.x
    packet.mast = station.mast
    band.longest = max(band.longest, packet.end - packet.start)
    while count and table[count - 1].start > packet.start:
        table[count] = table[count - 1]
        count -= 1
    table[count] = packet


@kernel
def _error(band: Record, packet: Record, ratio: float) -> float:
    """Return the chance that a packet is lost at this ratio of signal to disturbance."""
    place = (10.0 * log10(ratio) + packet.gain - band.least_ratio) / band.ratio_step
    place = min(max(place, 0.0), _POINTS - 1.5)
    point = int(place)
    return float(
        band.errors[point] + (place - point) * (band.errors[point + 1] - band.errors[point])
    )


@kernel
def _fate(band: Record, packet: Record, station: Record, others: Records) -> int:
    """Return what becomes of a packet at a station, with the `others` that overlap it in time."""
    signal = power(band, packet, station)
    sending = False
    for other in others:
        sending |= other.sender == station.number
    if sending and band.slotted:
        return HALF_DUPLEX
    if signal < band.sensing:
        return WEAK
    if sending:
        return BUSY
    interference = 0.0
    for other in others:
        shared = min(other.first + other.width, packet.first + packet.width)
        shared -= max(other.first, packet.first)
        if shared > 0:
            strength = power(band, other, station)
            came_first = (other.start, abs(other.x - station.x)) < (
                packet.start,
                abs(packet.x - station.x),
            )
            if came_first and strength >= band.sensing and not band.slotted:
                return BUSY
            interference += strength * shared / other.width
    draw = uniform(band, packet.number, station.number, DECODING)
    if draw < _error(band, packet, signal / packet.noise):
        return NOISE
    if interference and draw < _error(band, packet, signal / (packet.noise + interference)):
        return COLLISION
    return HEARD


@compiled
def fates_of(
    bands: Records, table: Records, stations: Records, packets: Records, ends: Any, rows: Any
) -> Any:
    """Return the fate of each packet at each of its receivers, shape (len(rows),).

    The receivers of packet i are the stations `rows[ends[i - 1] : ends[i]]`.
    """
    band = bands[0]
    fates = np.empty(len(rows), np.uint8)
    others = np.empty(64, table.dtype)
    begin = 0
    for i in range(len(packets)):
        packet = packets[i]
        low = first_from(table, packet.start - band.longest)
        high = first_from(table, packet.end - 1e-9)
        if high - low > len(others):
            others = np.empty(high - low, table.dtype)
        count = 0
        for other in table[low:high]:
            if other.end > packet.start + 1e-9 and other.number != packet.number:
                others[count] = other
                count += abs(other.x - packet.x) < 2 * CELLS
        for k in range(begin, ends[i]):
            fates[k] = _fate(band, packet, stations[rows[k]], others[:count])
        begin = ends[i]
    return fates


@compiled
def account(
    bands: Records, table: Records, stations: Records, order: Any, since: float, until: float
) -> None:
    """Add the packets that start in a time to what each station has sent and sensed.

    `order` holds the stations' places, sorted by x.
    """
    band = bands[0]
    for packet in table[first_from(table, since) : first_from(table, until)]:
        low = 0
        high = len(order)
        while low < high:
            middle = (low + high) // 2
            if stations[order[middle]].x < packet.x - _BUSY_WITHIN:
                low = middle + 1
            else:
                high = middle
        for row in order[low:]:
            station = stations[row]
            if station.x > packet.x + _BUSY_WITHIN:
                break
            missed = not band.slotted and packet.start < station.busy_until[0]
            if station.number == packet.sender:
                station.sent += (packet.end - packet.start) * packet.width / band.subchannels
            elif power(band, packet, station) >= band.sensing * (_ENERGY_ALONE if missed else 1.0):
                for sub in range(packet.first, packet.first + packet.width):
                    new = packet.end - max(packet.start, station.busy_until[sub])
                    if new > 0.0:
                        station.busy += new / band.subchannels
                        station.busy_until[sub] = packet.end
