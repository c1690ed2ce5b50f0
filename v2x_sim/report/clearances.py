"""Each vehicle's clearance at each step, and the zone that holds against its nearest neighbour."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from v2x_sim.model.arrays import Array, Indices, X
from v2x_sim.model.neighbours import overlapping
from v2x_sim.model.safety_zone import clearance, semi_axes
from v2x_sim.model.vehicle import Vehicle

FAR = 20.0  # m: a larger clearance is not followed


@dataclass(frozen=True)
class Clearance:
    """One vehicle's, over a run. A zone's size depends on who approaches it."""

    metres: Array  # (steps + 1,): the least over both orders of its pairs, at most FAR
    nearest: Indices  # (steps + 1,): who that is, by place in the fleet, or -1 beyond FAR
    zone: Array  # (steps + 1, 2): its zone's semi-axes against that one, or against its like, m


def clearances(
    vehicles: Mapping[str, Vehicle],
    states: Mapping[str, Array],
    shape: str,
    present: Mapping[str, Any],
) -> dict[str, Clearance]:
    """Return everyone's clearance. States: (steps + 1, 4). `present`: (steps + 1,) booleans."""
    names, found = list(vehicles), {}
    for name, vehicle in vehicles.items():
        count = len(states[name])
        zone = np.tile(semi_axes(vehicle, vehicle, shape), (count, 1))
        found[name] = Clearance(np.full(count, FAR), np.full(count, -1), zone)
    reach = [FAR / 2 + vehicles[name].length + vehicles[name].width for name in names]
    low = [states[name][:, X].min() - far for name, far in zip(names, reach, strict=True)]
    high = [states[name][:, X].max() + far for name, far in zip(names, reach, strict=True)]
    for i, j in overlapping(low, high):
        one, two = vehicles[names[i]], vehicles[names[j]]
        here, there = states[one.id], states[two.id]
        apart = np.abs(here[:, X] - there[:, X]).min()
        if apart > reach[i] + reach[j] or one.kind == two.kind == "obstacle":
            continue
        zones = semi_axes(one, two, shape), semi_axes(two, one, shape)
        metres = np.minimum(clearance(here, there, zones[0]), clearance(there, here, zones[1]))
        for mine, other, axes in ((found[one.id], j, zones[0]), (found[two.id], i, zones[1])):
            nearer = (metres < mine.metres) & present[one.id] & present[two.id]
            mine.metres[nearer], mine.nearest[nearer] = metres[nearer], other
            mine.zone[nearer] = axes
    return found
