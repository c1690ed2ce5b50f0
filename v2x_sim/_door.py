"""The one way up from `v2x_sim` into `launch`: the console entry and `run`.

ROS 2 ships a `launch` and CARLA an `agents`. So an installation keeps our packages of those names,
and `rsu`, off the path, in `v2x_sim/_packages`. Inside the door the three names mean ours, whatever
is on the path, and afterwards they mean what they meant before.
"""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from v2x_sim._folders import FOLDERS, PACKAGES, ROOT

if TYPE_CHECKING:
    from v2x_sim.results.schema import Result
    from v2x_sim.scenario.schema import Scenario

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class _Door:
    """An import finder, which is in force while any thread is inside."""

    def __init__(self) -> None:
        self._lock, self._inside = threading.Lock(), 0
        self._borrowed: list[str] = []  # the names that mean something else, or nothing, outside
        self._outside: dict[str, ModuleType] = {}  # the modules of those names
        self._ours: dict[str, ModuleType] = {}  # set aside until the next visit
        self._variables_outside: set[str] = set()
        # Libraries add environment variables as they are imported. They too hold only inside.
        self._variables: dict[str, str] = {}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(ROOT)]) if name in PACKAGES else None

    def enter(self) -> None:
        with self._lock:
            if not self._inside:
                self._borrowed = [package for package in PACKAGES if not _means_ours(package)]
                self._outside = _take(sys.modules, self._borrowed)
                sys.modules.update(_take(self._ours, self._borrowed))
                sys.meta_path.insert(0, self)
                self._variables_outside = set(os.environ)
                for name, value in self._variables.items():
                    os.environ.setdefault(name, value)
            self._inside += 1

    def leave(self) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                sys.meta_path.remove(self)
                self._ours.update(_take(sys.modules, self._borrowed))
                sys.modules.update(self._outside)
                added = set(os.environ) - self._variables_outside
                self._variables = {name: os.environ.pop(name) for name in added}


_door = _Door()


def _means_ours(package: str) -> bool:
    """Whether a plain import gives our package, as it does with a clone on the path."""
    module = sys.modules.get(package)
    spec = getattr(module, "__spec__", None) if module else PathFinder.find_spec(package)
    return bool(spec and spec.origin and Path(spec.origin).resolve().parent == FOLDERS[package])


def _take(modules: dict[str, ModuleType], packages: list[str]) -> dict[str, ModuleType]:
    names = [name for name in list(modules) if name.partition(".")[0] in packages]
    return {name: modules.pop(name) for name in names}


@contextmanager
def own_packages() -> Iterator[None]:
    """Make `launch`, `agents` and `rsu` resolve to ours."""
    _door.enter()
    try:
        yield
    finally:
        _door.leave()


@cache
def enter_for_good() -> None:
    """Make this process one of our Ray workers: our packages, and one thread for linear algebra."""
    from threadpoolctl import threadpool_limits

    _door.enter()
    os.environ.update(ONE_THREAD)
    threadpool_limits(1)  # in case Ray has loaded BLAS already


def main() -> None:
    """Run the command line."""
    os.environ.update(ONE_THREAD)
    with own_packages():
        import_module("launch.cli.app").main()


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
    with own_packages():
        from v2x_sim.scenario.loading import load_scenario

        loaded = load_scenario(scenario, seed=seed, overrides=overrides)
        result: Result = import_module("launch.coordinator.run").run_scenario(
            loaded,
            backend=backend,
            out=None if out is None else Path(out),
            address=address,
            plugins=[os.fspath(plugin) for plugin in plugins],
            force=force,
            cpus=cpus,
        )
    return result
