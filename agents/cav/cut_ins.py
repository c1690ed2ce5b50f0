"""Someone drifts toward a CAV's lane: whether to stay behind it, or to pass it and make room.

The CAV passes if it would be clear in time even should the drift go on growing. Otherwise it stays
behind, unless braking can no longer do that and passing still might. While it is passing, it moves
to the far edge of its own lane.
"""

from math import atan, hypot, inf, sin
from typing import NamedTuple

from v2x_sim.agents.cav.perception import Row, Rows
from v2x_sim.compiling import compiled, kernel
from v2x_sim.model.arrays import Array
from v2x_sim.model.vehicle import BODY_PADDING, Vehicle, lane_centre

DRIFTING = 0.15  # m/s toward the CAV's line: clear of the sensing's noise
LATEST_CUT_IN = 6.0  # s: a later one is not minded yet
_CLOSE = 0.45  # m from its side, within which half that drift counts
_SWERVING = 0.5  # m/s^2, from which a drift is taken to grow
_FASTEST = 1.8  # m/s, up to which it grows
_SWERVE_LASTS = 1.0  # s
_EDGE_ROOM = 0.2  # m that it keeps from its lane's edge, for its corners
_MAKES_ROOM_WITHIN = 2.0  # s before it would be touched
_STIFFNESS = 10.0  # 1/s^2, of its move across
_DAMPING = 6.3  # 1/s


class Body(NamedTuple):
    """What the compiled checks need of the CAV, in SI units."""

    length: float
    width: float
    max_braking: float
    lane_width: float
    dt: float
    leeway: float  # how far from its lane's centre it can drive

    @classmethod
    def of(cls, me: Vehicle) -> "Body":
        """Return it for a CAV's record."""
        leeway = max((me.lane_width - me.width - BODY_PADDING) / 2 - _EDGE_ROOM, 0.0)
        facts = me.length, me.width, me.max_braking, me.lane_width, me.dt, leeway
        return cls(*map(float, facts))


@kernel
def time_to_cut_in(me: Body, speed: float, other: Row) -> float:
    """Return when it will be in the CAV's way, s; infinity if it will not, or is passed first."""
    aside, drift, growing = _approach(me, other)
    if not drift or aside / growing > LATEST_CUT_IN:
        return inf
    closing = speed - other.speed
    length = (me.length + other.length) / 2
    passed_in = (other.ahead + length) / closing if closing > 0 else inf
    stays_behind = closing * (me.dt + closing / (2 * me.max_braking)) < other.ahead - length
    if passed_in < aside / growing or (not stays_behind and passed_in * drift < aside + me.leeway):
        return inf
    return aside / growing


@compiled
def who_presses(me: Body, speed: float, rows: Rows) -> int:
    """Return the row of a human who drifts in beside the CAV, or -1."""
    for i in range(len(rows)):
        other = rows[i]
        if not other.human or abs(other.left) < me.width / 2 or speed < 1.0:
            continue
        aside, drift, growing = _approach(me, other)
        if not drift or aside > _MAKES_ROOM_WITHIN * growing:
            continue
        closing = max(speed - other.speed, 0.0)
        length = (me.length + other.length) / 2
        beside = -length < other.ahead < length + closing * closing / (2 * me.max_braking)
        if beside and other.ahead - closing * aside / growing > -3 * length:
            return i
    return -1


def steering_to_edge(me: Vehicle, state: Array, side: float) -> float:
    """Return the steering toward its lane's edge on a side, +1 for the left or -1, in rad."""
    _, y, speed, heading = state.tolist()
    edge = lane_centre(me, y) + side * Body.of(me).leeway
    across = _STIFFNESS * (edge - y) - _DAMPING * speed * sin(heading)
    across = min(max(across, -0.5 * speed), 0.5 * speed) / max(10.0 * me.dt, 1.0) ** 2
    return atan(me.length * across / (speed * speed))


@kernel
def _approach(me: Body, other: Row) -> tuple[float, float, float]:
    """Return its nearest corner's distance from the CAV's side, m, its drift and the drift feared.

    Drifts are in m/s toward the CAV. The first is 0 for one who is not coming from the next lane.
    """
    toward = -1.0 if other.left > 0 else 1.0
    drift = toward * other.drift
    swerve = toward * other.swerve
    aside = abs(other.left) - (me.width + other.width) / 2
    far = other.arriving or abs(other.left) > 1.2 * me.lane_width
    if far or drift < DRIFTING * (0.5 if aside < _CLOSE else 1.0):
        return aside, 0.0, 0.0
    growth = _SWERVE_LASTS * swerve if swerve > _SWERVING else 0.0
    feared = max(drift, min(drift + growth, _FASTEST))
    turned = other.length / 2 * feared / hypot(max(other.speed, 2.0), feared)
    return max(aside - turned, 1e-3), drift, feared
