"""The road as it really is: every vehicle's states and controls, step by step."""

from collections.abc import Mapping
from functools import partial
from itertools import compress

import numpy as np

from agents.autopilot import OWN_SENSING, PLAN, Autopilot
from agents.fallback import Sensed
from launch.coordinator.humans import Humans
from v2x_sim.model.arrays import ACCELERATION, STEERING, Array, X
from v2x_sim.results.schema import Fallback
from v2x_sim.scenario.fleet import Fleet
from v2x_sim.scenario.schema import Scenario
from v2x_sim.seeds import stream

_DRIVER_SIGHT, _ONBOARD_SIGHT = 150.0, 60.0  # m
_ONBOARD_SECONDS = 3.0  # a fast CAV's sensing reaches as far as it drives in this time
_HEADING_PER_METRE = 0.1  # rad of onboard noise for each metre of it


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
        self.autopilots = {
            name: Autopilot(
                fleet.vehicles[name],
                scenario.stage_steps,
                scenario.safety.zone,
                scenario.safety.guard == "always",
            )
            for name in fleet.of_kind("cav")
        }
        self.hazards: set[str] = set()
        self.fallbacks: list[Fallback] = []
        self._random = {name: stream(scenario.seed, "onboard", name) for name in self.autopilots}
        self._lengths = np.array([vehicle.length for vehicle in fleet.vehicles.values()])

    def now(self) -> dict[str, Array]:
        """Return the state of everyone who is on the road."""
        everyone = zip(self.names, self.states[:, self.step], strict=True)
        return dict(compress(everyone, self.present[:, self.step].tolist()))

    def drive(self, steps: int, unplanned: Mapping[str, str]) -> None:
        """Drive one stage. `unplanned` is the RSU's word on who has no new plan, for the record."""
        humans = [name for name in self._fleet.of_kind("hv") if name not in self._fleet.replays]
        doing = dict.fromkeys(self.autopilots, PLAN)
        self.hazards = {n for n, a in self.autopilots.items() if a.remaining(self.step) is None}
        for into_stage in range(steps):
            step, now, controls = self.step, self.now(), self.controls[:, self.step]
            for name in humans:
                sense = partial(self._sense, name, _DRIVER_SIGHT, 0.0)
                controls[self.index[name]] = self._humans.control(
                    name, step, into_stage, now[name], sense
                )
                self.unprompted[self.index[name], step] = self._humans.brakes_on_a_whim(name)
            for name, autopilot in self.autopilots.items():
                sight = max(_ONBOARD_SIGHT, _ONBOARD_SECONDS * now[name][2])
                sense = partial(
                    self._sense, name, sight, self._scenario.observation.onboard_noise_std
                )
                controls[self.index[name]] = autopilot.control(step, now[name], sense, self.hazards)
                if autopilot.action != doing[name]:
                    doing[name] = autopilot.action
                    self._note_fallback(name, unplanned.get(name, ""), into_stage)
            self.hazards = {name for name, action in doing.items() if action == OWN_SENSING}
            self._advance()

    def _note_fallback(self, name: str, rsu_says: str, into_stage: int) -> None:
        autopilot, time = self.autopilots[name], round(self.step * self._scenario.dt, 6)
        if not rsu_says and not into_stage and "near" not in autopilot.cause:
            rsu_says = "the decision did not arrive"
        reason = "; ".join(part for part in (rsu_says, autopilot.cause) if part)
        self.fallbacks.append(
            Fallback(
                vehicle=name, step=self.step, time=time, action=autopilot.action, reason=reason
            )
        )

    def _sense(self, name: str, sight: float, noise: float) -> Sensed:
        states, me = self.states[:, self.step], self.index[name]
        visible = (np.abs(states[:, X] - states[me, X]) < sight) & self.present[:, self.step]
        visible[me] = False
        near = visible.nonzero()[0]
        seen = states[near]
        if noise:
            scale = noise * np.array([1.0, 1.0, 1.0, _HEADING_PER_METRE])
            seen += scale * self._random[name].standard_normal(seen.shape)
        return list(zip(map(self._public.__getitem__, near.tolist()), seen, strict=True))

    def _advance(self) -> None:
        states, controls = self.states[:, self.step], self.controls[:, self.step]
        _, _, speed, heading = states.T
        turn = speed * np.tan(controls[:, STEERING]) / self._lengths
        rates = [speed * np.cos(heading), speed * np.sin(heading), controls[:, ACCELERATION], turn]
        self.step += 1
        moved = states + self._scenario.dt * np.array(rates).T
        np.copyto(self.states[:, self.step], moved, where=self._simulated)
