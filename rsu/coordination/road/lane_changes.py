"""Each stage's decision on a CAV's lane change: wait, begin, finish or return.

Nothing is remembered. Where the CAV is across the road, and where it is heading, say how far a
change has come, so the decision survives a lost plan, an intervention and a handover.
"""

from dataclasses import replace
from math import floor, isfinite, sin, sqrt, tan

import numpy as np

from v2x_sim.model.arrays import Array
from v2x_sim.model.following import TURNED
from v2x_sim.model.reference import quintic
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.rsu.coordination.road.gaps import accepts, room_to_pull_out, seek
from v2x_sim.rsu.coordination.road.scene import CLEAR_AT
from v2x_sim.rsu.coordination.road.zipping import zips
from v2x_sim.solver.problem import Records

_ARRIVED, _IN_LANE = 0.05, 0.3  # m from a lane's centre
_UNDER_WAY = 0.1  # m/s toward the next lane
_NO_RETURN = 0.3  # of a lane's width, a second from now
_LENIENCY = 1.5  # for a change that is under way
_SHORTEST, _LONGEST = 3.2, 6.0  # s that a change takes
_PEAK = 5.78  # a quintic's largest second derivative
_STEERING_USED, _GRIP_USED = 0.75, 0.6  # shares of the limits
_SLACK = 4.0  # m that it leaves before whatever blocks its lane, for lagging behind its reference
_SHARES = np.linspace(0.0, 1.0, 201)
_PROGRESS = quintic(_SHARES, 0.0, 1.0, 1.0)[0]


def decide(
    vehicle: Vehicle, users: Records, paths: Array, i: int, stage: float, bodies: bool, prompt: bool
) -> Vehicle:
    """Return a free CAV with this stage's manoeuvre, and enter that in its record among `users`.

    `stage` is the time until the next decision, s. Where humans are `prompt`, they act on a change
    as soon as it shows, so one that has begun is finished.
    """
    (x, y, speed, heading), me, width = paths[i, 0].tolist(), users[i], vehicle.lane_width
    off = vehicle.target_y - y
    # One who has only made room within its lane steers back, and gains no right to the next lane.
    if abs(off) < _ARRIVED or not (vehicle.changes_lane or (heading and abs(off) > width / 2)):
        return replace(vehicle, lane_y=vehicle.target_y)
    toward = 1.0 if off > 0 else -1.0
    lanes_to_go = max(floor((abs(off) - _IN_LANE) / width) + 1, 1)
    home = vehicle.target_y - toward * lanes_to_go * width
    lane, come, drift = home + toward * width, toward * (y - home), toward * speed * sin(heading)
    shortest, length = _lengths(vehicle, speed)
    room = room_to_pull_out(users, paths, i, vehicle.dt, bodies)
    under_way = come > _ARRIVED and (drift > _UNDER_WAY or come > _IN_LANE) and drift >= 0
    due = under_way or x + speed * stage >= vehicle.change_start
    left = max(CLEAR_AT - _share(come / width), 0.1)
    noticed = prompt and come > 0.0 and toward * heading > TURNED
    goes = (
        noticed
        or come + drift > _NO_RETURN * width
        or (
            due
            and room >= left * shortest
            and accepts(users, paths, i, lane, vehicle.dt, bodies, _LENIENCY if under_way else 1.0)
        )
    )
    if goes:
        length = max(min(length, (room - _SLACK) / left), shortest)
    else:
        me["standstill"] = CLEAR_AT * _lengths(vehicle, 0.0)[0] + _SLACK
        me["zips"] = isfinite(me["signal"]) and zips(users, paths, i, vehicle.dt, bodies)
        if isfinite(me["signal"]) and not me["zips"]:
            me["seeking"] = seek(users, paths, i, lane, vehicle.dt, bodies)
        if abs(come) < _ARRIVED:
            return replace(vehicle, lane_y=home, target_y=home)
        home, lane = home + (width if y > home else -width), home
    start = x - _share(abs(y - home) / width if come > 0 or not goes else 0.0) * length
    if goes and not (under_way or noticed) and come < _IN_LANE:
        start = max(start, vehicle.change_start) if vehicle.change_start > x else start
    me["lane_y"], me["goal"], me["change_start"], me["change_length"] = home, lane, start, length
    me["signal"] = np.nan if goes else me["signal"]
    return replace(vehicle, lane_y=home, target_y=lane, change_start=start, change_length=length)


def _share(progress: float) -> float:
    """Return the share of its length at which a lane change has come this share of its width."""
    return float(np.interp(progress, _PROGRESS, _SHARES))


def _lengths(vehicle: Vehicle, speed: float) -> tuple[float, float]:
    """Return the shortest lane change that it can drive in comfort, and the one it prefers, m."""
    bend = _PEAK * vehicle.lane_width
    by_steering = sqrt(bend * vehicle.length / (_STEERING_USED * tan(vehicle.max_steering)))
    by_grip = sqrt(bend / (_GRIP_USED * vehicle.max_lateral_acceleration))
    shortest = max(by_steering, speed * max(by_grip, _SHORTEST))
    gathering = max(min(vehicle.desired_speed - speed, 2.0), 0.0)  # m/s that it will gain meanwhile
    liked = min(vehicle.change_length, _LONGEST * speed)
    return shortest, max(liked, shortest + _SHORTEST * gathering)
