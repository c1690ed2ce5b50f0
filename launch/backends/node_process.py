"""Starting a Ray node with the settings that keep it to itself, and ending all of it.

By default Ray asks cloud metadata addresses who it is, even with usage statistics off, and
listens on the machine's outward address. A node started here contacts only its own cluster.
"""

import json
import os
import select
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from launch.backends import ray_node
from launch.backends.addresses import TOKEN_HINT
from v2x_sim._door import ONE_THREAD
from v2x_sim.errors import RunError

QUIET_RAY = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # on Linux too: never look for an outward address
    "RAY_ENABLE_AUTO_CONNECT": "0",  # or a call after the session would start a default Ray
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
    "RAY_AUTH_MODE": "token",
    "RAY_task_events_report_interval_ms": "0",
    "RAY_enable_metrics_collection": "0",
    # A dead machine is given up after some 5 s, and a silent one within half a minute.
    "RAY_health_check_initial_delay_ms": "1000",
    "RAY_health_check_period_ms": "1000",
    "RAY_health_check_timeout_ms": "3000",
    "RAY_worker_niceness": "0",  # by default any other busy program starves the actors
    **ONE_THREAD,
}
_ANSWER_S, _START_S = 10.0, 120.0


class NodeProcess:
    """The line from a `ray_node` program."""

    def __init__(self, pid: int, pipe: BinaryIO, head: str | None) -> None:
        self.pid, self._pipe, self._head = pid, pipe, head

    def ready(self) -> dict[str, str]:
        """Wait for the node. Return the cluster's `address`, and its `ip`, `id` and `folder`."""
        if self._head:
            self._read(_ANSWER_S, f"{self._head} is open, but no Ray cluster answers there")
        else:
            self._read(_START_S, "Ray did not start")
        return self._read(_START_S, "Ray did not start")

    def wait(self) -> None:
        """Return when the node has died."""
        self._pipe.read()

    def _read(self, seconds: float, silence: str) -> dict[str, Any]:
        line = self._pipe.readline() if select.select([self._pipe], [], [], seconds)[0] else b""
        if not line:
            raise RunError(silence)
        facts: dict[str, Any] = json.loads(line)
        if facts.get("error") == "AuthenticationError":
            raise RunError(
                f"the cluster at {self._head} refused the token; {TOKEN_HINT} to its own"
            )
        if "error" in facts:
            what = f"{self._head} cannot be joined" if self._head else "Ray did not start"
            raise RunError(f"{what}: {facts['text']}")
        return facts


@contextmanager
def node_process(
    token: str,
    *,
    head: str | None = None,
    ip: str | None = None,
    port: int = 0,
    cpus: int | None = None,
) -> Iterator[NodeProcess]:
    """Start a head on `ip`, or a node that joins `head`.

    With `cpus=0` it is only a way into the cluster, and a node already on this machine will do.
    """
    stack = ExitStack()
    try:
        folder = tempfile.mkdtemp(prefix="v2x", dir=short_temp())
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        reading, writing = os.pipe()
        pipe = stack.enter_context(open(reading, "rb", buffering=0))  # noqa: SIM115
        order = {"head": head, "ip": ip, "port": port, "cpus": cpus, "folder": folder}
        with open(writing, "wb"):
            process = subprocess.Popen(
                [sys.executable, "-P", ray_node.__file__, json.dumps({**order, "pipe": writing})],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[writing],
                env=_node_environment(Path(folder), token),
                start_new_session=True,
            )
            stack.enter_context(process)
            stack.callback(ray_node.end_session, process.pid)
        yield NodeProcess(process.pid, pipe, head)
    finally:
        with undisturbed():
            stack.close()


@contextmanager
def undisturbed() -> Iterator[None]:
    """Keep a second Ctrl-C from cutting the cleaning short."""
    main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if main else ()
    before = {number: signal.signal(number, signal.SIG_IGN) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)


def _node_environment(home: Path, token: str) -> dict[str, str]:
    """With this file in a HOME of their own, Ray's processes ask no cloud."""
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    packages = os.environ.get("PYTHONUSERBASE") or os.path.expanduser("~/.local")
    # Settings meant for another cluster, such as RAY_REDIS_ADDRESS, would lead Ray outward.
    kept = {
        key: value
        for key, value in os.environ.items()
        if not key.endswith("_ADDRESS") or not key.startswith("RAY_")
    }
    own = {"HOME": str(home), "PYTHONUSERBASE": packages, "RAY_AUTH_TOKEN": token}
    return {**kept, **QUIET_RAY, **own}


def short_temp() -> str:
    """Ray's socket paths, which add some 70 characters to this, may have 107."""
    folder = tempfile.gettempdir()
    return folder if len(folder) < 24 else "/tmp"
