"""Telling by position which of a node's own vehicles another station's tracks are."""

from collections.abc import Sequence

import numpy as np

from v2x_sim.model.arrays import Array
from v2x_sim.model.vehicle import Vehicle

_GATE = np.array([6.0, 1.6])  # m along, with room for two errors of position, and across


def own_names(places: Array, age: float, others: Sequence[tuple[Vehicle, Array]]) -> list[str]:
    """Return the id of the nearest of `others` to each place, or "" where there is none.

    `places` holds each track's x and y, shape (n, 2), as they were `age` seconds before `others`.
    """
    moving = [(other.id, state) for other, state in others if other.kind != "obstacle"]
    if not moving:
        return [""] * len(places)
    then = np.array([[x - speed * age, y] for _, (x, y, speed, _) in moving])
    distances = (((places[:, None] - then) / _GATE) ** 2).sum(axis=2)
    return [moving[row.argmin()][0] if row.min() < 1.0 else "" for row in distances]
