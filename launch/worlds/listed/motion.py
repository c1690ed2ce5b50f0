"""The road as it really is: every vehicle's states and controls, step by step."""

from functools import partial
from itertools import compress

import numpy as np

from v2x_sim.agents.cav.perception import Sensed
from v2x_sim.launch.worlds.listed.humans import Humans
from v2x_sim.launch.worlds.onboard import sense_on_board
from v2x_sim.launch.worlds.pilots import Pilots
from v2x_sim.model.arrays import Array, X
from v2x_sim.model.bicycle import bicycle_step
from v2x_sim.scenario.fleet import Fleet
from v2x_sim.scenario.schema import Scenario
from v2x_sim.seeds import stream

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
        self._visible = self.states[:, 0]  # the present states, infinite for who is absent
        self.pilots = Pilots(scenario)
        self.fallbacks = self.pilots.fallbacks
        for name in fleet.of_kind("cav"):
            self.pilots.admit(fleet.vehicles[name])
        self._random = {n: stream(scenario.seed, "onboard", n) for n in self.pilots.autopilots}
        self._lengths = np.array([vehicle.length for vehicle in fleet.vehicles.values()])

    def now(self) -> dict[str, Array]:
        """Return the state of everyone who is on the road."""
        everyone = zip(self.names, self.states[:, self.step], strict=True)
        return dict(compress(everyone, self.present[:, self.step].tolist()))

    def drive(self, steps: int) -> None:
        """Move everyone on by these steps."""
        humans = [name for name in self._fleet.of_kind("hv") if name not in self._fleet.replays]
        for _ in range(steps):
            into_stage = self.step % self._scenario.stage_steps
            step, now, controls = self.step, self.now(), self.controls[:, self.step]
            self._visible = np.where(self.present[:, [step]], self.states[:, step], np.inf)
            for name in humans:
                sense = partial(self._see, name)
                controls[self.index[name]] = self._humans.control(
                    name, step, into_stage, now[name], sense
                )
                self.unprompted[self.index[name], step] = self._humans.brakes_on_a_whim(name)
            for name, control in self.pilots.control(step, now, self._sense_on_board).items():
                controls[self.index[name]] = control
            self._advance()

    def _sense_on_board(self, name: str) -> Sensed:
        noise = self._scenario.observation.onboard_noise_std
        return sense_on_board(
            self._public, self._visible, self.index[name], noise, self._random[name]
        )

    def _see(self, name: str) -> Sensed:
        states, me = self._visible, self.index[name]
        near = [
            i
            for i in np.flatnonzero(np.abs(states[:, X] - states[me, X]) < _DRIVER_SIGHT).tolist()
            if i != me
        ]
        return list(zip(map(self._public.__getitem__, near), states[near], strict=True))

    def _advance(self) -> None:
        states, controls = self.states[:, self.step], self.controls[:, self.step]
        (x, y, speed, heading), (a, steering), dt = states.T, controls.T, self._scenario.dt
        moved = np.array(bicycle_step(x, y, speed, heading, a, steering, self._lengths, dt)).T
        self.step += 1
        np.copyto(self.states[:, self.step], moved, where=self._simulated)
