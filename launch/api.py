"""`v2x_sim.run` and `v2x_sim.parallel_env`: a run, and a learning environment, from Python."""

import os
from collections.abc import Mapping, Sequence
from copy import deepcopy
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from v2x_sim.errors import InputError
from v2x_sim.launch.coordinator.run import run_scenario
from v2x_sim.policy import Policy
from v2x_sim.results.schema import Result
from v2x_sim.scenario.loading import load_scenario
from v2x_sim.scenario.schema import Scenario

if TYPE_CHECKING:
    from v2x_sim.launch.environment.parallel import Environment


def run(
    scenario: Scenario | Mapping[str, Any] | str | os.PathLike[str] = "online",
    *,
    backend: str = "ray",
    out: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    address: str | None = None,
    plugins: Sequence[str | os.PathLike[str]] = (),
    force: bool = False,
    cpus: int | None = None,
) -> Result:
    """Run a scenario, and return its result whether it was safe or not.

    Args:
        scenario: A file, a bundled name, a `Scenario`, or a mapping with a file's keys.
        backend: "ray" or "central". Both give the same trajectories.
        out: The run folder. With none, nothing is kept but the result.
        seed: Replaces the scenario's seed.
        overrides: Values by dotted key, such as `{"channel.loss": 0.1}`.
        address: A Ray cluster's `host:port`, "auto" for the one that this machine belongs to, or
            "local" for a new Ray. By default: the cluster of your own `ray.init()`, else the one in
            RAY_ADDRESS, else a new Ray.
        plugins: The Python files or modules that the scenario may import.
        force: Replace a run that is already in `out`.
        cpus: On Ray, the CAVs share at most this many actors.

    Raises:
        InputError: The scenario or an argument is wrong. Nothing was started or written.
        RunError: The run could not go on.
    """
    return run_scenario(
        load_scenario(scenario, seed=seed, overrides=overrides),
        backend=backend,
        out=None if out is None else Path(out),
        address=address,
        plugins=[os.fspath(plugin) for plugin in plugins],
        force=force,
        cpus=cpus,
    )


def parallel_env(
    scenario: Scenario | Mapping[str, Any] | str | os.PathLike[str] = "motorway",
    *,
    policy: type[Policy] = Policy,
    overrides: Mapping[str, Any] | None = None,
    plugins: Sequence[str | os.PathLike[str]] = (),
    max_agents: int = 1000,
) -> "Environment":
    """Return a PettingZoo parallel environment whose agents are the scenario's CAVs.

    Args:
        scenario: A file, a bundled name, a `Scenario`, or a mapping with a file's keys.
        policy: The subclass of `Policy` that defines observations, actions and rewards.
        overrides: Values by dotted key, such as `{"steps": 100}`.
        plugins: The Python files or modules that the scenario may import.
        max_agents: In SUMO, the most CAVs that an episode takes over before it is cut off.

    Raises:
        InputError: The scenario or an argument is wrong, or the extra `rl` is not installed.
    """
    if not (find_spec("pettingzoo") and find_spec("gymnasium")):
        raise InputError(
            "parallel_env needs PettingZoo and Gymnasium; get them with: pip install 'v2x-sim[rl]'"
        )
    from v2x_sim.launch.environment.parallel import Environment

    load = partial(load_scenario, deepcopy(scenario), overrides=deepcopy(overrides))
    return Environment(load, policy, [os.fspath(plugin) for plugin in plugins], max_agents)
