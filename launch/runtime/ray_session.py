"""Choosing a cluster, and connecting to it. This process itself never imports Ray."""

import logging
import os
import secrets
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

from v2x_sim.errors import InputError, RunError
from v2x_sim.launch.runtime import addresses
from v2x_sim.launch.runtime.addresses import AUTO, LOCAL, LOOPBACK
from v2x_sim.launch.runtime.cpus import usable_cpus
from v2x_sim.launch.runtime.local_nodes import LocalNode, local_node
from v2x_sim.launch.runtime.machines import Machine
from v2x_sim.launch.runtime.ray_node import JOINING, START_S, head_node, member_node
from v2x_sim.launch.runtime.ray_process import (
    ANSWER_S,
    Failed,
    FolderFault,
    RayFault,
    RayProcess,
    Refused,
    Silent,
    check_room,
    ray_process,
)
from v2x_sim.launch.runtime.shipping import Code, job_environment, local_code, shipped_code
from v2x_sim.private_folders import exposure

_LEAVE_S, _NODES_S = 4.0, 15.0
_Opened = TypeVar("_Opened")


class Session:
    """A connection to a cluster, through a `ray_program`."""

    def __init__(self, process: RayProcess, address: str, node: str, code: Code) -> None:
        self.address, self.code, self._process, self._node = address, code, process, node
        self.local = code["root"] is not None  # we started it, so its workers see our files
        self.numbers = count()  # for actors and calls
        self.tell = process.tell

    def call(self, method: str, *arguments: Any) -> int:
        """Begin a call in the cluster with one of the driver's `call_*`, and return its number."""
        number = next(self.numbers)
        self.tell(method, number, *arguments)
        return number

    def result(self, call: int, seconds: float) -> Any:
        """Return what a call returned. Raises Pending after `seconds`, or Lost, or Failed."""
        return self.ask("result", call, seconds, seconds=seconds + ANSWER_S)

    def ask(self, method: str, *arguments: Any, seconds: float = ANSWER_S) -> Any:
        """As `RayProcess.ask`, but raises RunError if Ray itself is gone."""
        try:
            return self._process.ask(method, *arguments, seconds=seconds)
        except Silent as silence:
            check_room(self._process.folder.parent)
            self._check_head()
            raise RunError(f"the connection to {self.address} is lost: {silence}") from None

    def nodes(self) -> list[dict[str, Any]]:
        """Return Ray's records of the living nodes."""
        self._check_head()
        try:
            return list(self.ask("nodes", seconds=_NODES_S))
        except RayFault as fault:
            raise RunError(f"the connection to {self.address} is lost: {fault}") from None

    def machines(self, at_least_one: bool = True) -> list[Machine]:
        """Return the machines that offer a CPU, this one first."""
        machines = [
            Machine(
                node["NodeID"],
                node["NodeManagerAddress"],
                node["NodeManagerHostname"],
                int(node["Resources"]["CPU"]),
                node["Resources"].get("memory", 0.0),
            )
            for node in self.nodes()
            if node["Resources"].get("CPU", 0) >= 1
        ]
        if at_least_one and not machines:
            raise RunError(f"the cluster at {self.address} has no living machine with a CPU")
        return sorted(machines, key=lambda m: (m.id != self._node, m.address, m.id))

    def _check_head(self) -> None:
        try:
            addresses.reached(self.address)
        except RunError:
            raise RunError(f"the cluster's head at {self.address} no longer answers") from None


@dataclass(frozen=True)
class Choice:
    """Which cluster to use."""

    address: str  # HOST:PORT, AUTO or LOCAL
    runtime_env: Mapping[str, Any] = field(default_factory=dict)  # of the job or the notebook
    session: Session | None = None  # already open to it
    from_variable: bool = False

    @property
    def is_new(self) -> bool:
        """Whether a Ray must be started on this machine."""
        return self.address == LOCAL and self.session is None


class _Open(threading.local):
    def __init__(self) -> None:
        self.choices: list[Choice] = []  # of this thread's sessions, the innermost last


_open = _Open()


def chosen_cluster(address: str | None) -> Choice:
    """Return the first of: `address`, an open session, the caller's Ray, RAY_ADDRESS, a new Ray."""
    if _open.choices and address in (None, _open.choices[-1].address):
        return _open.choices[-1]
    if address not in (None, AUTO):
        addresses.check_address(address)
        return Choice(address, job_environment() if address == os.getenv("RAY_ADDRESS") else {})
    if (ray := sys.modules.get("ray")) and ray.is_initialized():
        if ray.util.client.ray.is_connected():
            raise InputError(
                f"this process uses Ray Client (ray://), which is not supported; "
                f"{addresses.JOB_HINT}, or use address='local'"
            )
        context = ray.get_runtime_context()
        return Choice(context.gcs_address, dict(context.runtime_env))
    if named := os.environ.get("RAY_ADDRESS"):
        addresses.check_address(named, "RAY_ADDRESS=")
        return Choice(named, job_environment(), from_variable=named != LOCAL)
    return Choice(address or LOCAL)


