"""SUMO's own collisions and teleports, as incidents with a place and a cause.

SUMO's "collider" is only the follower. On the sensed road the cause is found from the two tracks,
as that of a contact is. Elsewhere it is whoever came onto the lane within the last two seconds, and
else the collider.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from v2x_sim.launch.scoring.contacts import attribute
from v2x_sim.launch.worlds.sumo.motion import Frame
from v2x_sim.launch.worlds.sumo.road_users import is_equipped, name_of
from v2x_sim.launch.worlds.sumo.stretch import Stretch
from v2x_sim.metrics.stops import STANDING
from v2x_sim.metrics.trajectories import Trajectories
from v2x_sim.model.arrays import HEADING, SPEED, X, Y
from v2x_sim.results.schema import Incident
from v2x_sim.scenario.sumo import Sumo

_JUST_CAME = 2.0  # s
_CARRIED_ON = 5.0  # s for which two tracks are continued beyond their collision
_OF_ONE_LANE = ("collision", "side")  # SUMO's types of collision between two that drive one way
_WITH_A_PERSON = ("sharedLane", "crossing", "walkingarea", "junctionPedestrian")
_WAITS = {"jam": "jam", "yield": "yield", "wrongLane": "wrong lane"}  # by SUMO's counter


@dataclass
class _Sighting:
    """Where a vehicle was after the last step, and how it came onto that lane."""

    equipped: bool
    lane: str
    position: float  # m
    came: int  # the step at which it last appeared or changed lane
    manner: str  # `appeared` or `cut-in`
    speed: float = 0.0  # m/s


class SumoIncidents:
    """Call `update` after each of SUMO's steps. It then holds that step's incidents."""

    def __init__(self, api: Any, stretch: Stretch, settings: Sumo, seed: int, dt: float) -> None:
        self._api = api
        self._stretch = stretch
        self._settings = settings
        self._seed = seed
        self._dt = dt
        self._seen: dict[str, _Sighting] = {}  # by SUMO's id
        self._colliding: dict[frozenset[str], Incident | None] = {}
        self._waits = self._count_waits()
        self.collisions: list[Incident] = []  # those that began, and involve a CAV
        self.teleports: list[Incident] = []  # of CAVs
        self.taken_away: list[str] = []  # SUMO's ids of everyone who was teleported

    def update(self, step: int, frames: Sequence[Frame], driven: Collection[str]) -> None:
        """Read the step that led to the last of the `frames`.

        `driven` names the CAVs that our nodes drove in that step.
        """
        before = self._colliding
        self._colliding = {}
        self.collisions = []
        for collision in self._api.simulation.getCollisions():
            pair = frozenset((collision.collider, collision.victim))
            if pair in self._colliding:
                continue
            if pair in before:
                incident = before[pair]
                if incident:
                    incident.steps += 1
            else:
                incident = self._collision(collision, step, frames, driven)
                self.collisions += [incident] if incident else []
            self._colliding[pair] = incident
        self._read_teleports(step, driven)
        self._look(step)

    def _look(self, step: int) -> None:
        ask = self._api.vehicle
        before = self._seen
        self._seen = {}
        for sumo_id in ask.getIDList():
            lane = ask.getLaneID(sumo_id)
            sighting = before.get(sumo_id)
            if sighting is None:
                sighting = _Sighting(self._is_cav(sumo_id), lane, 0.0, step, "appeared")
            elif lane != sighting.lane:
                if manner := _manner_of_coming(sighting.lane, lane):
                    sighting.came = step
                    sighting.manner = manner
                sighting.lane = lane
            sighting.position = ask.getLanePosition(sumo_id)
            sighting.speed = ask.getSpeed(sumo_id)
            self._seen[sumo_id] = sighting

    def _is_cav(self, sumo_id: str, type_id: str = "") -> bool:
        """`type_id` is its type, for one that SUMO may have inserted and removed in one step."""
        if sumo_id in self._seen:
            return self._seen[sumo_id].equipped
        if self._settings.cav_types and sumo_id in self._api.simulation.getArrivedIDList():
            return type_id.partition("@")[0] in self._settings.cav_types
        return is_equipped(self._api, sumo_id, self._settings, self._seed)

    def _collision(
        self, collision: Any, step: int, frames: Sequence[Frame], driven: Collection[str]
    ) -> Incident | None:
        """Return a collision as an incident, or None if no CAV is in it."""
        with_person = collision.type in _WITH_A_PERSON
        cav_hit = not with_person and self._is_cav(collision.victim, collision.victimType)
        if not (cav_hit or self._is_cav(collision.collider, collision.colliderType)):
            return None
        names = [name_of(collision.collider), name_of(collision.victim)]
        cause = names[0]
        manner = "pedestrian" if with_person else collision.type
        if collision.type in _OF_ONE_LANE:
            tracked = self._cause_from_tracks(collision, names, frames)
            cause, manner = tracked or self._cause_from_lanes(collision, step)
        sign = -1 if manner == "frontal" else 1
        return Incident(
            vehicles=names,
            first_step=step,
            steps=1,
            worst=1.0,
            caused_by=cause,
            manner=manner,
            closing_speed=round(abs(collision.colliderSpeed - sign * collision.victimSpeed), 3),
            lane=collision.lane,
            position=round(collision.pos, 2),
            driven=[name for name in names if name in driven],
        )

    def _cause_from_tracks(
        self, collision: Any, names: list[str], frames: Sequence[Frame]
    ) -> tuple[str, str] | None:
        """Return who caused it and how, or None if the two were not both sensed before it.

        SUMO may have taken them away already. So their tracks are continued from the step before,
        at their last speeds, in the lane of the collision.
        """
        past = list(frames)[:-1]
        lane = self._stretch.lanes.get(collision.lane)
        if lane is None or not all(name in past[-1].users for name in names):
            return None
        times = self._dt * np.arange(1, round(_CARRIED_ON / self._dt) + 1)
        states = np.zeros((2, len(past) + len(times), 4))
        present = np.ones(states.shape[:2], dtype=bool)
        for i, speed in enumerate((collision.colliderSpeed, collision.victimSpeed)):
            last = past[-1].states[names[i]]
            states[i, : len(past)] = [frame.states.get(names[i], last) for frame in past]
            present[i, : len(past)] = [names[i] in frame.states for frame in past]
            future = states[i, len(past) :]
            future[:, X] = last[X] + speed * np.cos(last[HEADING]) * times
            future[:, Y] = lane.number_at(collision.pos) * self._stretch.lane_width
            future[:, SPEED] = speed
        if period := self._stretch.period:  # on a ring, the seam may lie between the two
            states[1, :, X] -= period * round((states[1, -1, X] - states[0, -1, X]) / period)
        vehicles = [past[-1].users[name].vehicle for name in names]
        for i, name in enumerate(names):
            if name in past[-1].controls:  # our nodes drove it, so it is given no reaction time
                vehicles[i] = replace(vehicles[i], kind="cav")
        controls = np.zeros((2, states.shape[1] - 1, 2))
        tracks = Trajectories(vehicles, states, controls, present, present[:, 1:])
        found = attribute(Incident(vehicles=names, first_step=len(past), steps=1, worst=1), tracks)
        return str(found.caused_by), str(found.manner)

    def _cause_from_lanes(self, collision: Any, step: int) -> tuple[str, str]:
        """Return who caused it and how, from when each came onto the lane."""
        comings = []
        for sumo_id in (collision.collider, collision.victim):
            sighting = self._seen.get(sumo_id)
            if sighting is None:
                comings.append((step, "appeared", sumo_id))
            elif manner := _manner_of_coming(sighting.lane, collision.lane):
                comings.append((step, manner, sumo_id))
            else:
                comings.append((sighting.came, sighting.manner, sumo_id))
        came, manner, sumo_id = max(comings, key=lambda coming: coming[0])
        changed_in_behind = sumo_id == collision.collider and manner == "cut-in"
        if (step - came) * self._dt > _JUST_CAME or changed_in_behind:
            return name_of(collision.collider), "side" if collision.type == "side" else "rear-end"
        return name_of(sumo_id), manner

    def _count_waits(self) -> dict[str, int]:
        """Return SUMO's count of the teleports after each kind of wait."""
        ask = self._api.simulation.getParameter
        return {reason: int(ask("", f"stats.teleports.{key}")) for key, reason in _WAITS.items()}

    def _read_teleports(self, step: int, driven: Collection[str]) -> None:
        simulation = self._api.simulation
        before = self._waits
        self._waits = self._count_waits()
        waits = [reason for reason, count in self._waits.items() if count > before[reason]]
        self.taken_away = list(simulation.getStartingTeleportIDList())
        if waits:  # with `time-to-teleport.remove`, SUMO lists such a vehicle only as arrived
            self.taken_away += [
                sumo_id
                for sumo_id in simulation.getArrivedIDList()
                if sumo_id in self._seen
                and self._seen[sumo_id].speed <= STANDING
                and sumo_id not in self.taken_away
            ]
        self.teleports = []
        for sumo_id in filter(self._is_cav, self.taken_away):
            name = name_of(sumo_id)
            incident = Incident(vehicles=[name], first_step=step, steps=1, worst=1.0)
            incident.driven = [name] if name in driven else []
            crash = next((it for pair, it in self._colliding.items() if sumo_id in pair), None)
            place = crash or self._seen.get(sumo_id)
            if place:
                incident.lane = place.lane
                incident.position = round(place.position or 0.0, 2)
            incident.caused_by = crash.caused_by if crash else name
            incident.manner = "collision" if crash else " or ".join(waits) or "other"
            self.teleports.append(incident)


def _manner_of_coming(old_lane: str, new_lane: str) -> str:
    """Return `appeared` or `cut-in`, or nothing for a vehicle that only drove on."""
    if not old_lane:  # it was parked beside the road
        return "appeared"
    same_edge = old_lane.rpartition("_")[0] == new_lane.rpartition("_")[0]
    return "cut-in" if same_edge and old_lane != new_lane else ""
