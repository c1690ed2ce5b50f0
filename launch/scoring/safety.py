"""Judging the trajectories as driven: zone entries, contacts, and vehicles' own limits."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from v2x_sim.model import limits
from v2x_sim.model.arrays import Array, X, Y
from v2x_sim.model.neighbours import overlapping
from v2x_sim.model.safety_zone import ENTERED, bodies_touch, clearance, intrusion, semi_axes
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.results.schema import Incident

_REPORTED_WITHIN = 20.0  # m beyond a zone: vehicles further apart have no clearance worth a figure


def near_pairs(
    vehicles: Mapping[str, Vehicle], states: Mapping[str, Array], room: float
) -> Iterator[tuple[str, str]]:
    """Yield the pairs whose paths may come within `room` (m) of a zone."""
    names = list(states)
    reach = [0.7 * (vehicles[name].length + vehicles[name].width) + room / 2 for name in names]
    low = [states[name][:, X].min() - size for name, size in zip(names, reach, strict=True)]
    high = [states[name][:, X].max() + size for name, size in zip(names, reach, strict=True)]
    for i, j in overlapping(low, high):
        apart = np.abs(states[names[i]][:, [X, Y]] - states[names[j]][:, [X, Y]]).max(axis=1).min()
        moving = {vehicles[names[i]].kind, vehicles[names[j]].kind} != {"obstacle"}
        if moving and apart < reach[i] + reach[j]:
            yield names[i], names[j]


class SafetyRecord:
    """Collects violations stage by stage."""

    def __init__(self, vehicles: Mapping[str, Vehicle], zone: str) -> None:
        self._vehicles, self._zone = vehicles, zone
        self._found: dict[tuple[str, ...], dict[int, float]] = defaultdict(dict)

    def add(
        self, first_step: int, states: Mapping[str, Array], controls: Mapping[str, Array]
    ) -> float | None:
        """Judge one stage, and return its least clearance (m), if anyone was near another."""
        vehicles, least = self._vehicles, np.inf
        for one, two in near_pairs(vehicles, states, _REPORTED_WITHIN):
            worst = np.full(len(states[one]), -np.inf)
            for owner, other in ((one, two), (two, one)):
                axes = semi_axes(vehicles[owner], vehicles[other], self._zone)
                worst = np.maximum(worst, intrusion(states[owner], states[other], axes))
                least = min(least, clearance(states[owner], states[other], axes).min())
            self._note(("zone", one, two), first_step, worst)
            touching = bodies_touch(vehicles[one], states[one], vehicles[two], states[two])
            self._note(("contact", one, two), first_step, touching.astype(float))
        for name, vehicle in vehicles.items():
            excess = limits.excess(vehicle, states[name], controls[name])
            # Staying on the target's side of the first lane is a planning rule, not a limit.
            excess[limits.WRONG_SIDE : limits.FIRST_CORNER] = -1.0
            self._note(("limit", name), first_step + 1, excess.max(axis=0))
        return float(least) if np.isfinite(least) else None

    def incidents(self, kind: str) -> list[Incident]:
        """Return those of the kind "zone", "contact" or "limit", in order of time."""
        found = []
        for key, values in self._found.items():
            steps = np.array(sorted(values) if key[0] == kind else [], dtype=int)
            for run in (
                np.split(steps, np.flatnonzero(np.diff(steps) > 1) + 1) if len(steps) else ()
            ):
                worst = max(values[step] for step in run)
                who, first = list(key[1:]), int(run[0])
                found.append(Incident(vehicles=who, first_step=first, steps=len(run), worst=worst))
        return sorted(found, key=lambda incident: (incident.first_step, incident.vehicles))

    def _note(self, key: tuple[str, ...], first_step: int, values: Array) -> None:
        for step in np.flatnonzero(~(values <= ENTERED)):  # so that NaN counts too
            self._found[key][first_step + int(step)] = float(np.nan_to_num(values[step], nan=1.0))
