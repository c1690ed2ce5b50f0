"""How a packet gets on the air on 802.11p: through its gate, and by carrier sensing. Compiled.

A station sends once the channel has been silent for `_AIFS`. If it finds the channel busy, it also
counts down a random number of silent slots. Two stations collide if they cannot sense each other,
or if they end in the same slot.
"""

from math import nan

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

SLOT = 13e-6  # s
SIFS = 32e-6  # s between a packet and its acknowledgement
SHORTEST_WAIT = 0.025  # s for which a packet shuts the gate
LONGEST_WAIT = 1.0  # s
ACKNOWLEDGEMENT = -1  # as a packet's `retries`: it goes out at once
_AIFS = SIFS + 2 * SLOT
_LEAST_SLOTS = 16  # of the backoff. They double with each retry.
_MOST_SLOTS = 1024


@compiled
def contend(bands: Records, table: Records, count: int, stations: Records, packets: Records) -> int:
    """Give each packet its start and end, and add it to the table. Return the table's new count."""
    band = bands[0]
    for packet in packets:
        row = row_of(stations, packet.sender)
        seconds = packet.end
        packet.end = nan
        if row < 0:
            continue
        station = stations[row]
        wait = seconds / station.duty if band.controlled else 0.0
        if packet.retries == 0:
            if station.opens_at > packet.start + packet.patience:
                continue
            ready = max(packet.start, station.opens_at)
            packet.start = _first_chance(band, table[:count], station, packet, ready, seconds)
            wait = min(max(wait, SHORTEST_WAIT), LONGEST_WAIT) if band.controlled else 0.0
            station.opens_at = packet.start + seconds + wait
        else:  # it is behind the gate already, and the next packet pays for its air time
            if packet.retries != ACKNOWLEDGEMENT:
                ready = packet.start
                packet.start = _first_chance(band, table[:count], station, packet, ready, seconds)
            station.opens_at = max(station.opens_at + wait, packet.start + seconds)
        packet.end = packet.start + seconds
        enter(band, table, count, packet, station)
        count += 1
    return count


@kernel
def _first_chance(
    band: Record, table: Records, station: Record, packet: Record, ready: float, seconds: float
) -> float:
    """Return when a packet starts, s.

    Packets that are scheduled keep their place. One that should have waited for this packet trades
    places with it, so this one is left with the slots by which they differ.
    """
    window = min(_LEAST_SLOTS << packet.retries, _MOST_SLOTS)
    backoff = int(window * uniform(band, packet.number, 0, ACCESS))
    backing_off = packet.retries > 0
    silent_from = ready
    start = ready + _AIFS + (SLOT * backoff if backing_off else 0.0)
    for other in table[first_from(table, ready - band.longest) :]:
        if other.start >= start + seconds:
            break
        own = other.sender == station.number
        if other.end <= silent_from or not (own or power(band, other, station) >= band.sensing):
            continue
        if abs(other.start - start) < SLOT / 2 and not own:
            continue
        if backing_off and other.start > silent_from + _AIFS - SLOT / 2:
            backoff = int(abs(other.start - start) / SLOT + 0.5) % window
        backing_off = True
        silent_from = other.end
        start = silent_from + _AIFS + SLOT * backoff
    return start
