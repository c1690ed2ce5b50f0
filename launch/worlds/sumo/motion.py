"""SUMO's road as the run sees it: who is there, who drives each CAV, and one step after another."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import ceil

import numpy as np

from v2x_sim.launch.worlds.sumo.cavs import Cavs
from v2x_sim.launch.worlds.sumo.figures import Figures
from v2x_sim.launch.worlds.sumo.lane_map import roadside_map
from v2x_sim.launch.worlds.sumo.ring import image_name, images_of, moved
from v2x_sim.launch.worlds.sumo.road_users import RoadUser, RoadUsers
from v2x_sim.launch.worlds.sumo.sensing import leader_off_the_line, velocities
from v2x_sim.launch.worlds.sumo.session import Session, Site
from v2x_sim.model.arrays import Array
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.steps import Actuation, Scene
from v2x_sim.scenario.schema import Scenario

_REMEMBERED = 5.0  # s before a stage, in which the scoring may look for the cause of something


@dataclass
class Frame:
    """One step's truth."""

    users: dict[str, RoadUser]
    states: dict[str, Array]
    controls: dict[str, Array]  # of the CAVs that our nodes drove on from these states
    rows: Array = field(init=False)  # the states in one array, shape (n, 4)

    def __post_init__(self) -> None:
        self.stack()

    def stack(self) -> None:
        """Make `rows` from the `states`."""
        self.rows = np.array(list(self.states.values())).reshape(-1, 4)


class SumoWorld:
    """Steps SUMO, and keeps its last few seconds as `frames`.

    Control is handed over as a stage opens, so that no plan ever counts on a CAV that SUMO drives.
    """

    def __init__(self, scenario: Scenario, site: Site, session: Session) -> None:
        self._scenario = scenario
        self._site = site
        self._session = session
        facts = session.api, site.stretch, site.settings, scenario.seed, scenario.dt
        self._users = RoadUsers(*facts)
        self.figures = Figures(*facts)
        self._roadside_map = roadside_map(site.stretch)
        self._cavs = Cavs(scenario, site, session.api)
        self._sublane = float(session.api.simulation.getOption("lateral-resolution")) > 0
        self._ends, self._end_states = _lane_ends(site, scenario.dt)
        self.step = 0
        self.records: dict[str, Vehicle] = {}  # of those whom RSUs were told of as the stage opened
        self.displaced: set[str] = set()  # whose x was moved by a lap as it opened
        self.frames = deque[Frame](
            maxlen=scenario.stage_steps + ceil(_REMEMBERED / scenario.dt) + 1
        )
        self._remember()

    @property
    def takeovers(self) -> int:
        """The times that a controller has taken a CAV from SUMO's driver."""
        return self._cavs.takeovers

    @property
    def stranded(self) -> int:
        """The times that SUMO's driver had to take back a CAV that could not go on."""
        return self._cavs.stranded

    def states(self) -> dict[str, Array]:
        """Return everyone's present state, lane ends included."""
        return self.frames[-1].states

    def notes(self) -> list[str]:
        """Return what the reader of this run's figures must know."""
        return [*self._cavs.notes(), *self._site.notes]

    def open_stage(self) -> None:
        """Renew each CAV's map, and hand control over where it is time to."""
        self._users.open_stage()
        if self._site.stretch.period:
            self._wrap(self._site.stretch.period)
        with self._session.guarded():
            self._cavs.revise(self._users.present)
        driven = self._cavs.records()
        users = sorted(self.frames[-1].users.items())
        # An RSU's models of a driver hold only for those who go our way.
        others = {name: user.vehicle for name, user in users if not user.oncoming}
        self.records = others | driven | self._ends
        self.frames.pop()
        self._remember()

    def scene(self) -> Scene:
        """Return what there is to sense at this step."""
        frame = self.frames[-1]
        driven = self._cavs.records()
        records = {name: user.vehicle for name, user in frame.users.items()} | driven | self._ends
        roads = {"": self._roadside_map, **self._cavs.roads()}
        scene = Scene(
            self.step,
            list(frame.states),
            velocities(frame.users, frame.rows),
            records,
            roads,
            list(driven),
        )
        for name in driven:
            user = frame.users[name]
            if user.sliding:
                scene.own[name] = user.state
            facts = self._session.api, user, frame.users, records, self._sublane
            if leader := leader_off_the_line(*facts):
                scene.leaders[name] = leader
        return scene

    def advance(self, actuations: Mapping[str, Actuation]) -> None:
        """Make one step, with each CAV as its actuation says."""
        frame = self.frames[-1]
        simulation = self._session.api.simulation
        frame.controls = self._cavs.drive(actuations, frame.users.values())
        self._session.step()
        self.step += 1
        self._users.update(simulation.getStartingTeleportIDList())
        self.figures.update(self._users.present.values())
        with self._session.guarded():
            self._cavs.follow(self._users.present, simulation.getArrivedIDList())
        self._remember()

    def _wrap(self, period: float) -> None:
        """Move those who have passed a ring's seam back by a lap, with all that is kept of them."""
        self.displaced = set()
        for name, user in self._users.present.items():
            if user.lapped:
                user.lapped = False
                user.state = moved(user.state, -period)
                self.displaced |= {name, image_name(name, 1), image_name(name, -1)}
        self.frames.pop()
        for frame in self.frames:
            for name in self.displaced & frame.states.keys():
                frame.states[name] = moved(frame.states[name], -period)
            frame.stack()
        self._remember()

    def _remember(self) -> None:
        users = self._users.present
        if period := self._site.stretch.period:
            users = users | images_of(users, period)
        states = {name: user.state for name, user in users.items()} | self._end_states
        self.frames.append(Frame(users, states, {}))


def _lane_ends(site: Site, dt: float) -> tuple[dict[str, Vehicle], dict[str, Array]]:
    """Return a standing obstacle just beyond the end of each lane that leads nowhere."""
    records = {}
    states = {}
    width = site.stretch.lane_width
    for lane in site.stretch.dead_ends:
        name = f"end of lane {lane.id}"
        y = lane.number * width
        records[name] = Vehicle(
            name, "obstacle", lane_y=y, target_y=y, desired_speed=0, lane_width=width, dt=dt
        )
        states[name] = np.array([lane.end + records[name].length / 2, y, 0.0, 0.0])
    return records, states
