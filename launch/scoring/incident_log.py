"""A run's incidents and fallbacks: all are counted, and in a long run only the first are kept."""

from collections import Counter
from math import inf
from typing import Any

from v2x_sim.results.schema import Fallback, Incident
from v2x_sim.results.wording import INCIDENTS, UNSAFE


class IncidentLog:
    """Each attribute is keyed by the name of one of the result's lists.

    `lists` holds the first entries, and `totals` counts them all. `ours` counts the incidents that
    a CAV caused while our nodes drove it, and the teleports of such a CAV.

    Args:
        dt: The step, s.
        origin: The time of step 0 on the world's clock, s.
        most_listed: The most entries that each list keeps.
    """

    def __init__(self, dt: float, origin: float = 0.0, most_listed: float = inf) -> None:
        self._dt = dt
        self._origin = origin
        self._most_listed = most_listed
        self.lists: dict[str, Any] = {kind: [] for kind in (*INCIDENTS, "fallbacks")}
        self.totals = dict.fromkeys(self.lists, 0)
        self.ours: Counter[str] = Counter()
        self._of_this_stage: list[tuple[str, Incident]] = []
        self._of_last_stage: list[tuple[str, Incident]] = []
        self._new: dict[str, list[Incident]] = {kind: [] for kind in UNSAFE}

    def add(self, kind: str, *incidents: Incident) -> None:
        """Enter new incidents of one kind, and give each its time on the world's clock."""
        for incident in incidents:
            incident.time = round(self._origin + incident.first_step * self._dt, 6)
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

    def _keep(self, kind: str, entry: Incident | Fallback) -> None:
        self.totals[kind] += 1
        if len(self.lists[kind]) < self._most_listed:
            self.lists[kind].append(entry)
