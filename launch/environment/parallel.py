"""The PettingZoo environment: agents, their policies' objects, and the ends of their episodes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.utils import EzPickle
from pettingzoo import ParallelEnv

from v2x_sim.control import Command, NodeView
from v2x_sim.errors import InputError, RunError
from v2x_sim.launch.coordinator.run import checked_plugins
from v2x_sim.launch.environment.episode import METHOD, Episodes, Moment
from v2x_sim.launch.environment.process import EpisodesInProcess
from v2x_sim.methods import options_for
from v2x_sim.policy import Policy, Transition
from v2x_sim.scenario.loading import load_scenario
from v2x_sim.scenario.schema import Scenario

_SEEDS = 2**31

ByAgent = dict[str, Any]


@dataclass
class _Agent:
    """One CAV while it is an agent, with its own policy object and what that last saw."""

    policy: Policy
    view: NodeView
    observation: Any

    def info(self) -> dict[str, Any]:
        """Return what every `info` of this agent holds."""
        view = self.view
        return {"vehicle": view.name, "time": view.time, "state": view.state.copy()}


class Environment(ParallelEnv[str, Any, Any], EzPickle):
    """What `v2x_sim.parallel_env` returns. A pickle or a copy of it starts with no episode.

    Args:
        load: Returns the scenario for a `seed`, or for None with its own seed.
        policy: The class that defines observations, actions and rewards.
        plugins: The Python files or modules that the scenario may import.
        max_agents: The number of `possible_agents` in SUMO.

    Attributes:
        scenario: The present episode's scenario, with its seed.
    """

    metadata = {"name": "v2x_sim_v0", "render_modes": []}
    render_mode = None

    def __init__(
        self,
        load: Callable[..., Scenario],
        policy: type[Policy],
        plugins: Sequence[str],
        max_agents: int,
    ) -> None:
        EzPickle.__init__(self, load, policy, plugins, max_agents)
        scenario = load(seed=None)
        _check(scenario, policy, max_agents)
        self.scenario = scenario
        self._load = load
        self._policy = policy
        self._seeds: np.random.Generator | None = None
        self._live: dict[str, _Agent] = {}
        self._admitted = 0
        # The scenario's own method is never loaded, so its file need not be allowed.
        control = scenario.control.model_copy(update={"method": "game"})
        allowed = checked_plugins(scenario.model_copy(update={"control": control}), plugins)
        self._episodes: Episodes | EpisodesInProcess
        if scenario.sumo:
            self._episodes = EpisodesInProcess(allowed)
            count = max_agents
        else:
            self._episodes = Episodes(allowed)
            count = _listed_cavs(scenario)
        # A vehicle's id will not do: it changes with the seed, and SUMO may hand one over twice.
        self.possible_agents = [f"cav_{number}" for number in range(count)]
        self.agents: list[str] = []
        # All share one space of each kind, so seeding it also covers the agents that come later.
        example = self._new_policy()
        self.observation_spaces = dict.fromkeys(self.possible_agents, example.observation_space())
        self.action_spaces = dict.fromkeys(self.possible_agents, example.action_space())

    def observation_space(self, agent: str) -> Any:
        """Return the space of an agent's observations."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        """Return the space of an agent's actions."""
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """Begin an episode, and return the observations and infos of its first agents.

        Args:
            seed: The scenario's seed. Without one, the first episode has the scenario's own, and
                each later one a seed that follows from the last that was given.
            options: Is not used.
        """
        self._end_episode()
        if seed is None and self._seeds is not None:
            self.scenario = self._load(seed=int(self._seeds.integers(_SEEDS)))
        else:
            self.scenario = self._load(seed=None if seed is None else int(seed))
            self._seeds = np.random.default_rng(self.scenario.seed)
        self._admitted = 0
        moment = self._until_a_cav_comes(self._episodes.start(self._scenario_to_run()))
        if moment.over:
            raise InputError(f"seed {self.scenario.seed}: no CAV comes onto the controlled road")
        if len(moment.views) > len(self.possible_agents):
            raise InputError(f"max_agents: the episode begins with {len(moment.views)} CAVs")
        self._admit(list(moment.views.values()))
        observations = {name: agent.observation for name, agent in self._live.items()}
        return observations, {name: agent.info() for name, agent in self._live.items()}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """Drive one step. Return observations, rewards, terminations, truncations and infos.

        Each has an entry for every agent that acted, and for every one that is new.
        """
        commands = self._commands(actions)
        try:
            return self._step(commands)
        except BaseException:  # the step is half made
            self._end_episode()
            raise

    def close(self) -> None:
        """End the episode, and SUMO's process if there is one."""
        self._end_episode()
        self._episodes.close()

    def _commands(self, actions: Mapping[str, Any]) -> dict[str, Command]:
        """Return the command for each agent's action, by its vehicle's id."""
        if not self._live:
            raise RunError("no episode is under way; call reset()")
        if missing := [name for name in self._live if name not in actions]:
            raise InputError(f"step: there is no action for the agent {missing[0]!r}")
        return {
            agent.view.name: agent.policy.command(actions[name], agent.view)
            for name, agent in self._live.items()
        }

    def _step(
        self, commands: Mapping[str, Command]
    ) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        moment = self._episodes.advance(commands)
        acted = dict(self._live)
        transitions = {}
        for name, agent in acted.items():
            before = agent.view
            vehicle = before.name
            if vehicle in moment.views:
                agent.view = moment.views[vehicle]
                agent.observation = agent.policy.observe(agent.view)
            else:
                del self._live[name]
            filtered = vehicle in moment.filtered
            collided = vehicle in moment.collided
            transitions[name] = Transition(
                before, commands[vehicle], agent.view, filtered, collided
            )

        if any(transition.collided for transition in transitions.values()):
            self._end_episode()
        else:
            self._go_on(self._until_a_cav_comes(moment))

        everyone = acted | self._live
        rewards = dict.fromkeys(everyone, 0.0)
        terminations = dict.fromkeys(everyone, False)
        infos = {name: agent.info() for name, agent in everyone.items()}
        for name, transition in transitions.items():
            rewards[name] = float(acted[name].policy.reward(transition))
            terminations[name] = transition.collided
            infos[name]["filtered"] = transition.filtered
        truncations = {name: not (name in self._live or terminations[name]) for name in everyone}
        observations = {name: agent.observation for name, agent in everyone.items()}
        return observations, rewards, terminations, truncations, infos

    def _until_a_cav_comes(self, moment: Moment) -> Moment:
        """Pass over the steps without a CAV, since PettingZoo takes no agents for the end."""
        while not (moment.views or moment.over):
            moment = self._episodes.advance({})
        return moment

    def _go_on(self, moment: Moment) -> None:
        """Admit the newcomers, unless the scenario is over or there are no agents left for them."""
        known = {agent.view.name for agent in self._live.values()}
        newcomers = [view for name, view in moment.views.items() if name not in known]
        if moment.over or self._admitted + len(newcomers) > len(self.possible_agents):
            self._end_episode()
        else:
            self._admit(newcomers)

    def _admit(self, views: list[NodeView]) -> None:
        """Make an agent of each of these CAVs, under the next name that is unused."""
        for view in views:
            name = self.possible_agents[self._admitted]
            self._admitted += 1
            policy = self._new_policy()
            observation = policy.observe(view)
            if not self.observation_spaces[name].contains(observation):
                raise InputError(
                    f"{self._policy.__name__}: what observe returns is not in its "
                    f"observation_space, {self.observation_spaces[name]}"
                )
            self._live[name] = _Agent(policy, view, observation)
        self.agents = list(self._live)

    def _end_episode(self) -> None:
        self._live = {}
        self.agents = []

    def _new_policy(self) -> Policy:
        return self._policy(**self.scenario.control.options)

    def _scenario_to_run(self) -> Scenario:
        """Return the scenario with the method that takes this environment's commands."""
        filtered = self.scenario.control.safety_filter and not self._policy.filters_itself
        overrides = {"control.method": METHOD, "control.safety_filter": filtered}
        return load_scenario(self.scenario, overrides=overrides)


