"""Which lane a CAV wishes for, from its map and its own sensing.

The route comes first: a CAV asks to leave a lane well before the route stops going on from it.
Otherwise it weighs each lane by the speed that it could keep there for the next T seconds,

    prospect = min(desired speed, min over vehicles ahead of u + (gap - time gap * u) / T)

for a vehicle of speed u at a bumper gap. It overtakes for a clear gain, returns to the right when
that costs nothing, and leaves the lane into which others must merge. It asks for such an optional
change only where a gap already is, so nobody is slowed to make one. The planner has the last word.

Beside a lane that ends it also counts vehicles. If its own lane is about to hold clearly more than
the next one, it moves over into a shorter gap, before the merges slow its lane down.
"""

from collections.abc import Mapping

from v2x_sim.agents.cav.perception import Sensed
from v2x_sim.model.arrays import SPEED, Array, X, Y
from v2x_sim.model.road import Lane
from v2x_sim.model.vehicle import Vehicle

LEFT, RIGHT = 1, -1

_NOTICE, _NOTICE_PER_CHANGE = 250.0, 250.0  # m before a lane's end at which the wish arises
_OUTLOOK = 12.0  # s, the T above
_OVERTAKING_GAIN = 2.0  # m/s
_RETURNING_LOSS = 0.2  # m/s
_COURTESY = 3.0  # m/s that a CAV gives up to leave a lane to merging traffic
_SLOWEST_CHANGE = 8.0  # m/s: in a queue, hopping lanes gains nothing
# The share of the time gap that must be free ahead and behind, and the braking that may be asked of
# anyone, m/s^2: for a change of its own liking, and for one that relieves a crowded lane.
_EASY_GAP, _SHORT_GAP = (0.8, 1.0), (0.4, 1.5)
_NEAR, _CROWDED_BY = 100.0, 2  # m ahead and behind, and vehicles
_HOLDS_UP = 2.0  # m/s above its desired speed, from which it does not pull out ahead of a follower
_STANDING_GAP = 2.5  # m


def must_leave(lane: Lane, x: float) -> bool:
    """Return whether, at x (m), it is time to get out of a lane."""
    return bool(lane.end - x < _NOTICE + _NOTICE_PER_CHANGE * abs(lane.changes))


def choose_side(
    vehicle: Vehicle, state: Array, others: Sensed, own: Lane, sides: Mapping[int, Lane]
) -> int:
    """Return LEFT, RIGHT or 0. `sides` holds the lanes that may be entered here."""
    if must_leave(own, state[X]):
        return (own.changes > 0) - (own.changes < 0)
    if state[SPEED] < _SLOWEST_CHANGE:
        return 0

    def worth(lane: Lane) -> float:
        return _prospect(vehicle, state, others, lane.y) - _COURTESY * lane.merged_into

    staying, stay_for = worth(own), _OUTLOOK * state[SPEED]
    for side, needed in ((LEFT, _OVERTAKING_GAIN), (RIGHT, -_RETURNING_LOSS)):
        lane = sides.get(side)
        if lane is None or must_leave(lane, state[X] + stay_for):
            continue
        if side == LEFT and _would_hold_up(vehicle, state, others, lane.y):
            continue
        if side == RIGHT and staying < vehicle.desired_speed - _OVERTAKING_GAIN:
            needed = _OVERTAKING_GAIN  # in dense traffic the lanes are equals
        relieves = _relieves(vehicle, state, others, own, lane)
        wanted = relieves or worth(lane) - staying > needed
        if wanted and _has_gap(
            vehicle, state, others, lane.y, _SHORT_GAP if relieves else _EASY_GAP
        ):
            return side
    return 0


def _in_lane(vehicle: Vehicle, state: Array, others: Sensed, y: float) -> list[tuple[float, ...]]:
    """Return how far ahead each vehicle in a lane is, its bumper gap, and its speed."""
    found: list[tuple[float, ...]] = []
    for other, seen in others:
        if 2 * abs(seen[Y] - y) < vehicle.lane_width + other.width:
            ahead = seen[X] - state[X]
            found.append((ahead, abs(ahead) - (vehicle.length + other.length) / 2, seen[SPEED]))
    return found


def _prospect(vehicle: Vehicle, state: Array, others: Sensed, y: float) -> float:
    speeds = [
        speed + max(gap - vehicle.time_gap * speed, 0.0) / _OUTLOOK
        for ahead, gap, speed in _in_lane(vehicle, state, others, y)
        if ahead > 0
    ]
    return min([vehicle.desired_speed, *speeds])


def _relieves(vehicle: Vehicle, state: Array, others: Sensed, own: Lane, lane: Lane) -> bool:
    """Return whether moving to `lane` evens out the load, once the lane on the other side ends."""
    if not own.merged_into or lane.merged_into:
        return False
    ending, mine, theirs = (
        sum(abs(ahead) < _NEAR for ahead, _, _ in _in_lane(vehicle, state, others, y))
        for y in (2 * own.y - lane.y, own.y, lane.y)
    )
    return ending + mine - theirs >= _CROWDED_BY


def _would_hold_up(vehicle: Vehicle, state: Array, others: Sensed, y: float) -> bool:
    return any(
        -_NEAR < ahead < 0 and speed > vehicle.desired_speed + _HOLDS_UP
        for ahead, _, speed in _in_lane(vehicle, state, others, y)
    )


def _has_gap(
    vehicle: Vehicle, state: Array, others: Sensed, y: float, kind: tuple[float, float]
) -> bool:
    share, braking = kind
    for ahead, gap, speed in _in_lane(vehicle, state, others, y):
        follower, leader = (state[SPEED], speed) if ahead > 0 else (speed, state[SPEED])
        slowing = max(follower - leader, 0.0) ** 2 / (2 * braking)
        if gap < _STANDING_GAP + share * vehicle.time_gap * follower + slowing:
            return False
    return True
