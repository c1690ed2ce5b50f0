"""The incidents and fallbacks of a run in SUMO: all are counted, and the first are kept."""

from collections import Counter
from typing import Any

import numpy as np

from v2x_sim.launch.worlds.sumo.stretch import Lane, Stretch
from v2x_sim.model.arrays import HEADING, Array, X, Y
from v2x_sim.results.schema import Fallback, Incident
from v2x_sim.results.wording import INCIDENTS, UNSAFE

_MOST_LISTED = 200


class IncidentLog:
    """Each attribute is keyed by the name of one of the result's lists.

    `lists` holds the first entries, and `totals` counts them all. `ours` counts the incidents that
    a CAV caused while our nodes drove it, and the teleports of such a CAV.
    """

    def __init__(self, stretch: Stretch, begin: float, dt: float) -> None:
        """`begin` is the time of SUMO's first step, and `dt` the step, both in seconds."""
        self._stretch = stretch
        self._begin = begin
        self._dt = dt
        self.lists: dict[str, Any] = {kind: [] for kind in (*INCIDENTS, "fallbacks")}
        self.totals = dict.fromkeys(self.lists, 0)
        self.ours: Counter[str] = Counter()
        self._new: dict[str, list[Incident]] = {kind: [] for kind in UNSAFE}
        self._of_this_stage: list[tuple[str, Incident]] = []
        self._of_last_stage: list[tuple[str, Incident]] = []

    def add(self, kind: str, *incidents: Incident) -> None:
        """Enter new incidents of one kind, and give each its time on SUMO's clock."""
        for incident in incidents:
            incident.time = round(self._begin + (incident.first_step - 1) * self._dt, 6)
            blamed = incident.vehicles[0] if kind == "teleports" else incident.caused_by
            self.ours[kind] += blamed in (incident.driven or ())
            self._keep(kind, incident)
            self._of_this_stage.append((kind, incident))
            if kind in self._new:
                self._new[kind].append(incident)

    def prolong(self, kind: str, incident: Incident) -> bool:
        """Join an incident to the one of the last stage that it continues, if there is one."""
        for earlier_kind, earlier in self._of_last_stage:
            same = earlier_kind == kind and set(earlier.vehicles) == set(incident.vehicles)
            if same and earlier.first_step + earlier.steps >= incident.first_step:
                earlier.steps = incident.first_step + incident.steps - earlier.first_step
                earlier.worst = max(earlier.worst, incident.worst)
                self._of_this_stage.append((kind, earlier))
                return True
        return False

    def close_stage(self, fallbacks: list[Fallback]) -> dict[str, Any]:
        """Enter a stage's fallbacks, and return the lists of what began in that stage."""
        for fallback in fallbacks:
            self._keep("fallbacks", fallback)
        began = {**self._new, "fallbacks": list(fallbacks)}
        self._new = {kind: [] for kind in UNSAFE}
        self._of_last_stage = self._of_this_stage
        self._of_this_stage = []
        return began

    def placed(self, incident: Incident, state: Array, length: float) -> Incident:
        """Return the incident with SUMO's lane and position for a vehicle's state and length."""
        state = np.nan_to_num(state)
        front = float(state[X] + np.cos(state[HEADING]) * length / 2)
        if self._stretch.period:
            front %= self._stretch.period

        def distance(lane: Lane) -> float:
            across = abs(state[Y] - lane.number * self._stretch.lane_width)
            return float(across + max(lane.start - front, front - lane.end, 0.0))

        lane = min(self._stretch.lanes.values(), key=distance)
        share = (front - lane.start) / (lane.end - lane.start or 1.0)
        position = round(min(max(share, 0.0), 1.0) * lane.length, 2)
        return incident.model_copy(update={"lane": lane.id, "position": position})

    def _keep(self, kind: str, entry: Incident | Fallback) -> None:
        self.totals[kind] += 1
        if len(self.lists[kind]) < _MOST_LISTED:
            self.lists[kind].append(entry)
