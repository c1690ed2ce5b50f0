"""The one place where Ray is started. Import Ray only inside `ray_session`.

By default Ray asks cloud metadata addresses who it is, even with usage statistics off, and
listens on the machine's outward address. These settings keep it on loopback.
"""

import logging
import os
import secrets
import signal
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from v2x_sim._door import ONE_THREAD

QUIET_RAY = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9",
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # on Linux too, this means loopback alone
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
    "RAY_task_events_report_interval_ms": "0",
    "RAY_enable_metrics_collection": "0",
    **ONE_THREAD,
}
_OBJECT_STORE_BYTES = 200_000_000  # messages travel inline, so the store is hardly used
_MARK = "V2X_SIM_SESSION"


def private_home(folder: Path) -> dict[str, str]:
    """Return the environment for Ray's processes. With this file in HOME, they ask no cloud."""
    (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
    packages = os.environ.get("PYTHONUSERBASE") or os.path.expanduser("~/.local")
    return {**QUIET_RAY, "HOME": str(folder), "PYTHONUSERBASE": packages}


@contextmanager
def ray_session(address: str | None = None) -> Iterator[Any]:
    """Yield the `ray` module, connected. A session that is already open is used and left open."""
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        yield sys.modules["ray"]
        return
    mark = secrets.token_hex(8)
    with tempfile.TemporaryDirectory(
        prefix="v2x", dir=_short_temp(), ignore_cleanup_errors=True
    ) as home:
        own = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32), _MARK: mark}
        with _environment({**QUIET_RAY, **own}), _signals_restored():
            import ray

            try:
                with _environment(private_home(Path(home))), warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    _start_local(ray, home)
                yield ray
            finally:
                with _undisturbed():
                    ray.shutdown()
                    _end_marked(mark)


def _start_local(ray: Any, folder: str) -> None:
    ray._private.ray_constants.ENABLE_RAY_CLUSTER = False  # in case Ray was imported before us
    ray._raylet.AuthenticationTokenLoader.instance().reset_cache()
    ray.init(
        address="local",
        include_dashboard=False,
        num_gpus=0,
        object_store_memory=_OBJECT_STORE_BYTES,
        logging_level=logging.ERROR,
        log_to_driver=False,
        _temp_dir=folder,
    )


def _short_temp() -> str:
    """Ray's socket paths, which add some 70 characters to this, may have 107."""
    folder = tempfile.gettempdir()
    return folder if len(folder) < 24 else "/tmp"


def _end_marked(mark: str) -> None:
    """End the processes that this session started and Ray left behind, as in a cut-off start."""
    ours = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.pid != os.getpid() and process.environ().get(_MARK) == mark:
                process.kill()
                ours.append(process)
    psutil.wait_procs(ours, timeout=0.2)


@contextmanager
def _environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {key: os.environ.get(key) for key in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for key, value in before.items():
            os.environ.pop(key, None)
            os.environ.update({} if value is None else {key: value})


@contextmanager
def _signals_restored() -> Iterator[None]:
    """Ray takes over SIGTERM; give it back afterwards."""
    main = threading.current_thread() is threading.main_thread()
    before = {s: signal.getsignal(s) for s in (signal.SIGINT, signal.SIGTERM)} if main else {}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)


@contextmanager
def _undisturbed() -> Iterator[None]:
    """A second Ctrl-C must not cut the cleaning short."""
    with _signals_restored():
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, signal.SIG_IGN)
        yield
