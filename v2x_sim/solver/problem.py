"""The problem that the solver takes, as plain arrays.

Notation, here and in the whole package:

    N       players                 T    steps                   dt   a step's length, s
    z       (N, 6, T + 1): each player's x, y, v, heading, a and steering at each step k.
            The states at k = 0 are given, and the controls at k = T are unused.

    minimise    1/2 sum weight * (z - target)^2  +  sum min(c(z), 0)^2 / (2 e)
    subject to  the bicycle's dynamics (equation 2)

The first sum is the players' costs (equation 1). Each c(z) >= 0 is a constraint (equation 3), and e
is its inverse penalty weight, which is so small for a hard constraint that it holds to rounding.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from v2x_sim.model.arrays import Array

A, STEER = 4, 5  # the controls' columns in z, after the states' X, Y, SPEED and HEADING

Records = NDArray[np.void]


def _record(numbers: str, flags: str, counts: str = "") -> np.dtype:
    kinds = ((numbers, np.float64), (counts, np.int64), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


def copy_of(records: Records) -> Records:
    """Return a copy of contiguous records. Their own `copy` goes field by field, which is slow."""
    return np.frombuffer(bytearray(records.view(np.uint8)), records.dtype)


PLAYER = _record(
    "length width max_speed max_acceleration max_braking max_steering max_lateral_acceleration "
    "lane_y target_y lane_width change_start change_length desired_speed time_gap gap_weight",
    counts="arrive_by",
    flags="fixed steers paced human stops",
)
"""`Vehicle`'s facts. A `fixed` player decides nothing. One that `steers` has all six columns free,
and any other only x, v and a. A `paced` one has a reference with accelerations. One that `stops`
stays able to stop behind its leaders."""

PAIR = _record(
    "rear_long rear_wide front_long front_wide room_along room_across clearance intrusion penalty "
    "give",
    counts="rear front link slot",
    flags="in_line follows lenient firm minds_gap gap_is_given",
)
"""Two players who can meet, in their passing order: whenever they are in line, `rear` is behind
`front`. It has the semi-axes of each one's zone and the room added to both, m.

Those `in_line` at the start have no choice of order. One who `follows` keeps no margin along the
road, since its time gap and its room to stop do that job. A `lenient` pair's starts are estimates
(see `assembly`), and a `firm` pair may not settle abreast. `minds_gap` gives the rear one its time
gap, which is worked out from the other pairs unless `gap_is_given`. A pair with some `give` has the
prices at its `slot` in place of hard constraints (see `pricing`). `link`, `clearance`, `intrusion`
and `penalty` belong to the search for an equilibrium."""


class Problem(NamedTuple):
    """Positions are relative to an origin near the players, so rounding is the same anywhere."""

    players: Records  # (N,) of PLAYER
    weight: Array  # (N, 6, T + 1)
    target: Array  # (N, 6, T + 1); a fixed player's trajectory
    margin: Array  # (N, 2, T + 1): room to keep from each player along and across the road, m
    dt: float
    price: Array = np.zeros((0, 0, 0))  # (slots, 3, T): of shared constraints, cost per metre
    pliancy: Array = np.zeros(0)  # (T,): the share of a pair's give that each step has
