"""How closely and how smoothly each vehicle drove, from the trajectories alone.

A vehicle's *leader* is the nearest one ahead whose body overlaps its own across the road. With s
the bumper gap, v its own speed and u the leader's, as SUMO's surrogate safety measures have them:

    time to collision = s / (v - u), where v > u        time gap = s / v
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from v2x_sim.model.arrays import ACCELERATION, SPEED, STEERING, Array, Indices, X, Y
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.results.schema import Measures

Mask = NDArray[np.bool_]

_SIGHT = 150.0  # m between centres: anyone further ahead is no leader
_MOVING = 1.0  # m/s: below this a time gap says nothing
_CLOSING = 0.01  # m/s
_SETTLING = 3.0  # s after a human's own move into a lane, in which its braking is its own affair
_MOVED_ACROSS, _CHANGE_WINDOW = 0.3, 2.0  # m within the next s: it is changing lane


@dataclass(frozen=True)
class Trajectories:
    """What everyone drove."""

    vehicles: Sequence[Vehicle]
    states: Array  # (vehicles, steps + 1, 4)
    controls: Array  # (vehicles, steps, 2)
    present: Mask  # (vehicles, steps + 1): who is on the road
    unforced: Mask  # (vehicles, steps): controls that no traffic called for, such as a recording's

    def column(self, attribute: str) -> Array:
        """Return an attribute of every vehicle, shape (vehicles, 1)."""
        return np.array([[getattr(vehicle, attribute)] for vehicle in self.vehicles])


def leaders(driven: Trajectories, own_width: Array) -> Indices:
    """Return the index of each vehicle's leader at each state, or -1: shape (vehicles, steps + 1).

    `own_width`, shape (vehicles, 1), is the width of the strip that each one minds. At every state
    the vehicles are sorted along the road, and each looks at the next one, then the next but one.
    """
    order = np.argsort(driven.states[..., X], axis=0)
    x, y = (np.take_along_axis(driven.states[..., axis], order, axis=0) for axis in (X, Y))
    present = np.take_along_axis(driven.present, order, axis=0)
    strip, width = own_width[order, 0], driven.column("width")[order, 0]
    found = np.full(order.shape, -1)
    for k in range(1, len(order)):
        looking = (found[:-k] < 0) & present[:-k] & (x[k:] - x[:-k] < _SIGHT)
        if not looking.any():
            break
        in_path = present[k:] & (2 * np.abs(y[k:] - y[:-k]) < strip[:-k] + width[k:])
        np.copyto(found[:-k], order[k:], where=looking & in_path)
    result = np.empty_like(found)
    np.put_along_axis(result, order, found, axis=0)
    return result


def gaps(driven: Trajectories) -> tuple[Array, Array]:
    """Return the time to collision and the time gap, s, shape (vehicles, steps + 1), or NaN."""
    ahead, lengths = leaders(driven, driven.column("width")), driven.column("length")
    theirs = driven.states[ahead, np.arange(ahead.shape[1])]
    gap = theirs[..., X] - driven.states[..., X] - (lengths + lengths[ahead, 0]) / 2
    gap, speed = np.where(ahead < 0, np.nan, np.maximum(gap, 0.0)), driven.states[..., SPEED]
    closing = speed - theirs[..., SPEED]
    return (
        gap / np.where(closing > _CLOSING, closing, np.nan),
        gap / np.where(speed > _MOVING, speed, np.nan),
    )


def forced_braking(driven: Trajectories) -> Array:
    """Return the hardest braking of a human directly behind each vehicle, m/s^2: (vehicles,).

    Directly behind means that the vehicle is the nearest that reaches into the human's lane. Left
    out are the `unforced` controls, and the human's own lane changes, from 2 s before they show
    until 3 s after.
    """
    dt, y = driven.vehicles[0].dt, driven.states[:, :-1, Y]
    ahead, steps = leaders(driven, driven.column("lane_width"))[:, :-1], np.arange(y.shape[1])
    soon = np.minimum(steps + round(_CHANGE_WINDOW / dt), steps[-1])
    changing = np.abs(y[:, soon] - y) > _MOVED_ACROSS
    last_change = np.maximum.accumulate(np.where(changing, steps, -np.inf), axis=1)
    counts = (driven.column("kind") == "hv") & (ahead >= 0) & ~driven.unforced
    counts &= (steps - last_change) * dt > _SETTLING
    hardest = np.zeros(len(y))
    np.maximum.at(hardest, ahead[counts], -driven.controls[..., ACCELERATION][counts])
    return hardest


def lateral_acceleration(length: Any, states: Array, controls: Array) -> Array:
    """Return v^2 tan(steering) / length at each step, m/s^2. States have one row more."""
    return states[..., :-1, SPEED] ** 2 * np.tan(controls[..., STEERING]) / length


def measure(driven: Trajectories, groups: Sequence[Sequence[int]]) -> list[Measures]:
    """Return the worst over each group of vehicles, given by index."""
    collision, time_gap = gaps(driven)
    drives = driven.present[:, :-1] & driven.present[:, 1:]
    acceleration = driven.controls[..., ACCELERATION] * drives
    jerk = np.abs(np.diff(acceleration)) * (drives[:, :-1] & drives[:, 1:]) / driven.column("dt")
    across = drives * lateral_acceleration(driven.column("length"), driven.states, driven.controls)
    forced = forced_braking(driven)
    return [
        Measures(
            least_time_to_collision=_over(np.min, collision[group]),
            least_time_gap=_over(np.min, time_gap[group]),
            median_time_gap=_over(np.median, time_gap[group]),
            hardest_braking=_largest(-acceleration[group]),
            forced_braking=_largest(forced[group]),
            largest_jerk=_largest(jerk[group]),
            largest_lateral_acceleration=_largest(np.abs(across[group])),
        )
        for group in map(list, groups)
    ]


def _over(statistic: Any, values: Array) -> float | None:
    known = values[np.isfinite(values)]
    return round(float(statistic(known)), 4) if len(known) else None


def _largest(values: Array) -> float:
    return abs(round(float(values.max(initial=0.0)), 4))
