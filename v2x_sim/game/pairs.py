"""Which players can meet within a game's horizon, and how near their trajectories come."""

from collections.abc import Sequence

import numpy as np

from v2x_sim.compiling import compiled, kernel
from v2x_sim.game.passing_order import choose_order
from v2x_sim.game.rules import Player, Rules
from v2x_sim.game.statement import origin_of, state_problem
from v2x_sim.model.arrays import HEADING, SPEED, Array, Mask, X, Y
from v2x_sim.model.safety_zone import zone_axes
from v2x_sim.solver.constraints import assembly, pricing, stopping, time_gap
from v2x_sim.solver.constraints.rows import FIRST, HARD, Rows
from v2x_sim.solver.constraints.zone import IN_LINE
from v2x_sim.solver.problem import PAIR, Problem, Records

FREE, SOFT, STIFF = range(3)  # a pair's link: none, by a time gap alone, or by a constraint
_GAP_ACROSS = 0.2  # of the gap that humans keep along the road, where one of them steers
_BETWEEN_CAVS = (0.1, 0.04)  # m along and across, for what their own checks may change
_TURNED = 0.15  # of two lengths: how much further across a turned zone reaches

_zone_axes = kernel(zone_axes)


def find_pairs(problem: Problem, z: Array, rules: Rules) -> Records:
    """Return the pairs that could meet under their own limits, with at least one who decides.

    Under road rules nobody answers for a fixed player that is behind it in its lane.
    """
    pairs = np.zeros(8 * len(z), PAIR)
    settings = rules.zone == "bodies", float(rules.human_gap), rules.road, False
    count = _find(problem, z, pairs, *settings)
    if count > len(pairs):
        pairs = np.zeros(count, PAIR)
        _find(problem, z, pairs, *settings)
    return pairs[:count]


def pairs_of_first(problem: Problem, z: Array, rules: Rules) -> Records:
    """Return the pair of the first player with each other one in turn, however far apart."""
    pairs = np.zeros(len(z) - 1, PAIR)
    _find(problem, z, pairs, rules.zone == "bodies", float(rules.human_gap), rules.road, True)
    return pairs


def meeting_pairs(players: Sequence[Player], rules: Rules) -> list[tuple[int, int]]:
    """Return the places (i < j) of the players who would be a pair in one game."""
    if not players:
        return []
    pairs = find_pairs(*state_problem(players, {}, rules.steps, origin_of(players)), rules)
    ends = zip(pairs["rear"].tolist(), pairs["front"].tolist(), strict=True)
    return sorted((min(i, j), max(i, j)) for i, j in ends)


@kernel
def _extent(problem: Problem, i: int, z: Array, extent: Array) -> None:
    """Write the least and most x at the end, the least and most y, the largest margins, and how
    far ahead it minds others. The most x includes that."""
    me, steps = problem.players[i], z.shape[2] - 1
    x, y, v, seconds = z[i, X, 0], z[i, Y, 0], max(z[i, SPEED, 0], 0.0), steps * problem.dt
    braking = min(seconds, v / me.max_braking)
    top = min(v + me.max_acceleration * seconds, max(me.max_speed, v))
    extent[0] = x + v * braking - me.max_braking * braking**2 / 2
    extent[1] = x + min(v + me.max_acceleration * seconds / 2, top) * seconds
    extent[2] = extent[3] = y
    extent[4] = extent[5] = 0.0
    if me.fixed:
        extent[0], extent[1], top = z[i, X, steps], z[i, X, steps], z[i, SPEED, steps]
    elif me.steers:
        extent[2], extent[3] = min(y, me.lane_y, me.target_y), max(y, me.lane_y, me.target_y)
    extent[6] = max(me.time_gap * top, me.stops * (top**2 / (2 * me.max_braking) + top / 2))
    extent[1] += extent[6]
    for k in range(steps + 1):
        extent[2], extent[3] = min(extent[2], z[i, Y, k]), max(extent[3], z[i, Y, k])
        extent[4] = max(extent[4], problem.margin[i, 0, k])
        extent[5] = max(extent[5], problem.margin[i, 1, k])


@compiled
def _find(
    problem: Problem,
    z: Array,
    pairs: Records,
    bodies: bool,
    human_gap: float,
    road: bool,
    of_first: bool,
) -> int:
    """Fill in as many pairs as there is room for, and return how many there are."""
    extent, count = np.empty((len(z), 7)), 0
    for i in range(len(z)):
        _extent(problem, i, z, extent[i])
    for first in range(1 if of_first else len(z)):
        for second in range(first + 1, len(z)):
            i, j = (first, second) if z[first, X, 0] < z[second, X, 0] else (second, first)
            rear, front = problem.players[i], problem.players[j]
            room = extent[i, 4] + extent[j, 4] + human_gap + stopping.ROOM + rear.width
            # The rear one speeds up and the other brakes, so they are nearest at the start or end.
            nearest = min(extent[j, 0] - extent[i, 1], z[j, X, 0] - z[i, X, 0] - extent[i, 6])
            far = nearest > rear.length + front.length + room
            if not of_first and (far or (rear.fixed and front.fixed)):
                continue
            mine = _zone_axes(rear.length, rear.width, front.length, front.width, bodies)
            theirs = _zone_axes(front.length, front.width, rear.length, rear.width, bodies)
            wide, steering = max(mine[1], theirs[1]), rear.steers or front.steers
            along = human_gap if rear.human and front.human else 0.0
            apart = max(extent[i, 2] - extent[j, 3], extent[j, 2] - extent[i, 3])
            reach = wide + extent[i, 5] + extent[j, 5]
            if steering:
                reach += _TURNED * (rear.length + front.length) + rear.lane_width / 2
            in_line = abs(z[j, Y, 0] - z[i, Y, 0]) < IN_LINE * min(mine[1], theirs[1])
            if not of_first and (apart >= reach or (road and in_line and rear.fixed)):
                continue
            count += 1
            if count <= len(pairs):
                pair = pairs[count - 1]
                pair.rear, pair.front, pair.in_line = i, j, in_line
                pair.rear_long, pair.rear_wide = mine
                pair.front_long, pair.front_wide = theirs
                pair.room_along, pair.room_across = along, along * _GAP_ACROSS * steering
                pair.follows = road and in_line and rear.stops and front.fixed
                pair.lenient = rear.fixed or front.fixed or rear.human or front.human
                if rear.stops and front.stops:
                    pair.room_along, pair.room_across = _BETWEEN_CAVS
    return count


