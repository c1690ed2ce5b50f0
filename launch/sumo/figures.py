"""The traffic figures of a run, gathered step by step in memory that does not grow with time."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from math import ceil, inf
from typing import Any

import numpy as np

from launch.sumo.road_users import RoadUser
from launch.sumo.stretch import Stretch, along, points_at
from launch.sumo.trips import Trips
from v2x_sim.model.arrays import SPEED, Array, X
from v2x_sim.results.traffic import Journeys, LaneShape, TimeSpace, TrafficResult
from v2x_sim.scenario.sumo import Sumo

CRITICAL_TIME = 3.0  # s to collision: the threshold of SUMO's safety device
_PLACES, _MOST_PERIODS = 50, 240  # cells of the time-space diagram
_SHORTEST_PERIOD = 1.0  # s


class Figures:
    """Call `update` after each of SUMO's steps, and `result` before SUMO closes."""

    def __init__(self, api: Any, stretch: Stretch, settings: Sumo, seed: int, dt: float) -> None:
        self._api, self._stretch, self._dt = api, stretch, dt
        self.trips = Trips(api, settings, seed, dt)
        self._diagram = _Diagram(stretch.length, dt)
        self._main, self._warm_up = frozenset(stretch.main), round(settings.warm_up / dt)
        self._step, self._passed = 0, 0
        self._inside: set[str] = set()  # who was on the stretch after the last step
        self._in_conflict: set[str] = set()
        self._conflicts: Counter[bool] = Counter()  # for CAVs under True
        self._least_time = {True: inf, False: inf}
        self.anyone_came = False  # onto the stretch

    def update(self, users: Collection[RoadUser]) -> None:
        """Account for one step."""
        simulation = self._api.simulation
        teleported = simulation.getStartingTeleportIDList()
        self.trips.update()
        inside = {user.sumo_id for user in users if user.lane.controlled}
        if self._step >= self._warm_up:
            left = self._inside - inside - set(teleported)
            self._passed += len(left)
        self._inside = inside
        self.anyone_came |= bool(inside)
        self._diagram.add(self._step, [u.state for u in users if u.lane.edge in self._main])
        self._step += 1

    def note_times_to_collision(self, users: Sequence[RoadUser], times: Array) -> None:
        """Take each one's time to collision in the steps just made: (users, steps), s, or NaN."""
        counted = np.arange(self._step - times.shape[1], self._step) >= self._warm_up
        before, self._in_conflict = self._in_conflict, set()
        for user, own in zip(users, np.nan_to_num(times, nan=inf), strict=True):
            critical, least = own < CRITICAL_TIME, float(own.min(where=counted, initial=inf))
            began = critical & ~np.r_[user.sumo_id in before, critical[:-1]]
            self._conflicts[user.equipped] += int((began & counted).sum())
            self._least_time[user.equipped] = min(self._least_time[user.equipped], least)
            if critical[-1]:
                self._in_conflict.add(user.sumo_id)
            if trip := self.trips.open.get(user.sumo_id):
                trip.least_time_to_collision = min(trip.least_time_to_collision, float(own.min()))

    def result(self, **control: Any) -> TrafficResult:
        """Return the figures. `control` holds the fields that concern who drove."""
        self.trips.finish()
        measured = max(self._step - self._warm_up, 0) * self._dt

        def counted(name: str) -> int:
            return int(self._api.simulation.getParameter("", f"stats.{name}"))

        return TrafficResult(
            steps=self._step,
            measured=round(measured, 6),
            throughput=3600 * self._passed / measured if measured else None,
            everyone=self._journeys([True, False]),
            cavs=self._journeys([True]),
            humans=self._journeys([False]),
            waiting=self.trips.waiting,
            collisions=counted("safety.collisions"),
            teleports=counted("teleports.total"),
            emergency_braking=counted("safety.emergencyBraking"),
            time_space=self._diagram.result(),
            length=self._stretch.length,
            lane_width=self._stretch.lane_width,
            lanes=list(_shapes(self._stretch)),
            **control,
        )

    def _journeys(self, kinds: list[bool]) -> Journeys:
        vehicles = sum(self.trips.totals[kind]["journeys"] for kind in kinds)

        def per(name: str, divisor: float) -> float | None:
            return sum(self.trips.totals[k][name] for k in kinds) / divisor if divisor else None

        kilometres, least = per("distance", 1000) or 0.0, min(self._least_time[k] for k in kinds)
        return Journeys(
            vehicles=round(vehicles, 2),
            time_lost=per("time_lost", vehicles),
            travel_time=per("duration", vehicles),
            stops=per("stops", vehicles),
            hard_braking=per("hard_braking", vehicles),
            conflicts=sum(self._conflicts[k] for k in kinds) / vehicles if vehicles else None,
            least_time_to_collision=least if least < inf else None,
            fuel=per("fuel", kilometres),
            co2=per("co2", kilometres),
            electricity=per("electricity", kilometres),
        )


class _Diagram:
    """Edie's mean speed. Whenever the periods run out, each two of them become one."""

    def __init__(self, length: float, dt: float) -> None:
        self._cell, self._dt = length / _PLACES, dt
        self._period, self._steps = ceil(_SHORTEST_PERIOD / dt - 1e-9), 0  # steps
        self._sums = np.zeros((2, _MOST_PERIODS, _PLACES))  # of speeds, and of samples

    def add(self, step: int, states: list[Array]) -> None:
        if step >= self._period * _MOST_PERIODS:
            pairs = self._sums.reshape(2, -1, 2, _PLACES).sum(axis=2)
            self._sums, self._period = np.concatenate([pairs, 0 * pairs], axis=1), 2 * self._period
        rows, self._steps = np.reshape(states, (-1, 4)), step + 1
        places = (rows[:, X] // self._cell).astype(int).clip(0, _PLACES - 1)
        self._sums[0, step // self._period] += np.bincount(places, rows[:, SPEED], _PLACES)
        self._sums[1, step // self._period] += np.bincount(places, minlength=_PLACES)

    def result(self) -> TimeSpace:
        speeds, samples = self._sums[:, : ceil(self._steps / self._period)].tolist()
        return TimeSpace(
            cell_length=self._cell,
            cell_time=round(self._period * self._dt, 6),
            speeds=[
                [
                    round(total / count, 1) if count else None
                    for total, count in zip(*row, strict=True)
                ]
                for row in zip(speeds, samples, strict=True)
            ],
        )


def _shapes(stretch: Stretch) -> Iterable[LaneShape]:
    """Yield the sensed part of each lane."""
    for lane in stretch.lanes.values():
        start, end = max(lane.start, lane.seen[0]), min(lane.end, lane.seen[1])
        if start < end:
            distance = along(lane.shape)
            low, high = np.interp([start, end], [lane.start, lane.end], [0.0, distance[-1]])
            kept = np.r_[low, distance[(distance > low) & (distance < high)], high]
            yield LaneShape(
                id=lane.id,
                number=lane.number,
                start=start,
                end=end,
                width=lane.width,
                controlled=lane.controlled,
                shape=points_at(lane.shape, kept).round(2).tolist(),
            )
