"""The only program that imports Ray: it starts a node if asked to, and is the cluster's driver.

Ray reads its settings once, at import, and takes over `breakpoint()`, `sys.excepthook`, SIGTERM
and standard output. Some of its calls wait for a dead head without a limit, and some faults end
the process. In a process of its own, none of that touches the caller, who can always give up.

`ray_process` runs this file by its path and talks to it over a socket. A request is
`(serial, method of Driver, arguments)`, and the reply `(serial, status, value)`; a request with
the serial None gets none. The program leads a process session, so a terminal's Ctrl-C does not
reach Ray. When the socket closes it ends that whole session, even if the caller was killed.

It imports nothing of ours. Ray sends what `__main__` defines by value, so `V2xActor` and `run_task`
reach workers that cannot import our code yet.
"""

import logging
import os
import shutil
import signal
import sys
import threading
import time
from contextlib import suppress
from importlib import import_module
from importlib.metadata import distribution
from multiprocessing.connection import Connection
from pathlib import Path
from queue import SimpleQueue
from typing import Any

import psutil

SHIPPED = "v2x_sim_shipped"  # the folder that Ray brings to a cluster's workers
MULTI_NODE = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"  # at 0, Ray never looks for an outward address
TEMP_NAME = "ray"  # the temporary folder of a node that is started here, in the private folder
# Ray puts the driver's working directory on every worker's path. On another machine anyone could
# make a folder with the name of our temporary one. This one is always root's, and has no module.
_NEUTRAL_FOLDER = "/usr"
_LEAVE_S = 2.0


def load(code: dict[str, Any], reference: str) -> tuple[Any, dict[str, str]]:
    """In a worker: return our "module:name", and where each plugin file is on this machine."""
    root = code["root"] or import_module(SHIPPED).__path__[0]
    if "v2x_sim.threads" not in sys.modules:
        sys.path[:] = dict.fromkeys([root, *sys.path, *code["path"]])
    import_module("v2x_sim.threads").keep_to_one_thread()
    moved = {path: os.path.join(root, name) for path, name in code["plugins"].items()}
    module, _, name = reference.partition(":")
    return getattr(import_module(module), name), moved


def run_task(code: dict[str, Any], function: str, *arguments: Any) -> Any:
    """In a worker: return `function(*arguments, moved)`."""
    found, moved = load(code, function)
    return found(*arguments, moved)


def end_if_stopped(pid: int) -> bool:
    """Kill a process that a signal has stopped, since it cannot obey `ray.kill`."""
    with suppress(psutil.Error):
        if psutil.Process(pid).status() == psutil.STATUS_STOPPED:
            psutil.Process(pid).kill()
            return True
    return False


class V2xActor:
    """Holds what a factory of ours builds, and passes requests on to it."""

    def build(self, code: dict[str, Any], factory: str, argument: Any) -> None:
        """Build `factory(argument, moved)`."""
        self._inner = run_task(code, factory, argument)

    def call(self, request: bytes) -> Any:
        """Answer one request."""
        return self._inner.call(request)

    def serve(self, path: str) -> None:
        """Answer requests on a Unix socket too."""
        import_module("v2x_sim.launch.runtime.direct").serve(self._inner.call, path)

    def describe(self) -> dict[str, Any]:
        """Say where this is, and how large."""
        process = psutil.Process()
        memory = round(process.memory_info().rss / 1e6, 1)
        return {"host": os.uname().nodename, "pid": process.pid, "memory_mb": memory}


