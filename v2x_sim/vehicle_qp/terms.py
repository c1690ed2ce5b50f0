"""What a vehicle is asked in a round of a game, and what it answers.

An *entry* is one number of a trajectory, indexed column * (steps + 1) + step.
"""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from v2x_sim.model.arrays import NO_INDICES, NO_VALUES, Array, Indices

_HEADING_LEVER = 3.0  # m: about how far a zone's edge moves per radian


@dataclass(slots=True)
class Walls:
    """Shared constraints with the others held still: sum(gradient * state[entries]) <= bounds."""

    entries: Indices  # (rows, 4)
    gradient: Array  # (rows, 4)
    bounds: Array  # (rows,)
    compliance: Array  # (rows,), zero for a hard wall


@dataclass(slots=True)
class Terms:
    """One round's question. It is complete, so answering needs no memory of earlier rounds."""

    start: Array  # (4,)
    controls: Array  # (steps, 2): where to linearise
    watched: Indices = field(default_factory=lambda: NO_INDICES)  # entries that matter to others
    prices: Array = field(default_factory=lambda: NO_VALUES)  # cost per unit of each watched entry
    expected: Array = field(default_factory=lambda: NO_VALUES)  # where the RSU expects them to go
    spring: float = 0.0  # each entry with a price adds spring / 2 * (lever * (entry - expected))^2
    precision: float = 1e-3  # m: the vehicle may stop refining at a step of this size
    wants_drift: bool = False
    walls: Walls | None = None


@dataclass(slots=True)
class Answer:
    """A strategy, and how it would move under other prices."""

    controls: Array  # (steps, 2)
    give: Array  # (watched + near limits, rank): these move by -give give^T d prices
    step: float  # m: the last refinement's size
    solved: bool  # False if its own QP had no solution
    slack: Array = field(default_factory=lambda: NO_VALUES)  # of its own limits that are near
    reactions: Array = field(default_factory=lambda: NO_VALUES)  # their multipliers
    drift: Array = field(default_factory=lambda: NO_VALUES)  # d watched entries / d start x


@lru_cache(maxsize=32)
def levers(steps: int) -> Array:
    """Return the metres that one unit of each of a vehicle's entries counts for."""
    result = np.array([1.0, 1.0, 1.0, _HEADING_LEVER]).repeat(steps + 1)
    result.flags.writeable = False
    return result


def springs_of(terms: Terms, steps: int) -> Array:
    """Return the spring on each watched entry. One that has no price has none."""
    lever = levers(steps)[terms.watched]
    return terms.spring * lever * lever * (terms.prices != 0)


def entries_of(states: Array) -> Array:
    """Flatten states of shape (steps + 1, 4) into entries."""
    return np.ravel(states, order="F")
