"""Deadlocks in SUMO: who stands, for whom it waits, and whether that wait ever ended.

A scheduled stop, a red light and a speed limit of zero are reasons to stand. A deadlock counts if
it lasts until the run ends or SUMO takes one of its vehicles away. One that clears was a wait.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from math import dist
from typing import Any

from v2x_sim.launch.scoring.deadlocks import WAITING_RANGE, deadlocked
from v2x_sim.launch.worlds.sumo.road_users import name_of
from v2x_sim.metrics.stops import STANDING
from v2x_sim.results.schema import Incident

_PATIENCE = 10.0  # s for which a vehicle must have stood with nothing to wait for
_PERIOD = 1.0  # s between two looks at who waits for whom
_AT_THE_LINE = 15.0  # m before a lane's end
_STOP_SIGNALS = "ruy"  # red, red and yellow, yellow
_ON_THE_LEFT = (0b00, 0b10)  # SUMO's modes that ask for the followers and the leaders on that side
_ON_THE_RIGHT = (0b01, 0b11)


@dataclass
class _Stuck:
    """Since when and where a vehicle has stood with nothing to wait for."""

    step: int
    lane: str
    position: float  # m
    follows: bool  # it has a leader, and so is not the head of its queue
    driven: bool  # by our nodes


class Deadlocks:
    """Call `update` after each of SUMO's steps, and `finish` after the last."""

    def __init__(self, api: Any, dt: float) -> None:
        self._api = api
        self._patience = round(_PATIENCE / dt)  # steps
        self._period = max(round(_PERIOD / dt), 1)  # steps
        self._stuck: dict[str, _Stuck] = {}  # by SUMO's id

    def update(
        self,
        step: int,
        watched: Callable[[], Iterable[str]],
        taken_away: Collection[str],
        driven: Collection[str],
    ) -> list[Incident]:
        """Return the deadlock that SUMO has just broken up, if there is one.

        `watched` gives SUMO's ids of those whose deadlock counts, and `taken_away` holds the ids of
        those who were teleported in this step. `driven` names the CAVs that our nodes drive.
        """
        found = []
        if not self._lasting(step).keys().isdisjoint(taken_away):
            found = self.finish(step)
        for sumo_id in taken_away:
            self._stuck.pop(sumo_id, None)
        if step % self._period == 0:
            self._look(step, watched(), driven)
        return found

    def finish(self, step: int) -> list[Incident]:
        """Return those who are deadlocked now as one incident, if there are any."""
        lasting = self._lasting(step)
        if not lasting:
            return []
        order = sorted(lasting, key=lambda name: (lasting[name].follows, lasting[name].step, name))
        head = lasting[order[0]]
        self._stuck.clear()
        incident = Incident(
            vehicles=[name_of(sumo_id) for sumo_id in order],
            first_step=head.step,
            steps=step - head.step + 1,
            worst=1.0,
            caused_by=name_of(order[0]),
            lane=head.lane,
            position=round(head.position, 2),
            driven=[name_of(sumo_id) for sumo_id in order if lasting[sumo_id].driven],
        )
        return [incident]

    def _lasting(self, step: int) -> dict[str, _Stuck]:
        return {name: it for name, it in self._stuck.items() if step - it.step >= self._patience}

    def _look(self, step: int, watched: Iterable[str], driven: Collection[str]) -> None:
        ask = self._api.vehicle
        waits_for: dict[str, list[str]] = {}
        seen = set(watched)
        counted = frozenset(seen)
        unasked = list(seen)
        while unasked:
            sumo_id = unasked.pop()
            if 0 <= ask.getSpeed(sumo_id) <= STANDING and not self._has_reason(sumo_id):
                waits_for[sumo_id] = self._awaited(sumo_id)
                unasked += set(waits_for[sumo_id]) - seen
                seen.update(waits_for[sumo_id])
        before = self._stuck
        self._stuck = {}
        for sumo_id in deadlocked(waits_for) & counted:
            self._stuck[sumo_id] = _Stuck(
                step=before[sumo_id].step if sumo_id in before else step,
                lane=ask.getLaneID(sumo_id),
                position=ask.getLanePosition(sumo_id),
                follows=bool(self._leader(sumo_id)),
                driven=name_of(sumo_id) in driven,
            )

    def _has_reason(self, sumo_id: str) -> bool:
        ask = self._api.vehicle
        if ask.isStopped(sumo_id) or not ask.getLaneID(sumo_id):
            return True
        for _, _, distance, signal in ask.getNextTLS(sumo_id):
            if distance < WAITING_RANGE and signal in _STOP_SIGNALS:
                return True
        if ask.getAllowedSpeed(sumo_id) <= STANDING:
            return True
        if not self._at_junction(sumo_id):
            return False
        next_lanes = [link[0] for link in ask.getNextLinks(sumo_id)[:1]]
        if any(self._api.lane.getMaxSpeed(lane) <= STANDING for lane in next_lanes):
            return True
        return bool(self._near(self._api.person, ask.getPosition(sumo_id)))

    def _awaited(self, sumo_id: str) -> list[str]:
        """Return its leader, and those in the lane that it needs or at the junction before it."""
        ask = self._api.vehicle
        awaited = self._leader(sumo_id)
        lane = ask.getLaneID(sumo_id)
        edge = ask.getRoadID(sumo_id)
        here = ask.getPosition(sumo_id)
        offsets = [best[3] for best in ask.getBestLanes(sumo_id) if best[0] == lane and not best[4]]
        if any(offsets):
            followers_and_leaders = _ON_THE_LEFT if offsets[0] > 0 else _ON_THE_RIGHT
            for mode in followers_and_leaders:
                awaited += [
                    it for it, gap in ask.getNeighbors(sumo_id, mode) if gap < WAITING_RANGE
                ]
        elif self._at_junction(sumo_id):
            awaited += [it for it in self._near(ask, here) if ask.getRoadID(it) != edge]
        return awaited

    def _leader(self, sumo_id: str) -> list[str]:
        leader = self._api.vehicle.getLeader(sumo_id, WAITING_RANGE)
        return [leader[0]] if leader and leader[0] and leader[1] < WAITING_RANGE else []

    def _at_junction(self, sumo_id: str) -> bool:
        lane = self._api.vehicle.getLaneID(sumo_id)
        left = self._api.lane.getLength(lane) - self._api.vehicle.getLanePosition(sumo_id)
        return bool(lane.startswith(":") or left < _AT_THE_LINE)

    @staticmethod
    def _near(domain: Any, point: tuple[float, float]) -> list[str]:
        """Return the ids of SUMO's vehicles or persons within waiting range of a point."""
        everyone = domain.getIDList()
        return [it for it in everyone if dist(domain.getPosition(it), point) < WAITING_RANGE]
