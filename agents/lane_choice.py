"""Which lane a CAV wishes for, from its map and its own sensing.

The route comes first: a CAV asks to leave a lane well before the route stops going on from it.
Otherwise it weighs each lane by the speed that it could keep there for the next T seconds,

    prospect = min(desired speed, min over vehicles ahead of u + (gap - time gap * u) / T)

for a vehicle of speed u at a bumper gap. It overtakes for a clear gain, returns to the right when
that costs nothing, and leaves the lane into which others must merge. It asks for such an optional
change only where a gap already is, so nobody is slowed to make one. The planner has the last word.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf

from agents.perception import Sensed
from v2x_sim.model.arrays import SPEED, Array, X, Y
from v2x_sim.model.vehicle import Vehicle

LEFT, RIGHT = 1, -1

_NOTICE, _NOTICE_PER_CHANGE = 250.0, 250.0  # m before a lane's end at which the wish arises
_OUTLOOK = 12.0  # s, the T above
_OVERTAKING_GAIN = 2.0  # m/s
_RETURNING_LOSS = 0.2  # m/s
_COURTESY = 3.0  # m/s that a CAV gives up to leave a lane to merging traffic
_SLOWEST_CHANGE = 8.0  # m/s: in a queue, hopping lanes gains nothing
_GAP_SHARE = 0.8  # of the time gap must be free ahead and behind
_GENTLE_BRAKING = 1.0  # m/s^2 that an optional change may ask of anyone
_STANDING_GAP = 2.5  # m


@dataclass(frozen=True)
class LaneAhead:
    """What the map says of one lane."""

    y: float  # m, its centre
    lasts: float = inf  # the x up to which the route can be followed in it, m
    changes: int = 0  # lane changes needed by then: positive to the left, negative to the right
    merged_into: bool = False  # the lane beside it ends soon

    def must_leave(self, x: float) -> bool:
        """Whether it is time to get out of it."""
        return self.lasts - x < _NOTICE + _NOTICE_PER_CHANGE * abs(self.changes)


def choose_side(
    vehicle: Vehicle, state: Array, others: Sensed, own: LaneAhead, sides: Mapping[int, LaneAhead]
) -> int:
    """Return LEFT, RIGHT or 0. `sides` holds the lanes that may be entered here."""
    if own.must_leave(state[X]):
        return (own.changes > 0) - (own.changes < 0)
    if state[SPEED] < _SLOWEST_CHANGE:
        return 0

    def worth(lane: LaneAhead) -> float:
        return _prospect(vehicle, state, others, lane.y) - _COURTESY * lane.merged_into

    staying, stay_for = worth(own), _OUTLOOK * state[SPEED]
    for side, needed in ((LEFT, _OVERTAKING_GAIN), (RIGHT, -_RETURNING_LOSS)):
        lane = sides.get(side)
        if lane is None or lane.must_leave(state[X] + stay_for):
            continue
        if side == RIGHT and staying < vehicle.desired_speed - _OVERTAKING_GAIN:
            needed = _OVERTAKING_GAIN  # in dense traffic the lanes are equals
        if worth(lane) - staying > needed and _has_gap(vehicle, state, others, lane.y):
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


def _has_gap(vehicle: Vehicle, state: Array, others: Sensed, y: float) -> bool:
    for ahead, gap, speed in _in_lane(vehicle, state, others, y):
        follower, leader = (state[SPEED], speed) if ahead > 0 else (speed, state[SPEED])
        slowing = max(follower - leader, 0.0) ** 2 / (2 * _GENTLE_BRAKING)
        if gap < _STANDING_GAP + _GAP_SHARE * vehicle.time_gap * follower + slowing:
            return False
    return True
