"""The journeys of a run, their totals after the warm-up, and the count of who left the stretch.

A journey counts from departure to arrival if its route uses the stretch, so a queue that reaches
back beyond the stretch, or that keeps vehicles from entering the network, still counts. Routes
change, so every journey is followed, and its last route decides. Only those under way are held.

A figure for each vehicle is the total since the warm-up over the journeys driven in that time.
One that is cut by the warm-up or the run's end counts by its share of the distance. So nobody is
left out for being slow, as happens in a mean over those who arrived.
"""

import csv
from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from math import inf
from typing import IO, Any

from v2x_sim.files import spreadsheet_text
from v2x_sim.launch.worlds.sumo.journey import SUMS, Journey
from v2x_sim.launch.worlds.sumo.progress import EdgeLengths
from v2x_sim.launch.worlds.sumo.road_users import is_equipped
from v2x_sim.scenario.sumo import Sumo

_COLUMNS = (
    *("id", "type", "cav", "departure", "arrived", "departure_delay"),
    *SUMS,
    *("least_time_to_collision", "removed"),
)


class Trips:
    """`totals` holds the sums since the warm-up, for CAVs under True and for others under False.

    Beside those of `SUMS` it has `journeys`, and `seen_journeys` and `seen_distance`, which leave
    out what was driven before a state that SUMO loaded.
    """

    def __init__(self, api: Any, settings: Sumo, seed: int, dt: float) -> None:
        self._api = api
        self._settings = settings
        self._seed = seed
        self._dt = dt
        self._edges = frozenset(settings.edges)
        self._onward = frozenset(pairwise(settings.edges))  # the passages within the stretch
        self._lengths = EdgeLengths(api)
        self._step = 0
        self._warm_up = round(settings.warm_up / dt)  # steps
        self._warm_time = api.simulation.getTime() + self._warm_up * dt if self._warm_up else -inf
        self._table: Any = None
        self._calibrated: dict[str, int] = {}  # each calibrator's count of those that it removed
        self._drops = api.simulation.getOption("max-depart-delay")[0] != "-"
        self._pending: dict[str, bool] = {}  # who waits to depart, and if it is to use the stretch
        self._came: set[str] = set()  # who is under way, and has passed an edge of the stretch
        self.open: dict[str, Journey] = {}  # by SUMO's id
        self.totals: dict[bool, dict[str, float]] = {k: defaultdict(float) for k in (True, False)}
        self.passed = 0  # times since the warm-up that a vehicle drove off the stretch
        self.ended_inside = 0  # journeys since then that ended on it, before its end
        self.removed = 0  # journeys since then that SUMO cut short
        self.discarded = 0  # vehicles since then that SUMO gave up on before they departed
        self.waiting = 0  # vehicles that had still not entered the network at the end
        self._depart([*api.vehicle.getIDList(), *api.vehicle.getTeleportingIDList()])
        self.loaded = len(self.using_stretch())  # journeys that were under way as the run began

    def write_to(self, stream: IO[str]) -> None:
        """Write each journey as a row of CSV when it ends."""
        self._table = csv.writer(stream, lineterminator="\n")
        self._table.writerow(_COLUMNS)

    def using_stretch(self) -> list[str]:
        """Return SUMO's ids of those under way whose route uses the stretch."""
        return list(filter(self._uses_stretch, self.open))

    def update(self) -> None:
        """Account for the step that SUMO has just made."""
        simulation = self._api.simulation
        if self._step == self._warm_up > 0:
            for journey in self.open.values():
                journey.before = dict(journey.sums)
        self._step += 1
        gone = simulation.getArrivedIDList()
        teleported = frozenset(simulation.getStartingTeleportIDList())
        calibrated = self._calibrated_edges()
        crashed = frozenset(simulation.getCollidingVehiclesIDList())
        if calibrated:  # SUMO lists a vehicle that a calibrator takes off the road a step late
            unlisted = [it for it in self.open if it not in gone and it not in teleported]
            gone = (*gone, *filter(self._has_vanished, unlisted))
        for sumo_id in gone:
            if sumo_id in self.open:
                self._end(sumo_id, sumo_id in teleported or sumo_id in crashed, calibrated)
        for sumo_id, journey in self.open.items():
            if passages := journey.update(sumo_id in teleported):
                self._pass(sumo_id, passages)
        departed = simulation.getDepartedIDList()
        self._depart(sumo_id for sumo_id in departed if sumo_id not in gone)
        if self._drops:
            self._count_discarded(departed)

    def finish(self) -> None:
        """Close the accounts of those under way, and of those who still wait to depart."""
        for sumo_id in list(self.open):
            self._close(sumo_id, "under way")
        now = self._api.simulation.getTime()
        for sumo_id in filter(self._will_use_stretch, self._api.simulation.getPendingVehicles()):
            self.waiting += 1
            equipped = is_equipped(self._api, sumo_id, self._settings, self._seed)
            self._book_delay(equipped, self._api.vehicle.getDepartDelay(sumo_id), now)

    @property
    def _warm(self) -> bool:
        return self._step > self._warm_up

    def _uses_stretch(self, sumo_id: str) -> bool:
        route = self.open[sumo_id].progress.route
        return sumo_id in self._came or not self._edges.isdisjoint(route)

    def _will_use_stretch(self, sumo_id: str) -> bool:
        return not self._edges.isdisjoint(self._api.vehicle.getRoute(sumo_id))

    def _depart(self, sumo_ids: Iterable[str]) -> None:
        for sumo_id in sumo_ids:
            equipped = is_equipped(self._api, sumo_id, self._settings, self._seed)
            self.open[sumo_id] = Journey(self._api, sumo_id, equipped, self._lengths, self._dt)

    def _pass(self, sumo_id: str, passages: list[tuple[str, str]]) -> bool:
        """Count those of a vehicle's passages that lead off the stretch. Return whether any did."""
        left = False
        for edge, following in passages:
            if edge not in self._edges:
                continue
            self._came.add(sumo_id)
            turns_off = bool(following) and (edge, following) not in self._onward
            if turns_off or edge == self._settings.edges[-1]:
                self.passed += self._warm
                left = True
        return left

    def _calibrated_edges(self) -> set[str]:
        """Return the edges on which a calibrator removed a vehicle in the last step."""
        ask = self._api.calibrator
        before = self._calibrated
        self._calibrated = {name: ask.getRemoved(name) for name in ask.getIDList()}
        changed = (name for name, n in self._calibrated.items() if n and n != before.get(name))
        return set(map(ask.getEdgeID, changed))

    def _has_vanished(self, sumo_id: str) -> bool:
        ask = self._api.vehicle
        was_on_road = self.open[sumo_id].progress.on_road
        return was_on_road and not (ask.getLaneID(sumo_id) or ask.isStoppedParking(sumo_id))

    def _count_discarded(self, departed: Iterable[str]) -> None:
        before = self._pending
        self._pending = {
            sumo_id: before[sumo_id] if sumo_id in before else self._will_use_stretch(sumo_id)
            for sumo_id in self._api.simulation.getPendingVehicles()
        }
        if self._warm:
            dropped = before.keys() - self._pending.keys() - set(departed)
            self.discarded += sum(before[sumo_id] for sumo_id in dropped)

    def _end(self, sumo_id: str, by_force: bool, calibrated: set[str]) -> None:
        """Close a journey that SUMO lists as arrived, as it also lists those that it removed.

        `by_force` says that it collided or was teleported in this step, and `calibrated` holds the
        edges on which a calibrator removed a vehicle.
        """
        journey = self.open[sumo_id]
        last_edge = journey.progress.route[-1]
        journey.repeat_last_step()
        removed = by_force or not journey.progress.on_road
        left = False
        if not removed:
            passages, on_last_edge = journey.progress.last_step(journey.speed, self._dt)
            left = self._pass(sumo_id, passages)
            at_its_end = (last_edge, "") in passages
            cut_short = not on_last_edge or journey.waiting or last_edge in calibrated
            removed = cut_short and not at_its_end
        if self._warm and self._uses_stretch(sumo_id):
            self.removed += removed
            self.ended_inside += last_edge in self._edges and not (removed or left)
        self._close(sumo_id, "removed" if removed else "arrived")

    def _book_delay(self, equipped: bool, delay: float, until: float) -> None:
        """Add what lies after the warm-up of a wait of `delay` seconds that ended at `until`."""
        for name in ("time_lost", "duration"):
            self.totals[equipped][name] += max(min(delay, until - self._warm_time), 0.0)

    def _close(self, sumo_id: str, ending: str) -> None:
        """`ending` is `arrived`, `removed` or `under way`."""
        counts = self._uses_stretch(sumo_id)
        journey = self.open.pop(sumo_id)
        self._came.discard(sumo_id)
        if counts and self._warm:
            self._add_to_totals(journey, ending)
        if counts and self._table:
            names = map(spreadsheet_text, (sumo_id, journey.type))
            start = [*names, int(journey.equipped), journey.departure, int(ending == "arrived")]
            numbers = [journey.delay, *journey.sums.values(), journey.least_time_to_collision]
            texts = ["" if number == inf else f"{number:.6g}" for number in numbers]
            self._table.writerow([*start, *texts, int(ending == "removed")])

    def _add_to_totals(self, journey: Journey, ending: str) -> None:
        totals = self.totals[journey.equipped]
        for name, value in journey.sums.items():
            totals[name] += value - journey.before.get(name, 0.0)
        self._book_delay(journey.equipped, journey.delay, journey.departure)
        distance = journey.sums["distance"]
        whole = distance + (journey.progress.remaining() if ending == "under way" else 0.0)
        counted = distance - journey.before.get("distance", 0.0)
        seen = min(counted, distance - journey.unseen_distance)
        totals["seen_distance"] += seen
        if whole:
            totals["journeys"] += counted / whole
            totals["seen_journeys"] += seen / whole
        elif ending != "under way":
            totals["journeys"] += 1
            totals["seen_journeys"] += 1
