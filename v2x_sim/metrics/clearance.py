"""How near vehicles come to each other's safety zones, and whether their bodies touch."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from v2x_sim.metrics.trajectories import Trajectories
from v2x_sim.model import safety_zone
from v2x_sim.model.arrays import Array, Mask, X
from v2x_sim.model.neighbours import overlapping
from v2x_sim.model.vehicle import Vehicle

_TOUCHING_WITHIN = 5.0  # m beyond a zone: a long body that is turned reaches out of it


class Encounters(NamedTuple):
    """Each array has shape (pairs, steps + 1), and takes the worse of a pair's two zones."""

    clearance: Array  # m from the zone's edge, negative inside, and infinite if one is absent
    intrusion: Array  # the paper's h, positive inside
    touching: Mask


def near_pairs(vehicles: Sequence[Vehicle], states: Array, room: float) -> list[tuple[int, int]]:
    """Return the rows of the pairs whose paths may come within `room` (m) of a zone.

    `states` has shape (vehicles, steps + 1, 4). Two obstacles are no pair.
    """
    paths = states[..., :2]
    reach = np.array([0.7 * (vehicle.length + vehicle.width) + room / 2 for vehicle in vehicles])
    low = paths[..., X].min(axis=1) - reach
    high = paths[..., X].max(axis=1) + reach
    moves = [vehicle.kind != "obstacle" for vehicle in vehicles]
    pairs = [(i, j) for i, j in overlapping(low.tolist(), high.tolist()) if moves[i] or moves[j]]
    one, two = np.array(pairs, dtype=int).reshape(-1, 2).T
    apart = np.abs(paths[one] - paths[two]).max(axis=2).min(axis=1)
    return list(compress(pairs, apart < reach[one] + reach[two]))


def encounters(driven: Trajectories, pairs: list[tuple[int, int]], zone: str) -> Encounters:
    """Return how near the vehicles of each pair of rows came. `zone` is `safety.zone`."""
    vehicles = driven.vehicles
    both_ways = pairs + [(two, one) for one, two in pairs]
    owners, others = np.array(both_ways).T
    semi_axes = [safety_zone.semi_axes(vehicles[i], vehicles[j], zone) for i, j in both_ways]
    geometry = (driven.states[owners], driven.states[others], np.array(semi_axes).T[..., None])
    together = driven.present[owners] & driven.present[others]
    room = np.where(together, safety_zone.clearance(*geometry), np.inf)
    entered = np.where(together, safety_zone.intrusion(*geometry), -np.inf)
    clearance = np.minimum(*np.split(room, 2))
    touching = np.zeros(clearance.shape, dtype=bool)
    for k in np.flatnonzero(~(clearance.min(axis=1) > _TOUCHING_WITHIN)):  # NaN counts as near
        i, j = pairs[k]
        bodies = (vehicles[i], driven.states[i], vehicles[j], driven.states[j])
        touching[k] = safety_zone.bodies_touch(*bodies) & together[k]
    return Encounters(clearance, np.maximum(*np.split(entered, 2)), touching)
