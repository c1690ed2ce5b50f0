"""Who ran into whom.

Going back from a contact, find when the two came to overlap across the road. If they always did,
or if the follower could have stopped from then on, the follower ran into the leader. Otherwise
whoever moved across, or appeared there, is the cause. A follower could have stopped if braking
fully, after its reaction time, would have kept it behind the leader's track as driven.

A zone entry, and a collision by SUMO's measure, begin while there is still a gap between the two.
There the follower must have been able to keep more than that gap.
"""

import numpy as np

from v2x_sim.metrics.trajectories import Trajectories
from v2x_sim.model.arrays import HEADING, SPEED, Array, X, Y
from v2x_sim.results.schema import Incident

_HUMAN_REACTION = 1.0  # s. A CAV is given none, so that a doubtful case counts against it.
_LOOKING_BACK = 1.0  # s over which the two's movements across the road are compared
_STILL = 1e-3  # m: a smaller distance is none


def attribute(contact: Incident, driven: Trajectories) -> Incident:
    """Return an incident between two vehicles with its cause, its manner and its closing speed."""
    one, two = (driven.rows[name] for name in contact.vehicles)
    cause, manner = _cause(driven, one, two, contact.first_step)
    states = driven.states[[one, two], contact.first_step]
    velocities = states[:, SPEED] * np.exp(1j * states[:, HEADING])
    found = {
        "caused_by": driven.vehicles[cause].id,
        "manner": manner,
        "closing_speed": round(float(abs(velocities[0] - velocities[1])), 3),
    }
    return contact.model_copy(update=found)


def braking_fully(
    x: float, speed: float, braking: float, waits: int, steps: int, dt: float, lag: float = 0.0
) -> Array:
    """Return x, shape (steps + 1,), of keeping the speed for `waits` steps and then braking.

    The brakes follow with a first-order `lag`, s.
    """
    braked = np.maximum(np.arange(steps) - waits, 0)
    effect = np.cumsum(-np.expm1(-dt / lag * braked)) if lag else braked
    speeds = np.maximum(speed - braking * dt * effect, 0.0)
    return x + dt * np.r_[0.0, np.cumsum(speeds)]


def _cause(driven: Trajectories, one: int, two: int, step: int) -> tuple[int, str]:
    """Return the row of whoever caused the contact of two rows at a step, and its manner."""
    states = driven.states
    present = driven.present
    first = driven.vehicles[one]
    second = driven.vehicles[two]
    dt = first.dt
    across = np.abs(states[one, : step + 1, Y] - states[two, : step + 1, Y])
    together = present[one, : step + 1] & present[two, : step + 1]
    apart = np.flatnonzero(~together | (2 * across >= first.width + second.width))
    entry = min(int(apart[-1]) + 1, step) if len(apart) else 0
    rear, front = sorted((one, two), key=lambda i: states[i, entry, X])
    reach = (first.length + second.length) / 2
    abreast = states[front, entry, X] - states[rear, entry, X] < reach
    if "obstacle" in (first.kind, second.kind):
        return two if first.kind == "obstacle" else one, "side" if abreast else "rear-end"
    if not entry:
        return rear, "rear-end"
    newcomers = [i for i in (one, two) if not present[i, entry - 1]]
    earlier = max(entry - round(_LOOKING_BACK / dt), 0)
    toward = np.sign(states[two, entry - 1, Y] - states[one, entry - 1, Y])
    moved = states[[one, two], entry, Y] - states[[one, two], earlier, Y]
    mover = newcomers[0] if newcomers else one if toward * moved.sum() > 0 else two
    if abreast:
        return mover, "appeared" if newcomers else "side"
    if not newcomers and np.abs(moved).max() < _STILL:
        return rear, "rear-end"
    gap = states[front, step, X] - states[rear, step, X] - reach
    if gap > 0:
        reach += gap + _STILL
    follower = driven.vehicles[rear]
    x, _, speed, _ = states[rear, entry]
    waits = round(_HUMAN_REACTION / dt) if follower.kind == "hv" else 0
    ahead = states[front, entry:, X][present[front, entry:]]
    stopping = braking_fully(x, speed, follower.max_braking, waits, len(ahead) - 1, dt)
    if (ahead - stopping >= reach).all() or (mover == rear and not newcomers):
        return rear, "rear-end"
    return mover, "appeared" if newcomers else "cut-in"
