"""Loading users' classes. A scenario is data: it imports only modules that the caller allowed."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from v2x_sim.errors import InputError, RunError

MODULE_PREFIX = "_v2x_sim_plugin_"  # gives a plugin's file a name that shadows no module


def load_plugin(reference: str, method: str | None, allowed: Sequence[str]) -> Any:
    """Return the class named `module:Class`. `allowed` lists Python files and module names."""
    name, _, member = reference.partition(":")
    files = [Path(entry) for entry in allowed if entry.endswith(".py") and Path(entry).stem == name]
    if not files and name not in allowed:
        raise InputError(f"{reference} would run Python code; allow it with --plugin {name}.py")
    try:
        found = getattr(_import_file(files[0]) if files else import_module(name), member)
    except Exception as error:
        raise InputError(f"{reference} cannot be loaded: {type(error).__name__}: {error}") from None
    if method and not callable(getattr(found, method, None)):
        raise InputError(f"{reference} has no method '{method}'")
    return found


@contextmanager
def blaming(reference: str, where: str = "") -> Iterator[None]:
    """Report a fault inside a plugin, or in what it returned, as the plugin's, and say `where`."""
    try:
        yield
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        raise RunError(f"plugin {reference} failed{where}: {cause}") from error


def _import_file(path: Path) -> ModuleType:
    name = MODULE_PREFIX + path.stem
    spec = spec_from_file_location(name, path)
    assert spec and spec.loader
    module = sys.modules[name] = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module
