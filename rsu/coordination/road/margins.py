"""Fitting the humans' margins to the road rules, so that the game does not undo what they decide.

- A merging CAV's gap has been judged. A margin around its new leader or follower would hold it
  astride the line. So the leader gets none along the road, like any leader. A prompt follower was
  predicted without the CAV, and is now expected to brake, which is a negative margin.
- Lanes may be little wider than two lorries' zone. A margin across that reached the next lane's
  centre would bar that lane, so it ends short of there.
"""

from dataclasses import replace

import numpy as np

from v2x_sim.game.rules import Player
from v2x_sim.model.arrays import Array, X, Y
from v2x_sim.model.safety_zone import zone_axes
from v2x_sim.solver.problem import Records

_NEAR = 40.0  # m along the road
_REACTION = 2.0  # m/s^2 at which a prompt human is expected to drop back
_TURNING, _WEAVING = 0.3, 0.3  # m across: what the game adds to a zone, and a lane keeper's play


def fit_margins(
    players: list[Player], users: Records, states: Array, merging: list[int], bodies: bool
) -> list[Player]:
    """Return the players with fitted margins. `merging` are the CAVs that change lane now."""
    road, fitted = players[0].vehicle, list(players)
    ahead = states[:, X] - states[:, X, None]  # each column's vehicle, of each row's
    near = np.abs(ahead) < _NEAR
    in_goal_lane = np.abs(users["goal"][merging, None] - states[:, Y]) < road.lane_width / 2
    entered = near[merging] & in_goal_lane
    leads = (entered & (ahead[merging] > 0)).any(axis=0)
    reacts = (entered & (ahead[merging] < 0)).any(axis=0) & users["prompt"]
    widest = (near * (users["free"] * users["width"])[:, None]).max(axis=0)
    for j, player in enumerate(players):
        if player.margin is None or not widest[j]:
            continue
        margin, them = player.margin.copy(), player.vehicle
        if leads[j] or reacts[j]:
            margin[:, X] = reacts[j] * -_REACTION / 2 * (road.dt * np.arange(len(margin))) ** 2
        if bodies:
            wide = zone_axes(them.length, them.width, them.length, widest[j], bodies)[1]
            spare = max(road.lane_width - wide - _WEAVING, 0.0)
            margin[:, Y] = np.minimum(margin[:, Y], spare - _TURNING)
        fitted[j] = replace(player, margin=margin)
    return fitted
