"""The safety zones of one game, for both orders of every pair, as rows for the solver."""

from collections.abc import Sequence

import numpy as np

from v2x_sim.game.rows import Rows
from v2x_sim.game.rules import Player, Rules
from v2x_sim.model.arrays import HEADING, Array, Indices, Mask, X, Y
from v2x_sim.model.dynamics import coast
from v2x_sim.model.safety_zone import in_frame, semi_axes, sixth_powers

NEAR = 0.6  # m: a row with less clearance is linearised
_IN_LINE = 0.6  # of the zone's half width: closer than this, only the order along the road helps
_UNAVOIDABLE_STEPS = 3
_RECOVERY = 1.0  # m/s^2 at which room that was lacking at the start must be regained
_COLUMNS = np.array([X, Y, X, Y, HEADING])  # of the other, the other, and the owner three times


class Zones:
    """Evaluates h on trajectories of shape (players, steps + 1, 4), and linearises the 6-norm."""

    def __init__(
        self, players: Sequence[Player], pairs: Sequence[tuple[int, int]], rules: Rules
    ) -> None:
        self._players, self._rules = players, rules
        ordered, axes = [], []
        for i, j in pairs:
            one, two = players[i].vehicle, players[j].vehicle
            mine, theirs = semi_axes(one, two, rules.zone), semi_axes(two, one, rules.zone)
            ordered.append((i, j))
            axes.append(mine)
            if one.changes_lane or two.changes_lane or mine != theirs:
                ordered.append((j, i))
                axes.append(theirs)
        self.pairs: Indices = np.array(ordered, dtype=np.intp).reshape(-1, 2)
        self._axes = np.array(axes).reshape(-1, 2)
        self._margin = np.zeros((2, len(ordered), rules.steps + 1))
        for row, (i, j) in enumerate(ordered):
            for player in (players[i], players[j]):
                if player.margin is not None:
                    self._margin[:, row] += player.margin.T
            if players[i].vehicle.kind == players[j].vehicle.kind == "hv":
                self._margin[0, row] += rules.human_gap
        self._exact = np.array([players[i].exact and players[j].exact for i, j in ordered], bool)
        self.forgive_the_start()

    def forgive_the_start(self) -> None:
        """Lower the norm required early on, where an estimated start already falls short.

        No control can undo the first steps. Between exactly known vehicles nothing is forgiven
        in the stopping criterion.
        """
        early = min(_UNAVOIDABLE_STEPS, self._rules.steps)
        coasting = np.array(
            [
                coast(p.vehicle, p.start, early) if p.fixed is None else p.fixed[: early + 1]
                for p in self._players
            ]
        )
        _, _, p, q = self._scaled(coasting)
        lacking = np.maximum(1.0 - sixth_powers(p, q).min(axis=1, initial=1.0) ** (1 / 6), 0.0)
        lacking[self._exact] = np.minimum(lacking, self._rules.violation_tolerance / 6)[self._exact]
        late = np.maximum(np.arange(self._rules.steps + 1) - 1, 0) * self._players[0].vehicle.dt
        regained = 0.5 * _RECOVERY * late**2 / self._axes[:, :1]
        self._required = 1.0 - np.maximum(lacking[:, None] - regained, 0.0)
        self._judged = np.where(self._exact[:, None], 1.0, self._required**6)

    def _scaled(self, states: Array) -> tuple[Array, Array, Array, Array]:
        ahead, left = in_frame(states[self.pairs[:, 0]], states[self.pairs[:, 1]])
        margin = self._margin[:, :, : states.shape[1]]
        p = np.maximum(np.abs(ahead) - margin[0], 0.0) / self._axes[:, :1]
        q = np.maximum(np.abs(left) - margin[1], 0.0) / self._axes[:, 1:]
        return ahead, left, p, q

    def linearise(self, states: Array, priced: Indices) -> tuple[Rows, Array]:
        """Return the near rows and those with `priced` keys, and each pair's worst h."""
        ahead, left, p, q = self._scaled(states)
        side = np.where(ahead < 0, -1.0, 1.0)
        in_line = q < _IN_LINE
        power = sixth_powers(p, q)
        _hold_the_order(side, in_line, p)
        passed = side * ahead < 0
        power[passed] = 0.0
        worst = (self._judged - power)[:, 1:].max(axis=1)
        near = power < (1.0 + NEAR / self._axes[:, :1]) ** 6
        near.flat[priced[priced < near.size]] = True
        near[:, 0] = False
        key = np.flatnonzero(near)
        pair, step = np.divmod(key, near.shape[1])
        ahead, left, p, q, side = (value.take(key) for value in (ahead, left, p, q, side))
        (long, wide), players = self._axes[pair].T, self.pairs[pair]
        norm = np.maximum(power.take(key), 1e-30) ** (1 / 6)
        # Deep inside, the norm's gradient may point across, where there is no room: go along.
        along = in_line.take(key) & (norm < 0.9)
        p, q = (
            np.where(along, side, side * p / norm),
            np.where(along, 0.0, np.sign(left) * q / norm),
        )
        norm = np.where(along, (side * ahead - self._margin[0].take(key)) / long, norm)
        by_ahead, by_left = p**5, q**5 * long / wide
        heading = states[players[:, 0], step, HEADING]
        cos, sin = np.cos(heading), np.sin(heading)
        by_x, by_y = by_ahead * cos - by_left * sin, by_ahead * sin + by_left * cos
        bend = np.where(along, 0.0, 5.0 * long * (p * q) ** 4 / np.maximum(norm, 0.5))
        rows = Rows(
            key=key,
            players=players,
            entries=(players[:, [1, 1, 0, 0, 0]] * 4 + _COLUMNS) * near.shape[1] + step[:, None],
            gradient=np.array([by_x, by_y, -by_x, -by_y, by_ahead * left - by_left * ahead]).T,
            clearance=long * (norm - self._required.take(key)),
            compliance=np.zeros(len(key)),
            shape=np.array([bend, q / long, -p / wide, cos, sin, ahead, left, ~along]).T,
        )
        return rows, worst


def curvature(shape: Array, gradient: Array) -> Array:
    """Return each row's Hessian by its five entries, shape (rows, 5, 5)."""
    bend, by_ahead, by_left, cos, sin, ahead, left, curved = shape.T
    x, y = by_ahead * cos - by_left * sin, by_ahead * sin + by_left * cos
    tangent = np.array([x, y, -x, -y, by_ahead * left - by_left * ahead]).T
    result = bend[:, None, None] * tangent[:, :, None] * tangent[:, None, :]
    # The rest comes from the turning of the owner's frame.
    by_x, by_y = gradient[:, 0] * curved, gradient[:, 1] * curved
    turning = np.array([-by_y, by_x, by_y, -by_x]).T
    result[:, 4, :4] += turning
    result[:, :4, 4] += turning
    result[:, 4, 4] -= by_x * (ahead * cos - left * sin) + by_y * (ahead * sin + left * cos)
    return result


def _hold_the_order(side: Array, in_line: Mask, p: Array) -> None:
    """Where trajectories pass through each other, keep one order for as long as they are in line.

    It is the order in which they came into line, unless they were already abreast then.
    """
    crossing = in_line[:, 1:] & in_line[:, :-1] & (side[:, 1:] != side[:, :-1])
    for pair in np.flatnonzero(crossing.any(axis=1)):
        edges = np.flatnonzero(np.diff(in_line[pair], prepend=False, append=False))
        for first, end in edges.reshape(-1, 2):
            entered_apart = first == 0 or p[pair, first] > 0.5
            side[pair, first:end] = side[pair, first if entered_apart else end - 1]
