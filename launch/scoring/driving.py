"""Judging how everyone drove, stage by stage and whatever the world: incidents and measures."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from v2x_sim.launch.scoring.contacts import attribute
from v2x_sim.launch.scoring.incident_log import IncidentLog
from v2x_sim.launch.scoring.measures import MeasureRecord
from v2x_sim.launch.scoring.safety import SafetyRecord
from v2x_sim.metrics.trajectories import Trajectories
from v2x_sim.model.arrays import Array, Mask
from v2x_sim.results.schema import Incident
from v2x_sim.scenario.schema import Scenario

# Gives an incident its place, from the trajectories and the index in them of its first state.
Locate = Callable[[Incident, Trajectories, int], None]

_LISTS = {"zone": "zone_entries", "contact": "contacts", "limit": "limit_violations"}


@dataclass(frozen=True)
class Driven:
    """What a world tells of a stage that has been driven.

    Attributes:
        recent: Trajectories that end with the stage. They begin at least 5 s before it, or with
            the run.
        first_step: The run's step at which the stage starts.
        steps: The stage's number of steps.
        automated: The steps in which a CAV's own software drove, shape (vehicles, recent.steps).
        recorded: Those whom nothing of ours drives: recordings, or SUMO's drivers.
        markers: Obstacles that only mark the end of a lane, and are nobody's leader.
    """

    recent: Trajectories
    first_step: int
    steps: int
    automated: Mask
    recorded: Collection[str] = ()
    markers: Collection[str] = ()

    @cached_property
    def states(self) -> dict[str, Array]:
        """Each vehicle's states in the stage, shape (steps + 1, 4)."""
        return dict(zip(self.recent.rows, self.recent.last(self.steps).states, strict=True))

    @cached_property
    def controls(self) -> dict[str, Array]:
        """Each vehicle's controls in the stage, shape (steps, 2)."""
        return dict(zip(self.recent.rows, self.recent.last(self.steps).controls, strict=True))

    @cached_property
    def present(self) -> dict[str, Array]:
        """At which of the stage's states each vehicle is on the road, shape (steps + 1,)."""
        return dict(zip(self.recent.rows, self.recent.last(self.steps).present, strict=True))


class DrivingRecord:
    """It enters the incidents in `log`, and gathers the `measures`.

    Attributes:
        times_to_collision: Each vehicle's after each step of the last stage, s, or NaN.
    """

    def __init__(self, scenario: Scenario, log: IncidentLog, locate: Locate) -> None:
        self.log = log
        self.measures = MeasureRecord()
        self.times_to_collision: dict[str, Array] = {}
        self._zone = scenario.safety.zone
        self._locate = locate
        self._road = (-np.inf, np.inf)
        self._leeway: dict[str, float] | None = None  # in SUMO a CAV's lanes hold for one stage
        if scenario.sumo is None:
            width = scenario.road.lane_width
            self._road = (-width / 2, (scenario.road.lanes - 0.5) * width)
            self._leeway = {}

    def add(self, driven: Driven) -> float | None:
        """Judge a stage, and return its least clearance (m), if anyone was near another."""
        recent = driven.recent
        rows = [row for name, row in recent.rows.items() if name not in driven.markers]
        if rows:
            bodies = recent.only(rows) if driven.markers else recent
            times = self.measures.add(bodies, driven.steps, driven.automated[rows])
            self.times_to_collision = dict(zip(bodies.rows, times, strict=True))

        vehicles = {vehicle.id: vehicle for vehicle in recent.vehicles}
        safety = SafetyRecord(vehicles, self._zone, self._road, driven.recorded, self._leeway)
        clearance = safety.add(driven.first_step, driven.states, driven.controls, driven.present)
        origin = driven.first_step + driven.steps - recent.steps
        for kind, name in _LISTS.items():
            for incident in safety.incidents(kind, from_the_start=True):
                if self.log.prolong(name, incident):
                    continue
                if kind == "zone" and safety.came_inside(incident):
                    continue
                self._explain(incident, recent, incident.first_step - origin)
                self.log.add(name, incident)
        return clearance

    def reconsider(self, whole: Trajectories) -> None:
        """Find each incident's cause again from the whole run, which shows what came after it."""
        for incident in self.log.lists["zone_entries"] + self.log.lists["contacts"]:
            self._explain(incident, whole, incident.first_step)

    def _explain(self, incident: Incident, recent: Trajectories, index: int) -> None:
        """Give an incident its cause and its place. `index` is that of its first state."""
        if len(incident.vehicles) == 2:
            found = attribute(incident.model_copy(update={"first_step": index}), recent)
            incident.caused_by = found.caused_by
            incident.manner = found.manner
            incident.closing_speed = found.closing_speed
        self._locate(incident, recent, index)
