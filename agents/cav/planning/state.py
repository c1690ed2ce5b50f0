"""The records that the compiled planner reads: the CAV itself, its lanes, and what it has heard."""

from math import inf, sqrt

import numpy as np

from v2x_sim.compiling import compiled, kernel
from v2x_sim.model.arrays import Array
from v2x_sim.model.road import CURVE_SPACING
from v2x_sim.planning.courses import QUOTED_LAGS, STEPS

EGO = np.dtype(
    [
        ("time", np.float64),  # s
        ("x", np.float64),  # m
        ("y", np.float64),  # m
        ("speed", np.float64),  # m/s
        ("acceleration", np.float64),  # m/s^2
        ("dt", np.float64),  # s
        ("lane_width", np.float64),  # m
        ("min_gap", np.float64),  # m, as `Road.min_gap`
        ("least_pace", np.float64),  # m/s, as `Road.least_pace`
        ("delay", np.float64),  # s until its brakes act: a step and their lag
        ("merge_time_gap", np.float64),  # s, as the scenario's key; 0: none
        ("hope", np.float64),  # the share of `asked_braking` that it expects of a stranger
        ("slowness", np.float64),  # m/s by which its wished speed is below that of others
        ("regard", np.float64),  # the weight of its followers' costs; 0 while it is on its own
        ("ceiling_weight", np.float64),  # how firmly it keeps to its wished speed
        ("pushed_at", np.float64),  # s: the time of `prices`
        ("prices", np.float64, STEPS + 1),  # that its followers pay, per m s
        ("stated_at", np.float64),  # s: the time of the plan that those prices are for
        ("stated", np.float64, STEPS + 1),  # that plan's speeds, m/s
        ("bodies", np.bool_),  # whether safety zones follow the bodies
    ],
    align=True,
)

OWN, LEFT, RIGHT = range(3)  # the places among a CAV's lanes
_CELLS = 128
LANE = np.dtype(
    [
        ("y", np.float64),  # m
        ("entry", np.float64),  # m, as `Lane.entry`
        ("end", np.float64),  # m, as `Lane.end`
        ("changes", np.float64),  # that its route needs from there, without a sign
        ("leftness", np.float64),  # 0, 1 or 2, from the right one of the three to the left one
        ("cost", np.float64),  # of a second in it, since another lane is about to merge into it
        ("origin", np.float64),  # m: the x of the first cell
        ("cell", np.float64),  # m: the length of one
        ("ceiling", np.float64, _CELLS),  # m/s: the highest speed in each
        ("is_option", np.bool_),  # whether it may choose to change to it
        ("is_on_route", np.bool_),  # whether that is on the way to a lane that its route needs
        ("is_needed", np.bool_),  # whether it is that, or leads past someone who blocks its own
    ],
    align=True,
)

HEARD = np.dtype(
    [
        ("time", np.float64),  # s, from which the steps of `speeds` count
        ("speeds", np.float64, STEPS + 1),  # m/s
        ("lasts", np.float64),  # s: how far a prediction reaches
        ("target_y", np.float64),  # m
        ("enters", np.float64),  # s after `time`
        ("leaves", np.float64),  # s after `time`
        ("free_distance", np.float64),  # m, as `Intent` has it
        ("quotes", np.float64, len(QUOTED_LAGS)),
        ("is_plan", np.bool_),  # if not, it is an RSU's prediction of `speeds` and `yields` alone
        ("yields", np.float64),  # as `COURSE` has it
    ],
    align=True,
)

Ego = np.record  # one of `EGO`
PlannedLane = np.record  # one of `LANE`


@compiled
def set_ceiling(
    lanes: np.ndarray,
    place: int,
    limits: Array,
    curves: Array,
    top: float,
    turning: float,
    b: float,
) -> None:
    """Fill in the highest speed along a lane whose `origin` and `cell` are set.

        ceiling(x) = min over s >= x of sqrt(w(s)^2 + 2 b (s - x)),
        w(s) = min(top, speed limit, sqrt(turning / curvature))

    Args:
        lanes: A CAV's lanes.
        place: The place of this one among them.
        limits: As `Lane.limits`.
        curves: As `Lane.curves`.
        top: The highest speed that it wants anywhere, m/s.
        turning: The lateral acceleration that a curve may take, m/s^2.
        b: Its braking toward a lower speed, m/s^2.
    """
    lane = lanes[place]
    lane.ceiling[:] = top
    for n in range(len(limits)):
        first = _cell_at(lane, limits[n, 0]) if n else 0
        until = limits[n + 1, 0] if n + 1 < len(limits) else inf
        beyond = max(limits[n, 0] - lane.origin - _CELLS * lane.cell, 0.0)
        for cell in range(first, _cell_at(lane, until) + 1 if until > lane.origin else 0):
            lane.ceiling[cell] = min(lane.ceiling[cell], sqrt(limits[n, 1] ** 2 + 2 * b * beyond))
    for n in range(len(curves)):
        start = curves[n, 0] - CURVE_SPACING
        until = curves[n, 0] + CURVE_SPACING
        beyond = max(start - lane.origin - _CELLS * lane.cell, 0.0)
        highest = sqrt(turning / curves[n, 1] + 2 * b * beyond)
        for cell in range(
            _cell_at(lane, start), _cell_at(lane, until) + 1 if until > lane.origin else 0
        ):
            lane.ceiling[cell] = min(lane.ceiling[cell], highest)
    for cell in range(_CELLS - 2, -1, -1):
        reachable = sqrt(lane.ceiling[cell + 1] ** 2 + 2 * b * lane.cell)
        lane.ceiling[cell] = min(lane.ceiling[cell], reachable)


def cell_length(distance: float) -> float:
    """Return the length of a lane's cells, m, if they are to cover a distance."""
    return max(distance / _CELLS, 1.0)


@kernel
def ceiling_at(lane: PlannedLane, x: float) -> float:
    """Return the highest speed with the front bumper at x, m/s."""
    return lane.ceiling[_cell_at(lane, x)]


@kernel
def _cell_at(lane: PlannedLane, x: float) -> int:
    return int(min(max((x - lane.origin) / lane.cell, 0.0), _CELLS - 1.0))
