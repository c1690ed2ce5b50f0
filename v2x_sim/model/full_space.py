"""One vehicle's constraints as the paper writes them, linear in s = (x(k+1), u(k)) for every k.

The inverse problem and the certificate use this form. It shares no derivative with the solver,
which eliminates the states.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from v2x_sim.model.arrays import HEADING, SPEED, STEERING, Array, Mask, X, Y
from v2x_sim.model.safety_zone import intrusion, semi_axes
from v2x_sim.model.vehicle import Vehicle

_NUDGE = 1e-6


def strategy(states: Array, controls: Array) -> Array:
    """Return s, shape (steps, 6)."""
    return np.hstack([states[1:], controls])


def used_columns(vehicle: Vehicle) -> list[int]:
    """Return the columns of s that the vehicle can move, which are also those it has weights on."""
    return list(range(6)) if vehicle.changes_lane else [X, SPEED, 4]


def dynamics_rows(vehicle: Vehicle, states: Array, controls: Array) -> Any:
    """Return the gradient of x(k+1) - f(x(k), u(k)) by the used columns of s, flat by step."""
    steps, dt = len(controls), vehicle.dt
    speed, heading, tan = states[:-1, SPEED], states[:-1, HEADING], np.tan(controls[:, STEERING])
    now, before = np.tile(np.eye(4, 6), (steps, 1, 1)), np.tile(-np.eye(4, 6), (steps, 1, 1))
    now[:, SPEED, 4] = -dt
    now[:, HEADING, 5] = -dt * speed * (1.0 + tan * tan) / vehicle.length
    before[:, X, SPEED], before[:, X, HEADING] = -dt * np.cos(heading), dt * speed * np.sin(heading)
    before[:, Y, SPEED], before[:, Y, HEADING] = (
        -dt * np.sin(heading),
        -dt * speed * np.cos(heading),
    )
    before[:, HEADING, SPEED] = -dt * tan / vehicle.length
    columns = used_columns(vehicle)
    rows = [column for column in columns if column < 4]
    now, before = now[:, rows][:, :, columns], before[:, rows][:, :, columns]
    whole, k = np.zeros((steps, len(rows), steps, len(columns))), np.arange(steps)
    whole[k, :, k], whole[k[1:], :, k[:-1]] = now, before[1:]
    return sparse.csr_array(whole.reshape(steps * len(rows), -1))


def stepwise_rows(
    vehicle: Vehicle,
    constraints: Callable[[Array, Array], Array],
    states: Array,
    controls: Array,
    chosen: Mask,
) -> Any:
    """Return the gradients of the `chosen` values of constraints(states, controls).

    Those have shape (families, steps), and each step's depend on that step's s alone.
    """
    columns, (_, step) = used_columns(vehicle), np.nonzero(chosen)
    slopes = np.empty((len(step), len(columns)))
    for place, column in enumerate(columns):
        nudge = _NUDGE * np.eye(6)[column]
        up = constraints(states + nudge[:4], controls + nudge[4:])
        down = constraints(states - nudge[:4], controls - nudge[4:])
        slopes[:, place] = (up - down)[chosen] / (2 * _NUDGE)
    places = step[:, None] * len(columns) + np.arange(len(columns))
    rows = np.repeat(np.arange(len(step)), len(columns))
    shape = (len(step), len(controls) * len(columns))
    return sparse.csr_array((slopes.ravel(), (rows, places.ravel())), shape=shape)


def zone_values(
    vehicle: Vehicle, states: Array, others: list[tuple[Vehicle, Array]], zone: str
) -> Array:
    """Return the paper's h against each other in both orders, shape (2 * others, steps)."""
    values = [np.zeros((0, len(states) - 1))]
    for other, theirs in others:
        values.append(intrusion(states[1:], theirs[1:], semi_axes(vehicle, other, zone))[None])
        values.append(intrusion(theirs[1:], states[1:], semi_axes(other, vehicle, zone))[None])
    return np.concatenate(values)