class Driver:
    """What the caller may ask of Ray. The caller numbers the actors and the calls."""

    def __init__(self, folder: str) -> None:
        import ray
        from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

        self._ray, self._folder = ray, Path(folder)
        self._on = lambda machine: NodeAffinitySchedulingStrategy(machine, soft=False)
        # No CPU is reserved: an actor would hold it for life, and surplus ones would wait for ever.
        self._actor_class = ray.remote(num_cpus=0)(V2xActor)
        self._task = ray.remote(num_cpus=1, max_retries=1)(run_task)
        self._probe = ray.remote(num_cpus=0, max_retries=0)(end_if_stopped)
        self._actors: dict[int, Any] = {}
        self._calls: dict[int, Any] = {}

    def know_address(self, ip: str) -> None:
        """Answer Ray's question for this machine's address, before a node joins a cluster.

        This reaches past Ray's public interface. `ray start --address` looks
        up the route to a public name server even when it is given an address, and then replaces
        127.0.0.1 by what it found. No option prevents either.
        """
        question = self._ray.util.get_node_ip_address
        setattr(sys.modules[question.__module__], question.__name__, lambda *_, **__: ip)

    def keep_own_folder(self) -> None:
        """Make a node that joins a cluster use our temporary folder.

        This too reaches past Ray's public interface. Older releases ignore such a node's
        `--temp-dir`, and make a folder with the name of the head's, which every user can write to.
        """
        parameters = import_module("ray._private.parameter").RayParams
        build = parameters.__init__
        own = {"temp_dir": str(self._folder / TEMP_NAME)}
        parameters.__init__ = lambda *given, **named: build(*given, **(named | own))

    def start_node(self, options: list[str]) -> str | None:
        """Run `ray start` with these options. Return the cluster's address, if this is its head."""
        os.environ[MULTI_NODE] = "0"  # for the node's processes; this one has read it already
        (command,) = distribution("ray").entry_points.select(group="console_scripts", name="ray")
        sys.argv = ["ray", "start", *options]
        try:
            command.load()()
        except SystemExit as end:
            if end.code:
                raise RuntimeError(f"`ray start` exited with {end.code}") from None
        written = self._folder / TEMP_NAME / "ray_current_cluster"
        return written.read_text().strip() if "--head" in options else None

    def connect(
        self, address: str, temp_dir: str, runtime_env: dict[str, Any] | None
    ) -> tuple[str, str]:
        """Become a driver on the node with that folder. Return the head's address and node's id."""
        os.chdir(_NEUTRAL_FOLDER)
        self._ray.init(
            address,
            runtime_env=runtime_env,
            log_to_driver=False,
            logging_level=logging.WARNING,
            _temp_dir=temp_dir,
        )
        context = self._ray.get_runtime_context()
        return context.gcs_address, context.get_node_id()

    def disconnect(self) -> None:
        """Stop being a driver. A node that was started here goes on."""
        self._ray.shutdown()

    def nodes(self) -> list[dict[str, Any]]:
        """Return Ray's records of the living nodes."""
        return [node for node in self._ray.nodes() if node["Alive"]]

    def start_actor(self, actor: int, machine: str) -> None:
        """Start an actor on a node."""
        options = self._actor_class.options(scheduling_strategy=self._on(machine))
        self._actors[actor] = options.remote()

    def call_actor(self, call: int, actor: int, method: str, *arguments: Any) -> None:
        """Call one of `V2xActor`'s methods."""
        self._calls[call] = getattr(self._actors[actor], method).remote(*arguments)

    def kill_actor(self, actor: int) -> None:
        """End an actor, if it has not been ended."""
        if actor in self._actors:
            self._ray.kill(self._actors.pop(actor))

    def call_task(self, call: int, *arguments: Any) -> None:
        """Run `run_task` on any free CPU. Ray tries once more if the worker dies."""
        self._calls[call] = self._task.remote(*arguments)

    def call_probe(self, call: int, machine: str, pid: int) -> None:
        """Run `end_if_stopped` on a node."""
        self._calls[call] = self._probe.options(scheduling_strategy=self._on(machine)).remote(pid)

    def cancel(self, call: int) -> None:
        """Give up a task."""
        if call in self._calls:
            self._ray.cancel(self._calls.pop(call), force=True)

    def first_done(self, calls: list[int], seconds: float) -> int | None:
        """Return one of these calls that has ended, or None after `seconds`."""
        numbers = {self._calls[call]: call for call in calls}
        done, _ = self._ray.wait(list(numbers), timeout=seconds)
        return numbers[done[0]] if done else None

    def result(self, call: int, seconds: float) -> Any:
        """Return what a call returned, once. Raises Ray's errors."""
        value = self._ray.get(self._calls[call], timeout=seconds)
        del self._calls[call]
        return value

    def leave(self) -> None:
        """Tell the cluster that this job, and any node started here, are ending on purpose."""
        self._ray.shutdown()
        raylets = [child for child in psutil.Process().children() if child.name() == "raylet"]
        for raylet in raylets:
            raylet.terminate()
        psutil.wait_procs(raylets, _LEAVE_S)

    def outcome(self, method: str, arguments: tuple[Any, ...]) -> tuple[str, Any]:
        """Carry out a request. Ray's errors become a status, since the caller has no Ray."""
        errors = self._ray.exceptions
        try:
            return "ok", getattr(self, method)(*arguments)
        except errors.RayTaskError as error:
            return "failed", f"{type(error.cause).__name__}: {error.cause}"
        except errors.GetTimeoutError:
            return "pending", ""
        except errors.AuthenticationError:
            return "refused", ""
        except errors.RuntimeEnvSetupError as error:
            return "failed", str(error)
        except errors.OutOfMemoryError:
            return "lost", "its machine ran out of memory"
        except Exception as error:
            logging.getLogger(__name__).exception(method)
            if method == "result" and isinstance(error, errors.RayError):
                return "lost", "its process died"
            return "failed", str(error) or type(error).__name__


def end_session(leader: int) -> None:
    """Kill the processes of the session that `leader` began, apart from the caller."""
    for _ in range(500):
        found = False
        for pid in set(psutil.pids()) - {os.getpid(), 0}:
            with suppress(OSError, psutil.Error):
                if os.getsid(pid) == leader and psutil.Process(pid).status() != "zombie":
                    os.kill(pid, signal.SIGKILL)
                    found = True
        if not found:
            return
        time.sleep(0.01)


def _listen(caller: Connection, requests: SimpleQueue[Any], folder: str) -> None:
    """Take requests even while Ray blocks the main thread, and end everything after the last."""
    with suppress(EOFError, OSError):
        while True:
            requests.put(caller.recv())
    end_session(os.getpid())
    shutil.rmtree(folder, ignore_errors=True)
    os.killpg(0, signal.SIGKILL)


def _serve(descriptor: int, folder: str) -> None:
    os.set_inheritable(descriptor, False)
    caller, requests = Connection(descriptor), SimpleQueue[Any]()
    threading.Thread(target=_listen, args=(caller, requests, folder), daemon=True).start()
    # Where it can import gRPC for Python, `ray start` also serves Ray Client, on a fixed port.
    sys.modules["grpc"] = None  # type: ignore[assignment]
    driver, failure = Driver(folder), None
    while True:
        serial, method, arguments = requests.get()
        status, value = driver.outcome(method, arguments)
        if serial is None:  # its failure is told with the next reply
            failure = failure or (None if status == "ok" else ("failed", value))
            continue
        with suppress(OSError):  # the caller is gone, and `_listen` is cleaning up
            caller.send((serial, *(failure or (status, value))))
        failure = None


if __name__ == "__main__":
    _serve(int(sys.argv[1]), sys.argv[2])
