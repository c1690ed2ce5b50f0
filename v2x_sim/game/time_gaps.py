"""The time gap that a follower likes to keep: a soft shared constraint, absent from the paper.

It costs 1/2 gap_weight * overlap * max(0, zone length + time_gap * v - distance)^2 a step. The
overlap, from 0 to 1, is how far the two references share a lane, so a merge counts gradually.
"""

from collections.abc import Sequence

import numpy as np

from v2x_sim.game.rows import AXES, SHAPE_COLUMNS, Rows
from v2x_sim.game.rules import Player, Rules
from v2x_sim.game.zones import NEAR
from v2x_sim.model.arrays import SPEED, Array, Indices, X, Y
from v2x_sim.model.safety_zone import semi_axes

_FIRST_KEY = 1 << 40  # beyond every zone's key
_COLUMNS = np.array([X, X, SPEED, X, X])  # the leader's x, the follower's x and v, two unused


class TimeGaps:
    """The soft rows of one game. Who follows whom is settled by the references."""

    def __init__(
        self,
        players: Sequence[Player],
        pairs: Sequence[tuple[int, int]],
        references: Array,
        rules: Rules,
    ) -> None:
        self._players = players
        nearest: dict[tuple[int, float], tuple[float, int, Array]] = {}
        for i, j in pairs:
            if not (players[i].vehicle.time_gap or players[j].vehicle.time_gap):
                continue
            apart = np.abs(references[i, :, Y] - references[j, :, Y])
            overlap = np.clip(1.5 - 2.0 * apart / players[i].vehicle.lane_width, 0.0, 1.0)
            if overlap[1:].max() <= 0.01:
                continue
            first = int(np.argmax(overlap > 0.01))
            lead = references[j, first, X] - references[i, first, X]
            follower, leader = (i, j) if lead >= 0 else (j, i)
            # Of those who keep to one lane, a follower minds the nearest alone.
            ahead = players[leader].vehicle
            slot = (follower, -1.0 - leader if ahead.changes_lane else ahead.lane_y)
            if players[follower].vehicle.time_gap and abs(lead) < nearest.get(slot, (np.inf,))[0]:
                nearest[slot] = (abs(lead), leader, overlap)
        ordered = [(follower, leader) for (follower, _), (_, leader, _) in nearest.items()]
        self.pairs: Indices = np.array(ordered, dtype=np.intp).reshape(-1, 2)
        self._stiffness = np.array(
            [
                players[follower].vehicle.gap_weight * overlap * (overlap > 0.01)
                for (follower, _), (_, _, overlap) in nearest.items()
            ]
        )
        self._length = np.array(
            [semi_axes(players[f].vehicle, players[k].vehicle, rules.zone)[0] for f, k in ordered]
        )

    def linearise(self, states: Array, priced: Indices) -> Rows:
        """Return the near rows, and those with `priced` keys."""
        follower, leader = self.pairs.T
        gap = np.array([self._players[index].vehicle.time_gap for index in follower])
        wanted = self._length[:, None] + gap[:, None] * states[follower, :, SPEED]
        clearance = states[leader, :, X] - states[follower, :, X] - wanted
        near = (clearance < NEAR) & (self._stiffness > 0)
        near.flat[priced[priced >= _FIRST_KEY] - _FIRST_KEY] = True
        near[:, 0] = False
        key = np.flatnonzero(near)
        pair, step = np.divmod(key, near.shape[1])
        players = self.pairs[pair]
        gradient = np.zeros((len(key), 5))
        gradient[:, 0], gradient[:, 1], gradient[:, 2] = 1.0, -1.0, -gap[pair]
        linear = np.zeros((len(key), SHAPE_COLUMNS))
        linear[:, AXES] = 1.0
        return Rows(
            key=key + _FIRST_KEY,
            players=players,
            entries=(players[:, [1, 0, 0, 0, 0]] * 4 + _COLUMNS) * near.shape[1] + step[:, None],
            gradient=gradient,
            clearance=clearance.take(key),
            compliance=1.0 / self._stiffness.take(key),
            shape=linear,
        )
