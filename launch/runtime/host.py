"""One process's nodes. The central back end has one host, and on Ray each actor is one."""

import os
import pickle
import socket
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pkgutil import resolve_name
from time import thread_time
from typing import Any, Protocol

from v2x_sim.errors import InputError, RunError
from v2x_sim.launch.runtime.checkpoints import can_be_loaded, checkpoint_of
from v2x_sim.launch.runtime.garbage import exempt_what_is_loaded
from v2x_sim.network.codec import builder, pack, unpack
from v2x_sim.network.messages import decode
from v2x_sim.network.node import Node, Output
from v2x_sim.network.scenes import SceneReader
from v2x_sim.network.setups import NodeSetup
from v2x_sim.network.steps import Call, Scene, Sensing

_NODES = {"cav": "v2x_sim.agents.cav.node:CavNode", "rsu": "v2x_sim.rsu.node:RsuNode"}

Spread = Callable[[Callable[..., Any], list[tuple[Any, ...]]], list[Any]]
# A time in s, with a frame or the name of a hook. The node senses before a hook, or for "".
# Or else with the frames of the beacons that it has heard.
Due = tuple[float, bytes | str | list[bytes]]


class Senses(Protocol):
    """The nodes' own sensors. They are the world's, and a node gets only what `take` returns."""

    def show(self, scene: Scene) -> None:
        """Let this be what there is to sense."""

    def take(self, name: str, is_rsu: bool) -> Sensing | None:
        """Return what a node senses, if that is new to it."""

    def forget(self, name: str) -> None:
        """Drop what is kept for a node that has gone."""


@dataclass(frozen=True)
class Cast:
    """What a back end starts with.

    Attributes:
        setups: Each node's packed setup, by name, in their order along the road.
        sensors: Their sensors, before the first scene.
        plugins: The files and modules that any node may come to load.
        expects_cavs: Whether CAVs will come that are not among the setups.
        cav_loaders: Each "module:function" that an actor for CAVs calls as it starts.
        rsu_loaders: The same for RSUs.
    """

    setups: Mapping[str, bytes]
    sensors: Senses
    plugins: Sequence[str] = ()
    expects_cavs: bool = False
    cav_loaders: Sequence[str] = ()
    rsu_loaders: Sequence[str] = ()


@dataclass
class Usage:
    """What a back end has spent so far. Times are in s."""

    busy: dict[int, float] = field(default_factory=lambda: defaultdict(float))  # CPU, by process
    requests: int = 0  # to actors
    transport: float = 0.0  # the coordinator's CPU time in sending those and taking the replies
    rebuilds: list[float] = field(default_factory=list)  # the wall clock of each


def nothing() -> None:
    """Do nothing while the nodes compute."""


def in_turn(function: Callable[..., Any], jobs: list[tuple[Any, ...]]) -> list[Any]:
    """Return `function(*job)` for each job: the `Spread` that stays in this process."""
    return [function(*job) for job in jobs]


def is_rsu(setup: bytes) -> bool:
    """Return whether a packed setup is an RSU's."""
    return _unpacked(setup).role == "rsu"


def _unpacked(setup: bytes) -> NodeSetup:
    found: NodeSetup = builder(NodeSetup)(unpack(setup))
    return found


