"""The CAVs of a run in SUMO: taking them over, passing their controls on, and giving them back."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from v2x_sim.agents.cav.perception import Sensed
from v2x_sim.launch.worlds.pilots import Pilots
from v2x_sim.launch.worlds.sumo.handover import Handover
from v2x_sim.launch.worlds.sumo.lane_changes import LaneChanges
from v2x_sim.launch.worlds.sumo.navigation import Navigator
from v2x_sim.launch.worlds.sumo.road_users import RoadUser, type_of
from v2x_sim.launch.worlds.sumo.session import Site
from v2x_sim.model.arrays import ACCELERATION, SPEED, Array
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.scenario.schema import Scenario
from v2x_sim.seeds import stream


@dataclass
class _Cav:
    """A CAV that our nodes drive."""

    user: RoadUser
    navigator: Navigator
    random: np.random.Generator  # of its sensors


class Cavs:
    """Call `revise` as a stage opens, `drive` before each of SUMO's steps and `follow` after it."""

    def __init__(self, scenario: Scenario, site: Site, api: Any, pilots: Pilots) -> None:
        self._scenario = scenario
        self._site = site
        self._api = api
        self._pilots = pilots
        self._handover = Handover(api, site.settings.time_gap, scenario.dt)
        self._lane_changes = LaneChanges(api, site.stretch, scenario.dt)
        self._driven: dict[str, _Cav] = {}
        self._refused: dict[str, tuple[str, int]] = {}  # the edge and lane on which each stranded
        self._passed_over: Counter[str] = Counter()  # why CAVs on the stretch were not taken
        self._types: set[str] = set()  # of those that were
        self.takeovers = 0
        self.stranded = 0

    def records(self) -> dict[str, Vehicle]:
        """Return the record of each CAV that our nodes drive, by name."""
        return {name: cav.navigator.vehicle for name, cav in self._driven.items()}

    def random_of(self, name: str) -> np.random.Generator:
        """Return the source of the noise in a CAV's sensors."""
        return self._driven[name].random

    def notes(self) -> list[str]:
        """Return why no CAV was taken over, or else what did not apply to those that were."""
        settings = self._site.settings
        if self.takeovers or not (settings.cav_share or settings.cav_types):
            return self._site.types.notes_on(self._types, settings)
        key = "sumo.cav_types" if settings.cav_types else "sumo.cav_share"
        cause = "no CAV was on the stretch during the run"
        if self._passed_over:
            cause = f"those on the stretch {self._passed_over.most_common(1)[0][0]}"
        return [
            f"{key} asks for CAVs, but none was taken over: {cause}. The figures are SUMO's own."
        ]

    def revise(self, present: Mapping[str, RoadUser], sense: Callable[[str], Sensed]) -> None:
        """Let each CAV revise its wishes. Give back those who must go, and take over newcomers."""
        self._refused = {name: place for name, place in self._refused.items() if name in present}
        for name, cav in list(self._driven.items()):
            if not cav.navigator.revise(sense(name), self._lane_changes.is_changing(cav.user)):
                if cav.navigator.stranded:
                    self.stranded += 1
                    self._refused[name] = cav.user.lane.edge, cav.user.lane.number
                self._give_back(name)
        if self._site.settings.controller == "game":
            for name, user in present.items():
                if user.equipped and user.lane.controlled and name not in self._driven:
                    self._try_to_take(name, user, sense)
        for name in self._driven:
            self._tell_autopilot(name)

    def shift(self, name: str, distance: float) -> None:
        """Move what a CAV remembers of places along the road by this many metres."""
        if name in self._driven:
            self._driven[name].navigator.shift(distance)
            self._pilots.autopilots[name].shift(distance)

    def drive(self, controls: Mapping[str, Array], others: Collection[RoadUser]) -> None:
        """Pass each CAV's control on to SUMO, and change it in place to what takes effect."""
        dt = self._scenario.dt
        for name, cav in self._driven.items():
            control = controls[name]
            navigator = cav.navigator
            speed = float(cav.user.state[SPEED])
            highest = (navigator.highest_next_speed() - speed) / dt
            control[ACCELERATION] = min(control[ACCELERATION], highest)
            self._handover.drive(cav.user.sumo_id, max(speed + dt * control[ACCELERATION], 0.0))
            self._lane_changes.steer(
                cav.user,
                navigator.vehicle,
                control,
                navigator.needs_lane,
                navigator.has_room,
                others,
            )

    def follow(self, present: Mapping[str, RoadUser], gone: Collection[str]) -> None:
        """See what SUMO's step did to each CAV. `gone` have left the simulation, by SUMO's ids."""
        self._handover.ease(gone)
        for sumo_id in gone:
            self._lane_changes.forget(sumo_id)
        for name, cav in list(self._driven.items()):
            if present.get(name) is not cav.user:
                self._give_back(name)
                continue
            self._lane_changes.follow(cav.user)
            if not self._lane_changes.is_changing(cav.user) and cav.navigator.note_lane():
                self._tell_autopilot(name)
        if self._site.settings.controller != "game":
            self._switch_models(present.values())

    def _try_to_take(self, name: str, user: RoadUser, sense: Callable[[str], Sensed]) -> None:
        if self._refused.get(name) == (user.lane.edge, user.lane.number):
            return
        if user.lane.internal or user.oncoming or self._lane_changes.is_changing(user):
            self._passed_over["were in a junction or between lanes whenever a stage opened"] += 1
            return
        scenario = self._scenario
        stage = scenario.stage_steps * scenario.dt
        site = self._site
        navigator = Navigator(self._api, site.stretch, user, site.settings.time_gap, stage)
        self._driven[name] = _Cav(user, navigator, stream(scenario.seed, "onboard", name))
        if not navigator.revise(sense(name), changing=False):
            self._passed_over[navigator.why_not] += 1
            del self._driven[name]
            return
        self._take(user.sumo_id)
        self._lane_changes.take(user.sumo_id)
        self._lane_changes.follow(user)
        self._pilots.admit(navigator.vehicle)
        # SUMO counts a shorter gap as a collision.
        factor = site.types.collision_gap_factor(type_of(self._api, user.sumo_id))
        least_gap = self._api.vehicle.getMinGap(user.sumo_id) * max(factor, 1.0)
        self._pilots.autopilots[name].least_gap = least_gap

    def _take(self, sumo_id: str) -> None:
        self._types.add(type_of(self._api, sumo_id))
        self._handover.take(sumo_id, self._site.settings.controller)
        self.takeovers += 1

    def _tell_autopilot(self, name: str) -> None:
        vehicle = self._driven[name].navigator.vehicle
        self._pilots.admit(vehicle)
        if not vehicle.changes_lane:  # it will not steer, and must not expect to
            self._pilots.autopilots[name].drop_steering()

    def _give_back(self, name: str) -> None:
        sumo_id = self._driven.pop(name).user.sumo_id
        self._pilots.dismiss(name)
        if sumo_id in self._handover.taken:
            self._lane_changes.give_back(sumo_id)
            self._handover.give_back(sumo_id)

    def _switch_models(self, users: Collection[RoadUser]) -> None:
        """Have one of SUMO's own models drive the CAVs for as long as they are on the stretch."""
        inside = {user.sumo_id for user in users if user.equipped and user.lane.controlled}
        for sumo_id in sorted(self._handover.taken - inside):
            self._handover.give_back(sumo_id)
        for sumo_id in sorted(inside - self._handover.taken):
            self._take(sumo_id)
