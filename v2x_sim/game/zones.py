"""The safety zones of one game, for both orders of every pair, as rows for the solver."""

from collections.abc import Sequence
from math import tan

import numpy as np

from v2x_sim.game import rows as row
from v2x_sim.game.rows import Rows
from v2x_sim.game.rules import Player, Rules
from v2x_sim.model.arrays import HEADING, SPEED, Array, Indices, Mask, Plane, X, Y
from v2x_sim.model.safety_zone import semi_axes

NEAR = 0.6  # m: a row with less clearance is linearised
_IN_LINE = 0.6  # of the zone's half width: closer than this, only the order along the road helps
_DEEP = 0.9**6  # a 6-norm's sixth power below which its gradient is not trusted in line
_ABREAST = 0.2  # of the zone's half length
_BESIDE = 0.9  # of the zone's half width
# Beside a zone the norm's gradient hardly points along, though that may be the only way out.
_GRAZED, _BARELY_ALONG, _PARTING_TIME = 1.0 - 1e-4, 0.6, 0.8  # sixth power, of the half length, s
_UNAVOIDABLE_STEPS = 3
_RECOVERY = 1.0  # m/s^2 at which room that was lacking at the start must be regained
_SWING_ROOM, _SWING_TIME = 0.1, 0.6  # of what is lacking across, and s before it is regained
# Doubt along the road is partly doubt across a turned zone: the sine of a large heading, and m.
_TURNED, _MOST_TURNED = 0.1, 0.3
_GAP_ACROSS = 0.2  # of the gap that humans keep along the road, where one of them steers
_COLUMNS = np.array([X, Y, X, Y, HEADING])
_WHOSE = np.array([1, 1, 0, 0, 0])  # the other's twice, then the owner's
_BOTH = np.ones(2)


