"""Finding the incidents in trajectories: zone entries, contacts, and exceeded limits."""

from collections.abc import Collection, Mapping

import numpy as np

from v2x_sim.metrics.clearance import encounters, near_pairs
from v2x_sim.metrics.limit_excess import beyond_edges, limit_excess
from v2x_sim.metrics.trajectories import Trajectories
from v2x_sim.model.arrays import HEADING, STEERING, Array
from v2x_sim.model.safety_zone import ENTERED
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.results.schema import Incident

_REPORTED_WITHIN = 20.0  # m beyond a zone: vehicles further apart have no clearance worth a figure
_SWING = 0.2  # m by which the tail swings out when a start beyond an edge is steered back


class SafetyRecord:
    """The incidents of one stage.

    Args:
        vehicles: Everyone's record, by id.
        zone: The scenario's `safety.zone`.
        road: The y of the road's two edges, m, by which humans and the CAVs of other methods are
            judged. A listed CAV of our game must keep to the lanes of its own lane change. SUMO's
            road has no edges, since SUMO keeps its vehicles on it.
        recorded: Those who are not judged by limits, nor against each other or an obstacle. There
            the fault would be the recording's, or SUMO's.
        leeway: The metres by which each vehicle started beyond its edges. It is filled in here,
            and can be passed on to the next stage.
    """

    def __init__(
        self,
        vehicles: Mapping[str, Vehicle],
        zone: str,
        road: tuple[float, float] = (-np.inf, np.inf),
        recorded: Collection[str] = (),
        leeway: dict[str, float] | None = None,
    ) -> None:
        self._vehicles = vehicles
        self._zone = zone
        self._road = road
        self._recorded = recorded
        self._leeway = {} if leeway is None else leeway
        self._found: dict[str, list[Incident]] = {"zone": [], "contact": [], "limit": []}
        self._came: dict[str, int] = {}  # the first state at which each was on the road

    def add(
        self,
        first_step: int,
        states: Mapping[str, Array],
        controls: Mapping[str, Array],
        present: Mapping[str, Array] | None = None,
    ) -> float | None:
        """Judge the stage, and return its least clearance (m), if anyone was near another.

        `present` says at which of the states each vehicle is on the road; by default at all.
        """
        present = present or {name: np.ones(len(path), dtype=bool) for name, path in states.items()}
        names = [name for name in states if present[name].any()]
        vehicles = [self._vehicles[name] for name in names]
        judged = [one.kind != "obstacle" and one.id not in self._recorded for one in vehicles]
        if not any(judged):
            return None
        paths = np.array([states[name] for name in names])
        applied = np.array([controls[name] for name in names])
        on_road = np.array([present[name] for name in names], dtype=bool)
        driven = Trajectories(vehicles, paths, applied, on_road, np.zeros_like(on_road[:, 1:]))
        self._came = {name: first_step + int(present[name].argmax()) for name in names}
        self._judge_limits(first_step, driven.only(np.flatnonzero(judged).tolist()))

        near = near_pairs(vehicles, driven.states, _REPORTED_WITHIN)
        pairs = [(one, two) for one, two in near if judged[one] or judged[two]]
        if not pairs:
            return None
        clearance, intrusion, touching = encounters(driven, pairs, self._zone)
        who = [[names[one], names[two]] for one, two in pairs]
        self._note("zone", who, first_step, intrusion)
        self._note("contact", who, first_step, touching.astype(float))
        least = float(clearance.min())
        return least if np.isfinite(least) else None

    def incidents(self, kind: str, from_the_start: bool = False) -> list[Incident]:
        """Return those of the kind "zone", "contact" or "limit", in order of time.

        Those for which `came_inside` holds are listed only with `from_the_start`.
        """
        found = self._found[kind]
        if kind == "zone" and not from_the_start:
            found = [incident for incident in found if not self.came_inside(incident)]
        return sorted(found, key=lambda incident: (incident.first_step, incident.vehicles))

    def came_inside(self, entry: Incident) -> bool:
        """Return whether two were inside a zone from their first state, which is no entry."""
        return entry.first_step == max(self._came[name] for name in entry.vehicles)

    def _judge_limits(self, first_step: int, driven: Trajectories) -> None:
        vehicles = driven.vehicles
        is_free = self._road[1] == np.inf
        edges = [self._road if one.is_predicted or is_free else one.road_edges for one in vehicles]
        beyond = beyond_edges(driven, np.array(edges))
        excess = limit_excess(driven)
        steers = driven.controls[..., STEERING].any(axis=1) | driven.states[..., HEADING].any(
            axis=1
        )
        for row in np.flatnonzero(steers).tolist():
            start = beyond[row, 0]
            leeway = self._leeway.setdefault(vehicles[row].id, start + _SWING if start > 0 else 0.0)
            excess[row] = np.maximum(excess[row], beyond[row, 1:] - leeway)
        self._note("limit", [[one.id] for one in vehicles], first_step + 1, excess)

    def _note(self, kind: str, who: list[list[str]], first_step: int, values: Array) -> None:
        """Make an incident of each unbroken run of violations. `who` names each row's vehicles."""
        violated = ~(values <= ENTERED)  # so that NaN counts too
        for row in np.flatnonzero(violated.any(axis=1)):
            changes = np.flatnonzero(np.diff(violated[row], prepend=False, append=False))
            for first, end in changes.reshape(-1, 2).tolist():
                incident = Incident(
                    vehicles=who[row],
                    first_step=first_step + first,
                    steps=end - first,
                    worst=float(np.nan_to_num(values[row, first:end], nan=1.0).max()),
                    caused_by=who[row][0] if kind == "limit" else None,
                )
                self._found[kind].append(incident)
