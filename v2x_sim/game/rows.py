"""Shared constraints near a set of trajectories, each linearised as clearance >= 0."""

from dataclasses import dataclass, fields

import numpy as np

from v2x_sim.model.arrays import Array, Indices, Mask


@dataclass(slots=True)
class Rows:
    """Each row touches five entries, indexed (player * 4 + column) * (steps + 1) + k."""

    key: Indices  # (m,): the same constraint has the same key in every round
    players: Indices  # (m, 2)
    entries: Indices  # (m, 5)
    gradient: Array  # (m, 5)
    clearance: Array  # (m,), m
    compliance: Array  # (m,): metres given per unit of price; zero for a hard row
    shape: Array  # (m, 8): what `zones.curvature` needs; zeros for a linear row

    def __len__(self) -> int:
        return len(self.key)

    def select(self, chosen: Indices | Mask) -> "Rows":
        """Return some of the rows."""
        return Rows(*(getattr(self, name)[chosen] for name in _FIELDS))

    def join(self, other: "Rows") -> "Rows":
        """Return these rows followed by the other's."""
        return Rows(*(np.concatenate([getattr(self, n), getattr(other, n)]) for n in _FIELDS))


_FIELDS = [field.name for field in fields(Rows)]
