"""Which entries of whose trajectories matter in a round, and who is linked with whom by them."""

from collections.abc import Iterator, Sequence

import numpy as np

from v2x_sim.game.rows import Rows
from v2x_sim.game.rules import Player
from v2x_sim.model.arrays import Array, Indices, Mask, X, Y
from v2x_sim.model.neighbours import connected_groups


def movable_entries(players: Sequence[Player], steps: int) -> Mask:
    """Mark the entries that some control moves, shape (players, 4, steps + 1)."""
    movable = np.zeros((len(players), 4, steps + 1), dtype=bool)
    for i, player in enumerate(players):
        if player.fixed is None:
            movable[i, :: 1 if player.vehicle.changes_lane else 2, 1:] = True  # or x and v alone
    movable[:, X : Y + 1, 1] = False
    return movable


def to_watch(entries: list[Indices], prices: Array, movable: Mask) -> Mask:
    """Mark the entries of near rows, a step to either side, and all that carry a price."""
    near = np.zeros(prices.size + 2, dtype=bool)
    for some in entries:
        near[1:].put(some, True)
    # A last step's neighbour is the next column's step 0, which cannot move.
    wide = (near[:-2] | near[1:-1] | near[2:]).reshape(prices.shape)
    return (wide | (prices != 0)) & movable


def linked_groups(rows: Rows, deciding: list[int]) -> Iterator[tuple[list[int], Rows | None]]:
    """Yield each set of deciding players that rows link, with its rows if it has any."""
    owners, others = rows.players.T.tolist()
    links = set(zip(owners, others, strict=True))
    groups = connected_groups(links, deciding)
    label = {i: place for place, group in enumerate(groups) for i in group}
    home = {(i, j): label[i] if i in label else label[j] for i, j in links}
    homes = set(home.values())
    numbers: dict[int, list[int]] = {place: [] for place in homes}
    if len(homes) > 1:
        for number, link in enumerate(zip(owners, others, strict=True)):
            numbers[home[link]].append(number)
    for place, group in enumerate(groups):
        if place not in homes:
            yield group, None
        else:
            yield group, rows.select(np.array(numbers[place])) if len(homes) > 1 else rows
