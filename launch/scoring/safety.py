"""Judging the trajectories as driven: zone entries, contacts, and vehicles' own limits."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from itertools import compress

import numpy as np

from v2x_sim.launch.scoring.measures import lateral_acceleration
from v2x_sim.model.arrays import Array, X
from v2x_sim.model.neighbours import overlapping
from v2x_sim.model.safety_zone import ENTERED, bodies_touch, clearance, intrusion, semi_axes
from v2x_sim.model.vehicle import BODY_PADDING, Vehicle
from v2x_sim.results.schema import Incident

_REPORTED_WITHIN = 20.0  # m beyond a zone: vehicles further apart have no clearance worth a figure
_TOUCHING_WITHIN = 5.0  # m beyond a zone: a long body that is turned reaches out of it
_SWING = 0.2  # m by which the tail swings out when a start beyond an edge is steered back


def near_pairs(
    vehicles: Mapping[str, Vehicle], states: Mapping[str, Array], room: float
) -> Iterator[tuple[str, str]]:
    """Yield the pairs whose paths may come within `room` (m) of a zone."""
    names = list(states)
    paths = np.array([states[name][:, :2] for name in names])
    reach = np.array([0.7 * (vehicles[n].length + vehicles[n].width) + room / 2 for n in names])
    low, high = paths[..., X].min(axis=1) - reach, paths[..., X].max(axis=1) + reach
    moves = [vehicles[name].kind != "obstacle" for name in names]
    pairs = [(i, j) for i, j in overlapping(low.tolist(), high.tolist()) if moves[i] or moves[j]]
    one, two = np.array(pairs, dtype=int).reshape(-1, 2).T
    apart = np.abs(paths[one] - paths[two]).max(axis=2).min(axis=1)
    for i, j in compress(pairs, apart < reach[one] + reach[two]):
        yield names[i], names[j]


class SafetyRecord:
    """Collects violations stage by stage.

    `road` holds the y of the road's two edges, by which humans and the CAVs of other methods are
    judged. A CAV of our game must keep to the lanes of its own lane change. The `recorded` vehicles
    are not judged by limits, nor against each other or an obstacle: there the fault would be the
    recording's.
    """

    def __init__(
        self,
        vehicles: Mapping[str, Vehicle],
        zone: str,
        road: tuple[float, float] = (-np.inf, np.inf),
        recorded: Collection[str] = (),
    ) -> None:
        self._vehicles, self._zone, self._road = vehicles, zone, road
        self._simulated = {
            name: vehicle
            for name, vehicle in vehicles.items()
            if vehicle.kind != "obstacle" and name not in recorded
        }
        self._found: dict[tuple[str, ...], dict[int, float]] = defaultdict(dict)
        self._came: dict[str, int] = {}  # the first state at which each was on the road
        self._leeway: dict[str, float] = {}  # m by which each started beyond its edges

    def add(
        self,
        first_step: int,
        states: Mapping[str, Array],
        controls: Mapping[str, Array],
        present: Mapping[str, Array] | None = None,
    ) -> float | None:
        """Judge one stage, and return its least clearance (m), if anyone was near another.

        `present` says at which of the states each vehicle is on the road; by default at all.
        """
        present = present or {name: np.ones(len(path), dtype=bool) for name, path in states.items()}
        states = {name: path for name, path in states.items() if present[name].any()}
        for name in states.keys() - self._came.keys():
            self._came[name] = first_step + int(present[name].argmax())
        for name in self._simulated:
            self._note(("limit", name), first_step + 1, self._excess(name, states, controls))
        pairs = [
            pair
            for pair in near_pairs(self._vehicles, states, _REPORTED_WITHIN)
            if pair[0] in self._simulated or pair[1] in self._simulated
        ]
        return self._judge_pairs(first_step, pairs, states, present) if pairs else None

    def _judge_pairs(
        self,
        first_step: int,
        pairs: list[tuple[str, str]],
        states: Mapping[str, Array],
        present: Mapping[str, Array],
    ) -> float | None:
        vehicles, both_ways = self._vehicles, pairs + [pair[::-1] for pair in pairs]
        owners, others = (np.array([states[pair[i]] for pair in both_ways]) for i in (0, 1))
        axes = np.array([semi_axes(vehicles[a], vehicles[b], self._zone) for a, b in both_ways])
        together = np.array([np.logical_and(present[one], present[two]) for one, two in both_ways])
        entered = np.where(together, intrusion(owners, others, axes.T[..., None]), -np.inf)
        room = np.where(together, clearance(owners, others, axes.T[..., None]), np.inf)
        worst, nearest = np.maximum(*np.split(entered, 2)), np.minimum(*np.split(room, 2)).min(1)
        for k in np.flatnonzero(~(nearest > _TOUCHING_WITHIN)):
            one, two = pairs[k]
            self._note(("zone", one, two), first_step, worst[k])
            touching = bodies_touch(vehicles[one], states[one], vehicles[two], states[two])
            self._note(("contact", one, two), first_step, 1.0 * touching * together[k])
        return float(nearest.min()) if np.isfinite(nearest.min()) else None

    def _excess(
        self, name: str, states: Mapping[str, Array], controls: Mapping[str, Array]
    ) -> Array:
        """Return how far it is beyond its worst limit after each step, in SI units."""
        vehicle, path = self._vehicles[name], states[name]
        (acceleration, steering), (_, y, speed, heading) = controls[name].T, path.T
        rows = [
            acceleration - vehicle.max_acceleration,
            -acceleration - vehicle.max_braking,
            speed[1:] - vehicle.max_speed,
            -speed[1:],
        ]
        if steering.any() or heading.any():
            automated = vehicle.kind == "cav" and not vehicle.is_predicted
            low, high = vehicle.road_edges if automated else self._road
            length, width = np.array([vehicle.length, vehicle.width]) + BODY_PADDING * automated
            half = (length * np.abs(np.sin(heading)) + width * np.cos(heading)) / 2
            beyond = np.maximum(y + half - high, low - y + half)
            leeway = self._leeway.setdefault(name, beyond[0] + _SWING if beyond[0] > 0 else 0.0)
            across = lateral_acceleration(vehicle.length, path, controls[name])
            rows += [
                np.abs(across) - vehicle.max_lateral_acceleration,
                np.abs(steering) - vehicle.max_steering,
                beyond[1:] - leeway,
            ]
        return np.max(rows, axis=0)

    def incidents(self, kind: str, from_the_start: bool = False) -> list[Incident]:
        """Return those of the kind "zone", "contact" or "limit", in order of time.

        Being inside a zone from the moment of coming onto the road is no entry into it. It is
        listed only with `from_the_start`.
        """
        found = []
        for key, values in self._found.items():
            steps = np.array(sorted(values) if key[0] == kind else [], dtype=int)
            for run in (
                np.split(steps, np.flatnonzero(np.diff(steps) > 1) + 1) if len(steps) else ()
            ):
                worst = max(values[step] for step in run)
                who, first = list(key[1:]), int(run[0])
                came_inside = kind == "zone" and first == max(self._came[name] for name in who)
                if came_inside and not from_the_start:
                    continue
                incident = Incident(vehicles=who, first_step=first, steps=len(run), worst=worst)
                incident.caused_by = who[0] if kind == "limit" else None
                found.append(incident)
        return sorted(found, key=lambda incident: (incident.first_step, incident.vehicles))

    def _note(self, key: tuple[str, ...], first_step: int, values: Array) -> None:
        for step in np.flatnonzero(~(values <= ENTERED)):  # so that NaN counts too
            self._found[key][first_step + int(step)] = float(np.nan_to_num(values[step], nan=1.0))
