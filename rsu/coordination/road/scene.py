"""The traffic as the road rules see it: one record and one path for each player."""

from collections.abc import Mapping, Sequence

import numpy as np

from v2x_sim.compiling import kernel
from v2x_sim.game.rules import Player
from v2x_sim.model.arrays import SPEED, Array, X, Y
from v2x_sim.model.following import USUAL_TIME_GAP
from v2x_sim.model.safety_zone import zone_axes
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.solver.problem import Records

SIGHT = 250.0  # m ahead and behind
_ASKS_FROM = 300.0  # m before its lane ends, from which a human is taken to ask for the next
_SIGNALS_FOR = 6.0  # s before its lane change may begin
CLEAR_AT = 0.62  # of a lane change's length: there a vehicle has left its first lane
LANE_END_BRAKING = 2.5  # m/s^2: one who is looking for a gap brakes no earlier for an obstacle

_NUMBERS = (
    "length width max_acceleration max_braking max_speed desired_speed time_gap acceleration "
    "signal lane_y goal change_start change_length seeking standstill lane_end"
)
_FLAGS = ("free", "cav", "obstacle", "prompt", "zips")
USER = np.dtype([(n, np.float64) for n in _NUMBERS.split()] + [(n, bool) for n in _FLAGS], True)
"""A road user. A `free` one is a CAV that is being planned for. `acceleration` is its present one,
and `signal` the y of a lane that it is asking for. It drives from `lane_y` to `goal`. `seeking` is
the acceleration that takes it to a gap, and `standstill` more room that it keeps to its leader, to
be able to pull out. `lane_end` is the x of the next obstacle in its lane, or infinity. A `prompt`
human reacts to a merging CAV as soon as that moves across. A CAV that `zips` merges in turn.
What is unknown or absent is NaN."""

_zone_axes = kernel(zone_axes)


def describe(
    players: Sequence[Player],
    records: Mapping[str, Vehicle],
    accelerations: Mapping[str, float],
    steps: int,
) -> tuple[Records, Array]:
    """Return the users, and paths of shape (users, steps + 1, 4). A free one's is at its speed.

    A human's time gap is the longer of the learned one and that of its public record.
    """
    rows, paths = [], np.empty((len(players), steps + 1, 4))
    for path, player in zip(paths, players, strict=True):
        v, (x, y, speed, _) = player.vehicle, player.start.tolist()
        path[:] = player.start if player.fixed is None else player.fixed
        if player.fixed is None:
            path[:, X] += speed * v.dt * np.arange(steps + 1)
        off = v.target_y - y
        asks = v.changes_lane and abs(off) > v.lane_width / 2
        signal = y + np.clip(off, -v.lane_width, v.lane_width) if asks else np.nan
        if x + _SIGNALS_FOR * speed < v.change_start:
            signal = np.nan
        facts = v.length, v.width, v.max_acceleration, v.max_braking, v.max_speed
        time_gap = max(v.time_gap, records.get(v.id, v).time_gap or USUAL_TIME_GAP)
        wishes = min(v.desired_speed, v.max_speed), time_gap
        motion = accelerations.get(v.id, np.nan), signal, y, path[-1, Y]
        manoeuvre = v.change_start, 1.0, np.nan, 0.0, np.inf
        flags = player.fixed is None, v.kind == "cav", v.kind == "obstacle", False, False
        rows.append((*facts, *wishes, *motion, *manoeuvre, *flags))
    users = np.array(rows, USER)
    _note_obstacles(users, paths[:, 0], players[0].vehicle.lane_width)
    return users, paths


def _note_obstacles(users: Records, states: Array, lane_width: float) -> None:
    """Enter where each lane is blocked. A human there is taken to ask for the CAVs' lane."""
    silent = ~users["cav"] & ~users["obstacle"] & np.isnan(users["signal"])
    for x, y in states[users["obstacle"], :2]:
        side = np.sign(states[users["free"], Y].mean() - y)
        blocked = (np.abs(states[:, Y] - y) < lane_width / 2) & (states[:, X] < x)
        users["lane_end"][blocked] = np.minimum(users["lane_end"][blocked], x)
        users["signal"][silent & blocked & (x - states[:, X] < _ASKS_FROM)] = y + side * lane_width


@kernel
def zone_between(one: np.record, two: np.record, bodies: bool) -> tuple[float, float]:
    """Return the larger of the two zones, along and across, m."""
    mine = _zone_axes(one.length, one.width, two.length, two.width, bodies)
    theirs = _zone_axes(two.length, two.width, one.length, one.width, bodies)
    return max(mine[0], theirs[0]), max(mine[1], theirs[1])


@kernel
def motion_at(path: Array, t: float, dt: float) -> tuple[float, float]:
    """Return x (m) and the speed (m/s) on a path at time t. Past its end the speed is kept."""
    k = min(int(t / dt + 0.5), len(path) - 1)
    return path[k, X] + path[k, SPEED] * (t - k * dt), path[k, SPEED]
