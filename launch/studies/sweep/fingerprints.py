"""Digests of what decides a trial besides its scenario, so that no outdated trial is resumed."""

import ast
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from hashlib import file_digest, sha256
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

from v2x_sim._folders import BUNDLED, FOLDERS
from v2x_sim.errors import InputError

_OUR_SUFFIXES = (".py", ".toml", ".xml")  # code, the drivers' population, and SUMO's CACC type
_LIBRARIES = ("numpy", "scipy", "numba", "osqp", "cvxpy", "libsumo")
_INSTALLED = {"site-packages", "dist-packages"}


def digest_of_files(paths: Iterable[Path]) -> str:
    """Return one digest of the files' contents, in order. Raises InputError."""
    whole = sha256()
    for path in paths:
        try:
            with path.open("rb") as stream:
                whole.update(file_digest(stream, "sha256").digest())
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    return whole.hexdigest()


def digest_of_code(plugins: Sequence[str]) -> str:
    """Return a digest of v2x-sim with its data, of the libraries that compute, and of the plugins.

    `plugins` lists Python files and module names. Nothing is imported or run.
    """
    sources, libraries = _plugin_code(plugins)
    releases = [f"{name} {_release(name)}" for name in sorted({*_LIBRARIES, *libraries})]
    modules = [plugin for plugin in plugins if not plugin.endswith(".py")]
    parts = [digest_of_files([*_our_files(), *sources]), *releases, *modules]
    return sha256("\n".join(parts).encode()).hexdigest()


def _our_files() -> list[Path]:
    """Return our packages' files. The bundled scenarios count only for the trials that use them."""
    return [
        path
        for package in FOLDERS.values()
        for path in sorted(package.rglob("*"))
        if path.suffix in _OUR_SUFFIXES and not path.is_relative_to(BUNDLED)
    ]


def _plugin_code(plugins: Sequence[str]) -> tuple[list[Path], set[str]]:
    """Return the source files of the plugins, and the names of the libraries that they import.

    A plugin in a package brings the whole package. What it imports is followed, unless it is an
    installed library, whose release stands for its files.
    """
    sources = [Path(plugin) for plugin in plugins if plugin.endswith(".py")]
    named = {plugin.partition(".")[0] for plugin in plugins if not plugin.endswith(".py")}
    for name in sorted(named):
        sources += _sources_of(name)
    seen = {*named, *FOLDERS, *sys.stdlib_module_names}
    libraries: set[str] = set()
    for source in sources:  # which grows meanwhile
        for name in sorted(set(_imports(source)) - seen):
            seen.add(name)
            files = _sources_of(name)
            if files and not _INSTALLED.intersection(files[0].parts):
                sources += files
            else:
                libraries.update(_distributions().get(name, []))
    return sources, libraries


def _sources_of(name: str) -> list[Path]:
    """Return the file of a top-level module, or a package's Python files, or none if not found."""
    try:
        spec = find_spec(name)
    except (ImportError, ValueError):
        return []
    if spec is None:
        return []
    if spec.submodule_search_locations:
        folders = map(Path, spec.submodule_search_locations)
        files = [path for folder in folders for path in sorted(folder.rglob("*.py"))]
    else:
        files = [Path(spec.origin or "")]
    return [path for path in files if path.is_file()]


def _imports(source: Path) -> Iterator[str]:
    """Yield the top-level name of each absolute import in a file, if it can be read as Python."""
    with suppress(OSError, SyntaxError, ValueError, RecursionError):
        for node in ast.walk(ast.parse(source.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                yield node.module.partition(".")[0]


_distributions = cache(metadata.packages_distributions)


def _release(distribution: str) -> str:
    try:
        return metadata.version(distribution)
    except metadata.PackageNotFoundError:
        return "absent"
