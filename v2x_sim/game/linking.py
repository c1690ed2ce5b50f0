"""Linking the pairs whose players must be solved together."""

import numpy as np

from v2x_sim.compiling import compiled
from v2x_sim.game.pairs import FREE, SOFT, STIFF
from v2x_sim.model.arrays import Indices
from v2x_sim.solver.problem import Records


@compiled
def link_pairs(
    pairs: Records, near: float, tolerance: float, eagerly: bool
) -> tuple[Indices, Indices]:
    """Link the violated pairs, and with them the near ones.

    Args:
        pairs: As last surveyed. Their `link` is changed in place.
        near: The clearance below which a pair is near, m.
        tolerance: By how much a clearance must be negative to be violated, m.
        eagerly: Whether to link the near pairs even if none is violated.

    Returns:
        The players of the pairs whose link is new, and for every linked pair its place, its rear,
        its front and its link, shape (linked, 4).
    """
    for n in range(len(pairs)):
        eagerly |= pairs[n].link != STIFF and pairs[n].clearance < min(near, -tolerance)
    fresh = np.empty(2 * len(pairs), np.intp)
    links = np.empty((len(pairs), 4), np.intp)
    changed = linked = 0
    for n in range(len(pairs)):
        pair = pairs[n]
        before = pair.link
        if pair.clearance < near and (eagerly or before == SOFT):
            pair.link = STIFF
        elif before == FREE and pair.penalty > 0.0:
            pair.link = SOFT
        if pair.link != before:
            fresh[changed] = pair.rear
            fresh[changed + 1] = pair.front
            changed += 2
        if pair.link != FREE:
            for column, value in enumerate((n, pair.rear, pair.front, pair.link)):
                links[linked, column] = value
            linked += 1
    return fresh[:changed], links[:linked]
