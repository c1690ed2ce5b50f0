"""SUMO's road as the run sees it: who is there, who drives each CAV, and one step after another."""

from collections import deque
from dataclasses import dataclass
from math import atan2, ceil, hypot

import numpy as np

from agents.perception import Sensed
from launch.driving.onboard import sense_on_board
from launch.driving.pilots import Pilots
from launch.sumo.figures import Figures
from launch.sumo.hands import Hands
from launch.sumo.navigation import Navigator
from launch.sumo.road_users import RoadUser, RoadUsers
from launch.sumo.session import Session, Site
from v2x_sim.model.arrays import HEADING, SPEED, STEERING, Array, X, Y
from v2x_sim.model.dynamics import roll_out
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.scenario.schema import Scenario
from v2x_sim.seeds import stream

_REMEMBERED = 5.0  # s before a stage, in which the scoring may look for the cause of something
_CENTRED = 0.25  # m off its lane's centre, within which a CAV may be taken over
_CENTRING = 0.2  # m/s at which a lane keeper closes what is left of that
_OVERRULED = 0.05  # m/s by which SUMO's speed may differ from the one that it was given


@dataclass
class Frame:
    """One step's truth."""

    users: dict[str, RoadUser]
    states: dict[str, Array]
    controls: dict[str, Array]  # of the CAVs that our nodes drove on from these states


@dataclass
class _Cav:
    """A CAV that our nodes drive. Its state is our model's, with the x that SUMO reports."""

    user: RoadUser
    navigator: Navigator
    state: Array
    random: np.random.Generator


