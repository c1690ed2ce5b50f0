"""What a driver reacts to: its own motion, and that of the vehicles ahead.

A vehicle's motion is one row of numbers, whose columns are named below. The RSU's tracker makes
such rows from noisy positions, and a simulated human makes them from what it sees.
"""

from dataclasses import dataclass
from math import cos, exp, sin

import numpy as np

from v2x_sim.compiling import compiled
from v2x_sim.model.arrays import SPEED, Array, Indices, X, Y
from v2x_sim.model.vehicle import Vehicle

# After x, y and speed, as in a state:
LATERAL_SPEED = 3  # m/s, to the left
ACCELERATION = 4  # m/s^2
RECENT_SPEED = 5  # m/s: its speed, averaged over the first of `MEMORIES`
USUAL_SPEED = 6  # m/s: the same over the second
ROUGHNESS = 7  # m/s^3: how fast its measured acceleration has been changing, on average
WOBBLE = 8  # m/s^2: the lesser of its mean acceleration and its mean braking
GOAL = 9  # m: the y that it is heading for, or signals
LENGTH = 10  # m
COLUMNS = 11

MEMORIES = (0.4, 2.0)  # s
SLOTS = 3  # vehicles that a driver attends to
SIGHT = 150.0  # m
IN_LANE = 1.8  # m between centres across the road, within which two vehicles share a lane
NOBODY = 1e4  # m ahead, at which an empty slot's vehicle is put
_MERGING = 2.6  # m: a vehicle that comes no closer than this stays in its own lane
_SAME_VEHICLE = 2.5  # m along the road: a recording may hold a double of the driver
_EMPTY_ROAD = 0.5  # vehicles' worth of belief that the traffic moves as the driver does
_MOST_FASTER = 5.0  # m/s by which one vehicle counts as faster or slower than the driver
_NO_PATHS = np.zeros((0, 0, 2))


@dataclass(frozen=True)
class Situations:
    """A batch of B drivers, each at one instant."""

    own: Array
    """Each driver's motion, shape (B, COLUMNS)."""
    others: Array
    """The vehicles ahead in its lane or entering it, nearest first, shape (B, SLOTS, COLUMNS)."""
    plans: Array
    """Their x and y at steps 0 to n, m, shape (B, SLOTS, n + 1, 2). NaN where it is not known."""
    flow: Array
    """How much faster than the driver the traffic ahead is, in any lane, m/s, shape (B,)."""
    dt: float
    """The length of a step, s."""

    def __len__(self) -> int:
        return len(self.own)

    def __getitem__(self, rows: np.ndarray | slice) -> "Situations":
        return Situations(
            self.own[rows], self.others[rows], self.plans[rows], self.flow[rows], self.dt
        )

    @classmethod
    def join(cls, batches: "list[Situations]") -> "Situations":
        """Put batches one after the other."""
        names = ("own", "others", "plans", "flow")
        own, others, plans, flow = (np.concatenate([getattr(b, n) for b in batches]) for n in names)
        return cls(own, others, plans, flow, batches[0].dt)

    @property
    def steps(self) -> int:
        """The number of steps that the drivers look ahead."""
        return self.plans.shape[2] - 1


def attended(own: Array, others: Array, paths: Array | None = None) -> Indices:
    """Return the indices of the vehicles that a driver minds, nearest first.

    They are ahead of it, and in its lane or on their way there, by their `GOAL` or by their plans.
    A driver owes nothing to whoever is behind.

    Args:
        own: The driver's motion, shape (COLUMNS,).
        others: The other vehicles' motions, shape (n, COLUMNS).
        paths: Their planned x and y, in m, shape (n, steps + 1, 2), with NaN where none is known.
    """
    return _attended(*_contiguous(own, others, paths))


def situation_of(
    own: Array, others: Array, steps: int, dt: float, paths: Array | None = None
) -> Situations:
    """Return one driver's situation, as a batch of one that looks `steps` steps of `dt` s ahead.

    The other arguments are those of `attended`.
    """
    slots, plans, flow = _situation(*_contiguous(own, others, paths), int(steps))
    return Situations(own[None].copy(), slots, plans, flow, dt)


