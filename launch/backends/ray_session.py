"""The one place where this process connects to Ray. Import Ray only inside `ray_session`."""

import logging
import os
import secrets
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from launch.backends.addresses import LOOPBACK, reached, user_token
from launch.backends.node_process import QUIET_RAY, node_process, undisturbed
from v2x_sim.errors import InputError

_SILENT = {"RAY_DISABLE_FAILURE_SIGNAL_HANDLER": "1"}
_local: set[str] = set()  # the address of the cluster that this process started


def is_open() -> bool:
    """Whether this process is connected to Ray."""
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


def is_local(ray: Any) -> bool:
    """Whether this process started the cluster, whose workers then see the same files."""
    return ray.get_runtime_context().gcs_address in _local


@contextmanager
def ray_session(address: str | None = None) -> Iterator[Any]:
    """Yield the `ray` module, connected to the cluster at `address` or to a new one on loopback.

    A session that is already open is used and left open.
    """
    head = None if address is None else reached(address)
    if is_open():
        present = sys.modules["ray"].get_runtime_context().gcs_address
        if head not in (None, present):
            raise InputError(f"--address {address}: this process is connected to Ray at {present}")
        yield sys.modules["ray"]
        return
    token = (user_token() if head else None) or secrets.token_hex(32)
    ip, cpus = (None, 0) if head else (LOOPBACK, None)
    with (
        node_process(token, head=head, ip=ip, cpus=cpus) as node,
        _environment({**QUIET_RAY, **_SILENT, "RAY_AUTH_TOKEN": token}),
    ):
        import ray  # while the node starts

        place = node.ready()
        try:
            _local.update([] if head else [place["address"]])
            _connect(ray, place)
            yield ray
        finally:
            with undisturbed():
                _local.clear()
                ray.shutdown()


def _connect(ray: Any, place: Mapping[str, str]) -> None:
    ray._private.ray_constants.ENABLE_RAY_CLUSTER = False  # in case Ray was imported before us
    ray._raylet.AuthenticationTokenLoader.instance().reset_cache()
    worker, main = ray._private.worker, threading.current_thread() is threading.main_thread()
    listener, on_term = worker.listen_error_messages, signal.getsignal(signal.SIGTERM)
    worker.listen_error_messages = lambda *_: None  # it prints each worker's death on stdout
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            ray.init(
                address=place["address"],
                logging_level=logging.CRITICAL,
                log_to_driver=False,
                _skip_env_hook=True,
                _node_ip_address=place["ip"],
                _temp_dir=place["folder"],
            )
        # Neither has subscribed, and closing them would wait for a silent head without a limit.
        del worker.global_worker.gcs_error_subscriber, worker.global_worker.gcs_log_subscriber
    finally:
        worker.listen_error_messages = listener
        if main:  # Ray takes over SIGTERM
            signal.signal(signal.SIGTERM, on_term or signal.SIG_DFL)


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