@compiled
def survey(
    problem: Problem, pairs: Records, moved: Mask, z: Array, scratch: Array, rows: Rows, near: float
) -> None:
    """Measure each pair with a player who has moved. One that is not linked takes a new order.

    `clearance` is its least zone or stopping constraint (m, at most `near`), `intrusion` the
    paper's worst h, and `penalty` what its soft constraints cost.
    """
    put_in_order(problem, pairs, moved, z)
    for n in range(len(pairs)):
        pair = pairs[n]
        if (moved[pair.rear] or moved[pair.front]) and needs_measuring(problem, pair, z, near):
            families = assembly.relax_shared(problem, pair, z, scratch, rows, FIRST)
            assembly.shared(problem, pair, z, rows, FIRST)
            pricing.apply(problem, pair, rows, FIRST, families)
            measure_rows(pair, rows, families)


@kernel
def put_in_order(problem: Problem, pairs: Records, moved: Mask, z: Array) -> None:
    """Choose the passing order of each free pair of which a player has moved, and the time gaps."""
    for n in range(len(pairs)):
        pair = pairs[n]
        if (moved[pair.rear] or moved[pair.front]) and not (pair.in_line or pair.link == STIFF):
            choose_order(problem, pair, z)
    _mark_time_gaps(problem, pairs, z)


@kernel
def needs_measuring(problem: Problem, pair: np.record, z: Array, near: float) -> bool:
    """Give the pair the measures of one that is far apart, and return whether it may be nearer."""
    pair.clearance, pair.intrusion, pair.penalty = near, 0.0, 0.0
    return bool(pair.minds_gap or pair.give) or not _stays_apart(problem, pair, z, near)


@kernel
def measure_rows(pair: np.record, rows: Rows, families: int) -> None:
    """Take the pair's constraints, the first `families` of the rows, into its measures."""
    for f in range(families):
        for k in range(rows.value.shape[1]):
            value = rows.value[f, k] + rows.allowance[f, k]
            if not (pair.minds_gap and f == families - 1):
                pair.clearance = min(pair.clearance, value)
            if value < 0.0 and rows.softness[f, k] > HARD:
                pair.penalty += value * value / (2.0 * rows.softness[f, k])
            elif value < 0.0:
                norm = max(1.0 + value / min(pair.rear_long, pair.front_long), 0.0)
                pair.intrusion = max(pair.intrusion, 1.0 - norm**6)


@kernel
def _stays_apart(problem: Problem, pair: np.record, z: Array, near: float) -> bool:
    """A quick test, by boxes, that no constraint of the pair comes within `near`."""
    i, j, rear, margin = pair.rear, pair.front, problem.players[pair.rear], problem.margin
    long, wide = max(pair.rear_long, pair.front_long), max(pair.rear_wide, pair.front_wide)
    for k in range(z.shape[2]):
        along = long + margin[i, 0, k] + margin[j, 0, k] + pair.room_along + near
        across = wide + margin[i, 1, k] + margin[j, 1, k] + pair.room_across + near
        turn, v = max(abs(z[i, HEADING, k]), abs(z[j, HEADING, k])), z[i, SPEED, k]
        stop = v * v / (2.0 * rear.max_braking) + v + stopping.ROOM if rear.stops else 0.0
        if z[j, X, k] - z[i, X, k] > along + turn * across + stop:
            continue
        if abs(z[j, Y, k] - z[i, Y, k]) < across + turn * along:
            return False
    return True


@kernel
def _mark_time_gaps(problem: Problem, pairs: Records, z: Array) -> None:
    """A follower minds everyone who merges ahead of it, and the nearest keeper of each lane."""
    for n in range(len(pairs)):
        pair, shared = pairs[n], 0.0
        if pair.gap_is_given:
            continue
        rear, front = problem.players[pair.rear], problem.players[pair.front]
        for k in range(1, z.shape[2] if rear.time_gap > 0.0 and not rear.paced else 0):
            shared += time_gap.overlap(problem, pair, k)
        pair.minds_gap = shared > 0.0
        for m in range(len(pairs) if pair.minds_gap and front.lane_y == front.target_y else 0):
            other = problem.players[pairs[m].front]
            same_lane = other.lane_y == other.target_y == front.lane_y
            nearer = z[pairs[m].front, X, 0] < z[pair.front, X, 0]
            if pairs[m].rear == pair.rear and same_lane and nearer:
                pair.minds_gap = False
