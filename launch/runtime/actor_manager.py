"""Ray actors that run our code, and waiting for one without ever hanging."""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from math import inf
from time import monotonic
from typing import Any

from v2x_sim.errors import InputError, RunError
from v2x_sim.launch.runtime.direct import Line
from v2x_sim.launch.runtime.machines import Machine
from v2x_sim.launch.runtime.ray_process import Failed, Lost, Pending, RayFault, short_temp
from v2x_sim.launch.runtime.ray_program import end_if_stopped
from v2x_sim.launch.runtime.ray_session import Session

_LOOK_S = 2.0  # of silence, before we look at why
_PROBE_S, _START_S = 30.0, 600.0
_TIMEOUT = "V2X_SIM_PATIENCE_S"


@dataclass
class Actor:
    """One actor. Its calls are known by their numbers in the session."""

    number: int
    machine: Machine
    born: int  # the call that gives its first description
    built: int  # the call that ends when it can take requests
    pid: int | None = None
    line: Line | None = None


def call_timeout() -> float:
    """Return how long a running actor may take over one call, s."""
    text = os.environ.get(_TIMEOUT, "600")
    with suppress(ValueError):
        if 0 < float(text) <= inf:
            return float(text)
    raise InputError(f"{_TIMEOUT}: expected a positive number of seconds, not {text!r}")


class ActorManager:
    """Starts, asks, watches and ends actors.

    Each builds `factory(argument, moved)`, a "module:function" of ours, where `moved` maps each
    plugin's path to its copy on that machine. What it builds has `call(request) -> reply`.
    """

    def __init__(self, session: Session, factory: str) -> None:
        self._session, self._factory, self._timeout = session, factory, call_timeout()

    def start(self, machine: Machine, argument: Any) -> Actor:
        """Start an actor, without waiting for it."""
        session, number = self._session, next(self._session.numbers)
        session.tell("start_actor", number, machine.id)
        born = session.call("call_actor", number, "describe")
        built = session.call("call_actor", number, "build", session.code, self._factory, argument)
        return Actor(number, machine, born, built)

    def wait_built(self, actor: Actor) -> None:
        """Wait, once, until an actor can take requests. Raises Lost."""
        self._result(actor, actor.built, max(self._timeout, _START_S))

    def open_line(self, actor: Actor) -> None:
        """From now on, `ask` a built actor on this machine directly. Raises Lost."""
        actor.line = Line(lambda path: self._call(actor, "serve", path)(), _LOOK_S, short_temp())

    def ask(self, actor: Actor, request: bytes) -> Callable[[], bytes]:
        """Hand over a request. Return what waits for the reply, and raises Lost or TimeoutError."""
        if actor.line is None:
            return self._call(actor, "call", request)
        line, began = actor.line, monotonic()
        line.ask(request)

        def reply() -> bytes:
            try:
                return line.answer(partial(self._watch, actor, began, self._timeout))
            except ConnectionError:
                raise Lost("its process died") from None

        return reply

    def describe(self, actor: Actor) -> Callable[[], dict[str, Any]]:
        """As `ask`, for the actor's host, process and memory."""
        return self._call(actor, "describe")

    def end(self, actors: Sequence[Actor]) -> None:
        """End actors, without waiting."""
        for actor in actors:
            if actor.line:
                actor.line.close()
            self._session.tell("kill_actor", actor.number)

    def _call(self, actor: Actor, method: str, *arguments: Any) -> Callable[[], Any]:
        call = self._session.call("call_actor", actor.number, method, *arguments)
        return partial(self._result, actor, call, self._timeout)

    def _result(self, actor: Actor, call: int, seconds: float) -> Any:
        began = monotonic()
        while True:
            try:
                return self._session.result(call, _LOOK_S)
            except Pending:
                self._watch(actor, began, seconds)
            except Failed as fault:
                what = "cannot start" if call == actor.built else "failed"
                raise RunError(f"a worker {what} on {actor.machine.address}: {fault}") from None

    def _watch(self, actor: Actor, began: float, seconds: float) -> None:
        """Raise unless a silent actor is merely busy, and has not been so for too long."""
        if actor.machine not in self._session.machines():
            raise Lost("its machine left the cluster")
        if actor.pid is None:
            with suppress(RayFault):  # it is still starting, or the call is about to fail
                actor.pid = self._session.result(actor.born, 0)["pid"]
        if actor.pid is not None and self._end_if_stopped(actor.machine, actor.pid):
            raise Lost("its process was stopped")
        if monotonic() - began > seconds:
            raise TimeoutError(f"no answer in {seconds:g} s; {_TIMEOUT} sets the limit")

    def _end_if_stopped(self, machine: Machine, pid: int) -> bool:
        session = self._session
        if session.local:
            return end_if_stopped(pid)
        try:
            return bool(session.result(session.call("call_probe", machine.id, pid), _PROBE_S))
        except RayFault:
            raise Lost("its machine does not answer") from None
