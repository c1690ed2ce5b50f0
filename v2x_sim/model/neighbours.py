"""Who can meet whom, found by a sweep along the road and not by testing every pair."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from v2x_sim.model.arrays import SPEED, Array, X, Y
from v2x_sim.model.vehicle import Vehicle

_SEEN_BY_A_HUMAN = 6  # the nearest vehicles that a human takes into its game
_SIGHT = 100.0  # m


def overlapping(low: Sequence[float], high: Sequence[float]) -> Iterator[tuple[int, int]]:
    """Yield the pairs (i < j) of intervals that overlap, in time n log n plus their number.

    Interval i reaches from `low[i]` to `high[i]`.
    """
    order = sorted(range(len(low)), key=low.__getitem__)
    for place, first in enumerate(order):
        for later in range(place + 1, len(order)):
            second = order[later]
            if low[second] > high[first]:
                break
            yield min(first, second), max(first, second)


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
    """Return who is in a human's perceived game: itself and the nearest few in or by its lanes.

    Args:
        human: The human's id.
        vehicles: Everyone's record.
        states: Everyone's state, each of shape (4,).
        candidates: The ids to choose from, as `within_sight` gives them.
    """
    me = vehicles[human]
    here = states[human]

    def distance(name: str) -> float:
        other = vehicles[name]
        there = states[name]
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
