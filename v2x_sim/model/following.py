"""How a CAV follows: the speed that lets it stop, the braking that keeps it so, and its time gap.

Notation: the follower has speed v and brakes at up to b. The leader has speed u, and is assumed to
brake at up to B >= b. `gap` is the distance beyond the safety zone, m.
docs/safety.md has the proof.
"""

from math import inf, sqrt

from v2x_sim.compiling import compiled, kernel

STANDSTILL_GAP = 2.0  # m beyond the zone
USUAL_TIME_GAP = 1.0  # s, under road rules for a vehicle that has none of its own
CRAWLING = 3.0  # m/s: one who is leaving its lane treats a slower leader there as an obstacle
DROPPING_BACK = 0.5  # m/s^2: the most that a short gap alone calls for, as after a cut-in
TURNED = 0.005  # rad: at this heading, others can see that a lane change has begun
EMERGENCY = 3.0  # m/s^2: braking beyond this is an emergency

_FORESIGHT = (0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 5.0, 6.5, 8.0, 11.0, 15.0, 20.0)  # s
_SPARE_GAP = 1.9  # m to have in hand
_SPARE_TIME = 0.3  # s to have in hand as well
_SPARE_BY = 4.0  # s from now, by when to have both
_LEAST_SPARE = 0.3  # the share of that room which is worth emergency braking at a crawl
_ON_GAP = 0.2  # 1/s^2: the gain on the gap's surplus
ON_SPEED = 0.6  # 1/s: the gain on the difference in speed
_ON_LEADER = 0.45  # the share of the leader's acceleration that is fed forward


@compiled
def safe_speed(gap: float, v: float, u: float, b: float, leader_b: float, dt: float) -> float:
    """Return the highest speed after this step from which it can still stop behind the leader.

    Under forward Euler, full braking from speed w covers from s(w, b) to s(w, b) + b dt^2 / 8,
    with s(w, b) = w^2 / (2 b) + w dt / 2. So this is the w, or else 0, that solves

        v dt + s(w, b) + b dt^2 / 8 = gap + s(u, B)

    Args:
        gap: The distance beyond the safety zone, in m.
        v: The follower's speed, in m/s.
        u: The leader's speed, in m/s.
        b: The follower's hardest braking, in m/s^2.
        leader_b: The leader's hardest braking B, in m/s^2.
        dt: The length of a step, in s.
    """
    room = gap + u * u / (2.0 * leader_b) + (u / 2.0 - v) * dt - b * dt * dt / 8.0
    return sqrt((b * dt / 2.0) ** 2 + 2.0 * b * max(room, 0.0)) - b * dt / 2.0


@compiled
def acceleration_to_stay_safe(
    gap: float,
    v: float,
    u: float,
    leader_a: float,
    b: float,
    leader_b: float,
    start: float,
    lasts: float,
) -> float:
    """Return the highest constant acceleration that keeps it able to stop, in m/s^2.

    The follower aims to have some room in hand. For most of that room it brakes in comfort, or at
    speed as hard as would stop it in a second.

    Args:
        leader_a: The leader's acceleration, in m/s^2. Unless it is braking, it keeps its speed.
        start: In how many seconds the leader is in line. It counts from then on.
        lasts: For how many seconds the leader goes on braking, unless it stands before that.

    The other arguments are those of `safe_speed`.
    """
    facts = gap, v, u, leader_a, b, leader_b, start, lasts
    roomy = _with_room(*facts, 1.0)
    most = -max(0.95 * EMERGENCY, v)
    return roomy if roomy >= most else min(_with_room(*facts, _LEAST_SPARE), most)


@kernel
def _with_room(
    gap: float,
    v: float,
    u: float,
    leader_a: float,
    b: float,
    leader_b: float,
    start: float,
    lasts: float,
    spare: float,
) -> float:
    """Return the acceleration of `acceleration_to_stay_safe` with a share `spare` of the room."""
    highest = inf
    braking = max(-leader_a, 1e-9)
    for horizon in _FORESIGHT:
        t = max(horizon, start)
        slowing = min(t, u / braking, lasts)
        share = spare * min(t / _SPARE_BY, 1.0)
        later = u - braking * slowing
        place = gap + (u + later) / 2.0 * slowing + later * (t - slowing) - share * _SPARE_GAP
        stop = place + later * later / (2.0 * leader_b)
        lag = t / 2.0 + 0.15 + share * _SPARE_TIME
        if place <= v * t / 2.0:  # it must stand before then
            highest = min(highest, -v * v / (2.0 * max(place, 1e-3)))
            continue
        # Its speed w at t must have (v + w) t / 2 <= place, and a stopping point behind `stop`.
        w = b * (sqrt(lag * lag + 2.0 * (stop - v * t / 2.0) / b) - lag)
        highest = min(highest, (min(w, 2.0 * place / t - v) - v) / t)
    return highest


@compiled
def following_acceleration(
    surplus: float, v: float, u: float, leader_a: float, dropping_back: float
) -> float:
    """Return the acceleration that holds a time gap, in m/s^2.

        a = 0.2 surplus + 0.6 (u - v) + 0.45 leader_a

    With the leader's acceleration fed forward, a disturbance fades down a column at time gaps from
    0.7 s.

    Args:
        surplus: The gap beyond the time gap, in m.
        v: The follower's speed, in m/s.
        u: The leader's speed, in m/s.
        leader_a: The leader's acceleration, in m/s^2.
        dropping_back: The hardest braking of the first term, in m/s^2, so that a gap is regained
            gently.
    """
    return max(_ON_GAP * surplus, -dropping_back) + ON_SPEED * (u - v) + _ON_LEADER * leader_a
