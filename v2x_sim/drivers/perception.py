"""The game that a human perceives under the road terms. The RSU and the human both build it here.

The human is a player whose reference follows its speed profile. The others are the vehicles that it
attends to, all ahead of it: it owes nothing to whoever is behind, unless it is moving into their
lane. It takes a CAV for a player of typical weights who carries on as it is driving, and completes
a lane change that it has signalled. Everyone else keeps to the course that its motion shows.

Where no safety zone binds, the game's solution is the speed profile, and nothing need be solved.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from v2x_sim.drivers.situation import IN_LANE, LATERAL_SPEED, SLOTS, Situations, attended
from v2x_sim.drivers.speed_profile import courses, travel
from v2x_sim.game.rules import Player, Rules
from v2x_sim.model.arrays import HEADING, SPEED, Array, X, Y
from v2x_sim.model.reference import quintic, reference_path
from v2x_sim.model.safety_zone import intrusion, semi_axes
from v2x_sim.model.vehicle import Vehicle

_MIRRORS = 60.0  # m behind it that a lane changer looks
_PROGRESS = np.linspace(0.0, 1.0, 41)
_SHARE_ACROSS = quintic(_PROGRESS, 0.0, 1.0, 1.0)[0]


def others_in_game(
    vehicle: Vehicle,
    own: Array,
    vehicles: Mapping[str, Vehicle],
    motions: Mapping[str, Array],
    parameters: Array,
    steps: int,
) -> list[Player]:
    """Return the other players, or none if nobody is changing into another's lane.

    Args:
        vehicle: The human's record.
        own: Its motion, shape (COLUMNS,).
        vehicles: The others' records.
        motions: The motion of each vehicle that it sees, shape (COLUMNS,).
        parameters: Its log-parameters, shape (P,).
        steps: The game's horizon.
    """
    names = list(motions)
    rows = np.array(list(motions.values())).reshape(-1, len(own))
    chosen = attended(own, rows).tolist()
    beside = np.abs(rows[:, Y] - own[Y]) >= IN_LANE
    if abs(vehicle.target_y - own[Y]) >= IN_LANE and vehicle.changes_lane:
        apart = np.abs(rows[:, X] - own[X])
        there = beside & (np.abs(rows[:, Y] - vehicle.target_y) < IN_LANE) & (apart < _MIRRORS)
        nearest = [j for j in np.argsort(apart, kind="stable").tolist() if there[j]][:SLOTS]
        chosen += [j for j in nearest if j not in chosen]
    elif not any(beside[j] and vehicles[names[j]].kind == "cav" for j in chosen):
        return []
    else:  # its speed profile has answered for the humans in other lanes
        chosen = [j for j in chosen if not beside[j] or vehicles[names[j]].kind == "cav"]
    unknown = np.full((1, len(chosen), steps + 1, 2), np.nan)
    seen = Situations(own[None], rows[None, chosen], unknown, np.zeros(1), vehicle.dt)
    players = []
    for j, course in zip(chosen, courses(parameters, seen)[0], strict=True):
        other = vehicles[names[j]]
        x, y, speed = rows[j, :3].tolist()
        if other.kind == "cav":
            start = np.array([x, y, speed, np.arctan2(rows[j, LATERAL_SPEED], max(speed, 1.0))])
            profile = np.diff(course[:, SPEED]) / vehicle.dt
            players.append(Player(from_here(other, start), start, pace=profile))
        else:
            course[:, HEADING] = 0.0
            players.append(Player(other, course[0], fixed=course))
    return players


def from_here(vehicle: Vehicle, state: Array) -> Vehicle:
    """Return a vehicle's record, with an overdue lane change moved to pass through its `state`."""
    if not vehicle.changes_lane:
        return vehicle
    share = (state[Y] - vehicle.lane_y) / (vehicle.target_y - vehicle.lane_y)
    start = state[X] - vehicle.change_length * np.interp(share, _SHARE_ACROSS, _PROGRESS)
    return replace(vehicle, change_start=max(vehicle.change_start, float(start)))


def in_conflict(me: Player, others: list[Player], rules: Rules) -> bool:
    """Return whether the human's reference meets the zone of anyone who is not in its lane yet."""
    mine = _reference(me)
    for other in others:
        if abs(other.start[Y] - me.start[Y]) >= IN_LANE:
            axes = semi_axes(me.vehicle, other.vehicle, rules.zone)
            if intrusion(mine, _reference(other), axes).max() > 0:
                return True
    return False


def _reference(player: Player) -> Array:
    """Return a player's reference, shape (steps + 1, 4). Zones are taken to lie along the road."""
    if player.pace is None:
        assert player.fixed is not None
        return player.fixed
    states = np.zeros((len(player.pace) + 1, 4))
    states[:, X] = player.start[X] + travel(player.pace, player.start[SPEED], player.vehicle.dt)[0]
    states[:, Y] = reference_path(player.vehicle, states[:, X])[0]
    return states
