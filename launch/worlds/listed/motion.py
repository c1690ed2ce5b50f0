"""The road as it really is: every vehicle's states and controls, step by step."""

from collections.abc import Mapping
from functools import partial
from itertools import compress

import numpy as np

from v2x_sim.launch.worlds.listed.humans import Humans
from v2x_sim.launch.worlds.listed.lanes import road_of
from v2x_sim.model.arrays import Array, X, Y
from v2x_sim.model.bicycle import bicycle_step
from v2x_sim.model.sight import rows_near
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.steps import Actuation, Scene
from v2x_sim.scenario.fleet import Fleet
from v2x_sim.scenario.schema import Scenario

_DRIVER_SIGHT = 150.0  # m


class World:
    """States have shape (vehicles, steps + 1, 4), in the fleet's order.

    `present`, shape (vehicles, steps + 1), says who is on the road: a recorded vehicle comes and
    goes with its track. `unprompted`, shape (vehicles, steps), marks braking on a driver's whim.
    """

    def __init__(self, scenario: Scenario, fleet: Fleet, humans: Humans) -> None:
        self._scenario, self._fleet, self._humans = scenario, fleet, humans
        self.names = list(fleet.vehicles)
        self.index = {name: place for place, name in enumerate(self.names)}
        self.states = np.zeros((len(self.names), scenario.steps + 1, 4))
        self.controls = np.zeros((len(self.names), scenario.steps, 2))
        self.states[:, 0] = list(fleet.starts.values())
        self.present = np.ones(self.states.shape[:2], dtype=bool)
        self.unprompted = np.zeros(self.controls.shape[:2], dtype=bool)
        for name, replay in fleet.replays.items():
            i = self.index[name]
            self.states[i], self.controls[i] = replay.states, replay.controls
            self.present[i, : replay.first_step] = self.present[i, replay.last_step + 1 :] = False
        self._simulated = np.array([[name not in fleet.replays] for name in self.names])
        self._public = [fleet.public[name] for name in self.names]
        self.step = 0
        self._prepared = -1  # the last step for which the humans have chosen
        self._order: list[int] = []  # the rows of those present then, from the rear to the front
        self._along: list[float] = []  # their x, m
        self._cavs = fleet.of_kind("cav")
        self._driving = [name for name in fleet.of_kind("hv") if name not in fleet.replays]
        self._roads = {"": road_of(scenario.road, None, 0.0, 0.0)}
        self._cav_rows = np.array([self.index[name] for name in self._cavs], dtype=int)
        self._lanes = np.full(len(self._cavs), -1.0)  # of the CAVs, in the last scene
        self._records = fleet.public
        self._in_scene: tuple[list[str], dict[str, Vehicle]] = [], {}
        self._lengths = np.array([vehicle.length for vehicle in fleet.vehicles.values()])

    def now(self) -> dict[str, Array]:
        """Return the state of everyone who is on the road."""
        everyone = zip(self.names, self.states[:, self.step], strict=True)
        return dict(compress(everyone, self.present[:, self.step].tolist()))

    def scene(self) -> Scene:
        """Return what there is to sense. A CAV's map is renewed each stage, and in a new lane."""
        road = self._scenario.road
        present = self.present[:, self.step]
        opens = self.step % self._scenario.stage_steps == 0
        places = self.states[self._cav_rows, self.step]
        lanes = np.clip(np.rint(places[:, Y] / road.lane_width), 0, road.lanes - 1)
        renewed = {}
        for number in np.flatnonzero(opens | (lanes != self._lanes)).tolist():
            name = self._cavs[number]
            x, y, _, _ = places[number].tolist()
            renewed[name] = road_of(road, self._records[name], x, y)
        self._lanes = lanes
        if renewed:
            self._roads = self._roads | renewed
        names = list(compress(self.names, present.tolist()))
        if names != self._in_scene[0]:
            self._in_scene = names, {name: self._records[name] for name in names}
        names, records = self._in_scene
        states = self.states[present, self.step]
        return Scene(self.step, names, states, records, self._roads, self._cavs)

    def prepare(self) -> None:
        """Let each human choose its control for this step, unless it has."""
        step = self.step
        if self._prepared == step:
            return
        self._prepared = step
        into_stage = step % self._scenario.stage_steps
        states = self.states[:, step]
        rows = np.flatnonzero(self.present[:, step])
        rows = rows[states[rows, X].argsort(kind="stable")]
        self._order = rows.tolist()
        self._along = states[rows, X].tolist()
        for name in self._driving:
            row = self.index[name]
            see = partial(self._see, row)
            self.controls[row, step] = self._humans.control(
                name, step, into_stage, states[row], see
            )
            self.unprompted[row, step] = self._humans.brakes_on_a_whim(name)

    def advance(self, actuations: Mapping[str, Actuation]) -> None:
        """Move everyone on by one step, each CAV as its actuation says."""
        self.prepare()
        if actuations:
            rows = [self.index[name] for name in actuations]
            self.controls[rows, self.step] = [actuation[:2] for actuation in actuations.values()]
        self._advance()

    def drive(self, steps: int) -> None:
        """Move a road without CAVs on by these steps."""
        for _ in range(steps):
            self.advance({})

    def _see(self, me: int) -> list[tuple[Vehicle, Array]]:
        states = self.states[:, self.step]
        rows = rows_near(self._order, self._along, float(states[me, X]), _DRIVER_SIGHT)
        rows = [row for row in rows if row != me]
        records = map(self._public.__getitem__, rows)
        return list(zip(records, states[rows], strict=False))

    def _advance(self) -> None:
        states, controls = self.states[:, self.step], self.controls[:, self.step]
        (x, y, speed, heading), (a, steering), dt = states.T, controls.T, self._scenario.dt
        moved = np.array(bicycle_step(x, y, speed, heading, a, steering, self._lengths, dt)).T
        self.step += 1
        np.copyto(self.states[:, self.step], moved, where=self._simulated)