class SumoWorld:
    """Hands change as a stage opens, so that no plan ever counts on a CAV that SUMO drives."""

    def __init__(self, scenario: Scenario, site: Site, session: Session) -> None:
        self._scenario, self._site, self._session = scenario, site, session
        api, stretch, settings, dt = session.api, site.stretch, site.settings, scenario.dt
        self._users = RoadUsers(api, stretch, settings, scenario.seed, dt)
        self._hands = Hands(api, stretch, settings.time_gap, dt)
        self.figures = Figures(api, stretch, settings, scenario.seed, dt)
        self.pilots = Pilots(scenario)
        self.step = self.takeovers = self.stranded = 0
        self._cavs: dict[str, _Cav] = {}
        self._refused: dict[str, tuple[str, int]] = {}  # the edge and lane on which each stranded
        self._ends, self._end_states = _lane_ends(site, dt)
        self.records: dict[str, Vehicle] = {}  # of everyone present as the stage opened
        self.frames = deque[Frame](maxlen=scenario.stage_steps + ceil(_REMEMBERED / dt) + 1)
        self._remember()

    def states(self) -> dict[str, Array]:
        """Return everyone's present state, lane ends included."""
        return self.frames[-1].states

    def notes(self) -> list[str]:
        """Return what the reader of this run's figures must know."""
        settings = self._site.settings
        if (settings.cav_share or settings.cav_types) and not self.takeovers:
            return ["CAVs were asked for, but none was taken over."]
        return []

    def open_stage(self) -> None:
        """Let each CAV revise its wishes, and change hands where it is time to."""
        self._users.read_signs()
        present = self._users.present
        self._refused = {name: place for name, place in self._refused.items() if name in present}
        for name, cav in list(self._cavs.items()):
            if not cav.navigator.revise(cav.state, self._sense(name)):
                if cav.navigator.stranded:
                    self.stranded += 1
                    self._refused[name] = cav.user.lane.edge, cav.user.lane.number
                self._give_back(name)
        if self._site.settings.controller == "game":
            for name, user in present.items():
                if user.equipped and name not in self._cavs:
                    self._try_to_take(name, user)
        for name, cav in self._cavs.items():
            self.pilots.admit(cav.navigator.vehicle)
            if not cav.navigator.vehicle.changes_lane:  # it will not steer, and must not expect to
                cav.state[HEADING] = 0.0
                self.pilots.autopilots[name].drop_steering()
        self.records = {
            name: self._cavs[name].navigator.vehicle if name in self._cavs else user.vehicle
            for name, user in sorted(present.items())
        } | self._ends
        self.frames.pop()
        self._remember()

    def advance(self) -> None:
        """Make one step."""
        frame, api = self.frames[-1], self._session.api
        frame.controls = self.pilots.control(self.step, frame.states, self._sense)
        for cav in self._cavs.values():
            self._hands.drive(cav.user, cav.navigator.vehicle, cav.state, cav.navigator.needs_lane)
        self._session.step()
        self.step += 1
        teleported = api.simulation.getStartingTeleportIDList()
        arrived = api.simulation.getArrivedIDList()
        self._hands.put_back({*teleported, *arrived})
        self._users.update(teleported)
        self.figures.update(self._users.present.values())
        self._hands.ease(arrived)
        for name, cav in list(self._cavs.items()):
            if self._users.present.get(name) is cav.user:
                cav.state = self._moved(cav, frame.controls[name])
            else:
                self._give_back(name)
        if self._site.settings.controller != "game":
            self._switch_models()
        self._remember()

    def _try_to_take(self, name: str, user: RoadUser) -> None:
        stretch, scenario, state = self._site.stretch, self._scenario, user.state.copy()
        settled = abs(state[Y] - user.lane.number * stretch.lane_width) < _CENTRED
        stranded = self._refused.get(name) == (user.lane.edge, user.lane.number)
        if not user.lane.controlled or user.lane.internal or stranded:
            return
        if settled and abs(state[HEADING]) < 1e-3:
            stage, time_gap = scenario.stage_steps * scenario.dt, self._site.settings.time_gap
            navigator = Navigator(self._session.api, stretch, user, time_gap, stage)
            self._cavs[name] = _Cav(user, navigator, state, stream(scenario.seed, "onboard", name))
            if navigator.revise(state, self._sense(name)):
                self._hands.take(user.sumo_id, "game")
                self.takeovers += 1
                self.pilots.admit(navigator.vehicle)
                # SUMO counts a shorter gap as a collision.
                own_gap = self._session.api.vehicle.getMinGap(user.sumo_id)
                self.pilots.autopilots[name].least_gap = own_gap
            else:
                del self._cavs[name]

    def _give_back(self, name: str) -> None:
        sumo_id = self._cavs.pop(name).user.sumo_id
        self.pilots.dismiss(name)
        if sumo_id in self._hands.taken:
            self._hands.give_back(sumo_id)

    def _switch_models(self) -> None:
        """Have one of SUMO's own models drive the CAVs for as long as they are on the stretch."""
        users = self._users.present.values()
        inside = {user.sumo_id for user in users if user.equipped and user.lane.controlled}
        for sumo_id in sorted(self._hands.taken - inside):
            self._hands.give_back(sumo_id)
        for sumo_id in sorted(inside - self._hands.taken):
            self._hands.take(sumo_id, self._site.settings.controller)
            self.takeovers += 1

    def _moved(self, cav: _Cav, control: Array) -> Array:
        vehicle, before, reported = cav.navigator.vehicle, cav.state, cav.user.state
        control[STEERING] *= vehicle.changes_lane
        state = roll_out(vehicle, before, control[None])[1]
        state[X], state[SPEED] = reported[X], max(state[SPEED], 0.0)
        if abs(reported[SPEED] - before[SPEED] * np.cos(before[HEADING])) > _OVERRULED:
            state[SPEED] = reported[SPEED]
        if not vehicle.changes_lane:
            most = _CENTRING * vehicle.dt * (state[SPEED] > 0)
            state[Y] = min(max(vehicle.lane_y, state[Y] - most), state[Y] + most)
        return state

    def _remember(self) -> None:
        users = self._users.present
        states = {n: self._cavs[n].state if n in self._cavs else users[n].state for n in users}
        self.frames.append(Frame(users, states | self._end_states, {}))
        self._vehicles = [
            *(self.records.get(name) or user.vehicle for name, user in users.items()),
            *self._ends.values(),
        ]
        self._states = np.reshape(list(self.frames[-1].states.values()), (-1, 4))
        for row, (name, user) in zip(self._states, users.items(), strict=False):
            if user.sliding and name not in self._cavs:  # what is sensed is its velocity
                speed = row[SPEED]
                row[SPEED], row[HEADING] = hypot(speed, user.sliding), atan2(user.sliding, speed)
        self._index = {name: place for place, name in enumerate(users)}

    def _sense(self, name: str) -> Sensed:
        noise, random = self._scenario.observation.onboard_noise_std, self._cavs[name].random
        return sense_on_board(self._vehicles, self._states, self._index[name], noise, random)


def _lane_ends(site: Site, dt: float) -> tuple[dict[str, Vehicle], dict[str, Array]]:
    """Return a standing obstacle just beyond the end of each lane that leads nowhere."""
    records, states, width = {}, {}, site.stretch.lane_width
    for lane in site.stretch.dead_ends:
        name, y = f"end of lane {lane.id}", lane.number * width
        records[name] = Vehicle(
            name, "obstacle", lane_y=y, target_y=y, desired_speed=0, lane_width=width, dt=dt
        )
        states[name] = np.array([lane.end + records[name].length / 2, y, 0.0, 0.0])
    return records, states
