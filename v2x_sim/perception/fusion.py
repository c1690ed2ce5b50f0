"""Fusing what a node senses and what others report into one list of tracks. Compiled.

A report joins the nearest track within a gate, by position and speed alone. Each track holds the
newest state that was measured, and moves on at that velocity. Reports of the same instant are
averaged, and the node's own sensors overrule all others.

Every sender has its own error of position along the road. So each message is first shifted to where
most of its objects meet tracks that others have measured, and that shift is kept for the next.
"""

from math import cos, inf, sin
from typing import Any

import numpy as np

from v2x_sim.compiling import compiled, kernel
from v2x_sim.model.arrays import Array

# The columns of a report. A track has these and the rest.
TIME, X, Y, SPEED, HEADING, LENGTH, WIDTH, STANDING = range(8)
REPORT = 8
NUMBER = 8  # of the track, which is never used again
STATION = 9  # the number of the station that says that it is this vehicle, or `NOBODY`
SOURCE = 10  # the station that measured it last, or `OWN`
ROW = 11  # its place among the node's own detections of this step, or `NOBODY`
_REPORTS = 12  # of its newest instant
TRACK = 13
NOBODY = -1
OWN = -2

LIFETIME = 2.2  # s without a report, which is two awareness messages at their lowest rate
_GATE_ALONG = 3.0  # m
_GATE_ACROSS = 1.6  # m
_GATE_SPEED = 3.0  # m/s
_MANOEUVRE = 3.0  # m/s^2, by which the gate grows with the time between track and report
_DRIFTS_FOR = 0.5  # s for which a sideways motion is carried on
_SAME_BODY = 0.7  # of the distance at which two bodies touch, within which they are one
_WELL_INSIDE = 3.0  # m from the end of what its own sensors see
_OWN_WEIGHT = 3.0
_KEPT_SHIFT = 0.998  # at each message, so that senders who only see each other agree on a mean of 0


@compiled
def fuse(
    tracks: Array,
    first_number: int,
    now: float,
    own: Array,
    sight: Array,
    reports: Array,
    messages: Any,
    shifts: Array,
    error: float,
) -> tuple[Array, Array, int]:
    """Return the new tracks, their states at `now`, shape (n, 4), and the next free number.

    Args:
        tracks: Those of the last call, shape (n, TRACK).
        first_number: For the first new track.
        now: The time of the node's own detections, s.
        own: Those, with a CAV itself among them, shape (n, REPORT).
        sight: Where its own sensors see everything.
        reports: The objects of all new messages, shape (n, REPORT).
        messages: Each one's station, number of objects, and whether the first is the sender itself.
        shifts: By station, what is added to its x, m, or NaN if that is not known. It is updated.
        error: The standard deviation of a station's error of position, m.
    """
    table = np.empty((len(tracks) + len(own) + len(reports), TRACK))
    count = len(tracks)
    for i in range(count):
        for column in range(TRACK):
            table[i, column] = tracks[i, column]
        table[i, ROW] = NOBODY
    taken = np.empty(len(table), np.bool_)
    pairs = np.empty((8 * len(reports), 3))
    count = _take(table, count, own, 0.0, OWN, False, taken)
    begin = 0
    for m in range(len(messages)):
        station = messages[m, 0]
        objects = reports[begin : begin + messages[m, 1]]
        begin += len(objects)
        if error:
            shifts[station] = _shift(table[:count], objects, station, shifts[station], error, pairs)
        shift = shifts[station] if abs(shifts[station]) < inf else 0.0
        count = _take(table, count, objects, shift, station, messages[m, 2] > 0, taken)

    states = np.empty((count, 4))
    for i in range(count):
        states[i, 0], states[i, 1] = _position(table[i], now)
        states[i, 2] = table[i, SPEED]
        states[i, 3] = table[i, HEADING] if now - table[i, TIME] < _DRIFTS_FOR else 0.0
        if states[i, 3] == 0.0 and cos(table[i, HEADING]) < 0.0:
            states[i, 3] = np.pi
    _weed(table[:count], states, now, sight)
    kept = 0
    for i in range(count):
        if table[i, TIME] > -inf:
            if table[i, NUMBER] == NOBODY:
                table[i, NUMBER] = first_number
                first_number += 1
            for column in range(TRACK):
                table[kept, column] = table[i, column]
            for column in range(4):
                states[kept, column] = states[i, column]
            kept += 1
    return table[:kept], states[:kept], first_number


@kernel
def _position(track: Array, time: float) -> tuple[float, float]:
    """Return where a track is expected at a time, m."""
    elapsed = time - track[TIME]
    x = track[X] + track[SPEED] * cos(track[HEADING]) * elapsed
    return x, track[Y] + track[SPEED] * sin(track[HEADING]) * min(elapsed, _DRIFTS_FOR)


