"""Compiling functions with numba, once for each user, machine and version of their source.

The machine code is kept outside the installation, which may be read-only: in `V2X_SIM_CACHE`, else
in the user's cache folder, else in a temporary one. Numba's own cache watches only a function's
file. Ours is named by the content of that file and of all of ours that it imports, so it is never
stale, and it serves every copy of the same source, such as the one shipped to a cluster's workers.
"""

import os
import re
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock

from v2x_sim._folders import FOLDERS

Function = TypeVar("Function", bound=Callable[..., Any])

_IMPORT = re.compile(rf"^from ({'|'.join(FOLDERS)})\b([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def compiled(function: Function) -> Function:
    """Compile a function that Python calls, at its first call, and keep the machine code."""
    before = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}._Locator"
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = before


def kernel(function: Function) -> Function:
    """Compile a function that only compiled code calls. It may not allocate an array."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


def compile_once(functions: Sequence[Any], exercise: Callable[[], object]) -> None:
    """Run `exercise`, which calls these functions, so that their machine code is loaded.

    If it has to be made first, one process says so and makes it, and the others wait for it.
    """
    marks = [_folder_of(Path(f.py_func.__code__.co_filename)) / "complete" for f in functions]
    if not all(mark.exists() for mark in marks):
        with FileLock(cache_folder() / f"{marks[0].parent.name}.lock"):
            if not all(mark.exists() for mark in marks):
                note = f"Compiling the solver into {cache_folder()}. This is done once."
                print(note, file=sys.stderr, flush=True)
                exercise()
                for mark in marks:
                    mark.touch()
                return
    exercise()


@cache
def cache_folder() -> Path:
    """Return the first of the folders for machine code that can be written to."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for choice in filter(None, (os.environ.get("V2X_SIM_CACHE"), os.path.join(home, "v2x-sim"))):
        try:
            os.makedirs(choice, exist_ok=True)
            tempfile.TemporaryFile(dir=choice).close()
            return Path(choice).resolve()
        except OSError:
            continue
    # Machine code is run, so a folder that another user could have prepared will not do.
    private = Path(tempfile.gettempdir(), f"v2x-sim-{os.getuid()}")
    private.mkdir(mode=0o700, exist_ok=True)
    status = private.lstat()
    if status.st_uid == os.getuid() and not status.st_mode & 0o077:
        return private
    return Path(tempfile.mkdtemp(prefix="v2x-sim-"))


@cache
def _imports(path: Path) -> tuple[bytes, list[Path]]:
    """Return a file's content, and the files of ours that it imports."""
    source, found = path.read_bytes(), []
    for package, module, names in _IMPORT.findall(source.decode()):
        base = FOLDERS[package].joinpath(*module.split("."))
        members = [base / f"{name}.py" for name in re.findall(r"\w+", names)]
        found += [file for file in (base.with_suffix(".py"), *members) if file.is_file()]
    return source, found


@cache
def _folder_of(path: Path) -> Path:
    sources, waiting = {}, [path]
    while waiting:
        if (file := waiting.pop()) not in sources:
            sources[file], imported = _imports(file)
            waiting += imported
    versions = f"{numba.__version__} {sys.version}".encode()
    digest = sha256(b"".join([versions, *sorted(sources.values())])).hexdigest()
    return cache_folder() / f"{path.stem}-{digest[:16]}"


class _Locator:
    """Numba's interface for where a function's machine code is kept."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        self._py_file, self._line = file, function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> "_Locator":
        return cls(function, file)

    def get_cache_path(self) -> str:
        return str(_folder_of(Path(self._py_file)))

    def ensure_cache_path(self) -> None:
        os.makedirs(self.get_cache_path(), exist_ok=True)

    def get_source_stamp(self) -> int:
        return 0  # the folder's name is the stamp

    def get_disambiguator(self) -> str:
        return str(self._line)
