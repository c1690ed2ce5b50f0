"""Who can meet whom, found by a sweep along the road and not by testing every pair."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from v2x_sim.model.arrays import SPEED, Array, X, Y
from v2x_sim.model.safety_zone import semi_axes
from v2x_sim.model.vehicle import Vehicle

_SEEN_BY_A_HUMAN = 6  # the nearest vehicles that a human takes into its game
_SIGHT = 100.0  # m


def overlapping(low: Sequence[float], high: Sequence[float]) -> Iterator[tuple[int, int]]:
    """Yield the pairs (i < j) of intervals that overlap, in time n log n plus their number."""
    order = sorted(range(len(low)), key=low.__getitem__)
    for place, first in enumerate(order):
        for later in range(place + 1, len(order)):
            second = order[later]
            if low[second] > high[first]:
                break
            yield min(first, second), max(first, second)


def pairs_that_can_meet(
    vehicles: Sequence[Vehicle], starts: Sequence[Array], seconds: float, shape: str, room: float
) -> list[tuple[int, int]]:
    """Return the pairs that could come within `room` (m) of a zone, under their own limits.

    The rear one speeds up and the front one brakes, so they are nearest at the start or the end.
    """
    tail, nose, low, high, bands = [], [], [], [], []
    for vehicle, start in zip(vehicles, starts, strict=True):
        x, y, speed = float(start[X]), float(start[Y]), max(float(start[SPEED]), 0.0)
        braking = min(seconds, speed / vehicle.max_braking)
        least = speed * braking - vehicle.max_braking * braking**2 / 2
        most = speed * seconds + vehicle.max_acceleration * seconds**2 / 2
        size = 0.65 * (vehicle.length + vehicle.width) + room / 2
        wanted = vehicle.time_gap * (speed + vehicle.max_acceleration * seconds)
        tail.append(x - size)
        nose.append(x + size + wanted)
        low.append(x + (0.0 if vehicle.changes_lane else least) - size)
        high.append(x + min(most, max(vehicle.max_speed, speed) * seconds) + size + wanted)
        edges = vehicle.road_edges if vehicle.changes_lane else (y, y)
        bands.append((min(y, edges[0] + vehicle.width / 2), max(y, edges[1] - vehicle.width / 2)))
    pairs = []
    for i, j in overlapping(tail, high):
        rear, front = (i, j) if starts[i][X] <= starts[j][X] else (j, i)
        if high[rear] < low[front] and nose[rear] < tail[front]:
            continue
        apart = max(bands[i][0] - bands[j][1], bands[j][0] - bands[i][1])
        first, second = vehicles[i], vehicles[j]
        reach = max(semi_axes(first, second, shape)[1], semi_axes(second, first, shape)[1])
        if first.changes_lane or second.changes_lane:
            reach += 0.15 * (first.length + second.length)  # a turned zone reaches further across
        if apart < reach:
            pairs.append((i, j))
    return sorted(pairs)


def connected_groups(pairs: Iterable[tuple[int, int]], members: Iterable[int]) -> list[list[int]]:
    """Split `members` into the groups that `pairs` link. Links to others are ignored."""
    group_of = {member: [member] for member in members}
    for i, j in pairs:
        if i in group_of and j in group_of and group_of[i] is not group_of[j]:
            small, large = sorted((group_of[i], group_of[j]), key=len)
            large.extend(small)
            group_of.update(dict.fromkeys(small, large))
    return sorted(sorted(group) for group in {id(g): g for g in group_of.values()}.values())


def seen_by(
    human: str, vehicles: Mapping[str, Vehicle], states: Mapping[str, Array], candidates: list[str]
) -> list[str]:
    """Return who is in a human's perceived game: itself and the nearest few in or by its lanes."""
    me, here = vehicles[human], states[human]

    def distance(name: str) -> float:
        other, there = vehicles[name], states[name]
        dx = there[X] - here[X]
        soon = dx + 2.0 * (there[SPEED] - here[SPEED])
        shares_a_lane = (
            min(me.road_edges[1], other.road_edges[1]) - max(me.road_edges[0], other.road_edges[0])
            > me.lane_width / 2
        )
        aside = 0.0 if shares_a_lane else 10.0 * abs(there[Y] - here[Y])
        return (0.0 if dx * soon < 0 else min(abs(dx), abs(soon))) + aside

    ranked = sorted((distance(name), name) for name in candidates if name != human)
    return sorted([human, *(name for far, name in ranked[:_SEEN_BY_A_HUMAN] if far < _SIGHT)])


def within_sight(humans: Iterable[str], states: Mapping[str, Array]) -> dict[str, list[str]]:
    """Return, for each human, the vehicles near enough along the road for `seen_by` to rank."""
    names = list(states)
    near: dict[str, list[str]] = {human: [] for human in humans}
    centres = [float(states[name][X]) for name in names]
    for i, j in overlapping(centres, [x + 1.5 * _SIGHT for x in centres]):
        for one, two in ((names[i], names[j]), (names[j], names[i])):
            if one in near:
                near[one].append(two)
    return near
