"""What each vehicle's journey cost, by SUMO's own measures, and the totals after the warm-up.

A journey counts from departure to arrival if its route uses the stretch, so a queue that reaches
back beyond the stretch, or that keeps vehicles from entering the network, still counts. Only the
journeys under way are held.

A figure for each vehicle is the total since the warm-up over the journeys driven in that time.
One that is cut by the warm-up or the run's end counts by its share of the distance. So nobody is
left out for being slow, as happens in a mean over those who arrived.
"""

import csv
from collections import defaultdict, deque
from dataclasses import dataclass, field
from math import inf
from typing import IO, Any

from launch.sumo.road_users import is_equipped
from v2x_sim.files import spreadsheet_text
from v2x_sim.scenario.sumo import Sumo

_STANDING = 0.1  # m/s, SUMO's own threshold
HARD_BRAKING = 3.0  # m/s lost within one second
_SUMS = ("duration", "distance", "time_lost", "stops", "hard_braking", "fuel", "co2", "electricity")
_COLUMNS = ("id", "type", "cav", "departure", "arrived", "departure_delay", *_SUMS)


@dataclass(eq=False)
class Trip:
    """A journey under way. `sums` are in s, m, g and Wh, under the names of `_SUMS`."""

    type: str
    equipped: bool
    departure: float  # s
    delay: float  # s for which it waited to enter the network
    speeds: deque[float]  # those of the last second
    sums: dict[str, float] = field(default_factory=lambda: dict.fromkeys(_SUMS, 0.0))
    before: dict[str, float] = field(default_factory=dict)  # `sums` as the warm-up ended
    braking: bool = False
    least_time_to_collision: float = inf  # s, on the stretch


class Trips:
    """`totals` holds the sums since the warm-up, for CAVs under True and for others under False."""

    def __init__(self, api: Any, settings: Sumo, seed: int, dt: float) -> None:
        self._api, self._settings, self._seed, self._dt = api, settings, seed, dt
        self._edges, self._step = frozenset(settings.edges), 0
        self._warm_up = round(settings.warm_up / dt)  # steps
        self._table: Any = None
        self.open: dict[str, Trip] = {}  # by SUMO's id
        self.totals: dict[bool, dict[str, float]] = {k: defaultdict(float) for k in (True, False)}
        self.waiting = 0  # vehicles that had still not entered the network at the end

    def write_to(self, stream: IO[str]) -> None:
        """Write each journey as a row of CSV when it ends."""
        self._table = csv.writer(stream, lineterminator="\n")
        self._table.writerow([*_COLUMNS, "least_time_to_collision"])

    def update(self) -> None:
        """Account for the step that SUMO has just made."""
        ask, simulation, dt = self._api.vehicle, self._api.simulation, self._dt
        if self._step == self._warm_up:
            for trip in self.open.values():
                trip.before = dict(trip.sums)
        self._step += 1
        arrived = simulation.getArrivedIDList()
        for sumo_id in arrived:
            if sumo_id in self.open:
                self.open[sumo_id].sums["duration"] += dt
                self._close(sumo_id, True)
        for sumo_id, trip in self.open.items():
            sums, speed = trip.sums, ask.getSpeed(sumo_id)
            sums["duration"] += dt
            if speed < 0:  # SUMO's mark of a vehicle that is off the road, being teleported
                continue
            sums["distance"] += speed * dt
            sums["time_lost"] = ask.getTimeLoss(sumo_id)
            sums["fuel"] += 1e-3 * dt * max(ask.getFuelConsumption(sumo_id), 0.0)
            sums["co2"] += 1e-3 * dt * max(ask.getCO2Emission(sumo_id), 0.0)
            sums["electricity"] += dt * ask.getElectricityConsumption(sumo_id)
            sums["stops"] += speed <= _STANDING < trip.speeds[-1]
            braking = trip.speeds[0] - speed > HARD_BRAKING
            sums["hard_braking"] += braking and not trip.braking
            trip.braking = braking
            trip.speeds.append(speed)
        for sumo_id in simulation.getDepartedIDList():
            if sumo_id not in arrived and self._uses_stretch(sumo_id):
                self._depart(sumo_id)

    def finish(self) -> None:
        """Close the accounts of those under way, and of those who still wait to depart."""
        for sumo_id in list(self.open):
            self._close(sumo_id, False)
        for sumo_id in filter(self._uses_stretch, self._api.simulation.getPendingVehicles()):
            self.waiting += 1
            equipped = is_equipped(self._api, sumo_id, self._settings, self._seed)
            self._book_delay(equipped, self._api.vehicle.getDepartDelay(sumo_id), self._step)

    def _uses_stretch(self, sumo_id: str) -> bool:
        return not self._edges.isdisjoint(self._api.vehicle.getRoute(sumo_id))

    def _depart(self, sumo_id: str) -> None:
        ask = self._api.vehicle
        trip = self.open[sumo_id] = Trip(
            type=ask.getTypeID(sumo_id),
            equipped=is_equipped(self._api, sumo_id, self._settings, self._seed),
            departure=ask.getDeparture(sumo_id),
            delay=ask.getDepartDelay(sumo_id),
            speeds=deque([ask.getSpeed(sumo_id)], maxlen=round(1 / self._dt)),
        )
        self._book_delay(trip.equipped, trip.delay, self._step - 1)

    def _book_delay(self, equipped: bool, delay: float, step: int) -> None:
        counted = (step - self._warm_up) * self._dt
        for name in ("time_lost", "duration"):
            self.totals[equipped][name] += max(min(delay, counted), 0.0)

    def _remaining(self, sumo_id: str) -> float:
        """Return the distance to its route's end, m. SUMO knows none during a teleport."""
        last = self._api.vehicle.getRoute(sumo_id)[-1]
        length = self._api.lane.getLength(f"{last}_0")
        return max(float(self._api.vehicle.getDrivingDistance(sumo_id, last, length)), 0.0)

    def _close(self, sumo_id: str, arrived: bool) -> None:
        trip = self.open.pop(sumo_id)
        if self._step > self._warm_up:
            for name, value in trip.sums.items():
                self.totals[trip.equipped][name] += value - trip.before.get(name, 0.0)
            whole = trip.sums["distance"] + (0.0 if arrived else self._remaining(sumo_id))
            driven = trip.sums["distance"] - trip.before.get("distance", 0.0)
            self.totals[trip.equipped]["journeys"] += driven / whole if whole else 0.0
        if self._table:
            numbers = [trip.delay, *trip.sums.values(), trip.least_time_to_collision]
            names = map(spreadsheet_text, (sumo_id, trip.type))
            start = [*names, int(trip.equipped), trip.departure, int(arrived)]
            self._table.writerow([*start, *("" if n == inf else f"{n:.6g}" for n in numbers)])
