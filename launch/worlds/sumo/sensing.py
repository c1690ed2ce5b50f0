"""What there is to sense in SUMO: everyone's velocity, and a CAV's leader along its own path."""

from collections.abc import Mapping
from math import atan2, hypot
from typing import Any

import numpy as np

from v2x_sim.launch.worlds.sumo.road_users import RoadUser, name_of, record_of
from v2x_sim.model.arrays import HEADING, SPEED, Array, X, Y
from v2x_sim.model.sight import sight_of
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.steps import Leader

_SAME_GAP = 0.05  # m


def velocities(users: Mapping[str, RoadUser], states: Array) -> Array:
    """Return the `states`, shape (n, 4), with the speed and direction in which each really moves.

    SUMO slides its vehicles sideways. The `users` come first among the states.
    """
    rows = states.copy()
    for row, user in enumerate(users.values()):
        if user.sliding and not user.oncoming:
            speed = float(states[row, SPEED])
            rows[row, HEADING] = atan2(user.sliding, speed)
            rows[row, SPEED] = hypot(speed, user.sliding)
    return rows


def leader_off_the_line(
    api: Any,
    user: RoadUser,
    users: Mapping[str, RoadUser],
    records: Mapping[str, Vehicle],
    sublane: bool,
) -> Leader | None:
    """Return SUMO's leader of a CAV, straight ahead of it, unless the map has it there.

    Frenet coordinates put a vehicle in one place. Yet a lorry that turns off is in two lanes, a
    path may fork or leave the map, and lanes through a junction differ in length.

    Args:
        api: libsumo.
        user: The CAV.
        users: Everyone on the map, by name.
        records: Their records.
        sublane: Whether SUMO runs its sublane model.
    """
    ask = api.vehicle
    me = user.vehicle
    sight = sight_of(me, float(user.state[SPEED]))
    leader_id, beyond_min_gap = ask.getLeader(user.sumo_id, sight) or ("", 0.0)
    if not leader_id or leader_id == user.sumo_id or beyond_min_gap > sight:
        return None
    gap = max(beyond_min_gap, 0.0) + ask.getMinGap(user.sumo_id)
    name = name_of(leader_id)
    vehicle = records.get(name) or record_of(api, leader_id, user.lane, me.lane_width, me.dt)
    x = user.state[X] + gap + (me.length + vehicle.length) / 2
    if leader := users.get(name):
        # Sublanes let two vehicles share a lane, and on one edge the map is exact.
        exact = sublane and leader.lane.edge == user.lane.edge
        in_line = 2 * abs(leader.state[Y] - user.state[Y]) < me.width + vehicle.width
        there = user.state[X] < leader.state[X] < x + _SAME_GAP
        if leader.oncoming or exact or (in_line and there):
            return None
    return Leader(vehicle, np.array([x, user.state[Y], ask.getSpeed(leader_id), 0.0]))
