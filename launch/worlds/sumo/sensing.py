"""What a CAV's own sensors show it in SUMO: the map around it, and the leader along its path."""

from collections.abc import Mapping, Sequence
from math import atan2, hypot
from typing import Any

import numpy as np

from v2x_sim.agents.cav.perception import Sensed
from v2x_sim.launch.worlds.onboard import sense_on_board, sight_of, with_noise
from v2x_sim.launch.worlds.sumo.road_users import RoadUser, name_of, record_of
from v2x_sim.model.arrays import HEADING, SPEED, Array, X, Y
from v2x_sim.model.vehicle import Vehicle

_SAME_GAP = 0.05  # m


class Surroundings:
    """One step's traffic, as sensors meet it."""

    def __init__(
        self,
        api: Any,
        users: Mapping[str, RoadUser],
        vehicles: Sequence[Vehicle],
        states: Array,
        sublane: bool,
    ) -> None:
        """Hold the traffic.

        Args:
            api: libsumo.
            users: Everyone on the map, by name.
            vehicles: Their records in the same order, followed by those of the lanes' ends.
            states: A row for each of those, shape (vehicles, 4). It is kept and changed.
            sublane: Whether SUMO runs its sublane model.
        """
        self._api = api
        self._users = users
        self._vehicles = vehicles
        self._states = states
        self._sublane = sublane
        self._index = {name: place for place, name in enumerate(users)}
        for row, user in zip(states, users.values(), strict=False):
            if user.sliding and not user.oncoming:  # what is sensed is its velocity
                row[HEADING] = atan2(user.sliding, row[SPEED])
                row[SPEED] = hypot(row[SPEED], user.sliding)

    def sense(self, name: str, noise: float, random: np.random.Generator) -> Sensed:
        """Return what one CAV senses, with this standard deviation on positions and speeds."""
        sensed = sense_on_board(self._vehicles, self._states, self._index[name], noise, random)
        leader = self._leader_off_the_line(self._users[name])
        if leader is None:
            return sensed
        vehicle, state = leader
        others = [other for other in sensed if other[0].id != vehicle.id]
        return [*others, (vehicle, with_noise(state, noise, random))]

    def _leader_off_the_line(self, user: RoadUser) -> tuple[Vehicle, Array] | None:
        """Return SUMO's leader of a CAV, straight ahead of it, unless the map has it there.

        Frenet coordinates put a vehicle in one place. Yet a lorry that turns off is in two lanes,
        a path may fork or leave the map, and lanes through a junction differ in length.
        """
        ask = self._api.vehicle
        me = user.vehicle
        sight = sight_of(me, float(user.state[SPEED]))
        leader_id, beyond_min_gap = ask.getLeader(user.sumo_id, sight) or ("", 0.0)
        if not leader_id or leader_id == user.sumo_id or beyond_min_gap > sight:
            return None
        gap = max(beyond_min_gap, 0.0) + ask.getMinGap(user.sumo_id)
        leader = self._users.get(name_of(leader_id))
        if leader is None:
            vehicle = record_of(self._api, leader_id, user.lane, me.lane_width, me.dt)
        else:
            vehicle = self._vehicles[self._index[leader.vehicle.id]]
        x = user.state[X] + gap + (me.length + vehicle.length) / 2
        if leader is not None:
            # Sublanes let two vehicles share a lane, and on one edge the map is exact.
            exact = self._sublane and leader.lane.edge == user.lane.edge
            in_line = 2 * abs(leader.state[Y] - user.state[Y]) < me.width + vehicle.width
            there = user.state[X] < leader.state[X] < x + _SAME_GAP
            if leader.oncoming or exact or (in_line and there):
                return None
        return vehicle, np.array([x, user.state[Y], ask.getSpeed(leader_id), 0.0])
