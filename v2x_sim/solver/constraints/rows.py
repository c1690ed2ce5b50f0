"""The interface of every constraint.

A constraint is a compiled function `linearise(problem, who, z, rows, f) -> int`. `who` is a
player's index or a pair. It writes its *families* into `rows` from place f on, and returns the next
free place. A family is one inequality c >= 0 at each of the T steps, which depends on the same few
entries of z at that step alone. Which families there are may depend on the start, but not on the
rest of z.
"""

from typing import NamedTuple, cast

import numpy as np

from v2x_sim.compiling import kernel
from v2x_sim.model.arrays import Array, Indices

WIDEST = 7  # entries that a family may depend on
HARD = 1e-9  # the inverse penalty weight of a hard constraint
ON_CONTROLS, ON_STATES = 0, 1  # a family's row k is at step k, or at step k + 1
SATISFIED = 1.0  # the value of a row that does not apply, whose gradient is zero
FIRST = cast(int, np.intp(0))  # the first place. For a plain 0, numba would compile a second copy.


class Rows(NamedTuple):
    """F families. The gradient and curvature are by the family's entries, in their order."""

    shift: Indices  # (F,): ON_CONTROLS or ON_STATES
    width: Indices  # (F,): the number of its entries
    curved: Indices  # (F,): 1 if it has curvature
    entry: Indices  # (F, WIDEST): 6 * player + column
    value: Array  # (F, T): c
    gradient: Array  # (F, WIDEST, T)
    curvature: Array  # (F, WIDEST, WIDEST, T): the lower triangle of c's Hessian
    softness: Array  # (F, T): the inverse penalty weight e
    allowance: Array  # (F, T): added to c, where the start is already infeasible


def empty_rows(families: int, steps: int) -> Rows:
    """Return room for this many families."""
    numbers, values = np.empty((3, families), np.intp), np.zeros((3, families, steps))
    return Rows(
        numbers[0],
        numbers[1],
        numbers[2],
        np.empty((families, WIDEST), np.intp),
        values[0],
        np.empty((families, WIDEST, steps)),
        np.empty((families, WIDEST, WIDEST, steps)),
        values[1],
        values[2],
    )


@kernel
def open_family(rows: Rows, f: int, shift: int, width: int, curved: int, softness: float) -> None:
    """Begin a family with no gradient and no curvature. The caller fills in its entries."""
    steps = rows.value.shape[1]
    rows.shift[f], rows.width[f], rows.curved[f] = shift, width, curved
    for k in range(steps):
        rows.softness[f, k], rows.value[f, k] = softness, SATISFIED
    for j in range(width):
        for k in range(steps):
            rows.gradient[f, j, k] = 0.0
        for m in range((j + 1) * curved):
            for k in range(steps):
                rows.curvature[f, j, m, k] = 0.0


@kernel
def bound(z: Array, rows: Rows, f: int, entry: int, sign: float, limit: float) -> int:
    """Write the family sign * (limit - z[entry]) >= 0, and return the next place."""
    i, column = entry // 6, entry % 6
    shift = ON_STATES if column < 4 else ON_CONTROLS
    rows.shift[f], rows.width[f], rows.curved[f], rows.entry[f, 0] = shift, 1, 0, entry
    for k in range(rows.value.shape[1]):
        rows.value[f, k] = sign * (limit - z[i, column, k + shift])
        rows.gradient[f, 0, k], rows.softness[f, k] = -sign, HARD
    return f + 1
