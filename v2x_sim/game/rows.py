"""Shared constraints near a set of trajectories, each linearised as clearance >= 0.

A zone's row is long * (n - required), where n is the 6-norm of (p, q): the other's place in the
owner's frame, less the margin, over the semi-axes (long, wide). Its five entries are the other's
x and y, and the owner's x, y and heading. Vectors in the plane are complex numbers here.
"""

from dataclasses import dataclass, fields

import numpy as np

from v2x_sim.model.arrays import Array, Indices, Mask, Plane

# Columns of `Rows.shape`. A linear row has zero in CURVED.
OFFSET, TURN, AXES, MARGIN, REQUIRED, CURVED = slice(0, 2), 2, slice(3, 5), slice(5, 7), 7, 8
_TANGENT = slice(9, 11)  # the root of the zone's curvature times its edge's direction
SHAPE_COLUMNS = 11
_APART = np.array([[1.0, 0, -1, 0, 0], [0, 1, 0, -1, 0]])  # entries to the offset between centres
_PLACE = np.vstack([_APART, [0, 0, 0, 0, 1]]).T
_BOTH = np.ones(2)


@dataclass(slots=True)
class Rows:
    """Each row touches five entries, indexed (player * 4 + column) * (steps + 1) + step."""

    key: Indices  # (m,): the same constraint has the same key in every round
    players: Indices  # (m, 2)
    entries: Indices  # (m, 5)
    gradient: Array  # (m, 5)
    clearance: Array  # (m,), m
    compliance: Array  # (m,): metres given per unit of price; zero for a hard row
    shape: Array  # (m, SHAPE_COLUMNS)

    def __len__(self) -> int:
        return len(self.key)

    def select(self, chosen: Indices | Mask) -> "Rows":
        """Return some of the rows."""
        return Rows(*(getattr(self, name)[chosen] for name in _FIELDS))

    def join(self, other: "Rows") -> "Rows":
        """Return these rows followed by the other's."""
        return Rows(*(np.concatenate([getattr(self, n), getattr(other, n)]) for n in _FIELDS))

    def moved(self, change: Array) -> "Rows":
        """Return the rows linearised anew after their entries changed, by shape (m, 5)."""
        shape = self.shape.copy()
        shape[:, : TURN + 1] += change.dot(_PLACE)
        clearance, gradient = evaluate(shape)
        linear = (shape[:, CURVED] == 0).nonzero()[0]
        if len(linear):
            gradient[linear] = kept = self.gradient[linear]
            clearance[linear] = self.clearance[linear] + (kept * change[linear]).sum(axis=1)
        return Rows(
            self.key, self.players, self.entries, gradient, clearance, self.compliance, shape
        )

    def curvature(self, chosen: Indices) -> Array:
        """Return the Hessians of some rows by their five entries, shape (chosen, 5, 5)."""
        shape = self.shape.take(chosen, axis=0)
        offset, curved = _plane(shape[:, OFFSET]), shape[:, CURVED]
        tangent = spread(_plane(shape[:, _TANGENT]) * curved, offset)
        result = tangent[:, :, None] * tangent[:, None, :]
        # The rest comes from the turning of the owner's frame.
        turning = spread(_plane(self.gradient.take(chosen, axis=0)[:, :2]) * (1j * curved), offset)
        result[:, 4] += turning
        result[:, :4, 4] += turning[:, :4]
        return result


_FIELDS = [field.name for field in fields(Rows)]


def evaluate(shape: Array) -> tuple[Array, Array]:
    """Return the clearance and gradient of zone rows, and fill in their tangents."""
    offset, turn, axes = _plane(shape[:, OFFSET]), np.exp(1j * shape[:, TURN]), shape[:, AXES]
    local = _pairs(offset / turn)
    scaled = np.maximum(np.abs(local) - shape[:, MARGIN], 0.0) / axes
    square = scaled * scaled
    norm = ((square * square * square).dot(_BOTH) + 1e-30) ** (1 / 6)
    unit, long = np.copysign(scaled / norm[:, None], local), shape[:, AXES.start]
    square = unit * unit
    normal = _plane(unit * square * square / axes) * (long * turn)
    root = np.sqrt(5.0 * long / np.maximum(norm, 0.5)) * square[:, 0] * square[:, 1]
    shape[:, _TANGENT] = _pairs(_plane(unit[:, ::-1] / axes).conj() * (root * turn))
    return long * (norm - shape[:, REQUIRED]), spread(normal, offset)


def spread(direction: Plane, offset: Plane) -> Array:
    """Return the gradient by the five entries of direction . offset, as the owner sees them."""
    result = _pairs(direction).dot(_APART)
    result[:, 4] = (direction.conj() * offset).imag
    return result


def _plane(pairs: Array) -> Plane:
    return np.ascontiguousarray(pairs).view(np.complex128)[:, 0]


def _pairs(plane: Plane) -> Array:
    return plane.view(np.float64).reshape(-1, 2)
