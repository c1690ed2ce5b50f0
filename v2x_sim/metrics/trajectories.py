"""What everyone drove, as arrays, and who drove behind whom."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from v2x_sim.model.arrays import Array, Indices, Mask, X, Y
from v2x_sim.model.vehicle import Vehicle

_SIGHT = 150.0  # m between centres: anyone further ahead is no leader


@dataclass(frozen=True)
class Trajectories:
    """The states and controls of some vehicles over the same steps.

    Attributes:
        vehicles: Their records. Each array has a row for each.
        states: x (m), y (m), speed (m/s) and heading (rad), shape (vehicles, steps + 1, 4).
        controls: Acceleration (m/s^2) and steering (rad), shape (vehicles, steps, 2).
        present: Who is on the road at each state, shape (vehicles, steps + 1).
        unforced: The controls that no traffic called for, such as a recording's, shape
            (vehicles, steps).
    """

    vehicles: Sequence[Vehicle]
    states: Array
    controls: Array
    present: Mask
    unforced: Mask

    @property
    def steps(self) -> int:
        """The number of steps, which is one less than that of states."""
        return self.controls.shape[1]

    @property
    def driving(self) -> Mask:
        """Who is on the road both before and after each step, shape (vehicles, steps)."""
        return self.present[:, :-1] & self.present[:, 1:]

    @cached_property
    def rows(self) -> dict[str, int]:
        """Each vehicle's row, by its id."""
        return {vehicle.id: row for row, vehicle in enumerate(self.vehicles)}

    def column(self, attribute: str) -> Array:
        """Return an attribute of every vehicle's record, shape (vehicles, 1)."""
        return np.array([getattr(vehicle, attribute) for vehicle in self.vehicles])[:, None]

    def last(self, steps: int) -> "Trajectories":
        """Return the last `steps` steps, or all if there are fewer."""
        first = max(self.steps - steps, 0)
        return self._part(self.vehicles, np.s_[:, first:])

    def only(self, rows: list[int]) -> "Trajectories":
        """Return the trajectories of the vehicles in these rows."""
        return self._part([self.vehicles[row] for row in rows], rows)

    def _part(self, vehicles: Sequence[Vehicle], index: Any) -> "Trajectories":
        motion = (self.states[index], self.controls[index])
        return Trajectories(vehicles, *motion, self.present[index], self.unforced[index])


def leaders(driven: Trajectories, own_width: Array) -> Indices:
    """Return the row of each vehicle's leader at each state, or -1, shape (vehicles, steps + 1).

    A leader is the nearest vehicle ahead whose body reaches into a strip along the road. At every
    state the vehicles are sorted by x, and each looks at the next one, then at the next but one.

    Args:
        driven: The trajectories.
        own_width: The width of the strip around each vehicle's centre, m, shape (vehicles, 1).
    """
    order = np.argsort(driven.states[..., X], axis=0)
    x = np.take_along_axis(driven.states[..., X], order, axis=0)
    y = np.take_along_axis(driven.states[..., Y], order, axis=0)
    present = np.take_along_axis(driven.present, order, axis=0)
    strip = own_width[order, 0]
    width = driven.column("width")[order, 0]
    found = np.full(order.shape, -1)
    for k in range(1, len(order)):
        looking = (found[:-k] < 0) & present[:-k] & (x[k:] - x[:-k] < _SIGHT)
        if not looking.any():
            break
        in_path = present[k:] & (2 * np.abs(y[k:] - y[:-k]) < strip[:-k] + width[k:])
        np.copyto(found[:-k], order[k:], where=looking & in_path)
    by_row = np.empty_like(found)
    np.put_along_axis(by_row, order, found, axis=0)
    return by_row


def leader_gap_and_speed(driven: Trajectories) -> tuple[Array, Array]:
    """Return the bumper gap to the leader in each vehicle's path (m), and that one's speed (m/s).

    Both have shape (vehicles, steps + 1). The gap is NaN where there is no leader.
    """
    ahead = leaders(driven, driven.column("width"))
    lengths = driven.column("length")
    leader_x, _, leader_speed, _ = np.moveaxis(driven.states[ahead, range(ahead.shape[1])], -1, 0)
    gap = leader_x - driven.states[..., X] - (lengths + lengths[ahead, 0]) / 2
    return np.where(ahead < 0, np.nan, np.maximum(gap, 0.0)), leader_speed