@kernel
def _distance(track: Array, report: Array, shift: float) -> float:
    """Return the squared distance of a report from a track, which is 1 on the gate."""
    elapsed = abs(report[TIME] - track[TIME])
    along = _GATE_ALONG + _MANOEUVRE * elapsed**2 / 2
    if not abs(report[X] + shift - track[X]) < along + track[SPEED] * elapsed:
        return inf
    x, y = _position(track, report[TIME])
    distance: float = (
        ((report[X] + shift - x) / along) ** 2
        + ((report[Y] - y) / _GATE_ACROSS) ** 2
        + ((report[SPEED] - track[SPEED]) / (_GATE_SPEED + _MANOEUVRE * elapsed)) ** 2
    )
    return distance


@kernel
def _take(
    table: Array, count: int, objects: Array, shift: float, source: int, named: bool, taken: Any
) -> int:
    """Add one message's objects to the first `count` tracks, and return the new count."""
    known = count
    taken[:known] = False
    for row in range(len(objects)):
        report = objects[row]
        is_sender = named and row == 0
        best = NOBODY
        least = 1.0
        before = NOBODY  # the track that the sender was
        for i in range(known):
            if is_sender and table[i, STATION] == source:
                before = i
            distance = inf if taken[i] else _distance(table[i], report, shift)
            if distance < least:
                best = i
                least = distance
        if before != NOBODY and best != before:
            table[before, STATION] = NOBODY
            if table[before, SOURCE] == source:  # only its own word put it there
                table[before, TIME] = -inf
        if best == NOBODY:
            best = count
            count += 1
            table[best, :] = NOBODY
            table[best, TIME] = -inf
        taken[best] = True
        track = table[best]
        if is_sender:
            track[STATION] = source
        if source == OWN:
            track[ROW] = row
        elif track[ROW] != NOBODY or report[TIME] < track[TIME]:
            continue
        is_same_instant = source != OWN and report[TIME] == track[TIME]
        track[_REPORTS] = track[_REPORTS] + 1 if is_same_instant else 1
        for column in range(REPORT):
            value = report[column] + (shift if column == X else 0.0)
            if is_same_instant and X <= column <= SPEED:
                value = track[column] + (value - track[column]) / track[_REPORTS]
            track[column] = value
        track[SOURCE] = source
    return count


@kernel
def _shift(
    tracks: Array, objects: Array, station: int, last: float, error: float, pairs: Array
) -> float:
    """Return the shift along the road that brings most of a message's objects on to tracks, m."""
    is_known = abs(last) < inf
    expected = last if is_known else 0.0
    spread = 0.5 * error + 0.5 if is_known else 1.5 * error + 0.5
    count = 0
    for report in objects:
        for track in tracks:
            if track[SOURCE] != station and count < len(pairs) and track[TIME] > -inf:
                offset = _position(track, report[TIME])[0] - report[X]
                if abs(offset) < 6.0 * error + 1.0 and _distance(track, report, offset) < 0.5:
                    weight = _OWN_WEIGHT if track[ROW] != NOBODY else 1.0
                    pairs[count, 0] = offset
                    pairs[count, 1] = weight / (1.0 + 10.0 * (report[TIME] - track[TIME]) ** 2)
                    count += 1
    best = last
    most = 0.0
    for i in range(count):
        support = 0.0
        total = 0.0
        for k in range(count):
            if abs(pairs[k, 0] - pairs[i, 0]) < 0.7:
                support += pairs[k, 1]
                total += pairs[k, 1] * pairs[k, 0]
        score = support - 0.1 * ((pairs[i, 0] - expected) / spread) ** 2
        if score > most:
            most = score
            best = total / support
    return _KEPT_SHIFT * best


@kernel
def _weed(tracks: Array, states: Array, now: float, sight: Array) -> None:
    """Strike out the tracks that are too old, that are another's double, or that are not there."""
    for i in range(len(tracks)):
        track = tracks[i]
        if track[ROW] != NOBODY:
            continue
        is_gone = now - track[TIME] > LIFETIME
        for area in sight:
            is_inside = area[0] + _WELL_INSIDE < states[i, 0] < area[1] - _WELL_INSIDE
            is_gone |= (
                is_inside and area[2] <= states[i, 1] <= area[3] and _is_central(area, states[i, 1])
            )
        for k in range(len(tracks)):
            other = tracks[k]
            if (
                k == i
                or other[TIME] == -inf
                or (other[ROW] == NOBODY and other[TIME] < track[TIME])
            ):
                continue
            along = abs(states[i, 0] - states[k, 0]) / (track[LENGTH] + other[LENGTH])
            across = abs(states[i, 1] - states[k, 1]) / (track[WIDTH] + other[WIDTH])
            if 2 * max(along, across) < _SAME_BODY:
                is_gone = True
                if other[STATION] == NOBODY:
                    other[STATION] = track[STATION]
                if other[NUMBER] == NOBODY:
                    other[NUMBER] = track[NUMBER]
                break
        if is_gone:
            track[TIME] = -inf


@kernel
def _is_central(area: Array, y: float) -> bool:
    """Return whether a vehicle at y covers the middle of a strip, which is what is seen."""
    return bool(area[3] == inf or abs(y - (area[2] + area[3]) / 2) < 0.8)