@contextmanager
def ray_session(
    address: str | None = None, *, plugins: Sequence[str] = (), cpus: int | None = None
) -> Iterator[Session]:
    """Yield a session with the chosen cluster. One that is already open is used and left open.

    `plugins` are shipped to a cluster with our code. `cpus` limits a Ray that is started here.
    """
    choice = chosen_cluster(address)
    files = {plugin for plugin in plugins if plugin.endswith(".py")}
    if choice.session and (choice.session.local or files <= set(choice.session.code["plugins"])):
        yield choice.session
        return
    if choice.from_variable:
        logging.getLogger("v2x_sim").warning(
            f"Using the Ray cluster at RAY_ADDRESS={choice.address}. "
            "`--address local` starts a Ray on this machine instead."
        )
    with _started(cpus) if choice.is_new else _joined(choice, plugins) as session:
        _open.choices.append(opened := Choice(choice.address, choice.runtime_env, session))
        try:
            yield session
        finally:
            _open.choices.remove(opened)


@contextmanager
def admitted(
    head: str, connect: Callable[[str | None], AbstractContextManager[_Opened]]
) -> Iterator[_Opened]:
    """Enter `connect(token)` with what the cluster wants: no token, or else the user's.

    The attempt without comes first. A cluster that wants none would let a driver with a token in,
    and its workers could then not call that driver back.
    """
    hint = f"{addresses.TOKEN_HINT} to its own"
    with ExitStack() as stack:
        try:
            opened = stack.enter_context(connect(None))
        except FolderFault:
            raise
        except (Refused, RunError) as first:  # older releases of Ray do not say why they fail
            token = addresses.user_token()
            if token is None and isinstance(first, Refused):
                raise RunError(f"the cluster at {head} asks for a token; {hint}") from None
            if token is None:
                raise RunError(f"{first}; if it has a token, {hint}") from None
            try:
                opened = stack.enter_context(connect(token))
            except Refused:
                raise RunError(f"the cluster at {head} refused the token; {hint}") from None
            except RunError as second:
                raise RunError(f"{second}; if it has a token, {hint}") from None
        yield opened


def connected(
    process: RayProcess,
    address: str,
    code: Code,
    runtime_env: Any = None,
    temp_dir: Path | None = None,
) -> Session:
    """Make a process the driver of the cluster at `address`. Raises Refused.

    `temp_dir` is that of the node to drive from, if the process has not started one itself.
    """
    folder = str(temp_dir or process.temp_dir)
    try:
        head, node = process.ask("connect", address, folder, runtime_env, seconds=START_S)
    except (Failed, Silent) as fault:
        check_room(process.folder.parent)
        raise RunError(f"the cluster at {address} cannot be joined: {fault}") from None
    return Session(process, head, node, code)


def leave(process: RayProcess) -> None:
    """Say goodbye to a cluster that outlives us, if it still listens."""
    with suppress(RayFault):
        process.ask("leave", seconds=_LEAVE_S)


@contextmanager
def _started(cpus: int | None) -> Iterator[Session]:
    token = secrets.token_hex(32)
    with head_node(token, LOOPBACK, 0, usable_cpus(cpus), transient=True) as (process, address):
        yield connected(process, address, local_code())


def _joined(choice: Choice, plugins: Sequence[str]) -> AbstractContextManager[Session]:
    if choice.address != AUTO:
        head = addresses.reached(choice.address)
        node = local_node(head)
    elif node := local_node(None):
        head = node.head
    else:
        raise RunError(
            "--address auto: no Ray node runs on this machine; "
            "start one with `ray start`, or give the head's HOST:PORT"
        )
    if node:
        _warn_if_exposed(node)

    @contextmanager
    def connect(token: str | None) -> Iterator[Session]:
        with ExitStack() as stack:
            if node:
                process = stack.enter_context(ray_process(token, JOINING))
            else:
                process, _ = stack.enter_context(member_node(token, head, ip=None, cpus=0))
            code, runtime_env = shipped_code(plugins, process.folder, choice.runtime_env)
            session = connected(process, head, code, runtime_env, node.temp_dir if node else None)
            stack.callback(leave, process)
            yield session

    return admitted(choice.address, connect)


def _warn_if_exposed(node: LocalNode) -> None:
    """Say so if a Ray that the user started unpacks our code where others can replace it."""
    with suppress(OSError):
        if exposed := exposure(node.temp_dir.resolve()):
            logging.getLogger("v2x_sim").warning(
                f"This cluster runs code from {node.temp_dir}, and other users can write to "
                f"{exposed}. On a shared machine, give Ray a --temp-dir inside a private folder."
            )
