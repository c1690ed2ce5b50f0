"""The road terms: the accelerations that a human would drive if no safety zone were in its way.

A human's cost is the paper's (arXiv:2510.15573, equation 1): a weighted squared distance from a
reference. The paper's reference advances at constant speed, and this one by a speed profile:

    a(t) = wish(t) + (present acceleration - wish(0)) exp(-t / persistence)
    wish = speed_gain (desired speed - v)
         + sum over vehicles j ahead of  attention_j matching (its speed, seen late, - v)
                                       - share_j push max(0, 1 - gap_j / wanted gap)
                                       + attention_j pull max(0, 1 - wanted gap / gap_j)
    desired speed = present speed + speed_wish + flow_share (the traffic's speed - present speed)
    wanted gap = standstill_gap + time_gap v

share_j is how far j is in the driver's lane, plus `courtesy` times how far it is about to be.
attention_j is that share, lessened by distance and by any nearer vehicle. A steady driver on an
empty road has a = 0, which is the paper's reference. Names are those of `traits.TRAITS`.

Three limits hold beyond the range of ordinary driving. The driver brakes as hard as it must to stay
behind a vehicle in its lane. Hard braking goes on to a stop. A standing vehicle stays where it is,
unless the queue ahead of it is moving off.
"""

from math import exp, isnan

import numpy as np

from v2x_sim.compiling import compiled, kernel
from v2x_sim.drivers.situation import (
    ACCELERATION,
    GOAL,
    IN_LANE,
    LATERAL_SPEED,
    LENGTH,
    MEMORIES,
    NOBODY,
    RECENT_SPEED,
    ROUGHNESS,
    USUAL_SPEED,
    WOBBLE,
    Situations,
)
from v2x_sim.drivers.traits import TRAITS, decode
from v2x_sim.model.arrays import SPEED, Array, X, Y

(
    _SPEED_WISH,
    _TIME_GAP,
    _MATCHING,
    _COURTESY,
    _PERSISTENCE,
    _STANDSTILL_GAP,
    _SPEED_GAIN,
    _FLOW_SHARE,
    _PUSH,
    _PULL,
    _ATTENTION_RANGE,
    _SCREENING,
    _REACTION,
    _LANE_EDGE,
    _KEEPING_UP,
    _NEWCOMER,
    _ROUGHNESS,
    _STEADYING,
    _MOMENTUM,
    _LEAD_PERSISTENCE,
    _LEAD_MOMENTUM,
) = range(len(TRAITS))

HARDEST_BRAKING = 8.0  # m/s^2
HARDEST_ACCELERATION = 4.0  # m/s^2
STANDING = 0.4  # m/s
_QUEUE = 20.0  # m of gap within which a standing driver moves off with the vehicle ahead
_HARD = 1.5  # m/s^2 of braking from which it is expected to go on, on a smooth track
_LOST = 1.5  # m/s below its usual speed that it must have fallen to as well
_IMPOSSIBLE = 10.5  # m/s^2 of measured braking, which only a glitch of the sensor gives
_LASTED = 1.5  # times its recent loss of speed: more is lost only in over 0.5 s, unlike a glitch
_WOBBLY = 0.13  # m/s^2 of wobble at which that takes 1 m/s more
_LEAST_GAP = 0.5  # m that a driver who must brake aims to keep
_NOTICE = 2.0  # s by which a driver foresees where another's plan leads across the road


def speed_profile(parameters: Array, situations: Situations) -> Array:
    """Return the module's a(t) at each step, in m/s^2, shape (B, N, steps).

    Args:
        parameters: N sets of log-parameters for each situation, shape (B, N, P). With the shape (1,
            N, P), the same sets serve them all.
        situations: What each of B drivers reacts to.
    """
    values = decode(TRAITS, parameters)
    now = situations
    return _speed_profiles(values, now.own, now.others, now.plans, now.flow, now.dt)


def courses(parameters: Array, situations: Situations) -> Array:
    """Return the x, y, speed and goal that the drivers expect of the vehicles ahead.

    The result has the shape (B, SLOTS, steps + 1, 4), and the log-`parameters` the shape (P,).
    """
    return _courses(decode(TRAITS, parameters), situations.others, situations.plans, situations.dt)


def travel(accelerations: Array, speed: Array, dt: float) -> tuple[Array, Array]:
    """Return the distance in m and the speed in m/s at steps 0 to n, by forward Euler.

    Args:
        accelerations: In m/s^2, shape (..., n). Both results have the shape (..., n + 1).
        speed: The speed at step 0, in m/s, which must broadcast to that shape.
        dt: The length of a step, in s.
    """
    speeds = np.zeros((*accelerations.shape[:-1], accelerations.shape[-1] + 1))
    np.cumsum(dt * accelerations, axis=-1, out=speeds[..., 1:])
    speeds += speed
    return dt * (np.cumsum(speeds, axis=-1) - speeds), speeds


