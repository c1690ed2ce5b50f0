"""The arrays of one solve. Compiled code allocates nothing, so they are made here.

A *section* is the players who are solved for together; everyone else stays as they are. Its stage
vector w = (states, controls) has nx + nu = nz entries: four and two for a player who steers, and
two and one for a lane keeper.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from v2x_sim.model.arrays import Array, Indices
from v2x_sim.solver.problem import Problem

MOST_SLOPES = 11  # entries of one player's d next state / d w that are not zero


class Stages(NamedTuple):
    """The linear-quadratic problem of one Newton step, and its solution.

    minimise sum_k 1/2 dw^T hessian dw + gradient^T dw,   with   dx(k + 1) = F dw(k) + defect
    """

    place: Indices  # (6 N,): each entry of z in the stage vector, or -1
    nonzero: Indices  # (E, 2): the row and column of each entry of F
    slope: Array  # (E, T): their values
    defect: Array  # (nx, T): the step from z(k), less z(k + 1)
    hessian: Array  # (nz, nz, T + 1), lower triangle
    gradient: Array  # (nz, T + 1)
    adjoint: Array  # (nz, T + 1): the costates, then the Lagrangian's gradient by the controls
    step: Array  # (nz, T + 1): dw
    last_step: Array  # what was taken of the step before
    gain: Array  # (T, nu, nz + 1): each control's step, from the entries before it and from 1
    scratch: Array  # (3, nz + 1, nz + 1)


def empty_stages(problem: Problem, members: list[int]) -> Stages:
    """Return the arrays for a section, with its stage vector laid out."""
    count, _, length = problem.target.shape
    steers = problem.players["steers"].tolist()
    place, nx, nz, slopes = _layout(count, tuple((i, steers[i]) for i in members))
    vectors = np.zeros((4, nz, length))
    return Stages(
        place,
        np.empty((slopes, 2), np.intp),
        np.empty((slopes, length - 1)),
        np.empty((nx, length - 1)),
        np.empty((nz, nz, length)),
        vectors[0],
        vectors[1],
        vectors[2],
        vectors[3],
        np.empty((length - 1, nz - nx, nz + 1)),
        np.empty((3, nz + 1, nz + 1)),
    )


@lru_cache(maxsize=1024)
def _layout(count: int, members: tuple[tuple[int, bool], ...]) -> tuple[Indices, int, int, int]:
    """Return `place`, nx, nz and the entries of F, for members with whether each steers."""
    states = [6 * i + c for i, steers in members for c in ((0, 1, 2, 3) if steers else (0, 2))]
    controls = [6 * i + c for i, steers in members for c in ((4, 5) if steers else (4,))]
    place = np.full(6 * count, -1)
    place[states + controls] = np.arange(len(states) + len(controls))
    slopes = sum(MOST_SLOPES if steers else 4 for _, steers in members)
    return place, len(states), len(states) + len(controls), slopes
