"""One process's nodes. The central back end has one host, and on Ray each actor is one."""

import os
import pickle
import socket
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pkgutil import resolve_name
from typing import Any

from v2x_sim.errors import InputError, RunError
from v2x_sim.launch.runtime.garbage import exempt_what_is_loaded
from v2x_sim.network.codec import builder, pack, unpack
from v2x_sim.network.node import Node, Output, Timed
from v2x_sim.network.setups import NodeSetup

_NODES = {"cav": "v2x_sim.agents.cav.node:CavNode", "rsu": "v2x_sim.rsu.node:RsuNode"}

Spread = Callable[[Callable[..., Any], list[tuple[Any, ...]]], list[Any]]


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
    """Builds nodes from their packed setups, and hands them their frames.

    `moved` gives the paths of plugin files on a machine where they are not the coordinator's.
    """

    def __init__(self, setups: Mapping[str, bytes], moved: Mapping[str, str] | None = None) -> None:
        self._moved = moved or {}
        self._nodes: dict[str, Node] = {}
        self.process_of: dict[str, int] = {}
        self.reassign(setups, [])

    def reassign(self, setups: Mapping[str, bytes], gone: Iterable[str]) -> None:
        """End the nodes that are `gone`, and build new ones."""
        for name in gone:
            del self._nodes[name], self.process_of[name]
        for name, setup in setups.items():
            self._nodes[name], self.process_of[name] = self._build(setup), 0

    def deliver(self, batches: Mapping[str, list[Timed]]) -> dict[str, Output]:
        """Return each node's output."""
        return {name: self._nodes[name].handle(frames) for name, frames in batches.items()}

    def spread(self, function: Callable[..., Any], jobs: list[tuple[Any, ...]]) -> list[Any]:
        """Do work of the world's, which no node sees."""
        return in_turn(function, jobs)

    def call(self, request: bytes) -> bytes:
        """`deliver`, `reassign` or `spread` in msgpack, for another process.

        A request is the map of batches, the pair of setups and names, or the coordinator's pickled
        jobs. The reply is the map of outputs, the pickled results, or the text of a clear error.
        """
        try:
            asked = unpack(request)
            if isinstance(asked, dict):
                return pack(self.deliver(asked))
            if isinstance(asked, bytes):
                return pack(pickle.dumps(self.spread(*pickle.loads(asked))))
            self.reassign(*asked)
            return pack({})
        except (InputError, RunError) as error:
            return pack(str(error))

    def describe(self) -> dict[str, Any]:
        """Say where this is."""
        import psutil

        memory = psutil.Process().memory_info().rss / 1e6
        return {"host": socket.gethostname(), "pid": os.getpid(), "memory_mb": round(memory, 1)}

    def _build(self, packed: bytes) -> Node:
        """Build a node, importing only what its role needs."""
        setup = _unpacked(packed)
        plugins = [self._moved.get(path, path) for path in setup.plugins]
        node: Node = resolve_name(_NODES[setup.role])(replace(setup, plugins=plugins))
        return node


def moved_host(setups: Mapping[str, bytes], moved: Mapping[str, str]) -> Host:
    """Build an actor's host."""
    host = Host(setups, moved)
    exempt_what_is_loaded()
    return host
