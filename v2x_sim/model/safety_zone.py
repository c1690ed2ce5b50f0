"""The super-ellipse around a vehicle that no other's centre may enter.

The paper's constraint is h = 1 - n^6 <= 0, where n is the 6-norm of the other's position in the
owner's frame, over the semi-axes. Solvers linearise n, whose gradient does not vanish inside.
"""

from math import hypot

import numpy as np

from v2x_sim.model.arrays import HEADING, Array, X, Y
from v2x_sim.model.vehicle import Vehicle

ENTERED = 1e-3  # an h above this is an entry into the zone: the paper's threshold
_THROUGH_CORNER = 2 ** (1 / 6)  # stretches a super-ellipse until it holds its box's corners
_BODY_ROOM = 0.2  # m
_IN_LINE = 0.85  # of a zone's reach across: further aside, only its rounded corner is in the way


def zone_axes(
    length: float, width: float, other_length: float, other_width: float, bodies: bool
) -> tuple[float, float]:
    """Return a zone's reach along and across its owner, in m.

    Args:
        length: The owner's length, in m.
        width: The owner's width, in m.
        other_length: The length of the vehicle that must stay out, in m.
        other_width: Its width, in m.
        bodies: Whether the zone just holds both bodies. If not, it is the paper's.
    """
    if bodies:
        along = (length + other_length) / 2
        across = (width + other_width) / 2
        return _THROUGH_CORNER * along + _BODY_ROOM, _THROUGH_CORNER * across + _BODY_ROOM
    diagonal = hypot(other_length, other_width)
    return (length + diagonal) / 2, (width + diagonal) / 2


def semi_axes(owner: Vehicle, other: Vehicle, shape: str) -> tuple[float, float]:
    """Return `zone_axes` of two vehicles. `shape` is "paper" or "bodies"."""
    return zone_axes(owner.length, owner.width, other.length, other.width, shape == "bodies")


def in_line_within(across: float, width: float, other_width: float) -> float:
    """Return the distance across below which one vehicle follows another, in m.

    Args:
        across: The larger reach of their two zones across the road, in m.
        width: The width of one, in m.
        other_width: That of the other, in m.
    """
    return max(_IN_LINE * across, (width + other_width + _BODY_ROOM) / 2)


def in_frame(owner: Array, other: Array) -> tuple[Array, Array]:
    """Return how far the other is ahead of the owner and to its left, in m.

    Both are given by states of shape (..., 4).
    """
    dx = other[..., X] - owner[..., X]
    dy = other[..., Y] - owner[..., Y]
    cos = np.cos(owner[..., HEADING])
    sin = np.sin(owner[..., HEADING])
    return cos * dx + sin * dy, cos * dy - sin * dx


def sixth_powers(p: Array, q: Array) -> Array:
    """Return p^6 + q^6, which is 1 - h."""
    p = p * p
    q = q * q
    return p * p * p + q * q * q


def intrusion(owner: Array, other: Array, axes: tuple[float, float] | Array) -> Array:
    """Return the paper's h, which is positive inside the zone.

    Args:
        owner: The states of the zone's owner, shape (..., 4).
        other: The states of the other vehicle, of the same shape.
        axes: The zone's reach along and across, in m.
    """
    ahead, left = in_frame(owner, other)
    return 1.0 - sixth_powers(ahead / axes[0], left / axes[1])


def clearance(owner: Array, other: Array, axes: tuple[float, float] | Array) -> Array:
    """Return the distance from the zone's edge to the other, along the line of centres, in m.

    It is negative inside the zone. The arguments are those of `intrusion`.
    """
    ahead, left = in_frame(owner, other)
    ahead = np.where((ahead == 0) & (left == 0), 1e-9, ahead)
    norm = sixth_powers(ahead / axes[0], left / axes[1]) ** (1 / 6)
    return np.hypot(ahead, left) * (1.0 - 1.0 / norm)


def bodies_touch(first: Vehicle, at_first: Array, second: Vehicle, at_second: Array) -> Array:
    """Return whether two vehicles' rectangles overlap, by their separating axes.

    They are at the states `at_first` and `at_second`, each of shape (..., 4).
    """
    turn = at_second[..., HEADING] - at_first[..., HEADING]
    cos = np.abs(np.cos(turn))
    sin = np.abs(np.sin(turn))
    touch = np.ones(turn.shape, dtype=bool)
    for one, at_one, two, at_two in (
        (first, at_first, second, at_second),
        (second, at_second, first, at_first),
    ):
        ahead, left = in_frame(at_one, at_two)
        touch &= 2 * np.abs(ahead) < one.length + two.length * cos + two.width * sin
        touch &= 2 * np.abs(left) < one.width + two.length * sin + two.width * cos
    return touch  # type: ignore[return-value]
