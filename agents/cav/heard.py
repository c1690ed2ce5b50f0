"""What a CAV has heard of the vehicles around it, in the records that its planner reads."""

from collections.abc import Iterable, Sequence

import numpy as np

from v2x_sim.agents.cav.planning.state import HEARD
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.road_messages import Forecast, Intent
from v2x_sim.planning.courses import HORIZON, QUOTED_LAGS, STEP, STEPS

_NO_QUOTES = np.zeros(len(QUOTED_LAGS))


class Heard:
    """The latest word on each vehicle. One that a later word has overtaken on the air is dropped.

    Attributes:
        records: Of `HEARD`, with room to spare.
    """

    def __init__(self) -> None:
        self.records = np.zeros(16, HEARD)
        self._places: dict[str, int] = {}
        self._times: dict[str, float] = {}
        self._rsus: dict[str, str] = {}  # of each CAV whose plan it holds
        self._vehicles: Sequence[Vehicle] | None = None  # for whom `_slots` holds
        self._slots = np.zeros(0, np.intp)

    @property
    def has_plans(self) -> bool:
        """Whether it holds any CAV's plan."""
        return bool(self._rsus)

    def take_plan(self, name: str, plan: Intent) -> None:
        """Keep a CAV's plan."""
        if plan.time >= self._times.get(name, plan.time):
            lines = plan.target_y, plan.enters, plan.leaves
            quoted = plan.free_distance, plan.quotes
            self._keep(name, plan.time, plan.speeds, HORIZON, *lines, *quoted, True, 1.0)
            self._rsus[name] = plan.rsu

    def take_forecast(self, forecast: Forecast, in_sight: Iterable[Vehicle]) -> None:
        """Keep what an RSU predicts of the humans in sight."""
        seen = {vehicle.id for vehicle in in_sight}
        lasts = STEP * (forecast.speeds.shape[1] - 1)
        steps = np.minimum(np.arange(STEPS + 1), forecast.speeds.shape[1] - 1)
        rows = zip(forecast.humans, forecast.speeds[:, steps] / 100, forecast.yields, strict=True)
        for name, speeds, percent in rows:
            if name in seen and forecast.time >= self._times.get(name, forecast.time):
                yields = percent / 100
                self._keep(
                    name, forecast.time, speeds, lasts, 0, 0, 0, 0, _NO_QUOTES, False, yields
                )
                self._rsus.pop(name, None)

    def forget(self, before: float) -> None:
        """Drop what is older than a time, s."""
        kept = [name for name, time in self._times.items() if time >= before]
        if len(kept) < len(self._times):
            self.records[: len(kept)] = self.records[[self._places[name] for name in kept]]
            self._places = {name: place for place, name in enumerate(kept)}
            self._times = {name: self._times[name] for name in kept}
            self._rsus = {name: self._rsus[name] for name in kept if name in self._rsus}
            self._vehicles = None

    def slots(self, vehicles: Sequence[Vehicle]) -> np.ndarray:
        """Return the place of each vehicle among the `records`, or -1."""
        if vehicles is not self._vehicles:
            self._vehicles = vehicles
            places = [self._places.get(vehicle.id, -1) for vehicle in vehicles]
            self._slots = np.array(places, np.intp)
        return self._slots

    def rsus_of(self, names: Iterable[str]) -> set[str]:
        """Return the RSUs in whose stretches these CAVs last said that they are."""
        return {self._rsus[name] for name in names if name in self._rsus}

    def _keep(self, name: str, time: float, *fields: object) -> None:
        if name not in self._places:
            self._places[name] = len(self._places)
            self._vehicles = None
            if len(self._places) > len(self.records):
                self.records = np.concatenate([self.records, np.zeros_like(self.records)])
        self.records[self._places[name]] = time, *fields
        self._times[name] = time
