"""The one way up from `v2x_sim` into `launch`: the console entry and `run`.

ROS 2 ships a `launch` and CARLA an `agents`. Inside the door those names mean ours, whatever is
on the path, and afterwards they mean what they meant before.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from v2x_sim.results.schema import Result
    from v2x_sim.scenario.schema import Scenario

ROOT = Path(__file__).resolve().parent.parent
PACKAGES = ("launch", "agents", "rsu")
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

_set_aside: dict[str, ModuleType] = {}  # our modules, while foreign ones hold their names


class _Finder:
    @staticmethod
    def find_spec(name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(ROOT)]) if name in PACKAGES else None


def _is_foreign(package: str) -> bool:
    module = sys.modules.get(package)
    origin = getattr(module, "__file__", None) or getattr(find_spec(package), "origin", None)
    return origin is None or Path(origin).resolve().parent.parent != ROOT


def _take_out(packages: list[str]) -> dict[str, ModuleType]:
    names = [name for name in sys.modules if name.partition(".")[0] in packages]
    return {name: sys.modules.pop(name) for name in names}


@contextmanager
def own_packages() -> Iterator[None]:
    """Make `launch`, `agents` and `rsu` resolve to ours."""
    shadowed = [package for package in PACKAGES if _is_foreign(package)]
    foreign = _take_out(shadowed)
    sys.modules.update({n: m for n, m in _set_aside.items() if n.partition(".")[0] in shadowed})
    sys.meta_path.insert(0, _Finder)
    try:
        yield
    finally:
        sys.meta_path.remove(_Finder)
        _set_aside.update(_take_out(shadowed))
        sys.modules.update(foreign)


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
) -> Result:
    """Run a scenario, and return its result whether it was safe or not.

    Args:
        scenario: A file, a bundled name, a `Scenario`, or a mapping with a file's keys.
        backend: "ray" or "central". Both give the same trajectories.
        out: The run folder. With none, nothing is written.
        seed: Replaces the scenario's seed.
        overrides: Values by dotted key, such as `{"channel.loss": 0.1}`.
        address: The `host:port` of a Ray cluster to join.
        plugins: The Python files or modules that the scenario may import.
        force: Replace a run that is already in `out`.

    Raises:
        InputError: The scenario or an argument is wrong. Nothing was started or written.
        RunError: The run could not go on.
    """
    from v2x_sim.scenario.loading import load_scenario

    loaded = load_scenario(scenario, seed=seed, overrides=overrides)
    with own_packages():
        result: Result = import_module("launch.coordinator.run").run_scenario(
            loaded,
            backend=backend,
            out=None if out is None else Path(out),
            address=address,
            plugins=[os.fspath(plugin) for plugin in plugins],
            force=force,
        )
    return result