class Host:
    """Builds nodes from their packed setups, senses for them, and hands them their frames.

    `moved` gives the paths of plugin files on a machine where they are not the coordinator's.
    """

    def __init__(
        self, setups: Mapping[str, bytes], sensors: Senses, moved: Mapping[str, str] | None = None
    ) -> None:
        self._moved = moved or {}
        self._sensors = sensors
        self._scenes = SceneReader()
        self._nodes: dict[str, Node] = {}
        self._rsus: set[str] = set()
        self._plugins: dict[tuple[str, ...], list[str]] = {}  # the nodes' paths on this machine
        self.process_of: dict[str, int] = {}
        self.reassign(setups, [])

    def reassign(self, setups: Mapping[str, bytes], gone: Iterable[str]) -> None:
        """End the nodes that are `gone`, and build new ones."""
        for name in gone:
            del self._nodes[name], self.process_of[name]
            self._rsus.discard(name)
            self._sensors.forget(name)
        for name, packed in setups.items():
            setup = _unpacked(packed)
            self._nodes[name] = self._build(setup)
            self.process_of[name] = 0
            if setup.role == "rsu":
                self._rsus.add(name)

    def show(self, frame: bytes) -> None:
        """Let the scene in this frame, a change to the last one, be what the nodes sense."""
        self._sensors.show(self._scenes.read(decode(frame)[1].scene))

    def deliver(self, batches: Mapping[str, list[Due]], stage: int) -> dict[str, Output]:
        """Return each node's output."""
        outputs = {}
        for name, due in batches.items():
            inputs: list[tuple[float, bytes | Call]] = []
            for time, what in due:
                if isinstance(what, bytes):
                    inputs.append((time, what))
                elif isinstance(what, list):
                    inputs.append((time, Call(stage, "", None, what)))
                elif (sensing := self._sensors.take(name, name in self._rsus)) or what:
                    inputs.append((time, Call(stage, what, sensing)))
            outputs[name] = self._nodes[name].handle(inputs)
        return outputs

    def spread(self, function: Callable[..., Any], jobs: list[tuple[Any, ...]]) -> list[Any]:
        """Do work of the world's, which no node sees."""
        return in_turn(function, jobs)

    def checkpoint(self) -> bytes | None:
        """Return the whole state for `restore`, or None if some node's cannot be pickled."""
        state = self._nodes, self._rsus, self._sensors, self._scenes, self._plugins
        checkpoint = checkpoint_of(state)
        if checkpoint and any(self._plugins) and not can_be_loaded(checkpoint):
            return None
        return checkpoint

    def restore(self, checkpoint: bytes) -> None:
        """Go on from another host's `checkpoint`, which may have been on another machine."""
        state = pickle.loads(checkpoint)
        self._nodes, self._rsus, self._sensors, self._scenes, self._plugins = state
        self.process_of.clear()
        self.process_of.update(dict.fromkeys(self._nodes, 0))
        for given, paths in self._plugins.items():
            paths[:] = self._here(given)

    def call(self, request: bytes) -> bytes:
        """Answer another process in msgpack.

        A request is the frames of the scenes since the last one, the name of one of the methods
        above, and its arguments. The reply is the result with the CPU time that it took, or the
        text of a clear error. The arguments and the result of `spread` are pickled.
        """
        began = thread_time()
        try:
            scenes, method, arguments = unpack(request)
            for frame in scenes:
                self.show(frame)
            result: Any = None
            if method == "deliver":
                result = self.deliver(*arguments)
            elif method == "spread":
                result = pickle.dumps(self.spread(*pickle.loads(arguments)))
            elif method == "checkpoint":
                result = self.checkpoint()
            elif method == "restore":
                self.restore(arguments)
            else:
                self.reassign(*arguments)
            return pack([result, thread_time() - began])
        except (InputError, RunError) as error:
            return pack(str(error))

    def describe(self) -> dict[str, Any]:
        """Say where this is."""
        import psutil

        memory = psutil.Process().memory_info().rss / 1e6
        return {"host": socket.gethostname(), "pid": os.getpid(), "memory_mb": round(memory, 1)}

    def _build(self, setup: NodeSetup) -> Node:
        """Build a node, importing only what its role needs."""
        plugins = self._plugins.setdefault(tuple(setup.plugins), self._here(setup.plugins))
        node: Node = resolve_name(_NODES[setup.role])(replace(setup, plugins=plugins))
        return node

    def _here(self, plugins: Iterable[str]) -> list[str]:
        return [self._moved.get(path, path) for path in plugins]


def moved_host(
    start: tuple[Mapping[str, bytes], bytes, Sequence[str]], moved: Mapping[str, str]
) -> Host:
    """Build an actor's host from its nodes' setups, its pickled sensors, and a `Cast`'s loaders."""
    setups, sensors, loaders = start
    for loader in loaders:
        resolve_name(loader)()
    host = Host(setups, pickle.loads(sensors), moved)
    exempt_what_is_loaded()
    return host
