"""Compiling functions with numba, once for each user, type of processor and version of the source.

The machine code is kept outside the installation, which may be read-only: in `V2X_SIM_CACHE`, else
in the user's cache folder, else in a temporary one. Numba's own cache watches only a function's
file. Ours is named by the content of that file and of all of ours that it imports, so it is never
stale, and it serves every copy of the same source, such as the one shipped to a cluster's workers.
The cache only saves time: an entry that is damaged or cannot be written is compiled again.
"""

import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, NoReturn, TypeVar, cast

import numba
from filelock import FileLock
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.registry import cpu_target
from numba.core.serialize import dumps

from v2x_sim._folders import path_of
from v2x_sim.errors import InputError
from v2x_sim.private_folders import exposure, temporary_parent

Function = TypeVar("Function", bound=Callable[..., Any])

_IMPORT = re.compile(r"^from (v2x_sim\b[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def compiled(function: Function) -> Function:
    """Compile a function that Python calls, at its first call, and keep the machine code."""
    if numba.config.DISABLE_JIT:
        return cast(Function, _refuse_without_compiler)
    dispatcher = numba.njit(error_model="numpy")(function)
    before = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}._Locator"
    try:
        dispatcher._cache = _Cache(function)  # where `cache=True` would put numba's own
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = before
    return cast(Function, dispatcher)


def kernel(function: Function) -> Function:
    """Compile a function that only compiled code calls. It may not allocate an array."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(error_model="numpy", **options)(function))


def compile_once(functions: Sequence[Any], exercise: Callable[[], object]) -> None:
    """Run `exercise`, which calls these functions, so that their machine code is loaded.

    If it has to be made first, one process says so and makes it, and the others wait for it.
    """
    if numba.config.DISABLE_JIT:
        _refuse_without_compiler()
    marks = [_folder_of(Path(f.py_func.__code__.co_filename)) / "complete" for f in functions]
    if not all(mark.exists() for mark in marks):
        with ExitStack() as stack:
            with suppress(OSError):  # without the lock, each process compiles for itself
                stack.enter_context(FileLock(cache_folder() / f"{marks[0].parent.name}.lock"))
            if not all(mark.exists() for mark in marks):
                folder, passed_over = _choose_folder()
                _say(f"{passed_over}Compiling the solver into {folder}. This is done once.")
                exercise()
                with suppress(OSError):
                    for mark in marks:
                        mark.touch()
                return
    exercise()


def _refuse_without_compiler(*_: object, **__: object) -> NoReturn:
    """Stand in for compiled code, which relies on numba's records and arithmetic."""
    raise InputError("NUMBA_DISABLE_JIT is set, but the solver runs only compiled; unset it")


def cache_folder() -> Path:
    """Return the first of the folders for machine code that this user alone can write to."""
    return _choose_folder()[0]


@cache
def _choose_folder() -> tuple[Path, str]:
    """Return the folder, and a sentence for each one that was passed over as unsafe."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    passed_over = ""
    for choice in filter(None, (os.environ.get("V2X_SIM_CACHE"), os.path.join(home, "v2x-sim"))):
        with suppress(OSError):
            os.makedirs(choice, mode=0o700, exist_ok=True)
            folder = Path(choice).resolve()
            if exposed := exposure(folder):
                passed_over += f"{choice} is not used, since other users can write to {exposed}. "
                continue
            tempfile.TemporaryFile(dir=folder).close()
            return folder, passed_over
    parent = temporary_parent()
    private = Path(parent, f"v2x-sim-{os.getuid()}")
    private.mkdir(mode=0o700, exist_ok=True)
    if private.is_symlink() or exposure(private):
        private = Path(tempfile.mkdtemp(prefix="v2x-sim-", dir=parent))
    return private, passed_over


@cache
def _say(line: str) -> None:
    """Print a line on standard error, once."""
    print(line, file=sys.stderr, flush=True)


@cache
def _imports(path: Path) -> tuple[bytes, list[Path]]:
    """Return a file's content, and the files of ours that it imports."""
    source, found = path.read_bytes(), []
    for module, names in _IMPORT.findall(source.decode()):
        base = path_of(module)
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
    processor = cpu_target.target_context.codegen().magic_tuple()  # system, model and features
    target = f"{numba.__version__} {sys.version} {processor} {numba.config.BOUNDSCHECK}".encode()
    digest = sha256(b"".join([target, *sorted(sources.values())])).hexdigest()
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
        os.makedirs(self.get_cache_path(), mode=0o700, exist_ok=True)

    def get_source_stamp(self) -> int:
        return 0  # the folder's name is the stamp

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Cache(FunctionCache):
    """Numba's cache of one function, kept in `_CheckedFiles`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def save_overload(self, signature: Any, code: Any) -> None:
        try:
            super().save_overload(signature, code)
        except Exception as error:  # a full disk, on which a damaged index cannot be mended either
            cause = getattr(error, "strerror", None) or error
            _say(f"The compiled solver cannot be kept in {cache_folder()}: {cause}.")


class _CheckedFiles(IndexDataCacheFile):
    """A function's index and machine code. A checksum keeps damaged code from being run."""

    def save(self, key: Any, code: Any) -> None:
        content = dumps((key, code))
        super().save(key, (sha256(content).digest(), content))

    def load(self, key: Any) -> Any:
        try:
            entry = super().load(key)
            if entry is None:
                return None
            checksum, content = entry
            if sha256(content).digest() == checksum:
                saved_key, code = pickle.loads(content)
                # Two processes that save at once can give different entries the same file.
                return code if saved_key == key else None
        except Exception:  # unpickling damaged bytes can raise anything
            pass
        _say(f"A file in {cache_folder()} is damaged. Compiling that part of the solver again.")
        with suppress(OSError):
            self.flush()
        return None
