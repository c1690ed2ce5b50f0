"""The humans of a run: what each sees, and who or what drives it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from math import isfinite
from typing import Any

import numpy as np

from v2x_sim.agents.human.erratic import Erratic
from v2x_sim.agents.human.evading import evade
from v2x_sim.agents.human.game_driver import Human, Intention
from v2x_sim.agents.human.idm import Idm
from v2x_sim.agents.human.road_driver import RoadHuman
from v2x_sim.agents.human.yielding import Yielding
from v2x_sim.extending import Driver, View
from v2x_sim.launch.runtime.host import Spread, in_turn
from v2x_sim.model.arrays import Array
from v2x_sim.model.dynamics import roll_out
from v2x_sim.model.full_space import strategy
from v2x_sim.model.neighbours import within_sight
from v2x_sim.model.steering import within_limits
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.reports import StageReport
from v2x_sim.plugins import blaming, load_plugin
from v2x_sim.scenario.fleet import Fleet, cooperation_of, rules_of
from v2x_sim.scenario.schema import Scenario
from v2x_sim.seeds import stream


class Humans:
    """`intentions` holds this stage's plan of each human who plays the game."""

    def __init__(self, scenario: Scenario, fleet: Fleet, plugins: Sequence[str]) -> None:
        self._scenario, self._fleet, names = scenario, fleet, fleet.of_kind("hv")
        self._rules = rules_of(scenario)
        self._minds = {name: self._mind(name) for name in names}
        self._random = {name: stream(scenario.seed, "human", name) for name in names}
        ending = {end.lane for end in scenario.road.ends}
        built_in: dict[str, Callable[[], Driver]] = {
            "idm": Idm,
            "erratic": partial(Erratic, set(range(scenario.road.lanes)) - ending),
        }
        self._drivers: dict[str, tuple[str, Callable[[], Driver]]] = {
            e.id: (e.driver, built_in.get(e.driver) or load_plugin(e.driver, "control", plugins))
            for e in scenario.vehicles
            if e.driver not in ("game", "recorded", "yielding")
        }
        for name, cooperation in cooperation_of(scenario).items():
            self._drivers[name] = "yielding", partial(Yielding, cooperation)
        self._driving: dict[str, Driver] = {}
        self.intentions: dict[str, Intention] = {}

    def decide(
        self, states: Mapping[str, Array], report: StageReport, spread: Spread = in_turn
    ) -> None:
        """Make this stage's plans. At level0 a human drives its part of the one game.

        `spread` may solve the humans' games in other processes.
        """
        self.intentions, jobs = {}, {}
        games = {game.name: game for game in report.games}
        playing = [
            n for n in self._minds if n not in self._drivers and n not in self._fleet.replays
        ]
        for name, near in within_sight(playing, states).items():
            human = report.humans.get(name)
            if self._scenario.cognition == "level0" and human and human.game:
                game, vehicles = games[human.game], self._fleet.vehicles
                believed = {
                    other: roll_out(vehicles[other], game.starts[other], game.controls[other])
                    for other in (name, *near)
                    if other in game.controls
                }
                self.intentions[name] = Intention(human.predicted_controls, believed)
            else:
                jobs[name] = self._minds[name], *self._view(name, near, states)
        for name, done in zip(jobs, spread(_intend, list(jobs.values())), strict=True):
            self._minds[name], self.intentions[name] = done

    def rehearse(self, states: Mapping[str, Array]) -> dict[str, Array]:
        """Return the offline recording: each human, among others who drive as it expects."""
        recordings, fleet = {}, self._fleet
        for name, near in within_sight(self._minds, states).items():
            if name in fleet.replays:
                replay = fleet.replays[name]
                recordings[name] = strategy(replay.states, replay.controls)
                continue
            vehicle = fleet.vehicles[name]
            intention = self._minds[name].intend(*self._view(name, near, states))
            self.intentions = {} if name in self._drivers else {name: intention}
            path, controls = [states[name]], np.zeros_like(intention.controls)
            for step in range(len(controls)):
                around = [
                    (fleet.public[n], s[step]) for n, s in intention.believed.items() if n != name
                ]
                controls[step] = self.control(name, step, step, path[-1], around.copy)
                path.append(roll_out(vehicle, path[-1], controls[step : step + 1])[1])
            recordings[name] = strategy(np.array(path), controls)
            self._minds[name] = self._mind(name)
        self._driving = {}
        return recordings

    def control(
        self,
        name: str,
        step: int,
        into_stage: int,
        state: Array,
        sense: Callable[[], list[tuple[Vehicle, Array]]],
    ) -> Array:
        """Return a human's control. One whose game had no solution evades instead."""
        vehicle = self._fleet.vehicles[name]
        if name in self._drivers:
            reference, build = self._drivers[name]
            view = View(step * vehicle.dt, vehicle, state.copy(), sense(), self._random[name])
            with blaming(reference):
                if name not in self._driving:
                    self._driving[name] = build()
                acceleration, steering = map(float, self._driving[name].control(view))
                if not (isfinite(acceleration) and isfinite(steering)):
                    raise ValueError(f"it returned {acceleration}, {steering}")
            return within_limits(vehicle, state, acceleration, steering)
        mind = self._minds[name]
        if isinstance(mind, RoadHuman) and self.intentions[name].pace is not None:
            return mind.control(into_stage, state, sense())
        if self.intentions[name].failure:
            return evade(vehicle, state, sense(), self._scenario.safety.zone)
        return self.intentions[name].controls[into_stage]

    def brakes_on_a_whim(self, name: str) -> bool:
        """Return whether a human's last control was braking that the traffic did not call for."""
        driver = self._driving.get(name)
        return isinstance(driver, Erratic) and driver.on_a_whim

    def _mind(self, name: str) -> Human | RoadHuman:
        scenario, fleet = self._scenario, self._fleet
        facts = fleet.vehicles[name], fleet.weights[name], self._rules, scenario.solver.method
        if not self._rules.road:
            return Human(*facts)
        random, drivers = stream(scenario.seed, "driver", name), scenario.drivers
        return RoadHuman(*facts, random, drivers.variety, drivers.noise_std)

    def _view(
        self, name: str, near: list[str], states: Mapping[str, Array]
    ) -> tuple[dict[str, Vehicle], dict[str, Array], int]:
        """Return the arguments of `Human.intend`."""
        seen, blur = {name: states[name]}, self._scenario.human_noise_std
        for other in sorted(near):
            moving = self._fleet.vehicles[other].kind != "obstacle"
            error = blur * self._random[name].standard_normal() if moving and blur else 0.0
            seen[other] = states[other] + [error, 0.0, 0.0, 0.0]
        return {n: self._fleet.public[n] for n in seen}, seen, self._scenario.stage_steps


def _intend(mind: Human | RoadHuman, *view: Any) -> tuple[Human | RoadHuman, Intention]:
    """Return the human too, since it remembers its plan, and may be a copy."""
    return mind, mind.intend(*view)
