"""A CAV's own check at every step, which trusts no prediction and no message (docs/safety.md).

Along the road it has two layers. The *limit* keeps the CAV able to stop behind everyone who is in
line ahead, whatever they do next. The *advice* is the gentlest constant braking that will keep it
so if they, and those who are drifting into its lane, carry on as they are.
"""

from collections.abc import Iterable
from math import inf
from typing import NamedTuple

from v2x_sim.agents.cav.cut_ins import time_to_cut_in
from v2x_sim.agents.cav.perception import Neighbour
from v2x_sim.model.arrays import SPEED, Array, X, Y
from v2x_sim.model.following import CRAWLING, STANDSTILL_GAP, acceleration_to_stay_safe, safe_speed
from v2x_sim.model.vehicle import Vehicle

SAFETY_CHECK = "safety check"  # the action of a fallback in which the filter overruled a command

_ENTERING, _ENTRY_TAKES, _ENTRY_GAP = 0.2, 3.0, 0.3  # m/s across, s, and s of room along the road
_FAR_LANE = 2.25  # lanes across: one who is further off is only making for the lane beyond the next
_ENTRY_SPARE, _ENTRY_BRAKING = 0.06, 3.0  # s to have in hand on entering a lane, and m/s^2 for that
_IN_LINE, _BODY_ROOM = 0.85, 0.1  # of the zone's width, and at least the bodies plus this, m
_LEAVING = 3.5  # m/s^2 of braking for an obstacle, from which a lane changer is advised of it
_LASTS, _LASTS_LONGER = 1.0, 4.0  # s for which braking will go on, and more for each s so far
_SHARED_ROOM = 1.2  # m of the advice's room in hand that a least gap may provide
_REACTS_IN = 1.0  # s until an oncoming driver brakes
_STANDING = 0.3  # m/s below which the advice leaves the last centimetres to the limit


class Bound(NamedTuple):
    """The highest acceleration that someone allows, m/s^2."""

    acceleration: float = inf
    who: str = ""


def in_line_within(me: Vehicle, other: Neighbour) -> float:
    """Return the distance across below which the two are in line, m."""
    return max(_IN_LINE * other.wide, (me.width + other.vehicle.width) / 2 + _BODY_ROOM)


def check_ahead(
    me: Vehicle,
    speed: float,
    neighbours: Iterable[Neighbour],
    error: float,
    trusting: bool = False,
    least_gap: float = 0.0,
    entering: float = 0.0,
    in_sumo: bool = False,
) -> tuple[Bound, Bound]:
    """Return the limit and the advice. `error` is how far a sensed value may be off, m and m/s.

    If it is `trusting`, only humans who cut in get advice. The limit keeps the zone, and also
    `least_gap` metres between its bumper and a vehicle's. `entering` is how far to the left
    the lane lies into which it has turned, m. It is advised to meet the limit there in time.

    The limit's formula moves a vehicle by its speed at a step's start. `in_sumo`, it moves by that
    at the end (Euler) or by their mean (ballistic). Then x - f v dt, with f = 1 or 1/2, moves as
    the formula has it, so the gap between those points counts, under the less favourable f.
    """
    limit, advice, b = Bound(), Bound(), float(me.max_braking)

    def allowed(other: Neighbour, gap: float) -> float:
        slowest, leader_b = max(other.speed - error, 0.0), max(other.vehicle.max_braking, b)
        if in_sumo:
            gap += me.dt * min(speed - slowest, (speed - slowest) / 2)
        return (safe_speed(gap - error, speed, slowest, b, float(leader_b), me.dt) - speed) / me.dt

    for other in neighbours:
        if other.ahead <= 0.0:
            continue
        coming = other.oncoming * (_REACTS_IN + other.oncoming / (2 * other.vehicle.max_braking))
        ahead = other.ahead - coming  # m to where one who is oncoming could stop
        gap, aside = ahead - other.long, abs(other.left) - in_line_within(me, other)
        beyond_least = ahead - (me.length + other.vehicle.length) / 2
        beyond_least -= least_gap * (other.vehicle.kind != "obstacle")
        leader_b, start = float(max(other.vehicle.max_braking, b)), 0.0
        if entering and aside >= error and 2 * abs(other.left - entering) < me.lane_width:
            early = max(
                allowed(other, min(gap, beyond_least) - _ENTRY_SPARE * speed), -_ENTRY_BRAKING
            )
            advice = min(advice, Bound(early, other.vehicle.id))
        if aside < error:
            limit = min(limit, Bound(allowed(other, min(gap, beyond_least)), other.vehicle.id))
        elif (start := time_to_cut_in(me, speed, other)) == inf:
            continue
        if speed > _STANDING and not (trusting and (not start or other.vehicle.kind != "hv")):
            motion = min(gap, beyond_least + _SHARED_ROOM), speed, other.speed, other.acceleration
            lasts = _LASTS + _LASTS_LONGER * other.braked_for
            needed = acceleration_to_stay_safe(*motion, b, leader_b, start, lasts)
            if other.speed < CRAWLING and me.changes_lane and needed > -_LEAVING:
                continue  # it means to be in another lane by then, and needs its speed to get there
            advice = min(advice, Bound(needed, other.vehicle.id))
    return limit, advice


def rival(me: Vehicle, speed: float, side: float, neighbours: Iterable[Neighbour]) -> str | None:
    """Return who is moving into the next lane from its far side, too near for both to enter.

    `side` is 1 for the lane to the left, and -1 for that to the right.
    """
    for other in neighbours:
        beyond = 1.0 < side * other.left / me.lane_width < _FAR_LANE
        if beyond and side * other.drift < -_ENTERING:
            later = other.ahead + (other.speed - speed) * _ENTRY_TAKES
            room = other.long + STANDSTILL_GAP + _ENTRY_GAP * speed
            if other.ahead * later <= 0 or min(abs(other.ahead), abs(later)) < room:
                return other.vehicle.id
    return None


def threat(me: Vehicle, path: Array, neighbours: Iterable[Neighbour]) -> str | None:
    """Return into whose way a path would take it, among those with whom it is not in line yet.

    `path` holds its states from now on. The others carry on, across the road for a second.
    """
    sideways = path[:, Y] - path[0, Y]
    if abs(sideways).max() < _BODY_ROOM:
        return None
    points = (path[2::2, [X, Y, SPEED]] - [path[0, X], path[0, Y], 0.0]).tolist()
    for other in neighbours:
        within = in_line_within(me, other)
        if abs(other.left) < within:
            continue
        for n, (x, y, speed) in enumerate(points, 1):
            t = 2 * n * me.dt
            if y * other.left <= 0 or abs(other.left + other.drift * min(t, 1.0) - y) >= within:
                continue
            lead = other.ahead + other.speed * t - x
            closing = max((speed - other.speed) * (1.0 if lead > 0 else -1.0), 0.0)
            if abs(lead) < other.long + closing * closing / me.max_braking:
                return other.vehicle.id
    return None
