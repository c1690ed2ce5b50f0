"""One vehicle's journey, measured as SUMO's trip output measures it."""

import re
from collections import deque
from math import inf
from typing import Any

from v2x_sim.launch.worlds.sumo.progress import EdgeLengths, Progress
from v2x_sim.metrics.braking import HARD_BRAKING
from v2x_sim.metrics.stops import STANDING

SUMS = ("duration", "distance", "time_lost", "stops", "hard_braking", "fuel", "co2", "electricity")

_DIESEL = re.compile(r"_diesel_|_D(_|$)")  # in the name of an emission class
_DENSITIES = {"HBEFA2": 790.0, "diesel": 836.0, "petrol": 742.0}  # mg/ml, SUMO's own
_CO2_OF_A_VOLUME = 100.0  # a mg of fuel gives about 3 mg of CO2, and a ml about 2,400 mg


class Journey:
    """A journey under way. `sums` are in s, m, g and Wh, under the names of `SUMS`.

    A journey may have begun before the run, in a state that SUMO loaded. It then starts with
    SUMO's record of its duration, distance, time loss and stops.
    """

    def __init__(
        self, api: Any, sumo_id: str, equipped: bool, lengths: EdgeLengths, dt: float
    ) -> None:
        ask = self._ask = api.vehicle
        self._id = sumo_id
        self._dt = dt
        self._volumetric = api.simulation.getOption("emissions.volumetric-fuel") == "true"
        self.type = ask.getTypeID(sumo_id)
        self.equipped = equipped
        self.departure = ask.getDeparture(sumo_id)  # s
        self.delay = ask.getDepartDelay(sumo_id)  # s for which it waited to enter the network
        self.progress = Progress(api, sumo_id, lengths)
        self.least_time_to_collision = inf  # s, on the stretch
        self.sums = dict.fromkeys(SUMS, 0.0)
        self.sums["duration"] = round(api.simulation.getTime() - dt - self.departure, 6)
        self.sums["distance"] = max(ask.getDistance(sumo_id), 0.0)
        self.sums["time_lost"] = max(ask.getTimeLoss(sumo_id), 0.0)
        if ask.getParameter(sumo_id, "has.tripinfo.device") == "true":
            self.sums["stops"] = float(ask.getParameter(sumo_id, "device.tripinfo.waitingCount"))
        # Whether it stands outside a scheduled stop. SUMO may have counted that wait already.
        self.waiting = self.sums["stops"] > 0 and ask.getSpeed(sumo_id) <= STANDING
        self.unseen_distance = self.sums["distance"]  # m that it drove before the run
        self.before: dict[str, float] = {}  # `sums` as the warm-up ended
        self._last_step: dict[str, float] = {}  # what the last step added to the smooth sums
        self._braking = False
        self._speeds = deque([max(ask.getSpeed(sumo_id), 0.0)], maxlen=max(round(1 / dt), 1))

    @property
    def speed(self) -> float:
        """Its last speed on the road, m/s."""
        return self._speeds[-1]

    def update(self, teleported: bool) -> list[tuple[str, str]]:
        """Add the step that SUMO has just made, and return its passages, as `Progress` does."""
        ask = self._ask
        sums = self.sums
        if teleported:
            self.progress.on_road = False
        was_on_road = self.progress.on_road
        passages = self.progress.update()
        sums["duration"] += self._dt
        self._last_step = {}
        if not self.progress.on_road:
            return passages
        speed = ask.getSpeed(self._id)
        distance = ask.getDistance(self._id) - sums["distance"]
        time_lost = ask.getTimeLoss(self._id) - sums["time_lost"]
        sums["distance"] += distance
        sums["time_lost"] += time_lost
        if not was_on_road:  # SUMO has put it down, and it has not driven yet
            self._speeds.clear()
            self._speeds.append(speed)
            return passages
        emitted = self._emitted()
        for name, amount in emitted.items():
            sums[name] += amount
        self._last_step = {"distance": distance, "time_lost": time_lost, **emitted}
        self._count_stops_and_braking(speed)
        return passages

    def repeat_last_step(self) -> None:
        """Add the step in which it left the network. SUMO shows none, so the last one stands in."""
        self.sums["duration"] += self._dt
        for name, amount in self._last_step.items():
            self.sums[name] += amount

    def _emitted(self) -> dict[str, float]:
        """Return the last step's fuel and CO2, g, and its electricity, Wh."""
        ask = self._ask
        fuel = max(ask.getFuelConsumption(self._id), 0.0)
        co2 = max(ask.getCO2Emission(self._id), 0.0)
        # Under this option SUMO gives a volume for most emission classes, and a mass for the rest.
        if self._volumetric and co2 > _CO2_OF_A_VOLUME * fuel:
            fuel *= _density(ask.getEmissionClass(self._id))
        return {
            "fuel": 1e-3 * self._dt * fuel,
            "co2": 1e-3 * self._dt * co2,
            "electricity": self._dt * ask.getElectricityConsumption(self._id),
        }

    def _count_stops_and_braking(self, speed: float) -> None:
        ask = self._ask
        if speed > STANDING or not ask.isStopped(self._id):
            waiting = speed <= STANDING and not self._pulls_away()
            self.sums["stops"] += waiting and not self.waiting
            self.waiting = waiting
        braking = self._speeds[0] - speed > HARD_BRAKING
        self.sums["hard_braking"] += braking and not self._braking
        self._braking = braking
        self._speeds.append(speed)

    def _pulls_away(self) -> bool:
        """Return whether it accelerates so hard that SUMO does not count it as waiting."""
        return bool(self._ask.getAcceleration(self._id) > self._ask.getAccel(self._id) / 2)


def _density(emission_class: str) -> float:
    """Return the density by which SUMO turns the fuel of an emission class into a volume, mg/ml."""
    if emission_class.startswith("HBEFA2"):
        return _DENSITIES["HBEFA2"]
    return _DENSITIES["diesel" if _DIESEL.search(emission_class) else "petrol"]
