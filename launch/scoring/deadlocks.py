"""Telling a deadlock from a wait that will end.

A standing vehicle waits for others: for its leader, or for those to whom it must give way. Its wait
will end if one of them moves, stands for a reason of its own, or waits in turn for such a vehicle.
Whoever is left waits for nobody, or in a circle, and is deadlocked.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping

import numpy as np

from v2x_sim.metrics.stops import STANDING
from v2x_sim.metrics.trajectories import Trajectories, leaders
from v2x_sim.model.arrays import SPEED, X, Y
from v2x_sim.results.schema import Incident

WAITING_RANGE = 50.0  # m within which a standing vehicle may be waiting for another
_PATIENCE = 5.0  # s for which a listed vehicle must have stood
_ABREAST = 10.0  # m between the ends of obstacles that close the road together


def deadlocked(waits_for: Mapping[str, Collection[str]]) -> set[str]:
    """Return the vehicles whose wait will not end.

    `waits_for` has a key for each vehicle that stands with no reason of its own, and its value
    names those for whom it waits. A name that is no key moves, or has a reason to stand.
    """
    waiters = defaultdict(list)
    for name, others in waits_for.items():
        for other in others:
            waiters[other].append(name)
    stuck = set(waits_for)
    released = [name for name in waiters if name not in stuck]
    while released:
        for name in waiters[released.pop()]:
            if name in stuck:
                stuck.remove(name)
                released.append(name)
    return stuck


def final_deadlocks(driven: Trajectories, scripted: Collection[str], lanes: int) -> list[Incident]:
    """Return the deadlock in which a run of listed vehicles ends, if it ends in one.

    The `scripted` vehicles follow a recording or a script, which is a reason to stand. So is a
    desired speed of zero, and so are obstacles that close all of the road's `lanes`.
    """
    vehicles = driven.vehicles
    window = round(_PATIENCE / vehicles[0].dt) + 1
    if driven.states.shape[1] < window:
        return []
    moving = driven.states[..., SPEED] > STANDING
    ahead = leaders(driven, driven.column("width"))[:, -1]
    x = driven.states[:, -1, X]
    waits_for: dict[str, list[str]] = {}
    for i, vehicle in enumerate(vehicles):
        content = vehicle.kind == "obstacle" or vehicle.desired_speed <= STANDING
        if content or vehicle.id in scripted or moving[i, -window:].any():
            continue
        leader = int(ahead[i])
        reach = WAITING_RANGE + vehicles[leader].length / 2
        if leader < 0 or x[leader] - x[i] > reach:
            waits_for[vehicle.id] = []
        elif vehicles[leader].kind != "obstacle" or _closes_road(driven, leader, lanes):
            waits_for[vehicle.id] = [vehicles[leader].id]
        else:  # it waits for a gap in the traffic that passes
            near = np.abs(driven.states[:, -window:, X] - x[i]) < WAITING_RANGE
            passing = (near & moving[:, -window:] & driven.present[:, -window:]).any(axis=1)
            waits_for[vehicle.id] = [vehicles[j].id for j in np.flatnonzero(passing).tolist()]
    stuck = deadlocked(waits_for)
    from_the_front = [i for i in np.argsort(-x).tolist() if vehicles[i].id in stuck]
    if not from_the_front:
        return []
    head = from_the_front[0]
    first_step = int(np.flatnonzero(moving[head]).max(initial=-1)) + 1
    incident = Incident(
        vehicles=[vehicles[i].id for i in from_the_front],
        first_step=first_step,
        steps=moving.shape[1] - first_step,
        worst=1.0,
        caused_by=vehicles[head].id,
    )
    return [incident]


def _closes_road(driven: Trajectories, obstacle: int, lanes: int) -> bool:
    """Return whether obstacles stand in every lane where the one of this index begins."""
    x = driven.states[:, -1, X]
    y = driven.states[:, -1, Y]
    half_length = driven.column("length")[:, 0] / 2
    half_width = driven.column("width")[:, 0] / 2
    start = x[obstacle] - half_length[obstacle]
    abreast = (driven.column("kind")[:, 0] == "obstacle") & (
        np.abs(x - start) < half_length + _ABREAST
    )
    lane_width = driven.vehicles[obstacle].lane_width
    return all(
        (abreast & (np.abs(y - lane * lane_width) < half_width + lane_width / 4)).any()
        for lane in range(lanes)
    )
