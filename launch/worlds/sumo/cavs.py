"""The CAVs of a run in SUMO: taking them over, passing their controls on, and giving them back."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from v2x_sim.launch.worlds.sumo.handover import Handover
from v2x_sim.launch.worlds.sumo.lane_changes import LaneChanges
from v2x_sim.launch.worlds.sumo.navigation import Navigator
from v2x_sim.launch.worlds.sumo.road_users import RoadUser, type_of
from v2x_sim.launch.worlds.sumo.session import Site
from v2x_sim.model.arrays import SPEED, Array
from v2x_sim.model.road import Road
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.steps import Actuation
from v2x_sim.scenario.schema import Scenario

_STYLE = "pose"  # weights that hold a CAV to its lane change even at a crawl


@dataclass
class _Cav:
    """A CAV that our nodes drive."""

    user: RoadUser
    navigator: Navigator


class Cavs:
    """Call `revise` as a stage opens, `drive` before each of SUMO's steps and `follow` after it."""

    def __init__(self, scenario: Scenario, site: Site, api: Any) -> None:
        self._scenario = scenario
        self._site = site
        self._api = api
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

    def roads(self) -> dict[str, Road]:
        """Return the map of each of them, by name."""
        return {name: cav.navigator.road for name, cav in self._driven.items()}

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

    def revise(self, present: Mapping[str, RoadUser]) -> None:
        """Renew each CAV's map. Give back those who must go, and take over newcomers."""
        self._refused = {name: place for name, place in self._refused.items() if name in present}
        for name, cav in list(self._driven.items()):
            if not cav.navigator.revise(self._lane_changes.is_changing(cav.user)):
                if cav.navigator.stranded:
                    self.stranded += 1
                    self._refused[name] = cav.user.lane.edge, cav.user.lane.number
                self._give_back(name)
        if self._site.settings.controller == "game":
            for name, user in present.items():
                if user.equipped and user.lane.controlled and name not in self._driven:
                    self._try_to_take(name, user)

    def drive(
        self, actuations: Mapping[str, Actuation], others: Collection[RoadUser]
    ) -> dict[str, Array]:
        """Pass each CAV's actuation on to SUMO, and return the controls that take effect."""
        dt = self._scenario.dt
        controls = {}
        for name, cav in self._driven.items():
            actuation = actuations[name]
            speed = float(cav.user.state[SPEED])
            highest = (cav.navigator.highest_next_speed() - speed) / dt
            acceleration = min(actuation.acceleration, highest)
            control = np.array([acceleration, actuation.steering])
            self._handover.drive(cav.user.sumo_id, max(speed + dt * acceleration, 0.0))
            has_room = cav.navigator.has_room
            self._lane_changes.steer(
                cav.user, actuation.lane, control, has_room, others, actuation.aside
            )
            controls[name] = control
        return controls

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
            cav.navigator.note_lane()
        if self._site.settings.controller != "game":
            self._switch_models(present.values())

    def _try_to_take(self, name: str, user: RoadUser) -> None:
        if self._refused.get(name) == (user.lane.edge, user.lane.number):
            return
        if user.lane.internal or user.oncoming or self._lane_changes.is_changing(user):
            self._passed_over["were in a junction or between lanes whenever a stage opened"] += 1
            return
        scenario = self._scenario
        site = self._site
        own_type = type_of(self._api, user.sumo_id)
        method = site.settings.methods.get(own_type, scenario.control.method)
        vehicle = replace(
            user.vehicle, kind="cav", style=_STYLE, time_gap=site.settings.time_gap, method=method
        )
        factor = max(site.types.collision_gap_factor(own_type), 1.0)
        gap = factor * self._api.vehicle.getMinGap(user.sumo_id)
        stage = scenario.stage_steps * scenario.dt
        navigator = Navigator(self._api, site.stretch, user, vehicle, stage, gap)
        turns_back, least_pace = self._lane_changes.on_the_map(user.sumo_id)
        navigator.road = replace(navigator.road, turns_back=turns_back, least_pace=least_pace)
        if not navigator.revise(changing=False):
            self._passed_over[navigator.why_not] += 1
            return
        self._driven[name] = _Cav(user, navigator)
        self._take(user.sumo_id)
        self._lane_changes.take(user.sumo_id)
        self._lane_changes.follow(user)

    def _take(self, sumo_id: str) -> None:
        self._types.add(type_of(self._api, sumo_id))
        self._handover.take(sumo_id, self._site.settings.controller)
        self.takeovers += 1

    def _give_back(self, name: str) -> None:
        sumo_id = self._driven.pop(name).user.sumo_id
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
