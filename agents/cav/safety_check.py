"""A CAV's safety filter, which trusts no prediction and no message (docs/safety.md).

Along the road it has two layers. The *limit* keeps the CAV able to stop behind everyone who is in
line ahead, whatever they do next. *Early braking* is the gentlest constant braking that will keep
it so if they, and those who are drifting into its lane, carry on as they are.
"""

from collections.abc import Iterable
from math import inf
from typing import NamedTuple

from v2x_sim.agents.cav.cut_ins import Body, time_to_cut_in
from v2x_sim.agents.cav.perception import Neighbour, Perception, Rows
from v2x_sim.compiling import compiled, kernel
from v2x_sim.model import safety_zone
from v2x_sim.model.arrays import SPEED, Array, X, Y
from v2x_sim.model.following import CRAWLING, acceleration_to_stay_safe, safe_speed
from v2x_sim.model.vehicle import Vehicle

SAFETY_CHECK = "safety check"  # the action of a fallback in which the filter overruled a command

_STRAIGHT = 0.1  # m across: a path that moves no further keeps its line
_LEAVING = 3.5  # m/s^2 of braking for an obstacle, from which a lane changer brakes early for it
_LASTS = 1.0  # s for which a leader's braking will go on
_LASTS_LONGER = 4.0  # s more for each s that it has lasted
_SHARED_ROOM = 1.2  # m of early braking's room in hand that a least gap may provide
_REACTS_IN = 1.0  # s until an oncoming driver brakes
_STANDING = 0.3  # m/s below which early braking leaves the last centimetres to the limit

_in_line_within = kernel(safety_zone.in_line_within)


class Bound(NamedTuple):
    """The highest acceleration that someone allows, m/s^2."""

    acceleration: float = inf
    who: str = ""


def in_line_within(me: Vehicle, other: Neighbour) -> float:
    """Return the distance across below which the two are in line, m."""
    return safety_zone.in_line_within(other.wide, me.width, other.vehicle.width)


def check_ahead(
    me: Vehicle,
    speed: float,
    perception: Perception,
    trusting: bool = False,
    least_gap: float = 0.0,
    in_sumo: bool = False,
    pending: float = 0.0,
) -> tuple[Bound, Bound]:
    """Return the limit and the early braking.

    The limit's formula moves a vehicle by its speed at a step's start. In SUMO it moves by that at
    the end (Euler) or by their mean (ballistic). Then x - f v dt, with f = 1 or 1/2, moves as the
    formula has it, so the gap between those points counts, under the less favourable f.

    Args:
        me: The CAV.
        speed: Its speed, m/s.
        perception: What it has just sensed.
        trusting: Whether it brakes early only for humans who cut in.
        least_gap: What the limit keeps between its bumper and a vehicle's, beside the zone, m.
        in_sumo: Whether SUMO moves the vehicles.
        pending: The speed that the lag of its brakes may still add, m/s: w - v in docs/safety.md.
    """
    settings = perception.error, float(least_gap), in_sumo, trusting, me.changes_lane
    limit, limiting, early, ahead = _check(
        Body.of(me), speed, float(pending), perception.rows, *settings
    )
    vehicles = perception.vehicles
    return (
        Bound(limit, vehicles[limiting].id if limit < inf else ""),
        Bound(early, vehicles[ahead].id if early < inf else ""),
    )


@compiled
def _check(
    me: Body,
    speed: float,
    pending: float,
    rows: Rows,
    error: float,
    least_gap: float,
    in_sumo: bool,
    trusting: bool,
    changes_lane: bool,
) -> tuple[float, int, float, int]:
    """Return the limit and the row that sets it, and the same of the early braking."""
    limit = early = inf
    limiting = ahead_of_it = -1
    b = me.max_braking
    for i in range(len(rows)):
        other = rows[i]
        if other.ahead <= 0.0:
            continue
        coming = other.oncoming * (_REACTS_IN + other.oncoming / (2 * other.max_braking))
        ahead = other.ahead - coming  # m to where one who is oncoming could stop
        gap = ahead - other.long
        beyond_least = ahead - (me.length + other.length) / 2
        beyond_least -= 0.0 if other.obstacle else least_gap
        leader_b = max(other.max_braking, b)
        start = 0.0
        if abs(other.left) - _in_line_within(other.wide, me.width, other.width) < error:
            slowest = max(other.speed - error, 0.0)
            room = min(gap, beyond_least) - error
            if in_sumo:
                room += me.dt * min(speed - slowest, (speed - slowest) / 2)
            highest = safe_speed(room, speed, slowest, b, leader_b, me.dt)
            allowed = (highest - speed - pending) / me.dt
            if allowed < limit:
                limit, limiting = allowed, i
        else:
            start = time_to_cut_in(me, speed, other)
        if start == inf or speed <= _STANDING or (trusting and not (start and other.human)):
            continue
        room = min(gap, beyond_least + _SHARED_ROOM) - pending * max(speed - other.speed, 0.0) / b
        lasts = _LASTS + _LASTS_LONGER * other.braked_for
        needed = acceleration_to_stay_safe(
            room, speed, other.speed, other.acceleration, b, leader_b, start, lasts
        )
        # One that means to be in another lane by then needs its speed to get there.
        is_leaving = other.speed < CRAWLING and changes_lane and needed > -_LEAVING
        if needed < early and not is_leaving:
            early, ahead_of_it = needed, i
    return limit, limiting, early, ahead_of_it


def threat(me: Vehicle, path: Array, neighbours: Iterable[Neighbour]) -> str | None:
    """Return into whose way a path would take it, among those with whom it is not in line yet.

    `path` holds its states from now on. The others carry on, across the road for a second.
    """
    sideways = path[:, Y] - path[0, Y]
    if abs(sideways).max() < _STRAIGHT:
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