@compiled
def _courses(values: Array, others: Array, plans: Array, dt: float) -> Array:
    found = np.empty((*plans.shape[:3], 4))
    for b in range(len(others)):
        for j in range(others.shape[1]):
            _course(values, others[b, j], plans[b, j], dt, found[b, j])
    return found


@compiled
def _speed_profiles(
    values: Array, own: Array, others: Array, plans: Array, flow: Array, dt: float
) -> Array:
    profiles = np.empty((len(own), values.shape[1], plans.shape[2] - 1))
    paths = np.empty((others.shape[1], plans.shape[2], 4))
    seen = np.empty(others.shape[1])
    for b in range(len(own)):
        for n in range(values.shape[1]):
            p = values[min(b, len(values) - 1), n]
            count = 0
            while count < len(paths) and others[b, count, X] - own[b, X] < NOBODY / 2:
                _course(p, others[b, count], plans[b, count], dt, paths[count])
                count += 1
            _drive(p, own[b], others[b, :count], paths, seen, flow[b], dt, profiles[b, n])
    return profiles


@kernel
def _trust(p: Array, motion: Array) -> float:
    """Return how far, from 0 to 1, a measured acceleration is real.

    Tracking from video makes some speeds wobble. Here and below, `p` holds the traits' values.
    """
    return 1.0 / (1.0 + (motion[ROUGHNESS] / p[_ROUGHNESS]) ** 2)


@kernel
def _hard_braking(motion: Array) -> tuple[float, float]:
    """Return how surely, from 0 to 1, a vehicle is braking hard, and its braking, m/s^2."""
    lately = motion[RECENT_SPEED] - motion[SPEED]
    lost = motion[USUAL_SPEED] - motion[SPEED]
    braking = min(-motion[ACCELERATION], 1.3 * lately / MEMORIES[0])
    enough = max(_LOST + (motion[WOBBLE] / _WOBBLY) ** 2, _LASTED * lately)
    possible = _IMPOSSIBLE / max(-motion[ACCELERATION], 1.0)
    return min(max(4.0 * (min(braking / _HARD, lost / enough, possible) - 1.0), 0.0), 1.0), braking


@kernel
def _toward(motion: Array, time: float) -> float:
    """Return the y, `time` s on, of a vehicle that keeps its lateral speed up to its goal."""
    way = motion[GOAL] - motion[Y]
    return motion[Y] + min(max(motion[LATERAL_SPEED] * time, min(way, 0.0)), max(way, 0.0))


@kernel
def _course(p: Array, motion: Array, plan: Array, dt: float, out: Array) -> None:
    """Fill `out`, shape (steps + 1, 4), with another vehicle's x, y, speed and goal.

    It follows its `plan` for as long as that is known, and otherwise its present motion.
    """
    trust = _trust(p, motion)
    steps = len(out) - 1
    x = motion[X]
    y = motion[Y]
    v = motion[SPEED]
    trend = trust * motion[ACCELERATION]
    trend += (1.0 - trust) * p[_LEAD_MOMENTUM] * (v - motion[USUAL_SPEED])
    v = max(v + (1.0 - trust) * p[_STEADYING] * (motion[RECENT_SPEED] - v), 0.0)
    sure, braking = _hard_braking(motion)
    if motion[SPEED] < STANDING and motion[RECENT_SPEED] < STANDING:
        v = 0.0
        trend = 0.0
    fading = exp(-dt / p[_LEAD_PERSISTENCE])
    notice = int(_NOTICE / dt)
    for k in range(steps + 1):
        goal = motion[GOAL]
        if k < steps and not isnan(plan[k + 1, X]):
            y = plan[k, Y]
            v = max(plan[k + 1, X] - plan[k, X], 0.0) / dt
            trend = 0.0
            sure = 0.0
            later = plan[min(k + notice, steps), Y]
            if abs(later - motion[Y]) > abs(goal - motion[Y]):
                goal = later
        elif isnan(plan[0, X]):
            y = _toward(motion, k * dt)
        out[k, 0] = x
        out[k, 1] = y
        out[k, 2] = v
        out[k, 3] = goal
        x += dt * v
        v = max(v + dt * ((1.0 - sure) * trend - sure * braking), 0.0)
        trend *= fading


@kernel
def _overlap(offset: float, edge: float) -> float:
    """Return how far a vehicle counts as in the lane: 1 at no offset, 1/2 at `edge`, then 0."""
    return 1.0 / (1.0 + (offset / edge) ** 8)


