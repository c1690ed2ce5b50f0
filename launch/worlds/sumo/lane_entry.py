"""Whether a gap in the next lane is safe for a CAV to enter now.

SUMO's drivers meet a lane change as it begins, and a jump is over in that step. So the gap must be
safe at once, and not only where a plan expects it to be. Take a follower at speed v that can brake
at b after a reaction time T, and a leader at u that can brake at B. The gap g between them, beyond
the follower's `minGap`, must allow both for the leader's full braking and for a gentle approach:

    g >= v T + v^2 / (2 b) - u^2 / (2 max(b, B))
    g >= w T + w^2 / (2 * 3 m/s^2),   w = max(v - u, 0)
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from v2x_sim.launch.worlds.sumo.road_users import RoadUser
from v2x_sim.model.arrays import SPEED, X, Y

_GENTLE = 3.0  # m/s^2
_SPARE = 0.1  # s added to each follower's action step
_UNNOTICED = 1.0  # s for which a follower in the sublane model does not yet have the CAV ahead
_DRIFTING = 0.1  # m/s across, from which someone is taken to be changing lane
_BESIDE = 0.6  # m between two bodies' sides, within which a CAV moves no nearer
_ABREAST = 2.5  # m between their bumpers, within which they are side by side
_ONCOMING_SIGHT = 500.0  # m
_RIGHT = 1  # the bits of the mode of SUMO's `getNeighbors`
_LEADERS = 2


class _Mover(NamedTuple):
    """What the formulas need of one vehicle."""

    speed: float  # m/s
    braking: float  # m/s^2 at most
    reaction: float  # s


def may_enter(
    api: Any, user: RoadUser, side: int, others: Iterable[RoadUser], sublane: bool
) -> bool:
    """Return whether a CAV may begin to change lane.

    Args:
        api: libsumo.
        user: The CAV.
        side: +1 for the lane of the next higher number, and -1 for that of the next lower.
        others: Everyone on the map.
        sublane: Whether SUMO runs its sublane model.
    """
    ask = api.vehicle
    me = _mover(ask, user.sumo_id)
    direction = _RIGHT if side < 0 else 0
    for other, gap in ask.getNeighbors(user.sumo_id, direction):
        follower = _mover(ask, other)
        closed = _UNNOTICED * max(follower.speed - me.speed, 0.0) if sublane else 0.0
        if not _is_safe(gap - closed, follower, me):
            return False
    leaders = [*ask.getNeighbors(user.sumo_id, direction | _LEADERS)]
    leaders += _could_enter_first(ask, user, side, others)
    return all(_is_safe(gap, me, _mover(ask, other)) for other, gap in leaders)


def is_hemmed_in(user: RoadUser, side: int, distance: float, others: Iterable[RoadUser]) -> bool:
    """Return whether a move of `distance` metres to a `side`, +1 or -1, ends close beside someone.

    The sublane model keeps no lane free for a change under way: others may drift into the gap, or
    be inserted there.
    """
    vehicle = user.vehicle
    for other in others:
        across = side * (other.state[Y] - user.state[Y])
        sides_apart = across - (vehicle.width + other.vehicle.width) / 2
        if not -_BESIDE / 4 < sides_apart < distance + _BESIDE:
            continue
        ahead = other.state[X] - user.state[X]
        closing = max((user.state[SPEED] - other.state[SPEED]) * (1 if ahead > 0 else -1), 0.0)
        bumpers_apart = abs(ahead) - (vehicle.length + other.vehicle.length) / 2
        if bumpers_apart < _ABREAST + closing**2 / (2 * vehicle.max_braking):
            return True
    return False


def _could_enter_first(
    ask: Any, user: RoadUser, side: int, others: Iterable[RoadUser]
) -> Iterator[tuple[str, float]]:
    """Yield each who is ahead in the lane beyond, or oncoming, with the gap that it would leave.

    SUMO changes lanes from the front backward. So one who is ahead may jump into the same lane in
    the same step, without having seen the CAV there. If that one is abreast, SUMO itself holds
    the CAV back, unless the other is already on its way.
    """
    vehicle = user.vehicle
    min_gap = ask.getMinGap(user.sumo_id)
    for other in others:
        lanes_over = side * (other.state[Y] - user.state[Y]) / vehicle.lane_width
        if not 0.5 < lanes_over < 2.5:
            continue
        ahead = other.state[X] - user.state[X]
        gap = abs(ahead) - (vehicle.length + other.vehicle.length) / 2 - min_gap
        if other.oncoming:
            if 0 < ahead < _ONCOMING_SIGHT:
                yield other.sumo_id, -1.0
        elif lanes_over > 1.5:
            coming = side * other.sliding < -_DRIFTING
            if (ahead > 0 and gap > 0) or (coming and gap <= 0):
                yield other.sumo_id, gap


def _mover(ask: Any, sumo_id: str) -> _Mover:
    braking = max(ask.getEmergencyDecel(sumo_id), ask.getDecel(sumo_id))
    return _Mover(ask.getSpeed(sumo_id), braking, ask.getActionStepLength(sumo_id) + _SPARE)


def _is_safe(gap: float, follower: _Mover, leader: _Mover) -> bool:
    """Return whether the gap, m, meets both of the module's conditions."""
    own_way = follower.speed * follower.reaction + follower.speed**2 / (2 * follower.braking)
    leaders_way = leader.speed**2 / (2 * max(follower.braking, leader.braking))
    closing = max(follower.speed - leader.speed, 0.0)
    approach = closing * follower.reaction + closing**2 / (2 * _GENTLE)
    return gap >= max(own_way - leaders_way, approach)
