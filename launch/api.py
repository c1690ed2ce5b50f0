"""`v2x_sim.run`: a run from Python."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from v2x_sim.launch.coordinator.run import run_scenario
from v2x_sim.results.schema import Result
from v2x_sim.scenario.loading import load_scenario
from v2x_sim.scenario.schema import Scenario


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
        out: The run folder. With none, nothing is written.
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
