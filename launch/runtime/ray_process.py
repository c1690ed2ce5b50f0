"""The caller's side of `ray_program`: starting it, asking it, and ending all that it started.

By default Ray asks cloud metadata addresses where it runs, even with usage statistics off, and
listens on the machine's outward address. In the environment made here it contacts only its own
cluster.
"""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from itertools import count
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any

from v2x_sim.compiling import cache_folder
from v2x_sim.errors import RunError
from v2x_sim.files import lack_of_room
from v2x_sim.launch.runtime import ray_program
from v2x_sim.private_folders import temporary_parent
from v2x_sim.threads import ONE_THREAD

QUIET_RAY = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",
    ray_program.MULTI_NODE: "0",
    "RAY_ENABLE_AUTO_CONNECT": "0",  # or a call without a connection would start a default Ray
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
}
JOB_CONFIG = "RAY_JOB_CONFIG_JSON_ENV_VAR"  # how `ray job submit` hands a job its runtime_env
ANSWER_S = 60.0  # for a request that waits for nothing but Ray itself
_ROOM_BYTES = 10_000_000  # for Ray's logs, and the copies of our code that it ships
_LONGEST_TEMP = 23  # Ray's socket paths add up to 84 bytes to it, and may have 107


class FolderFault(RunError):
    """This machine has no temporary folder that Ray can use."""


class RayFault(Exception):
    """A request to Ray did not give a value."""


class Pending(RayFault):
    """The call has not ended yet."""


class Lost(RayFault):
    """An actor or a task's worker will not answer. The message says why."""


class Failed(RayFault):
    """The call, or Ray itself, raised an error. The message is that error's."""


class Refused(RayFault):
    """The cluster wants a token, or another one."""


class Silent(RayFault):
    """The program has died or does not answer, and is of no more use."""


_FAULTS = {"pending": Pending, "lost": Lost, "failed": Failed, "refused": Refused}


class RayProcess:
    """A running `ray_program`. The methods named in requests are those of its `Driver`.

    `folder` is private, and is its HOME. Ray opens its own folders to every user,
    so they lie inside, in `temp_dir`, where nobody else can reach them.
    """

    def __init__(self, pid: int, line: Connection, folder: Path) -> None:
        self.pid, self.folder, self._line = pid, folder, line
        self.temp_dir = folder / ray_program.TEMP_NAME
        self._serials, self._usable = count(), True

    def tell(self, method: str, *arguments: Any) -> None:
        """Make a request without waiting. A fault shows in the next `ask`."""
        self._send(None, method, arguments)

    def ask(self, method: str, *arguments: Any, seconds: float = ANSWER_S) -> Any:
        """Make a request, and return its value. Raises a RayFault."""
        serial = next(self._serials)
        self._send(serial, method, arguments)
        while self._usable and self._line.poll(seconds):
            self._usable = False  # stays so if Ctrl-C cuts the message short
            try:
                answered, status, value = self._line.recv()
            except (EOFError, OSError):
                raise Silent(f"Ray's driver died: {self._last_words()}") from None
            self._usable = True
            if answered != serial:  # the reply to a request that was interrupted
                continue
            if status != "ok":
                raise _FAULTS[status](" ".join(value.split())[:400])
            return value
        self._usable = False
        raise Silent("Ray does not answer")

    def _send(self, serial: int | None, method: str, arguments: tuple[Any, ...]) -> None:
        if self._usable:
            self._usable = False
            try:
                self._line.send((serial, method, arguments))
            except OSError:
                return
            self._usable = True

    def _last_words(self) -> str:
        lines = (self.folder / "output").read_text("utf-8", "replace").strip().splitlines()
        return lines[-1][:300] if lines else "it gave no reason"


@contextmanager
def ray_process(token: str | None, settings: Mapping[str, str]) -> Iterator[RayProcess]:
    """Start the program with these environment variables. Without a token, Ray asks for none."""
    stack = ExitStack()
    try:
        parent = short_temp()
        check_room(Path(parent))
        folder = Path(tempfile.mkdtemp(prefix="v2x", dir=parent))
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        ours, theirs = Pipe()
        stack.enter_context(ours)
        with theirs, open(folder / "output", "wb") as output:
            process = subprocess.Popen(
                [sys.executable, "-P", ray_program.__file__, str(theirs.fileno()), str(folder)],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                pass_fds=[theirs.fileno()],
                env={**quiet_environment(folder, token), **settings},
                start_new_session=True,
            )
            stack.enter_context(process)
            stack.callback(ray_program.end_session, process.pid)
        yield RayProcess(process.pid, ours, folder)
    finally:
        with _undisturbed():
            stack.close()


def quiet_environment(home: Path, token: str | None) -> dict[str, str]:
    """Return this process's environment, changed so that Ray contacts nobody.

    Ray asks no cloud if its HOME holds a cluster configuration, so it gets a HOME of its own.
    What Python and the solver keep under the real one is named outright.
    """
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    # Settings meant for another cluster, such as RAY_REDIS_ADDRESS, would lead Ray outward.
    kept = {
        key: value
        for key, value in os.environ.items()
        if not (key.startswith("RAY_") and (key.endswith("_ADDRESS") or "AUTH" in key))
        and key != JOB_CONFIG
    }
    own = {
        "HOME": str(home),
        "PYTHONUSERBASE": os.environ.get("PYTHONUSERBASE") or os.path.expanduser("~/.local"),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"),
        "V2X_SIM_CACHE": str(cache_folder()),
        "RAY_AUTH_MODE": "token" if token else "disabled",
        **({"RAY_AUTH_TOKEN": token} if token else {}),
    }
    return {**kept, **QUIET_RAY, **ONE_THREAD, **own}


def short_temp() -> str:
    """Return where to make a private folder that will hold sockets. Raises FolderFault."""
    try:
        return temporary_parent(_LONGEST_TEMP)
    except OSError as error:
        raise FolderFault(error.strerror or error) from None


def check_room(parent: Path) -> None:
    """Raise FolderFault if the temporary folder is full, which Ray reports as some other fault."""
    if cause := lack_of_room(parent, _ROOM_BYTES):
        raise FolderFault(
            f"{parent}: Ray needs {_ROOM_BYTES / 1e6:g} MB for its temporary files: {cause}; "
            f"free some space, or set TMPDIR to a path of at most {_LONGEST_TEMP} characters"
        )


@contextmanager
def _undisturbed() -> Iterator[None]:
    """Keep a second Ctrl-C from cutting the cleaning short."""
    main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if main else ()
    before = {number: signal.signal(number, signal.SIG_IGN) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)