def _contiguous(own: Array, others: Array, paths: Array | None) -> tuple[Array, Array, Array]:
    """Return the arrays in the one layout that is compiled for."""
    paths = _NO_PATHS if paths is None else np.ascontiguousarray(paths, float)
    return np.ascontiguousarray(own, float), np.ascontiguousarray(others, float), paths


@compiled
def _attended(own: Array, others: Array, paths: Array) -> Indices:
    rows = np.empty(SLOTS + 1, np.intp)
    count = 0
    for j in range(len(others)):
        low = min(others[j, Y], others[j, GOAL])
        high = max(others[j, Y], others[j, GOAL])
        for k in range(paths.shape[1]):
            y = paths[j, k, Y]  # NaN fails both tests
            low = y if y < low else low
            high = y if y > high else high
        apart = max(low - max(own[Y], own[GOAL]), min(own[Y], own[GOAL]) - high)
        least = _SAME_VEHICLE if abs(others[j, Y] - own[Y]) < IN_LANE else 0.0
        ahead = others[j, X] - own[X]
        if least < ahead < SIGHT and apart < _MERGING:
            place = count
            while place and others[rows[place - 1], X] - own[X] > ahead:
                rows[place] = rows[place - 1]
                place -= 1
            rows[place] = j
            count = min(count + 1, SLOTS)
    return rows[:count]


@compiled
def _situation(own: Array, others: Array, paths: Array, steps: int) -> tuple[Array, Array, Array]:
    """Return the `others`, `plans` and `flow` of one driver's `Situations`."""
    rows = _attended(own, others, paths)
    slots = np.empty((1, SLOTS, COLUMNS))
    plans = np.empty((1, SLOTS, steps + 1, 2))
    for slot in range(SLOTS):
        taken = slot < len(rows)
        for column in range(COLUMNS):
            slots[0, slot, column] = others[rows[slot], column] if taken else own[column]
        if not taken:
            slots[0, slot, X] += NOBODY
        for k in range(steps + 1):
            known = taken and k < paths.shape[1]
            for axis in range(2):
                plans[0, slot, k, axis] = paths[rows[slot], k, axis] if known else np.nan

    weighted = 0.0
    weights = 0.0
    for j in range(len(others)):
        ahead = others[j, X] - own[X]
        if ahead > _SAME_VEHICLE:
            weight = exp(-((2 * ahead / SIGHT) ** 2))
            faster = others[j, RECENT_SPEED] - own[RECENT_SPEED]
            weighted += weight * min(max(faster, -_MOST_FASTER), _MOST_FASTER)
            weights += weight
    flow = np.empty(1)
    flow[0] = weighted / (_EMPTY_ROAD + weights)
    return slots, plans, flow


def motion_of(
    vehicle: Vehicle, state: Array, before: Array | None = None, elapsed: float = 0.0
) -> Array:
    """Return the motion of a vehicle whose state is known, shape (COLUMNS,).

    Args:
        vehicle: Its record.
        state: Its state now, shape (4,).
        before: Its motion a while ago. Without it, the vehicle is taken to drive steadily.
        elapsed: How long ago that was, in s. Its speed is taken to have changed evenly since.
    """
    x, y, speed, heading = state.tolist()
    lateral = speed * sin(heading)
    speed = max(speed * cos(heading), 0.0)
    goal = vehicle.target_y if vehicle.changes_lane and x >= vehicle.change_start else y
    acceleration = 0.0
    averages = [speed, speed]
    if before is not None and elapsed > 0:
        was = before.tolist()
        acceleration = (speed - was[SPEED]) / elapsed
        for i, memory in enumerate(MEMORIES):
            lag = memory * acceleration  # by which an average trails an even change
            averages[i] += (was[RECENT_SPEED + i] - was[SPEED] + lag) * exp(-elapsed / memory) - lag
    return np.array([x, y, speed, lateral, acceleration, *averages, 0.0, 0.0, goal, vehicle.length])