def _listed_cavs(scenario: Scenario) -> int:
    return sum(entry.kind == "cav" for entry in scenario.vehicles)


def _check(scenario: Scenario, policy: type[Policy], max_agents: int) -> None:
    """Refuse what an environment cannot be made of."""
    if not (isinstance(policy, type) and issubclass(policy, Policy)):
        raise InputError(f"policy: should be a subclass of v2x_sim.Policy, not {policy!r:.60}")
    if policy.roadside:
        raise InputError(f"{policy.__name__}: roadside: the environment has no RSU")
    if not isinstance(max_agents, int) or max_agents < 1:
        raise InputError(f"max_agents: should be a whole number from 1, not {max_agents!r}")
    options = scenario.control.options
    if unused := options.keys() - options_for(policy, options).keys():
        raise InputError(f"control.options.{min(unused)}: {policy.__name__} does not take it")
    all_are_agents = "every CAV is an agent, so none can have a method of its own"
    for entry in scenario.vehicles:
        if entry.method:
            raise InputError(f"vehicle {entry.id!r}: method: {all_are_agents}")
    if not scenario.sumo:
        if not _listed_cavs(scenario):
            raise InputError("vehicles: there is no CAV to be an agent")
    elif scenario.sumo.methods:
        raise InputError(f"sumo.methods: {all_are_agents}")
    elif scenario.sumo.controller != "game":
        raise InputError("sumo.controller: SUMO's own model would drive in place of the agents")