class Zones:
    """Evaluates h on trajectories of shape (players, steps + 1, 4), and linearises the 6-norm.

    A row's key is pair * (steps + 1) + step.
    """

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
        self._owner, self._other = self.pairs.T.copy()
        self._entries = (self.pairs[:, _WHOSE] * 4 + _COLUMNS) * (rules.steps + 1)
        self._shape = np.zeros((len(ordered), rules.steps + 1, row.SHAPE_COLUMNS))
        self._shape[..., row.AXES] = np.array(axes).reshape(-1, 1, 2)
        self._shape[..., row.CURVED] = 1.0
        margin = self._shape[..., row.MARGIN]
        for pair, (i, j) in enumerate(ordered):
            for player in (players[i], players[j]):
                if player.margin is not None:
                    margin[pair] += player.margin
            if players[i].vehicle.changes_lane:
                margin[pair, :, 1] += np.minimum(_TURNED * margin[pair, :, 0], _MOST_TURNED)
            if players[i].vehicle.kind == players[j].vehicle.kind == "hv":
                steering = players[i].vehicle.changes_lane or players[j].vehicle.changes_lane
                margin[pair] += rules.human_gap * np.array([1.0, _GAP_ACROSS * steering])
        self._margin, self._axes = margin.copy(), self._shape[..., row.AXES].copy()
        self._near = (1.0 + NEAR / self._axes[..., 0]) ** 6
        self._near[:, 0] = -1.0
        self._exact = np.array([players[i].exact and players[j].exact for i, j in ordered], bool)
        self._parted: Array | None = None  # by pair and step: 1 or -1 where an order is imposed
        self._forgive_the_start()

    def _forgive_the_start(self) -> None:
        """Lower the norm required early on, where an estimated start already falls short.

        No control can undo the first steps. Between exactly known vehicles nothing is forgiven
        in the stopping criterion.
        """
        rules, dt = self._rules, self._players[0].vehicle.dt
        _, _, scaled, power = self._scaled(self._early_states(straighten=False))
        if np.count_nonzero(power < 1.0):
            # A lane changer that would only drift in can steer instead.
            steered = self._scaled(self._early_states(straighten=True))[3]
            power = np.maximum(power.min(axis=1), steered.min(axis=1))[:, None]
        self._judged: Array | float = 1.0
        self._shape[..., row.REQUIRED] = 1.0
        if np.count_nonzero(power < 1.0):
            lacking, unnoticed = 1.0 - power.min(axis=1) ** (1 / 6), rules.violation_tolerance / 6
            # Steering away first swings the zone's tail in, which takes some room and some time.
            beside = (scaled[:, 0, 1] > scaled[:, 0, 0]) & (lacking > 0)
            lacking += beside * _SWING_ROOM * np.maximum(lacking, unnoticed)
            strict = self._exact | (lacking < unnoticed)
            lacking = np.where(strict, np.minimum(lacking, unnoticed), lacking)
            late = dt * np.arange(rules.steps + 1) - np.where(beside, _SWING_TIME, dt)[:, None]
            regained = 0.5 * _RECOVERY * np.maximum(late, 0.0) ** 2 / self._axes[..., 0]
            required = 1.0 - np.maximum(lacking[:, None] - regained, 0.0)
            self._shape[..., row.REQUIRED] = required
            self._judged = np.where(strict[:, None], 1.0, required**6)

    def _early_states(self, straighten: bool) -> Array:
        """Return everyone's first steps at constant speed, coasting or straightening up."""
        early, dt = min(_UNAVOIDABLE_STEPS, self._rules.steps) + 1, self._players[0].vehicle.dt
        states = np.array([player.start for player in self._players])[:, None].repeat(early, 1)
        if straighten:
            rates = [tan(p.vehicle.max_steering) / p.vehicle.length for p in self._players]
            turn = states[..., SPEED] * np.outer(rates, dt * np.arange(early))
            states[..., HEADING] -= np.clip(states[..., HEADING], -turn, turn)
        moves = dt * states[:, :-1, SPEED] * np.exp(1j * states[:, :-1, HEADING])
        states[:, 1:, X] += moves.real.cumsum(axis=1)
        states[:, 1:, Y] += moves.imag.cumsum(axis=1)
        for i, player in enumerate(self._players):
            if player.fixed is not None:
                states[i] = player.fixed[:early]
        return states

    def _scaled(self, states: Array) -> tuple[Plane, Array, Array, Array]:
        """Return the offsets, how far ahead each other is, (p, q), and p^6 + q^6."""
        steps = states.shape[1]
        place = np.ascontiguousarray(states).view(np.complex128)[..., 0]
        offset = place.take(self._other, axis=0) - place.take(self._owner, axis=0)
        local = offset * np.exp(-1j * states[..., HEADING]).take(self._owner, axis=0)
        apart = np.abs(local.view(np.float64).reshape(-1, steps, 2)) - self._margin[:, :steps]
        scaled = np.maximum(apart, 0.0) / self._axes[:, :steps]
        square = scaled * scaled
        power = (square * square * square).reshape(-1, 2).dot(_BOTH).reshape(-1, steps)
        return offset, local.real, scaled, power

    def part_lengthwise(self, states: Array, pairs: Mask) -> None:
        """Where these pairs graze abreast, make one stay ahead for the rest of the game."""
        offset, _, scaled, power = self._scaled(states)
        stuck = pairs[:, None] & (power < _GRAZED) & (scaled[..., 0] < _BARELY_ALONG)
        stuck[:, : round(_PARTING_TIME / self._players[0].vehicle.dt)] = False
        parted = np.zeros(power.shape) if self._parted is None else self._parted
        lead = np.where(parted.any(axis=1), parted.sum(axis=1), (offset.real * stuck).sum(axis=1))
        self._parted = np.where(stuck, np.where(lead < 0, -1.0, 1.0)[:, None], parted)

    def near_entries(self, states: Array) -> Indices:
        """Return the entries of the rows that are near, without linearising them."""
        pair, step = (self._scaled(states)[3] < self._near).nonzero()
        return self._entries.take(pair, axis=0) + step[:, None]

    def linearise(self, states: Array, priced: Indices) -> tuple[Rows, Array]:
        """Return the near rows and those with `priced` keys, and each pair's worst h."""
        offset, ahead, scaled, power = self._scaled(states)
        behind, in_line = ahead < 0, scaled[..., 1] < _IN_LINE
        crossing = in_line[:, 1:] & in_line[:, :-1] & (behind[:, 1:] != behind[:, :-1])
        if np.count_nonzero(crossing):
            _hold_the_order(behind, in_line, scaled[..., 0], crossing)
            power[behind != (ahead < 0)] = 0.0
        worst = (self._judged - power)[:, 1:].max(axis=1)
        near = power < self._near
        deep = in_line & (power < _DEEP)
        escape = self._escapes(offset, behind, deep, power) if np.count_nonzero(deep) else None
        if self._parted is not None:
            escape = np.where(self._parted, self._parted, 0j if escape is None else escape)
            near |= self._parted != 0
        near.put(priced[priced < near.size], True)
        key = near.ravel().nonzero()[0]
        pair, step = np.divmod(key, near.shape[1])
        entries, offset = self._entries.take(pair, axis=0) + step[:, None], offset.take(key)
        shape = self._shape.reshape(-1, row.SHAPE_COLUMNS).take(key, axis=0)
        shape[:, row.OFFSET] = offset.view(np.float64).reshape(-1, 2)
        shape[:, row.TURN] = states[self._owner[pair], step, HEADING]
        clearance, gradient = row.evaluate(shape)
        if escape is not None:
            linear = escape.take(key).nonzero()[0]
            way, inside = escape.take(key[linear]), shape[linear]
            needed = inside[:, row.MARGIN] + inside[:, row.AXES] * inside[:, row.REQUIRED, None]
            normal = way * np.exp(1j * inside[:, row.TURN])
            gained = (normal.conj() * offset[linear]).real
            clearance[linear] = gained - np.where(way.real, needed[:, 0], needed[:, 1])
            gradient[linear] = row.spread(normal, offset[linear])
            shape[linear, row.CURVED] = 0.0
        players = self.pairs.take(pair, axis=0)
        return Rows(key, players, entries, gradient, clearance, np.zeros(len(key)), shape), worst

    def _escapes(self, offset: Plane, behind: Mask, deep: Mask, power: Array) -> Plane:
        """Return the way out of a zone in its owner's frame, or zero where the norm shows it.

        Deep inside, the norm's gradient may point across, where there is no room: go along. But
        a vehicle that comes in from the side and draws abreast is in neither order, and forcing
        one on it ends in a swerve. It starts by keeping to its side.
        """
        escape = deep * (1.0 - 2.0 * behind + 0j)
        abreast = (power < 1.0) & (np.abs(offset.real) < _ABREAST * self._axes[..., 0])
        for pair in np.flatnonzero(abreast.any(axis=1) & deep.any(axis=1)):
            dx, dy = offset[pair].real, offset[pair].imag
            long, wide = (self._axes[pair] + self._margin[pair]).T
            inside = (np.abs(dx) < long) & (np.abs(dy) < wide)
            level = int(abreast[pair].argmax())
            before = np.flatnonzero(~inside[:level]).max(initial=0)
            inside[:before] = False
            if abs(dx[before]) < long[before] and abs(dy[before]) > _BESIDE * wide[before]:
                escape[pair, inside & (power[pair] < _DEEP)] = 1j * np.sign(dy[before])
        return escape


def _hold_the_order(behind: Mask, in_line: Mask, p: Array, crossing: Mask) -> None:
    """Where trajectories pass through each other, keep one order for as long as they are in line.

    It is the order in which they came into line, unless they were already abreast then.
    """
    for pair in np.flatnonzero(crossing.any(axis=1)):
        edges = np.flatnonzero(np.diff(in_line[pair], prepend=False, append=False))
        for first, end in edges.reshape(-1, 2):
            entered_apart = first == 0 or p[pair, first] > 0.5
            behind[pair, first:end] = behind[pair, first if entered_apart else end - 1]