@kernel
def _drive(
    p: Array,
    own: Array,
    others: Array,
    paths: Array,
    seen: Array,
    flow: float,
    dt: float,
    out: Array,
) -> None:
    """Fill `out` with the module's a(t). `seen` is room for the others' speeds as it sees them."""
    x = own[X]
    v = own[SPEED]
    trust = _trust(p, own)
    desired = v + p[_SPEED_WISH] + p[_FLOW_SHARE] * flow
    sure, braking = _hard_braking(own)
    parked = v < STANDING and own[RECENT_SPEED] < STANDING
    for j in range(len(others)):
        late = min(max((p[_REACTION] - MEMORIES[0]) / (MEMORIES[1] - MEMORIES[0]), 0.0), 1.0)
        seen[j] = (1.0 - late) * others[j, RECENT_SPEED] + late * others[j, USUAL_SPEED]
        queued = others[j, X] - x < _QUEUE and abs(others[j, Y] - own[Y]) < IN_LANE
        if queued and paths[j, len(out), 2] > 2 * STANDING:
            parked = False
    carried = 0.0
    wobble = (1.0 - trust) * p[_STEADYING] * (own[RECENT_SPEED] - v)
    fading = exp(-dt / p[_PERSISTENCE])
    settling = exp(-dt / MEMORIES[0])
    noticing = 1.0 - exp(-dt / p[_REACTION])
    second = int(1.0 / dt)
    for k in range(len(out)):
        wish = p[_SPEED_GAIN] * (desired - v)
        limit = HARDEST_ACCELERATION
        visible = 1.0
        wanted = p[_STANDSTILL_GAP] + p[_TIME_GAP] * v
        y = _toward(own, k * dt)
        for j in range(len(others)):
            speed = paths[j, k, 2]
            gap = paths[j, k, 0] - x - (own[LENGTH] + others[j, LENGTH]) / 2
            inside = _overlap(paths[j, k, 1] - y, p[_LANE_EDGE])
            coming = max(_overlap(paths[j, k, 3] - y, p[_LANE_EDGE]) - inside, 0.0)
            # A vehicle alongside fades out as the driver draws level with it.
            ahead = min(max((paths[j, k, 0] - x) / own[LENGTH], 0.0), 1.0)
            settled = _overlap(others[j, Y] - own[Y], p[_LANE_EDGE])
            share = inside + ahead * coming * 2.0 * p[_COURTESY] / (1.0 + p[_COURTESY])
            share *= 1.0 if inside > 0.5 else ahead
            share *= settled + (1.0 - settled) * p[_NEWCOMER]
            reach = p[_ATTENTION_RANGE] * (wanted + own[LENGTH])
            attention = visible * share / (1.0 + (max(gap, 0.0) / reach) ** 2)
            # A merging vehicle holds the driver back, but does not draw it on.
            drawn = inside * p[_KEEPING_UP] if seen[j] > v else 1.0
            wish += drawn * attention * p[_MATCHING] * (seen[j] - v)
            if gap < wanted:
                wish -= share * p[_PUSH] * min(1.0 - gap / wanted, 1.5)
            else:
                wish += inside * attention * p[_PULL] * (1.0 - wanted / gap)
            room = max(gap - _LEAST_GAP, _LEAST_GAP)
            needed = max(v - speed, 0.0) ** 2 / (2.0 * room)
            later = min(k + second, len(out))
            slowing = (paths[j, max(later - second, 0), 2] - paths[j, later, 2]) / (second * dt)
            if slowing > _HARD:
                needed = max(needed, v * v / (2.0 * room + speed * speed / slowing))
            needed *= max(2.0 * inside - 1.0, 0.0)
            limit = min(limit, HARDEST_ACCELERATION - 3.0 * needed)
            if inside > 0.5:  # the last metres are closed no faster than critically damped
                limit = min(limit, 2.25 * max(gap - 2 * _LEAST_GAP, -0.1) - 3.0 * (v - speed))
            seen[j] += noticing * (speed - seen[j])
            visible *= 1.0 - inside * min(p[_SCREENING], 1.0)
        if k == 0:
            carried = trust * (own[ACCELERATION] - wish)
            carried += (1.0 - trust) * p[_MOMENTUM] * (v - own[USUAL_SPEED])
        a = wish + carried + wobble * (1.0 - settling) / dt
        a = min(a + sure * min(-braking - a, 0.0), limit)
        out[k] = max(-HARDEST_BRAKING if parked else a, -HARDEST_BRAKING, -v / dt)
        x = x + dt * v
        v = v + dt * out[k]
        carried = carried * fading
        wobble = wobble * settling
