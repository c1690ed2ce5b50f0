"""The order in which players take their turns. Those who share no constraint answer at once."""

from collections.abc import Collection, Iterable, Mapping, Sequence

Graph = Mapping[int, Collection[int]]  # each player's neighbours


def graph_of(players: Iterable[int], pairs: Iterable[Sequence[int]]) -> dict[int, list[int]]:
    """Return the neighbours that these players have among themselves."""
    neighbours: dict[int, list[int]] = {i: [] for i in players}
    for one, other in pairs:
        if one in neighbours and other in neighbours:
            neighbours[one].append(other)
            neighbours[other].append(one)
    return neighbours


def by_colour(neighbours: Graph) -> list[int]:
    """Return the players in the order of a greedy colouring, taken in the graph's own order.

    A player waits only for neighbours of earlier colours. So if the graph lists them along the
    road, a round takes two or three turns in a row, however many play.
    """
    colours: dict[int, int] = {}
    for i, around in neighbours.items():
        taken = {colours.get(j) for j in around}
        colours[i] = next(colour for colour in range(len(around) + 1) if colour not in taken)
    return sorted(colours, key=colours.__getitem__)


def outward(neighbours: Graph, ranks: Sequence[int]) -> list[list[int]]:
    """Return each connected set of players, breadth first from a root.

    The root is the middle one, in the graph's own order, of the set's players of the lowest rank.
    Where the set is a tree, each other player then has one neighbour before it.
    """
    place = {i: number for number, i in enumerate(neighbours)}
    sets = []
    seen: set[int] = set()
    for first in neighbours:
        if first in seen:
            continue
        members = sorted(_breadth_first(neighbours, first), key=place.__getitem__)
        lowest = min(ranks[i] for i in members)
        roots = [i for i in members if ranks[i] == lowest]
        sets.append(_breadth_first(neighbours, roots[(len(roots) - 1) // 2]))
        seen.update(members)
    return sets


def _breadth_first(neighbours: Graph, root: int) -> list[int]:
    reached = [root]
    for i in reached:
        reached += [j for j in neighbours[i] if j not in reached]
    return reached
