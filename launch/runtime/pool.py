"""Running many independent jobs as Ray tasks, one at a time on each CPU of the cluster."""

import io
import logging
import pickle
from collections.abc import Iterable, Iterator, Mapping, Sequence
from importlib import import_module
from itertools import chain, islice
from time import monotonic
from typing import Any

from v2x_sim.errors import InputError, RunError
from v2x_sim.launch.runtime.ray_process import ANSWER_S, Failed, Lost, Pending
from v2x_sim.launch.runtime.ray_session import Session, ray_session

_LOOK_S = 10.0  # between looks at the cluster's size, and at whether its head still answers


def run_in_pool(
    function: str,
    jobs: Iterable[tuple[Any, ...]],
    *,
    address: str | None = None,
    plugins: Sequence[str] = (),
    cpus: int | None = None,
) -> Iterator[tuple[int, Any]]:
    """Yield (index, `function(*job)`) as jobs finish. `function` is "module:name".

    At most `cpus` jobs run at once. Wherever the path of one of `plugins` stands in a job, the
    worker sees the path of its own copy. Ray tries the job of a worker that died once more. Close
    the iterator to stop early.
    """
    waiting: Iterator[tuple[int, bytes]] = enumerate(_pickled(job, plugins) for job in jobs)
    first = next(waiting, None)
    if first is None:
        return
    waiting, task = chain([first], waiting), f"{__name__}:run_job"
    with ray_session(address, plugins=plugins, cpus=cpus) as session:
        running: dict[int, int] = {}  # the job's index, by its call
        if not session.machines(at_least_one=False):
            logging.getLogger("v2x_sim").warning(f"Waiting for a CPU to join {session.address}.")
        room, looked = _room(session, cpus), monotonic()
        try:
            while True:
                for index, job in islice(waiting, max(0, room - len(running))):
                    running[session.call("call_task", session.code, task, function, job)] = index
                if not running:
                    return
                yield from _finished(session, running)
                if monotonic() - looked >= _LOOK_S:
                    room, looked = _room(session, cpus), monotonic()
        finally:
            for call in running:
                session.tell("cancel", call)


def _room(session: Session, cpus: int | None) -> int:
    """Return how many jobs Ray may hold. Spare ones keep CPUs busy, and show an autoscaler work."""
    offered = sum(machine.cpus for machine in session.machines(at_least_one=False))
    return cpus if cpus and (cpus < offered or not session.local) else 2 * offered + 2


def _finished(session: Session, running: dict[int, int]) -> Iterator[tuple[int, Any]]:
    """Take a job out of `running` and yield it, if one ends soon."""
    try:
        call = session.ask("first_done", list(running), _LOOK_S, seconds=_LOOK_S + ANSWER_S)
    except Failed as fault:
        raise RunError(f"the cluster at {session.address} takes no jobs: {fault}") from None
    if call is None:
        return
    try:
        result, error = pickle.loads(session.result(call, _LOOK_S))
    except Pending:
        return
    except Lost as lost:
        raise RunError(f"job {running[call] + 1} lost its worker twice: {lost}") from None
    except Failed as fault:
        raise RunError(f"job {running[call] + 1} failed: {fault}") from None
    if error:
        raise error
    yield running.pop(call), result


def _pickled(job: tuple[Any, ...], plugins: Sequence[str]) -> bytes:
    class Marking(pickle.Pickler):
        def persistent_id(self, value: Any) -> str | None:
            return value if isinstance(value, str) and value in plugins else None

    stream = io.BytesIO()
    Marking(stream).dump(job)
    return stream.getvalue()


def run_job(function: str, job: bytes, moved: Mapping[str, str]) -> bytes:
    """A worker's side of the pool: return the pickled result and error."""

    class Moving(pickle.Unpickler):
        def persistent_load(self, path: str) -> str:
            return moved.get(path, path)

    module, _, name = function.partition(":")
    arguments = Moving(io.BytesIO(job)).load()
    try:
        return pickle.dumps((getattr(import_module(module), name)(*arguments), None))
    except (InputError, RunError) as error:
        return pickle.dumps((None, error))
