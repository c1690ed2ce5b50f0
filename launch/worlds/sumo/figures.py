"""The traffic figures of a run, gathered step by step in memory that does not grow with time."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from math import ceil, inf
from typing import Any

import numpy as np

from v2x_sim.launch.worlds.sumo.road_users import RoadUser
from v2x_sim.launch.worlds.sumo.stretch import Stretch, along, points_at
from v2x_sim.launch.worlds.sumo.trips import Trips
from v2x_sim.model.arrays import SPEED, Array, X
from v2x_sim.results.traffic_schema import Journeys, LaneShape, TimeSpace, TrafficResult
from v2x_sim.scenario.sumo import Sumo

CRITICAL_TIME = 3.0  # s to collision: the threshold of SUMO's safety device
_PLACES, _MOST_PERIODS = 50, 240  # cells of the time-space diagram
_SHORTEST_PERIOD = 1.0  # s
_LOADED = (
    "{} vehicle(s) came from a saved state (load-state). Their travel time and time lost count "
    "from their departure, as in SUMO's trip output, unless sumo.warm_up is set."
)
_REMOVED = (
    "SUMO removed {} vehicle(s) on their way (a calibrator, a vaporizer, a collision or a "
    "teleport). They count as short journeys, and as throughput only if they had left the stretch."
)
_ENDED_INSIDE = "{} route(s) ended inside the stretch, and do not count as throughput."
_DISCARDED = (
    "SUMO discarded {} vehicle(s) that found no room to depart (max-depart-delay). Their wait is "
    "in no figure."
)


class Figures:
    """Call `update` after each of SUMO's steps, and `result` before SUMO closes."""

    def __init__(self, api: Any, stretch: Stretch, settings: Sumo, seed: int, dt: float) -> None:
        self._api = api
        self._stretch = stretch
        self._dt = dt
        self.trips = Trips(api, settings, seed, dt)
        self._diagram = _Diagram(stretch.length, dt)
        self._main = frozenset(stretch.main)
        self._warm_up = round(settings.warm_up / dt)  # steps
        self._step = 0
        self._in_conflict: set[str] = set()
        self._conflicts: Counter[bool] = Counter()  # for CAVs under True
        self._least_time = {True: inf, False: inf}
        self.anyone_came = False  # onto the road with a route that uses the stretch

    def update(self, users: Collection[RoadUser]) -> None:
        """Account for one step."""
        self.trips.update()
        self.anyone_came = self.anyone_came or bool(self.trips.using_stretch())
        for user in users:
            # A calibrator may have changed its type since it departed.
            self.trips.open[user.sumo_id].equipped = user.equipped
        on_main_road = [user for user in users if user.lane.edge in self._main]
        states = np.reshape([user.state for user in on_main_road], (-1, 4))
        lane_ends = np.array([user.lane.end for user in on_main_road])
        past_the_seam = states[:, X] - lane_ends > self._stretch.length / 2  # of a ring
        states[past_the_seam, X] -= self._stretch.length
        self._diagram.add(self._step, states)
        self._step += 1

    def notes(self) -> list[str]:
        """Return what the reader must know of the vehicles that the figures count, or leave out."""
        trips = self.trips
        counted = (
            (trips.loaded, _LOADED),
            (trips.removed, _REMOVED),
            (trips.ended_inside, _ENDED_INSIDE),
            (trips.discarded, _DISCARDED),
        )
        notes = [text.format(count) for count, text in counted if count]
        if self._step <= self._warm_up:
            notes.append("The run ended within sumo.warm_up, so no traffic was measured.")
        return notes

    def note_times_to_collision(self, users: Sequence[RoadUser], times: Array) -> None:
        """Take each one's time to collision in the steps just made: (users, steps), s, or NaN."""
        counted = np.arange(self._step - times.shape[1], self._step) >= self._warm_up
        before, self._in_conflict = self._in_conflict, set()
        times = np.nan_to_num(times, nan=inf)
        critical = times < CRITICAL_TIME
        was_critical = np.column_stack([[u.sumo_id in before for u in users], critical[:, :-1]])
        conflicts = (critical & ~was_critical & counted).sum(axis=1).tolist()
        least_counted = times.min(axis=1, where=counted, initial=inf).tolist()
        least = times.min(axis=1).tolist()
        for row, user in enumerate(users):
            kind = user.equipped
            self._conflicts[kind] += conflicts[row]
            self._least_time[kind] = min(self._least_time[kind], least_counted[row])
            if critical[row, -1]:
                self._in_conflict.add(user.sumo_id)
            if trip := self.trips.open.get(user.sumo_id):
                trip.least_time_to_collision = min(trip.least_time_to_collision, least[row])

    def result(self, **control: Any) -> TrafficResult:
        """Return the figures. `control` holds the fields that concern who drove."""
        self.trips.finish()
        measured = max(self._step - self._warm_up, 0) * self._dt

        def counted(name: str) -> int:
            return int(self._api.simulation.getParameter("", f"stats.{name}"))

        return TrafficResult(
            steps=self._step,
            measured=round(measured, 6),
            throughput=3600 * self.trips.passed / measured if measured else None,
            everyone=self._journeys([True, False]),
            cavs=self._journeys([True]),
            humans=self._journeys([False]),
            waiting=self.trips.waiting,
            discarded=self.trips.discarded,
            removed=self.trips.removed,
            ended_inside=self.trips.ended_inside,
            collisions=counted("safety.collisions"),
            teleports=counted("teleports.total"),
            emergency_braking=counted("safety.emergencyBraking"),
            time_space=self._diagram.result(),
            length=self._stretch.length,
            lane_width=self._stretch.lane_width,
            lanes=list(_shapes(self._stretch)),
            projection=self._stretch.projection,
            offset=self._stretch.offset,
            **control,
        )

    def _journeys(self, kinds: list[bool]) -> Journeys:
        def total(name: str) -> float:
            return sum(self.trips.totals[kind][name] for kind in kinds)

        def per(name: str, divisor: float) -> float | None:
            return total(name) / divisor if divisor else None

        vehicles = total("journeys")
        seen = total("seen_journeys")
        kilometres = total("seen_distance") / 1000
        least = min(self._least_time[kind] for kind in kinds)
        return Journeys(
            vehicles=round(vehicles, 2),
            time_lost=per("time_lost", vehicles),
            travel_time=per("duration", vehicles),
            stops=per("stops", vehicles),
            hard_braking=per("hard_braking", seen),
            conflicts=sum(self._conflicts[k] for k in kinds) / seen if seen else None,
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

    def add(self, step: int, states: Array) -> None:
        """Enter the states of one step, shape (vehicles, 4)."""
        if step >= self._period * _MOST_PERIODS:
            pairs = self._sums.reshape(2, -1, 2, _PLACES).sum(axis=2)
            self._sums, self._period = np.concatenate([pairs, 0 * pairs], axis=1), 2 * self._period
        self._steps = step + 1
        places = (states[:, X] // self._cell).astype(int).clip(0, _PLACES - 1)
        self._sums[0, step // self._period] += np.bincount(places, states[:, SPEED], _PLACES)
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
