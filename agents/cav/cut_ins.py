"""Someone drifts toward a CAV's lane: whether to stay behind it, or to pass it and make room.

The CAV passes if it would be clear in time even should the drift go on growing. Otherwise it stays
behind, unless braking can no longer do that and passing still might. While it is passing, it moves
to the far edge of its own lane.
"""

from collections.abc import Iterable
from math import atan, hypot, inf, sin

from v2x_sim.agents.cav.perception import Neighbour
from v2x_sim.model.arrays import Array
from v2x_sim.model.vehicle import BODY_PADDING, Vehicle, lane_centre

_DRIFTING = 0.15  # m/s toward the CAV's line: clear of the sensing's noise
_CLOSE = 0.45  # m from its side, within which half that drift counts
_LONGEST = 6.0  # s: a later cut-in is not minded yet
_SWERVING, _FASTEST = 0.5, 1.8  # m/s^2 from which a drift is taken to grow, and up to what, m/s
_SWERVE_LASTS = 1.0  # s
_EDGE_ROOM = 0.2  # m that it keeps from its lane's edge, for its corners
_MAKES_ROOM_WITHIN = 2.0  # s before it would be touched
_STIFFNESS, _DAMPING = 10.0, 6.3  # 1/s^2 and 1/s, of its move across


def time_to_cut_in(me: Vehicle, speed: float, other: Neighbour) -> float:
    """Return when it will be in the CAV's way, s; infinity if it will not, or is passed first."""
    aside, drift, growing = _approach(me, other)
    if not drift or aside / growing > _LONGEST:
        return inf
    closing, length = speed - other.speed, (me.length + other.vehicle.length) / 2
    passed_in = (other.ahead + length) / closing if closing > 0 else inf
    stays_behind = closing * (me.dt + closing / (2 * me.max_braking)) < other.ahead - length
    if passed_in < aside / growing or (
        not stays_behind and passed_in * drift < aside + _leeway(me)
    ):
        return inf
    return aside / growing


def make_room(
    me: Vehicle, state: Array, neighbours: Iterable[Neighbour]
) -> tuple[float, str] | None:
    """Return the steering toward its lane's far edge, and for whom, if a human drifts in beside."""
    _, y, speed, heading = state.tolist()
    for other in neighbours:
        if other.vehicle.kind != "hv" or abs(other.left) < me.width / 2 or speed < 1.0:
            continue
        aside, drift, growing = _approach(me, other)
        if not drift or aside > _MAKES_ROOM_WITHIN * growing:
            continue
        closing, length = max(speed - other.speed, 0.0), (me.length + other.vehicle.length) / 2
        beside = -length < other.ahead < length + closing * closing / (2 * me.max_braking)
        if beside and other.ahead - closing * aside / growing > -3 * length:
            edge = lane_centre(me, y) + (_leeway(me) if other.left < 0 else -_leeway(me))
            across = _STIFFNESS * (edge - y) - _DAMPING * speed * sin(heading)
            across = min(max(across, -0.5 * speed), 0.5 * speed) / max(10.0 * me.dt, 1.0) ** 2
            return atan(me.length * across / (speed * speed)), other.vehicle.id
    return None


def _leeway(me: Vehicle) -> float:
    """Return how far from its lane's centre it can drive, m."""
    return max((me.lane_width - me.width - BODY_PADDING) / 2 - _EDGE_ROOM, 0.0)


def _approach(me: Vehicle, other: Neighbour) -> tuple[float, float, float]:
    """Return its nearest corner's distance from the CAV's side, m, its drift and the drift feared.

    Drifts are in m/s toward the CAV. The first is 0 for one who is not coming from the next lane.
    """
    toward = -1.0 if other.left > 0 else 1.0
    drift, swerve = toward * other.drift, toward * other.swerve
    aside = abs(other.left) - (me.width + other.vehicle.width) / 2
    far = other.arriving or abs(other.left) > 1.2 * me.lane_width
    if far or drift < _DRIFTING * (0.5 if aside < _CLOSE else 1.0):
        return aside, 0.0, 0.0
    feared = max(drift, min(drift + _SWERVE_LASTS * swerve * (swerve > _SWERVING), _FASTEST))
    turned = other.vehicle.length / 2 * feared / hypot(max(other.speed, 2.0), feared)
    return max(aside - turned, 1e-3), drift, feared
