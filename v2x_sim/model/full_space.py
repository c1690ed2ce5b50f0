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
    """Return s, shape (steps, 6), from states (steps + 1, 4) and controls (steps, 2)."""
    return np.hstack([states[1:], controls])


def used_columns(vehicle: Vehicle) -> list[int]:
    """Return the columns of s that the vehicle can move, which are also those it has weights on."""
    return list(range(6)) if vehicle.changes_lane else [X, SPEED, 4]


def dynamics_rows(vehicle: Vehicle, states: Array, controls: Array) -> Any:
    """Return the sparse gradient of x(k+1) - f(x(k), u(k)) by the used columns of s.

    Rows and columns both run step by step. It is taken at `states`, shape (steps + 1, 4), and
    `controls`, shape (steps, 2).
    """
    steps = len(controls)
    dt = vehicle.dt
    speed = states[:-1, SPEED]
    heading = states[:-1, HEADING]
    tan = np.tan(controls[:, STEERING])
    now = np.tile(np.eye(4, 6), (steps, 1, 1))
    before = np.tile(-np.eye(4, 6), (steps, 1, 1))
    now[:, SPEED, 4] = -dt
    now[:, HEADING, 5] = -dt * speed * (1.0 + tan * tan) / vehicle.length
    before[:, X, SPEED] = -dt * np.cos(heading)
    before[:, X, HEADING] = dt * speed * np.sin(heading)
    before[:, Y, SPEED] = -dt * np.sin(heading)
    before[:, Y, HEADING] = -dt * speed * np.cos(heading)
    before[:, HEADING, SPEED] = -dt * tan / vehicle.length
    columns = used_columns(vehicle)
    rows = [column for column in columns if column < 4]
    now = now[:, rows][:, :, columns]
    before = before[:, rows][:, :, columns]
    whole = np.zeros((steps, len(rows), steps, len(columns)))
    k = np.arange(steps)
    whole[k, :, k] = now
    whole[k[1:], :, k[:-1]] = before[1:]
    return sparse.csr_array(whole.reshape(steps * len(rows), -1))


def stepwise_rows(
    vehicle: Vehicle,
    constraints: Callable[[Array, Array], Array],
    states: Array,
    controls: Array,
    chosen: Mask,
) -> Any:
    """Return the sparse gradients of some constraints by the used columns of s, one a row.

    Args:
        vehicle: The vehicle whose strategy s is.
        constraints: Takes states and controls to values of shape (families, steps). Each step's
            values depend on that step's s alone.
        states: Where to differentiate, shape (steps + 1, 4).
        controls: Where to differentiate, shape (steps, 2).
        chosen: Which values to differentiate, shape (families, steps).
    """
    columns = used_columns(vehicle)
    _, step = np.nonzero(chosen)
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
    """Return the paper's h against each other in both orders, shape (2 * others, steps).

    Every trajectory has the shape (steps + 1, 4), and `zone` is "paper" or "bodies".
    """
    values = [np.zeros((0, len(states) - 1))]
    for other, theirs in others:
        values.append(intrusion(states[1:], theirs[1:], semi_axes(vehicle, other, zone))[None])
        values.append(intrusion(theirs[1:], states[1:], semi_axes(other, vehicle, zone))[None])
    return np.concatenate(values)
