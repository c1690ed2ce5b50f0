"""Ray actors that run our code, and waiting for one without ever hanging."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from math import inf
from time import monotonic
from typing import Any

from launch.backends.direct import Line
from launch.backends.machines import Machine, living_machines
from launch.backends.node_process import short_temp
from launch.backends.ray_session import is_local
from launch.backends.shipping import local_code, packed_code, worker_class
from v2x_sim.errors import InputError, RunError

_LOOK_S = 2.0  # of silence, before we look at why
_PROBE_S, _START_S = 30.0, 600.0
_PATIENCE = "V2X_SIM_PATIENCE_S"


class Lost(Exception):
    """A worker will not answer. The message says why."""


@dataclass
class Worker:
    """One actor."""

    handle: Any
    machine: Machine
    born: Any  # the reference to its first description
    built: Any  # the reference that resolves when it can take calls
    line: Line | None = None


def patience() -> float:
    """Return how long a running actor may take over one call, s."""
    text = os.environ.get(_PATIENCE, "600")
    with suppress(ValueError):
        if 0 < float(text) <= inf:
            return float(text)
    raise InputError(f"{_PATIENCE}: expected a positive number of seconds, not {text!r}")


class Crew:
    """Starts workers that each build `factory`, a "module:function" of ours."""

    def __init__(self, ray: Any, factory: str, plugins: Sequence[str]) -> None:
        self._ray, self._factory, self._patience = ray, factory, patience()
        self._code = local_code() if is_local(ray) else packed_code(plugins)
        # No CPU is reserved: an actor would hold it for life, and surplus ones would wait for ever.
        self._class = ray.remote(num_cpus=0, enable_task_events=False)(worker_class())

    def start(self, machine: Machine, argument: Any) -> Worker:
        """Start a worker, without waiting for it."""
        options = self._class.options(scheduling_strategy=self._on(machine))
        handle = options.remote(self._code, self._factory, argument)
        return Worker(handle, machine, handle.describe.remote(), handle.build.remote())

    def wait_built(self, worker: Worker) -> None:
        """Wait until a worker can take calls. Raises Lost."""
        try:
            self.result(worker, worker.built, max(self._patience, _START_S))
        except self._ray.exceptions.RayTaskError as error:
            cause = f"{type(error.cause).__name__}: {error.cause}"
            raise RunError(f"a worker cannot start on {worker.machine.address}: {cause}") from error

    def open_line(self, worker: Worker) -> None:
        """From now on, `ask` a built worker on this machine directly. Raises Lost."""
        worker.line = Line(
            lambda path: self.result(worker, worker.handle.serve.remote(path)),
            _LOOK_S,
            short_temp(),
        )

    def ask(self, worker: Worker, request: bytes) -> Callable[[], bytes]:
        """Hand over a request. Return what waits for the reply, and raises as `result` does."""
        if worker.line is None:
            return partial(self.result, worker, worker.handle.call.remote(request))
        line, began = worker.line, monotonic()
        line.ask(request)

        def reply() -> bytes:
            try:
                return line.answer(partial(self._worry, worker, began, self._patience))
            except ConnectionError:
                raise Lost("its process died") from None

        return reply

    def result(self, worker: Worker, call: Any, seconds: float | None = None) -> Any:
        """Wait for what a call returns. Raises Lost, or TimeoutError if it runs too long."""
        errors, began, seconds = self._ray.exceptions, monotonic(), seconds or self._patience
        while True:
            try:
                return self._ray.get(call, timeout=_LOOK_S)
            except errors.RayTaskError:
                raise
            except errors.GetTimeoutError:
                self._worry(worker, began, seconds)
            except errors.OutOfMemoryError:
                raise Lost("its machine ran out of memory") from None
            except errors.RayError:
                raise Lost("its process died") from None

    def _worry(self, worker: Worker, began: float, seconds: float) -> None:
        self.look_at(worker)
        if monotonic() - began > seconds:
            raise TimeoutError(f"no answer in {seconds:g} s; {_PATIENCE} sets the limit")

    def look_at(self, worker: Worker) -> None:
        """Raise Lost if a silent worker is not merely busy, and RunError if the cluster is gone."""
        ray = self._ray
        if worker.machine not in living_machines(ray):
            raise Lost("its machine left the cluster")
        try:
            pid = ray.get(worker.born, timeout=0)["pid"]
        except ray.exceptions.RayError:
            return  # it is still starting, or the call is about to fail
        if worker.machine.id == ray.get_runtime_context().get_node_id():
            stopped = _end_if_stopped()(pid)
        else:
            task = ray.remote(num_cpus=0, scheduling_strategy=self._on(worker.machine))
            try:
                stopped = ray.get(task(_end_if_stopped()).remote(pid), timeout=_PROBE_S)
            except ray.exceptions.RayError:
                raise Lost("its machine does not answer") from None
        if stopped:
            raise Lost("its process was stopped")

    def end(self, workers: Sequence[Worker]) -> None:
        """End workers. Asking a dead head to do so would block."""
        for worker in workers:
            if worker.line:
                worker.line.close()
        with suppress(RunError, self._ray.exceptions.RayError):
            living_machines(self._ray)
            for worker in workers:
                self._ray.kill(worker.handle)

    def _on(self, machine: Machine) -> Any:
        strategies = self._ray.util.scheduling_strategies
        return strategies.NodeAffinitySchedulingStrategy(machine.id, soft=False)


def _end_if_stopped() -> Callable[[int], bool]:
    """Defined in a function, it travels by value. A stopped process cannot obey `ray.kill`."""

    def end_if_stopped(pid: int) -> bool:
        import psutil

        with suppress(psutil.Error):
            if psutil.Process(pid).status() == psutil.STATUS_STOPPED:
                psutil.Process(pid).kill()
                return True
        return False

    return end_if_stopped
