"""Running many independent jobs on Ray, in one long-lived worker for each CPU of the cluster."""

import io
import pickle
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from time import monotonic
from typing import Any

from launch.backends.crew import Crew, Lost, Worker
from launch.backends.machines import least_loaded, living_machines
from launch.backends.ray_session import ray_session
from v2x_sim.errors import InputError, RunError

_LOOK_S = 10.0


def run_in_pool(
    function: str,
    jobs: Iterable[tuple[Any, ...]],
    *,
    address: str | None = None,
    plugins: Sequence[str] = (),
) -> Iterator[tuple[int, Any]]:
    """Yield (index, `function(*job)`) as jobs finish. `function` is "module:name".

    Wherever the path of one of `plugins` stands in a job, the worker sees the path of its own
    copy. The job of a worker that died is tried once more. Close the iterator to stop early.
    """
    waiting = (_Job(index, _pickled(job, plugins)) for index, job in enumerate(jobs))
    job = next(waiting, None)
    if job is None:
        return
    with ray_session(address) as ray:
        pool = _Pool(ray, function, plugins)
        try:
            while job or pool.busy:
                while job and pool.has_room():
                    pool.give(job)
                    job = next(waiting, None)
                yield from pool.finished()
        finally:
            pool.close()


@dataclass
class _Job:
    index: int
    arguments: bytes
    retried: bool = False


class _Pool:
    def __init__(self, ray: Any, function: str, plugins: Sequence[str]) -> None:
        self._ray, self._function = ray, function
        self._crew = Crew(ray, f"{__name__}:Runner", plugins)
        self._machines, self._looked = living_machines(ray), monotonic()
        self._idle: list[Worker] = []
        self.busy: dict[Any, tuple[Worker, _Job]] = {}

    def has_room(self) -> bool:
        return len(self.busy) < sum(machine.cpus for machine in self._machines)

    def give(self, job: _Job) -> None:
        if not self._idle:
            taken = [worker.machine for worker, _ in self.busy.values()]
            self._idle.append(self._crew.start(least_loaded(self._machines, taken), self._function))
        worker = self._idle.pop()
        self.busy[worker.handle.call.remote(job.arguments)] = worker, job

    def finished(self) -> Iterator[tuple[int, Any]]:
        done, _ = self._ray.wait(list(self.busy), timeout=_LOOK_S)
        look = monotonic() - self._looked >= _LOOK_S
        for call in list(self.busy) if look else done:
            worker, job = self.busy[call]
            try:
                if call not in done:
                    self._crew.look_at(worker)
                    continue
                self._crew.wait_built(worker)
                result, error = pickle.loads(self._crew.result(worker, call))
            except Lost as lost:
                self._retry(call, str(lost))
                continue
            self._idle.append(self.busy.pop(call)[0])
            if error:
                raise error
            yield job.index, result
        if look:
            self._looked = monotonic()

    def close(self) -> None:
        self._crew.end([*self._idle, *(worker for worker, _ in self.busy.values())])

    def _retry(self, call: Any, why: str) -> None:
        worker, job = self.busy.pop(call)
        self._crew.end([worker, *self._idle])  # idle ones may have died with it
        if job.retried:
            raise RunError(f"job {job.index + 1} lost its worker twice: {why}")
        job.retried, self._idle = True, []
        self._machines = living_machines(self._ray)
        self.give(job)


def _pickled(job: tuple[Any, ...], plugins: Sequence[str]) -> bytes:
    class Marking(pickle.Pickler):
        def persistent_id(self, value: Any) -> str | None:
            return value if isinstance(value, str) and value in plugins else None

    stream = io.BytesIO()
    Marking(stream).dump(job)
    return stream.getvalue()


class Runner:
    """A worker's side of the pool."""

    def __init__(self, function: str, moved: Mapping[str, str]) -> None:
        module, _, name = function.partition(":")
        self._function, self._moved = getattr(import_module(module), name), moved

    def call(self, request: bytes) -> bytes:
        """Return the pickled result and error."""
        moved = self._moved

        class Moving(pickle.Unpickler):
            def persistent_load(self, path: str) -> str:
                return moved.get(path, path)

        try:
            return pickle.dumps((self._function(*Moving(io.BytesIO(request)).load()), None))
        except (InputError, RunError) as error:
            return pickle.dumps((None, error))
